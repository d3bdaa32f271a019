"""Operator commands: checked as a whole, applied as a whole, and safe to repeat."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from hashlib import sha256

from sunstep.config.model import Config
from sunstep.control.actions import Reply
from sunstep.control.events import CLOCK_SKEW, Command, Refused, check_age
from sunstep.control.hazards import Hazards
from sunstep.control.memory import ScaMemory
from sunstep.control.sca import ScaState
from sunstep.errors import suggestion
from sunstep.physics.field import Field

MAX_REMEMBERED = 1000


class Commands:
    def __init__(
        self,
        config: Config,
        field: Field,
        scas: Mapping[str, ScaState],
        hazards: Hazards,
        obeyed: Sequence[tuple[str, float, str]],
    ) -> None:
        self._timeout = config.safety.command_timeout_seconds
        self._field, self._scas, self._hazards = field, scas, hazards
        self._obeyed = {id: (time, digest) for id, time, digest in obeyed}

    def memory(self) -> tuple[tuple[str, float, str], ...]:
        return tuple((id, time, digest) for id, (time, digest) in self._obeyed.items())

    def obey(self, command: Command, now: float) -> tuple[Reply | None, list[ScaState]]:
        """The answer, and the SCAs changed. A command for other subfields only is left to them to answer."""
        digest = sha256(repr(replace(command, time=0.0)).encode()).hexdigest()[:16]
        try:
            if command.id in self._obeyed:
                if self._obeyed[command.id][1] != digest:
                    raise Refused("its id was already used for another command")
                return Reply(command.id, True), []
            targets = self._targets(command)
            if not targets:
                return None, []
            check_age(command.time, now, self._timeout)
            for sca in targets:
                self._check(command, sca, now)
        except Refused as refusal:
            return Reply(command.id, False, str(refusal)), []
        for sca in targets:
            last = sca.memory.commanded_at
            newest = max(command.time, last) if last <= now + CLOCK_SKEW else command.time
            sca.remember(replace(_applied(command, sca.memory), commanded_at=newest))
        recent = [
            each for each in self._obeyed.items() if abs(now - each[1][0]) <= self._timeout + CLOCK_SKEW
        ]
        self._obeyed = dict(recent[1 - MAX_REMEMBERED :]) | {command.id: (command.time, digest)}
        return Reply(command.id, True), targets

    def _targets(self, command: Command) -> list[ScaState]:
        if command.scas is not None:
            for id in command.scas:
                if id not in self._scas and not self._field.is_others(id):
                    raise Refused(f"there is no SCA {id!r}; {suggestion(id, self._scas)}")
            return [self._scas[id] for id in dict.fromkeys(command.scas) if id in self._scas]
        if command.loop is not None:
            self._field.our_loop(command.loop, Refused)
        return [sca for sca in self._scas.values() if command.loop in (None, sca.spec.loop)]

    def _check(self, command: Command, sca: ScaState, now: float) -> None:
        spec = sca.spec
        # The last sender's clock may be ahead of ours. That must neither let an older command release an SCA,
        # nor keep anyone from making one safe.
        lead = 0.0 if command.mode in ("stow", "defocus", "lockout") else CLOCK_SKEW
        if command.time < sca.memory.commanded_at <= now + lead:
            raise Refused(f"{spec.id} has had a newer command")
        if command.mode != "manual":
            return
        if command.angle is None or not spec.min_angle <= command.angle <= spec.max_angle:
            raise Refused(f"the angle for {spec.id} must be from {spec.min_angle:g} to {spec.max_angle:g}")
        if causes := self._hazards.causes[spec.loop]:
            raise Refused(f"a manual angle cannot override {' and '.join(sorted(causes))} at {spec.id}")
        if sca.memory.locked_out or sca.drive.fault:
            raise Refused(f"{spec.id} is locked out")


def _applied(command: Command, memory: ScaMemory) -> ScaMemory:
    match command.mode:
        case "lockout" | "unlock":
            # Apart from the holds, so that "auto" for the field cannot move an SCA that someone works on.
            return replace(memory, locked_out=command.mode == "lockout")
        case "band":
            band = (command.power_min, command.power_max)
            return replace(memory, power_band=None if band == (None, None) else band)
        case "reset_pointing":
            return memory
        case hold:
            return replace(memory, hold=hold, manual_angle=command.angle if hold == "manual" else None)


def describe(command: Command, reply: Reply) -> str:
    """One line for the log."""
    if command.scas is not None:
        target = ", ".join(command.scas[:5]) + (", ..." if len(command.scas) > 5 else "")
    else:
        target = "the field" if command.loop is None else f"loop {command.loop}"
    values = {"angle": command.angle, "power_min": command.power_min, "power_max": command.power_max}
    details = "".join(f" {name}={value:g}" for name, value in values.items() if value is not None)
    return f"{command.id}: {command.mode}{details} for {target}: " + (reply.error or "accepted")
