"""Which SCAs the controller has to do with: those of its field, and those that have been taken out of it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sunstep.config.model import Config
from sunstep.control.alarms import Alarms
from sunstep.control.drive.order import MOST_MISS
from sunstep.control.drive.states import Condition
from sunstep.control.memory import ScaMemory
from sunstep.control.sca import ScaState, Standing
from sunstep.physics.field import Field, Sca
from sunstep.physics.selection import not_live
from sunstep.times import MINUTE

GIVE_UP_SECONDS = 10 * MINUTE  # of ordering a removed SCA to stow without ever hearing it


def roster(config: Config, field: Field, stored: Mapping[str, ScaMemory]) -> list[tuple[Sca, Standing]]:
    """The field's SCAs in their order, then the removed ones that have yet to be stowed."""
    waiting = not_live(config, field)
    scas: list[tuple[Sca, Standing]] = [
        (sca, "not_live" if sca.id in waiting else "live") for sca in field.scas
    ]
    in_table = {sca.id for sca in (*field.scas, *field.others)}
    for id, memory in stored.items():
        if id not in in_table and not memory.retired and not config.control.shadow:
            stow = config.field.stow_angle if memory.stow_angle is None else memory.stow_angle
            like = field.scas[0]
            low, high = min(like.min_angle, stow), max(like.max_angle, stow)
            spec = replace(
                like, id=id, loop=memory.loop or "", stow_angle=stow, min_angle=low, max_angle=high
            )
            scas.append((spec, "removed"))
    return scas


class Removals:
    """An SCA that has been taken out of the table must not be left in focus, so it is stowed first."""

    def __init__(self, scas: Iterable[ScaState], now: float) -> None:
        self._scas = {sca.spec.id: sca for sca in scas}
        self._give_up_at = now + GIVE_UP_SECONDS

    def leave_to(self, claimed: Iterable[str]) -> None:
        """These are another controller's now."""
        for id in self._scas.keys() & claimed if self._scas else ():
            self._scas[id].standing = "not_live"

    def review(self, now: float, acting: bool, alarms: Alarms) -> list[ScaState]:
        """Those that need nothing more from now on."""
        done = []
        for id, sca in list(self._scas.items()):
            drive = sca.drive
            stowed = drive.angle is not None and abs(drive.angle - sca.spec.stow_angle) <= MOST_MISS
            gone = drive.condition is Condition.SILENT and now >= self._give_up_at
            if sca.standing != "removed" or (acting and ((stowed and not drive.under_order) or gone)):
                sca.standing = "not_live"
                done.append(self._scas.pop(id))
            text = f"{id} is no longer in the field, and has yet to be seen in stow"
            alarms.set("removed", text if id in self._scas else None, now, id)
        return done
