"""Carries a change of the holds through: from a command, from repeated trips, or from a takeover."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from sunstep.control.actions import Action, Entry
from sunstep.control.agenda import Agenda
from sunstep.control.aims import Aims
from sunstep.control.alarms import Alarms
from sunstep.control.commands import Commands, describe
from sunstep.control.dispatch import MOST_PER_TICK, Dispatch
from sunstep.control.events import Command
from sunstep.control.hazards import Hazards
from sunstep.control.holds import HoldRegister
from sunstep.control.memory import Holds, ScaMemory
from sunstep.control.records import Records
from sunstep.control.sca import ScaState
from sunstep.control.tracking import Tracking

MOST_DEFERRED = 1000  # commands kept for when we are in charge
ANSWER_SECONDS = 3.0  # in which an active controller has dealt with a command


@dataclass(eq=False)
class HoldChanges:
    scas: Sequence[ScaState]
    by_loop: Mapping[str, Sequence[ScaState]]
    commands: Commands
    holds: HoldRegister
    hazards: Hazards
    tracking: Tracking
    aims: Aims
    dispatch: Dispatch
    records: Records
    agenda: Agenda
    alarms: Alarms
    _deferred: deque[tuple[Command, float]] = field(default_factory=lambda: deque(maxlen=MOST_DEFERRED))

    def join_new_loops(self, stored: Mapping[str, ScaMemory], now: float) -> None:
        """An SCA that has changed loops comes under the holds of its new one, even if it was released later."""
        for spec in (sca.spec for sca in self.scas):
            if spec.id in stored and stored[spec.id].loop not in (None, spec.loop):
                # No SCA's id holds a slash, so this one has no holds of its own.
                newcomer, own = self.holds.of(replace(spec, id=f"/{spec.loop}")), self.holds.of(spec)
                values = {
                    name: getattr(newcomer, name)
                    for names in (("hold", "manual_angle"), ("locked_out",), ("power_band",), ("latched",))
                    if getattr(own, names[0]) == getattr(Holds(), names[0]) != getattr(newcomer, names[0])
                    for name in names
                }
                if values:
                    self.holds.change(values, now, scas=[spec.id])
                    self.records.mark_holds()

    def defer(self, command: Command, now: float) -> None:
        """The active controller will answer it, or we will once we are that."""
        self._deferred.append((command, now))

    def leave_to_active(self, now: float) -> None:
        """The active controller has just been heard, so it has dealt with all but the very latest."""
        while self._deferred and self._deferred[0][1] < now - ANSWER_SECONDS:
            self._deferred.popleft()

    def take_charge(self, blind: bool, now: float) -> list[Action]:
        """`blind`: another controller may have confirmed holds that have not reached us."""
        if blind or self.holds.memory.unknown:
            self.holds.hold_for_review()
            self.records.mark_holds()
        self.spread(self.scas, now)
        deferred = [command for command, _ in self._deferred]
        self._deferred.clear()
        return [action for command in deferred for action in self.obey(command, now)]

    def obey(self, command: Command, now: float) -> list[Action]:
        reply, scas = self.commands.obey(command, now)
        if reply is None:
            return []
        whole_field = command.scas is None and command.loop is None
        match command.mode if scas else None:
            case "band":
                self.tracking.replan(scas)
            case "forget_senders":
                self.hazards.forget_silent(None if whole_field else {sca.spec.loop for sca in scas}, now)
                self.records.mark_field()
            case "reset_pointing":
                self.aims.reset(scas, now)
            case "auto":
                self.dispatch.hand_back(scas, accept_wear=command.scas is not None, now=now)
        if scas:
            self.records.mark_holds()
            self.spread(self.scas if whole_field else scas, now)
        stored = self.records.actions(now, connected=True, busy=len(scas) > MOST_PER_TICK)
        return [*stored, Entry(now, "command", describe(command, reply)), reply]

    def latch_trips(self, now: float) -> None:
        for loop in self.hazards.take_latches():
            scas = self.scas if loop is None else self.by_loop[loop]
            loops, ids = ([], []) if loop is None else ([loop], [sca.spec.id for sca in scas])
            self.holds.change({"latched": True}, now, loop is None, loops, ids)
            self.records.mark_holds()
            self.records.mark_field()
            self.spread(scas, now)

    def spread(self, scas: Sequence[ScaState], now: float) -> None:
        """The holds of these SCAs have changed."""
        self.agenda.first(scas)
        ours = (sca.spec for sca in self.scas if sca.standing != "not_live")
        standing = set(map(self.holds.of, ours)) if self.holds.may_need_operator else ()
        lost = "the operators' holds cannot be known; check the field, then command auto"
        self.alarms.set("holds_lost", lost if any(each.hold == "review" for each in standing) else None, now)
        latched = "repeated trips have latched; find their cause, then command auto"
        self.alarms.set("trip_latched", latched if any(each.latched for each in standing) else None, now)
