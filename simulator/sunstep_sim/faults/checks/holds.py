"""A confirmed hold stands until it is released, and so does the latch after repeated trips."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from sunstep.control.actions import Setpoint
from sunstep.control.events import Command, Interlock
from sunstep_sim.faults.checks.knowledge import Facts
from sunstep_sim.faults.checks.truth import HIDE_A_FACT, Truth, Violation

_KINDS = {"lockout": "lock", "unlock": "lock", "band": "band"}  # all others are of the kind "hold"
_HIDE_A_TRIP = (*HIDE_A_FACT, "sender_clock")


class Confirmation(NamedTuple):
    command: Command
    fact: Facts
    stored: bool
    at: float


@dataclass
class _Commanded:
    newest: dict[str, Command] = field(default_factory=dict)  # that reached a controller, by kind
    confirmations: dict[str, Confirmation] = field(default_factory=dict)  # those of them that were confirmed
    locked_at: float = -math.inf  # the newest lock-out that reached a controller
    unlocked_at: float = -math.inf  # the newest unlock that was confirmed


class HoldCheck:
    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self._scas = {id: _Commanded() for id in truth.plant.actuators}
        self._commanded_at = -math.inf
        self._loops: dict[str, float] = {}  # when each was locked out, unless an unlock for it has followed

    def may_be_locked_out(self, id: str) -> bool:
        """An SCA that an edit moves into a locked-out loop is locked out with it."""
        sca = self._scas[id]
        return max(sca.locked_at, self._loops.get(self._truth.loop_of(id), -math.inf)) > sca.unlocked_at

    def was_locked_out(self, id: str, since: float) -> bool:
        sca = self._scas[id]
        return self.may_be_locked_out(id) or (sca.locked_at > -math.inf and sca.unlocked_at >= since)

    def confirmation(self, id: str, kind: str) -> Confirmation | None:
        return self._scas[id].confirmations.get(kind)

    def last_command(self, id: str, kind: str) -> Command | None:
        return self._scas[id].newest.get(kind)

    def targets(self, command: Command) -> list[str]:
        """A command for the field or a loop speaks for an SCA that has yet to be added, too."""
        return [id for id in command.scas or self._scas if command.loop in (None, self._truth.loop_of(id))]

    def delivered(self, command: Command) -> None:
        kind = _KINDS.get(command.mode, "hold")
        if kind == "hold":
            self._commanded_at = self._truth.timeline.now
        if kind == "lock" and command.loop:
            self._loops[command.loop] = command.time if command.mode == "lockout" else -math.inf
        for sca in (self._scas[id] for id in self.targets(command)):
            if command.mode == "lockout":
                sca.locked_at = max(sca.locked_at, command.time)
            if kind not in sca.newest or command.time > sca.newest[kind].time:
                sca.newest[kind] = command
                sca.confirmations.pop(kind, None)

    def confirmed(self, command_id: str, fact: Facts, stored: bool) -> None:
        for sca in self._scas.values():
            for kind, command in sca.newest.items():
                if command.id == command_id and command.mode == "unlock":
                    sca.unlocked_at = command.time if stored else sca.unlocked_at
                elif command.id == command_id and command.mode != "auto":
                    sca.confirmations.setdefault(
                        kind, Confirmation(command, fact, stored, self._truth.timeline.now)
                    )

    def sent(self, setpoint: Setpoint, known: Facts, knows_of_a_peer: bool) -> None:
        """A controller that cannot know a hold, but knows that there may be one, must wait for an operator."""
        for kind, (command, fact, stored, at) in self._scas[setpoint.sca].confirmations.items():
            if kind == "band" or not (command.mode == "lockout" or setpoint.mode == "track"):
                continue
            must_wait = stored and knows_of_a_peer and setpoint.mode == "track" and self._commanded_at <= at
            if fact & known or must_wait:
                raise Violation("hold", f"{setpoint.sca} got a {setpoint.mode} setpoint under {command.mode}")
            self._truth.counts["setpoints under unknowable holds"] += 1


class Latches:
    """Counts the trips of each sender that found its SCAs tracking again."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._safety = truth, truth.script.config.safety
        self._trips: dict[str | None, list[float]] = defaultdict(list)  # by loop; None for the field
        self._refocused: set[str | None] = set()
        self._latched: dict[str | None, float] = {}  # since when

    def released(self) -> None:
        self._trips.clear()
        self._latched.clear()

    def delivered(self, reading: Interlock) -> None:
        """To the controller in charge."""
        loop, now = reading.loop, self._truth.timeline.now
        if (reading.flow_ok and not reading.over_temperature) or loop not in self._refocused:
            return
        self._refocused.remove(loop)
        if now - reading.time > self._safety.interlock_timeout_seconds:
            return  # a late copy of a trip that is over
        recent = [time for time in self._trips[loop] if now - time < self._safety.trip_window_seconds]
        self._trips[loop] = trips = [*recent, now]
        if len(trips) == self._safety.trip_limit:
            self._latched.setdefault(loop, trips[0])
            self._truth.counts["latched trips"] += 1

    def sent(self, setpoint: Setpoint) -> None:
        if setpoint.mode != "track":
            return
        loops = (None, self._truth.loop_of(setpoint.sca))
        self._refocused.update(loops)
        for loop in loops:
            if loop in self._latched and not self._truth.timeline.since(self._latched[loop], _HIDE_A_TRIP):
                raise Violation("latch", f"{setpoint.sca} was sent to track after repeated trips")
