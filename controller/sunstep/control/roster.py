"""Which SCAs the controller has to do with: those of its field, and those that have been taken out of it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sunstep.config.base import is_name
from sunstep.config.model import Config
from sunstep.control.alarms import Alarms
from sunstep.control.drive.drive import Drive, Surroundings
from sunstep.control.drive.imagined import ImaginedDrive
from sunstep.control.drive.order import MOST_MISS
from sunstep.control.drive.states import Condition
from sunstep.control.memory import ScaMemory
from sunstep.control.sca import ScaState, Standing
from sunstep.physics.field import Field, Sca
from sunstep.physics.selection import not_live
from sunstep.times import MINUTE

GIVE_UP_SECONDS = 10 * MINUTE  # of ordering a removed SCA to stow while it is silent


class Roster:
    """The field's SCAs in their order, and after them those that were taken out and have yet to be stowed."""

    def __init__(
        self, config: Config, field: Field, stored: Mapping[str, ScaMemory], around: Surroundings, now: float
    ) -> None:
        self._config, self._field, self._around = config, field, around
        self.scas: list[ScaState] = []
        self.by_id: dict[str, ScaState] = {}
        self.by_loop: dict[str, list[ScaState]] = {}
        self._removed: dict[str, float] = {}  # with the time at which a silent one is given up
        self._retired = {id for id, each in stored.items() if each.retired}
        waiting, new = not_live(config, field), ScaMemory()
        for spec in field.scas:
            self._add(spec, "not_live" if spec.id in waiting else "live", stored.get(spec.id, new), now)
        self.add_removed(stored, now)

    def _add(self, spec: Sca, standing: Standing, memory: ScaMemory, now: float) -> ScaState:
        config = self._config
        kind = ImaginedDrive if config.control.shadow else Drive
        drive = kind(spec, config.safety, config.field.slew_rate, memory.drive, self._around, now)
        sca = self.by_id[spec.id] = ScaState(len(self.scas), spec, standing, drive, memory.counts)
        self.scas.append(sca)
        self.by_loop.setdefault(spec.loop, []).append(sca)
        return sca

    def add_removed(self, records: Mapping[str, ScaMemory], now: float) -> list[ScaState]:
        """Those that we, or another controller, drove and that our field now lacks. None may be left in focus."""
        added = []
        for id, memory in records.items() if not self._config.control.shadow else ():
            if id not in self.by_id and id not in self._retired and not memory.retired and is_name(id):
                added.append(self._add(self._as_remembered(id, memory), "removed", memory, now))
                self._removed[id] = now + GIVE_UP_SECONDS
        return added

    def _as_remembered(self, id: str, memory: ScaMemory) -> Sca:
        """In all that is not remembered, it is taken to be like our first SCA."""
        like = self._field.scas[0]
        stow = self._config.field.stow_angle if memory.stow_angle is None else memory.stow_angle
        angles = (stow, *(memory.angle_limits or (like.min_angle, like.max_angle)))
        curve = like.curve
        if memory.best_error is not None:
            curve = curve.offset_by(curve.best_error - memory.best_error)
        return replace(
            like,
            id=id,
            loop=memory.loop or "",
            curve=curve,
            stow_angle=stow,
            min_angle=min(angles),
            max_angle=max(angles),
        )

    def leave_to(self, claimed: Iterable[str]) -> None:
        """These are another subfield's now."""
        for id in self._removed.keys() & claimed if self._removed else ():
            self.by_id[id].standing = "not_live"

    def review(self, now: float, acting: bool, alarms: Alarms) -> list[ScaState]:
        """The removed SCAs that need nothing more from now on."""
        done = []
        for id, give_up_at in list(self._removed.items()):
            sca = self.by_id[id]
            drive = sca.drive
            stowed = drive.angle is not None and abs(drive.angle - sca.spec.stow_angle) <= MOST_MISS
            if not (drive.condition is Condition.SILENT and drive.supervised):
                self._removed[id] = give_up_at = now + GIVE_UP_SECONDS
            gone = now >= give_up_at
            if sca.standing != "removed" or (acting and ((stowed and not drive.under_order) or gone)):
                sca.standing = "not_live"
                del self._removed[id]
                done.append(sca)
            text = f"{id} is no longer in the field, and has yet to be seen in stow"
            alarms.set("removed", text if id in self._removed else None, now, id)
        return done
