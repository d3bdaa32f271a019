"""The register of holds, lock-outs, power bands and latched trips.

They are kept for the field, for loops and for single SCAs, so an SCA that joins the field comes under the holds
of its field and its loop. Of two entries the higher revision counts. Two controllers can therefore merge their
registers in either order, and end with the same one.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from sunstep.control.memory import Holds, HoldsMemory
from sunstep.physics.field import Sca

MAX_COMMANDS = 1000  # remembered, so that a repeat changes nothing

# Each part of `Holds`: the name of its revision, and of its values.
_PARTS = {
    "hold_revision": ("hold", "manual_angle"),
    "lock_revision": ("locked_out",),
    "band_revision": ("power_band",),
    "latch_revision": ("latched",),
    "command_revision": ("commanded_at",),
}
_NONE = Holds()


def _rank(holds: Holds, revision: str) -> tuple[float, bool, str]:
    """At the same revision, a hold outranks the lack of one."""
    value = getattr(holds, _PARTS[revision][0])
    return getattr(holds, revision), value != getattr(_NONE, _PARTS[revision][0]), str(value)


def _newer(first: Holds, second: Holds, restricting_only: bool = False) -> Holds:
    """`first`, with each part of `second` that outranks it."""
    changes = {
        name: getattr(second, name)
        for revision, values in _PARTS.items()
        if (rank := _rank(second, revision)) > _rank(first, revision) and (rank[1] or not restricting_only)
        for name in (revision, *values)
    }
    return replace(first, **changes) if changes else first


def _tidy(memory: HoldsMemory) -> HoldsMemory:
    """Without the entries that the field's has overtaken in every part."""
    field = memory.whole_field

    def standing(entries: Mapping[str, Holds]) -> dict[str, Holds]:
        matters = {holds: _newer(field, holds) != field for holds in set(entries.values())}
        return {name: holds for name, holds in entries.items() if matters[holds]}

    return replace(memory, loops=standing(memory.loops), scas=standing(memory.scas))


class HoldRegister:
    def __init__(self, memory: HoldsMemory) -> None:
        self._set(memory)

    def _set(self, memory: HoldsMemory) -> None:
        self.memory = _tidy(memory)
        self._combined: dict[tuple[Holds | None, Holds | None], Holds] = {}
        self._by_sca: dict[str, Holds] = {}

    def of(self, sca: Sca) -> Holds:
        if (holds := self._by_sca.get(sca.id)) is None:
            memory = self.memory
            own, loop = entries = memory.scas.get(sca.id), memory.loops.get(sca.loop)
            if (holds := self._combined.get(entries)) is None:
                # A loop's release does not free an SCA that was held elsewhere and has been moved into it.
                holds = _newer(_newer(memory.whole_field, own or _NONE), loop or _NONE, restricting_only=True)
                self._combined[entries] = holds
            self._by_sca[sca.id] = holds
        return holds

    @property
    def may_need_operator(self) -> bool:
        """Whether any entry is latched or awaits review."""
        memory = self.memory
        entries = (memory.whole_field, *memory.loops.values(), *memory.scas.values())
        return any(holds.latched or holds.hold == "review" for holds in entries)

    def change(
        self,
        values: Mapping[str, Any],
        time: float,
        whole_field: bool = False,
        loops: Iterable[str] = (),
        scas: Iterable[str] = (),
    ) -> None:
        """Set these fields of `Holds`. Name a loop's SCAs too, so that they keep its hold if they leave it."""
        memory = self.memory
        revision = round(max(time, memory.revision + 0.001), 3)
        keys: dict[str, Any] = {name: revision for name, parts in _PARTS.items() if parts[0] in values}
        change = Holds(**keys | dict(values))

        def changed(entries: dict[str, Holds], names: Iterable[str]) -> dict[str, Holds]:
            return _merged(entries, dict.fromkeys(names, change))

        field = _newer(memory.whole_field, change) if whole_field else memory.whole_field
        by_loop, by_sca = changed(memory.loops, loops), changed(memory.scas, scas)
        self._set(replace(memory, whole_field=field, loops=by_loop, scas=by_sca, revision=revision))

    def note_commands(self, commands: tuple[tuple[str, float, str], ...]) -> None:
        self.memory = replace(self.memory, commands=commands)

    def merge(self, theirs: HoldsMemory) -> bool:
        """Take in another controller's register. Returns whether ours holds anything that theirs lacks."""
        ours = self.memory
        commands = {each[0]: each for each in (*theirs.commands, *ours.commands)}
        self._set(
            HoldsMemory(
                _newer(ours.whole_field, theirs.whole_field),
                _merged(ours.loops, theirs.loops),
                _merged(ours.scas, theirs.scas),
                max(ours.revision, theirs.revision),
                tuple(sorted(commands.values(), key=lambda command: command[1]))[-MAX_COMMANDS:],
                ours.unknown,
            )
        )
        merged, theirs = self.memory, _tidy(theirs)
        return (merged.whole_field, merged.loops, merged.scas) != (
            theirs.whole_field,
            theirs.loops,
            theirs.scas,
        )

    def mark_known(self) -> None:
        self.memory = replace(self.memory, unknown=False)

    def hold_for_review(self) -> None:
        """Make every SCA wait that has no hold. The revisions stay, so that a true hold still outranks this."""
        memory = self.memory

        def waiting(holds: Holds) -> Holds:
            return replace(holds, hold="review") if holds.hold == "auto" else holds

        scas = {id: waiting(holds) if holds.hold_revision else holds for id, holds in memory.scas.items()}
        self._set(replace(memory, whole_field=waiting(memory.whole_field), scas=scas, unknown=False))


def _merged(ours: dict[str, Holds], theirs: Mapping[str, Holds]) -> dict[str, Holds]:
    merged, known = dict(ours), dict[tuple[Holds, Holds], Holds]()
    for name, holds in theirs.items():
        pair = (ours.get(name, _NONE), holds)
        merged[name] = known.get(pair) or known.setdefault(pair, _newer(*pair))
    return merged
