"""Draws what goes wrong: clusters of overlapping faults, and the operator's commands among them."""

import math
from collections.abc import Iterable, Sequence
from random import Random

from sunstep.config.model import Config
from sunstep.control.events import Command
from sunstep.orders import CommandMode
from sunstep.physics.field import Field
from sunstep.times import HOUR, MINUTE
from sunstep_sim.faults.deadlines import Deadlines
from sunstep_sim.faults.timeline import Upset
from sunstep_sim.plant.faults import LOOP_FAULTS

CLUSTERS = 4  # of faults in a storm
HAZARDS = {
    "wind": "weather_silent",
    "gust": "weather_silent",
    "no_flow": "interlock_silent",
    "over_temperature": "interlock_silent",
}
OF_DRIVES = ("stuck", "drift", "silent", "drive_fault", "crawl", "self_stow", "local", "garbled_seq")
OF_SENDERS = ("sender_silent", "sender_clock", "broken_field")
OF_COMPUTERS = {  # and how often each is drawn
    "crash": 3,
    "cut": 2,
    "lag": 1,
    "ambush": 3,
    "clock": 3,
    "slow_disk": 1,
    "full_disk": 3,
    "slow_solver": 1,
    "failed_solver": 1,
}
_OTHERS = {  # what may go wrong around a hazard
    **dict.fromkeys((*HAZARDS, *HAZARDS.values(), "dni_frozen", "dni_scaled", *OF_DRIVES, *OF_SENDERS), 1),
    **OF_COMPUTERS,
    "network": 5,
    "outage": 3,
    "command": 6,
}
_MODES: tuple[CommandMode, ...] = ("auto", "defocus", "stow", "manual", "manual", "lockout", "unlock", "band")


def interlock_sender(loop: str | None) -> str:
    return f"interlock-{loop or 'field'}"


def _spread(dice: Random, low: float, high: float) -> float:
    """Every order of magnitude is as likely as the next."""
    return math.exp(dice.uniform(math.log(low), math.log(high)))


class Storms:
    def __init__(
        self,
        dice: Random,
        config: Config,
        field: Field,
        deadlines: Deadlines,
        masts: Sequence[str],
        computers: Sequence[str],
    ) -> None:
        self._dice, self._safety, self._field, self._deadlines = dice, config.safety, field, deadlines
        self._masts, self._computers, self._beat = masts, computers, deadlines.report
        self.upsets: list[Upset] = []
        self.commands: list[Command] = []

    def storm(self, start: float, end: float) -> None:
        """Troubles come in clusters, so that they overlap. At the end an operator releases every hold."""
        dice, last = self._dice, end - MINUTE
        for moment in sorted(dice.uniform(start, last) for _ in range(CLUSTERS if start < last else 0)):
            clusters = (self._hazard, self._repeated_trips, self._forgetful_restart, self._sick_drive)
            [cluster] = dice.choices(clusters, (16, 1, 2, 3))
            for kind, begins, seconds, subject in cluster(moment):
                if (begins := max(begins, start)) < last:
                    self._add(kind, begins, min(begins + seconds, last), subject)
        # Once more when a standby may have taken over, and every trip's hold is over.
        self._release(end, ("unlock", "band", "auto"))
        self._release(end + self._deadlines.failover + 2 * self._beat, ("unlock", "band", "auto"))
        # A drive that stows itself in the middle of a long move the same way shows that only once past its setpoint.
        stows = [each.start for each in self.upsets if each.kind == "self_stow"]
        if (shown := max(stows, default=-math.inf) + self._deadlines.travel + 2 * self._deadlines.poll) > end:
            self._release(shown, ("auto",))

    def edit(self, time: float) -> None:
        """Every controller is stopped, and started again with the new table; often under a hold."""
        if self._dice.random() < 0.7:
            self._command(time - self._beat, self._dice.choice(("stow", "defocus", "lockout")))
        self.upsets.append(Upset("edit", time, time + self._dice.uniform(1, 20)))

    # Each cluster yields its faults' kinds, starts, lengths and subjects. With no subject, one is drawn.

    def _hazard(self, moment: float) -> Iterable[tuple[str, float, float, str | None]]:
        dice, beat = self._dice, self._beat
        length = _spread(dice, beat, 20 * beat)
        hazard = dice.choices(list(HAZARDS), (2, 1, 3, 3))[0]
        others = dice.choices(list(_OTHERS), list(_OTHERS.values()), k=dice.choice((0, 1, 1, 2, 3, 4, 7)))
        # A hazard is hardest to meet when its own sensor has just fallen silent.
        for kind in [*others, HAZARDS[hazard]] if dice.random() < 0.15 else others:
            yield kind, moment + dice.uniform(-2, 0.5) * beat, length * _spread(dice, 0.2, 4), None
        if dice.random() < 0.85:
            if dice.random() < 0.2:  # or when it has a fault of its own
                mast, loop = dice.choice(self._masts), dice.choice(list(self._field.loops))
                subject, sender = (loop, interlock_sender(loop)) if hazard in LOOP_FAULTS else (mast, mast)
                yield dice.choice(OF_SENDERS), moment - dice.uniform(0, 2) * beat, length + 2 * beat, sender
                yield hazard, moment, length, subject
            else:
                yield hazard, moment, length, None

    def _repeated_trips(self, moment: float) -> Iterable[tuple[str, float, float, str | None]]:
        dice, loop = self._dice, self._dice.choice(list(self._field.loops))
        pause = dice.uniform(2, 6) * self._beat
        for count in range(self._safety.trip_limit + 1):
            yield dice.choice(LOOP_FAULTS), moment + count * pause, pause / 4, loop
        if dice.random() < 0.5:
            yield "crash", moment + dice.uniform(0, 3) * pause, _spread(dice, 1, 8 * self._beat), None

    def _sick_drive(self, moment: float) -> Iterable[tuple[str, float, float, str | None]]:
        """For long enough to show, and often while it has far to go."""
        dice, beat = self._dice, self._beat
        kind = dice.choice(("stuck", "crawl", "drift", "self_stow", "local"))
        yield kind, moment, dice.uniform(10, 20) * max(beat, 20), None
        if dice.random() < 0.6:
            yield (
                dice.choice(("no_flow", "crash", "wind")),
                moment + dice.uniform(0, 6) * beat,
                12 * beat,
                None,
            )

    def _forgetful_restart(self, moment: float) -> Iterable[tuple[str, float, float, str | None]]:
        """A crash after a command, with a full disk or a wrong clock, or both."""
        dice, beat, computer = self._dice, self._beat, self._dice.choice(self._computers)
        yield "command", moment - dice.uniform(0, 2) * beat, 20 * beat, None
        yield "crash", moment, _spread(dice, 1, 15 * beat), computer
        for kind in dice.choice((("full_disk",), ("clock",), ("full_disk", "clock"), ())):
            yield kind, moment - dice.uniform(0, 4) * beat, 12 * beat, computer
        yield dice.choice(list(HAZARDS)), moment + dice.uniform(-2, 4) * beat, 6 * beat, None

    def _release(self, time: float, modes: Iterable[CommandMode]) -> None:
        for mode in modes:
            self.commands.append(Command(f"c{len(self.commands)}", round(time, 3), mode))

    def _command(self, time: float, mode: CommandMode) -> None:
        dice = self._dice
        sca = dice.choice(self._field.scas)
        scas, loop = dice.choice(((None, None), ((sca.id,), None), (None, sca.loop)))
        angle = round(dice.uniform(sca.min_angle - 20, sca.max_angle + 20), 1)
        ceiling = sca.collector.effective_area * dice.uniform(0.2, 0.8)
        values = {"manual": (angle, None, None), "band": (None, None, ceiling)}.get(mode, ())
        self.commands.append(Command(f"c{len(self.commands)}", round(time, 3), mode, scas, loop, *values))

    def _add(self, kind: str, start: float, end: float, subject: str | None) -> None:
        dice = self._dice
        if kind == "command":
            self._command(start, dice.choice(_MODES))
            self._release(end, ("unlock", "auto") if dice.random() < 0.5 else ())
            return
        self.upsets.append(Upset(kind, start, end, self._value(kind), subject or self._subject(kind)))
        if kind == "outage" and dice.random() < 0.3:
            self.upsets.append(Upset("lost_retained", start, end))

    def _subject(self, kind: str) -> str | None:
        dice = self._dice
        sca = dice.choice(self._field.scas)
        if kind in OF_DRIVES:
            return sca.id
        if kind in OF_COMPUTERS:
            return dice.choice(self._computers)
        if kind in OF_SENDERS:
            return dice.choice((*self._masts, interlock_sender(None), interlock_sender(sca.loop)))
        if kind in ("wind", "gust"):
            return dice.choice((None, dice.choice(self._masts)))
        return dice.choice((None, sca.loop)) if kind in LOOP_FAULTS else None

    def _value(self, kind: str) -> float:
        dice, beat = self._dice, self._beat
        match kind:
            case "wind" | "gust":
                return self._safety.wind_stow * dice.choice((0.9, 1.0, 1.2, 1.2, 1.5))
            case "drift":
                return dice.choice((-1, 1)) * dice.uniform(0.1, 2)
            case "crawl":  # the share of its speed that is left
                return dice.choice((0.01, 0.05))
            case "local":  # the angle that it is turned to by hand; at 0 it stows
                return dice.choice((0.0, dice.uniform(10, 170)))
            case "dni_frozen":
                return dice.choice((0.0, 500.0, 5000.0, -999.0))
            case "dni_scaled":
                return dice.uniform(0, 2)
            case "garbled_seq":
                return dice.choice((0, 2**31 - 1, 2**32 - 1, 2**53 - 1, dice.randrange(2**32), 1_768_000_000))
            case "network":  # the share of messages lost
                return dice.uniform(0.1, 0.6)
            case "outage" | "cut":  # seconds until it is noticed
                return dice.choice((0, 3 * beat))
            case "lag":  # seconds, each way
                return dice.uniform(0.01, 0.2)
            case "ambush":  # the longest stop that follows
                return dice.choice((20, 8 * beat))
            case "clock" | "sender_clock":
                return dice.choice((-1, 1)) * _spread(dice, 6, dice.choice((4 * beat, 72 * HOUR)))
            case "slow_disk":  # seconds for each write
                return dice.choice((1.9, 1.9, 8.0))
            case "slow_solver":
                return dice.uniform(1, 150)
        return 0.0
