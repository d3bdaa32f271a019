"""The SCAs of a field, each with its own optics, limits and budget."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sunstep.arrays import Floats
from sunstep.errors import InputError, suggestion
from sunstep.physics.acceptance import Acceptance
from sunstep.physics.collector import Collector
from sunstep.physics.grid import Columns


def loop_key(name: str) -> str:
    """What all spellings of a loop's name share: "01", "1" and "1.0" are one loop, as are "A 2" and "a2"."""
    key = "".join(name.split()).casefold()
    return number[1] if (number := re.fullmatch(r"\+?0*([0-9]+)(\.0*)?", key)) else key


@dataclass(frozen=True, eq=False)
class Sca:
    id: str
    loop: str
    subfield: str | None
    collector: Collector
    curve: Acceptance  # with the pointing offset applied
    min_angle: float
    max_angle: float
    stow_angle: float
    tracking_range: tuple[float, float]
    max_moves: int | None  # tracking moves a day
    columns: Columns  # the angles that a plan may hold

    @cached_property
    def tracking(self) -> tuple[int, int]:
        """The first and last of `columns` that lie in the tracking range."""
        inside = Columns.between(*self.tracking_range, self.columns.step)
        first = self.columns.nearest(inside.first)
        return first, first + inside.count - 1

    def best_angles(self, sun_angle: Floats) -> Floats:
        """What continuous tracking would hold."""
        return np.clip(sun_angle + self.curve.best_error, *self.tracking_range)

    def within_tracking(self, angle: float) -> float:
        return min(max(angle, self.tracking_range[0]), self.tracking_range[1])


@dataclass(frozen=True, eq=False)
class Field:
    scas: Sequence[Sca]  # ours
    others: Sequence[Sca] = ()  # those of other subfields
    shared: bool = False  # other controllers may own SCAs and loops that we have never heard of
    notes: Sequence[str] = ()  # what people should know about how its table was read

    @cached_property
    def loops(self) -> dict[str, None]:
        return dict.fromkeys(sca.loop for sca in self.scas)

    @cached_property
    def _other_ids(self) -> frozenset[str]:
        return frozenset(sca.id for sca in self.others)

    @cached_property
    def _loops_by_key(self) -> dict[str, str]:
        return {loop_key(sca.loop): sca.loop for sca in (*self.others, *self.scas)}

    def pick(self, id: str | None) -> Sca:
        """The SCA of this id, or with none the first."""
        for sca in self.scas:
            if id in (None, sca.id):
                return sca
        raise InputError(f"there is no SCA {id!r}; {suggestion(id or '', (sca.id for sca in self.scas))}")

    def is_others(self, id: str) -> bool:
        """Whether an id that is not ours belongs to another subfield, rather than being a mistake."""
        return id in self._other_ids or (self.shared and not self.others)

    def our_loop(self, spelling: str, error: type[Exception]) -> str | None:
        """The loop's name as the field has it; None if it is another subfield's. Raises `error` if it is nobody's."""
        loop = spelling if spelling in self.loops else self._loops_by_key.get(loop_key(spelling))
        if loop is None and not (self.shared and not self.others):
            raise error(f"there is no loop {spelling!r}; {suggestion(spelling, self.loops)}")
        return loop if loop in self.loops else None
