"""Operator commands: checked as a whole, applied as a whole, and safe to repeat."""

from collections.abc import Mapping
from dataclasses import replace
from hashlib import sha256

from sunstep.config.model import Config
from sunstep.control.actions import Reply
from sunstep.control.drive.states import Condition
from sunstep.control.events import CLOCK_SKEW, Command, Refused, check_age
from sunstep.control.hazards import Hazards
from sunstep.control.holds import MAX_COMMANDS, HoldRegister
from sunstep.control.modes import INTERLOCKS
from sunstep.control.sca import ScaState
from sunstep.errors import suggestion
from sunstep.physics.field import Field

_MAKING_SAFE = ("stow", "defocus", "lockout")


class Commands:
    def __init__(
        self,
        config: Config,
        field: Field,
        scas: Mapping[str, ScaState],
        hazards: Hazards,
        holds: HoldRegister,
    ) -> None:
        self._timeout = config.safety.command_timeout_seconds
        self._field, self._scas, self._hazards, self._holds = field, scas, hazards, holds

    def obey(self, command: Command, now: float) -> tuple[Reply | None, list[ScaState]]:
        """The answer, and the SCAs changed. A command for other subfields only is left to them to answer."""
        digest = sha256(repr(replace(command, time=0.0)).encode()).hexdigest()[:16]
        obeyed = self._holds.memory.commands
        try:
            if earlier := next((each for each in obeyed if each[0] == command.id), None):
                if earlier[2] != digest:
                    raise Refused("its id was already used for another command")
                return Reply(command.id, True), []
            targets = self._targets(command)
            if not targets:
                return None, []
            check_age(command.time, now, self._timeout)
            newest = self._check_order(command, targets, now)
            if command.mode == "manual":
                for sca in targets:
                    self._check_manual(command, sca)
        except Refused as refusal:
            return Reply(command.id, False, str(refusal)), []
        self._apply(command, targets, newest)
        recent = [each for each in obeyed if abs(now - each[1]) <= self._timeout + CLOCK_SKEW]
        self._holds.note_commands((*recent[1 - MAX_COMMANDS :], (command.id, command.time, digest)))
        return Reply(command.id, True), targets

    def _targets(self, command: Command) -> list[ScaState]:
        if command.scas is not None:
            for id in command.scas:
                if id not in self._scas and not self._field.is_others(id):
                    raise Refused(f"there is no SCA {id!r}; {suggestion(id, self._scas)}")
            return [self._scas[id] for id in dict.fromkeys(command.scas) if id in self._scas]
        if command.loop is None:
            return list(self._scas.values())
        loop = self._field.our_loop(command.loop, Refused)
        return [sca for sca in self._scas.values() if sca.spec.loop == loop]

    def _check_order(self, command: Command, targets: list[ScaState], now: float) -> float:
        """Refuse a command that is older than the last. Returns the time that the next must not be older than."""
        # The last sender's clock may be ahead of ours. That must neither let an older command release an SCA,
        # nor keep anyone from making one safe.
        lead = 0.0 if command.mode in _MAKING_SAFE else CLOCK_SKEW
        newest = command.time
        for sca in targets:
            last = self._holds.of(sca.spec).commanded_at
            if command.time < last <= now + lead:
                raise Refused(f"{sca.spec.id} has had a newer command")
            if newest < last <= now + CLOCK_SKEW:
                newest = last
        return newest

    def _check_manual(self, command: Command, sca: ScaState) -> None:
        spec, holds = sca.spec, self._holds.of(sca.spec)
        if command.angle is None or not spec.min_angle <= command.angle <= spec.max_angle:
            raise Refused(f"the angle for {spec.id} must be from {spec.min_angle:g} to {spec.max_angle:g}")
        if causes := self._hazards.causes_in(spec.loop):
            raise Refused(f"a manual angle cannot override {' and '.join(sorted(causes))} at {spec.id}")
        if holds.latched:
            raise Refused(f"a manual angle cannot override the latched trip at {spec.id}; command auto first")
        if holds.locked_out or sca.drive.condition in (Condition.FAULT, Condition.LOCAL):
            raise Refused(f"{spec.id} is locked out")

    def _apply(self, command: Command, targets: list[ScaState], newest: float) -> None:
        values = _values(command) | {"commanded_at": newest}
        ids = [sca.spec.id for sca in targets]
        if command.scas is not None:
            self._holds.change(values, command.time, scas=ids)
        elif command.loop is not None:
            self._holds.change(values, command.time, loops=[targets[0].spec.loop], scas=ids)
        else:
            self._holds.change(values, command.time, whole_field=True)
        if command.mode == "auto":
            self._end_latches(command, targets)

    def _end_latches(self, command: Command, targets: list[ScaState]) -> None:
        """Only where the cause has cleared, so that someone looks at the loop after its last trip."""
        latched = [sca.spec for sca in targets if self._holds.of(sca.spec).latched]
        cleared = [spec for spec in latched if self._hazards.causes_in(spec.loop).isdisjoint(INTERLOCKS)]
        if cleared:
            everywhere = command.scas is None and command.loop is None and len(cleared) == len(latched)
            loops = {spec.loop for spec in cleared} if command.scas is None else ()
            self._holds.change(
                {"latched": False}, command.time, everywhere, loops, [each.id for each in cleared]
            )


def _values(command: Command) -> dict[str, object]:
    match command.mode:
        case "lockout" | "unlock":
            # Apart from the holds, so that "auto" for the field cannot move an SCA that someone works on.
            return {"locked_out": command.mode == "lockout"}
        case "band":
            band = (command.power_min, command.power_max)
            return {"power_band": None if band == (None, None) else band}
        case "reset_pointing" | "forget_senders":
            return {}
        case hold:
            return {"hold": hold, "manual_angle": command.angle if hold == "manual" else None}


def describe(command: Command, reply: Reply) -> str:
    """One line for the log."""
    if command.scas is not None:
        target = ", ".join(command.scas[:5]) + (", ..." if len(command.scas) > 5 else "")
    else:
        target = "the field" if command.loop is None else f"loop {command.loop}"
    values = {"angle": command.angle, "power_min": command.power_min, "power_max": command.power_max}
    details = "".join(f" {name}={value:g}" for name, value in values.items() if value is not None)
    return f"{command.id}: {command.mode}{details} for {target}: " + (reply.error or "accepted")
