"""An imperfect drive and its plant, which share no code with the simulator, around the control core."""

import math
import random
from dataclasses import dataclass

import numpy as np

from sunstep.control.actions import Entry, Save, Setpoint
from sunstep.control.controller import Controller
from sunstep.control.events import Claim, Command, Interlock, Link, Telemetry, Tick, Weather
from sunstep.control.memory import Memory
from sunstep.physics.field_file import load_field
from sunstep.planning.request import Solve, solve_all
from world import at, make_config, sun_angle


@dataclass
class RoughDrive:
    """Degrees and seconds. A test may change any of these while it runs."""

    speed: float = 0.25
    overshoot: float = 0.0
    dead_band: float = 0.0
    stops_within_dead_band: bool = False
    scatter: float = 0.0
    delay: float = 0.0
    noise: float = 0.0
    sway: float = 0.0
    sway_period: float = 7.3
    encoder: float = 0.01
    every: int = 5  # seconds between reports
    polled: bool = False  # no report on taking a setpoint, or on arriving
    terse: bool = False  # neither seq nor moving
    creep: float = 0.0  # degrees a second, while it is not driven
    local: bool | None = None
    angle: float = 0.0
    target: float | None = None
    seq: int | None = None
    starts: int = 0
    starts_at: float = 0.0

    def take(self, setpoint, now, dice):
        if self.seq is not None and setpoint.seq <= self.seq:
            return
        self.seq, away = setpoint.seq, setpoint.angle - self.angle
        if abs(away) > max(self.dead_band, 0.005):
            beyond = (
                self.overshoot - self.dead_band * self.stops_within_dead_band + dice.gauss(0, self.scatter)
            )
            self.target = setpoint.angle + math.copysign(1, away) * beyond
            self.starts, self.starts_at = self.starts + 1, now + self.delay

    def turn(self, now):
        """For one second. Returns whether it has just arrived."""
        if self.target is None:
            self.angle += self.creep
        elif now > self.starts_at:
            self.angle += min(max(self.target - self.angle, -self.speed), self.speed)
            if abs(self.target - self.angle) < 1e-9:
                self.target = None
                return True
        return False

    def report(self, now, dice):
        angle = (
            self.angle
            + dice.gauss(0, self.noise)
            + self.sway * math.sin(2 * math.pi * now / self.sway_period)
        )
        moving = self.target is not None and now >= self.starts_at
        flags = (None, None) if self.terse else (self.seq, moving)
        return Telemetry(
            "sca-0001", now, round(angle / self.encoder) * self.encoder, *flags, local=self.local
        )


class RoughMorning:
    """One SCA under a clear sky from 08:00 UTC in Graz, second by second."""

    START = at("08:00")

    def __init__(self, seed=1, memory=None, from_stow=False, sections=None, **drive):
        config = make_config(**sections or {})
        self.field, self.second, self.wind = load_field(config), 0, 3.0
        self.memory = memory or Memory()
        self.controller = Controller(config, self.field, self.memory, self.START, "rough")
        seconds = np.arange(0, 6 * 3600, 60)
        self._sun = np.interp(np.arange(5 * 3600), seconds, sun_angle(self.START + seconds))
        self.drive = RoughDrive(angle=-20.0 if from_stow else round(self._sun[0], 1), **drive)
        self._dice = random.Random(seed)
        self.errors, self.sent, self.entries, self.solves = [], [], [], 0
        self.tell(Link(up=True))

    @property
    def now(self):
        return self.START + self.second

    def tell(self, event):
        for action in self.controller.handle(event, self.now):
            match action:
                case Setpoint():
                    self.sent.append(action)
                    self.drive.take(action, self.now, self._dice)
                    if not self.drive.polled:
                        self.tell(self.drive.report(self.now, self._dice))
                case Solve():
                    self.solves += 1
                    self.tell(solve_all(action))
                case Claim():
                    self.tell(action)
                case Save():
                    self.memory.update(action.changes)
                case Entry():
                    self.entries.append(action)

    def command(self, mode, **fields):
        self.tell(Command(f"c{self.second}", self.now, mode, **fields))

    def until(self, seconds):
        """Run to this many seconds after the start, and return the new setpoints."""
        before, drive = len(self.sent), self.drive
        while self.second < seconds:
            arrived = drive.turn(self.now)
            if self.second % 5 == 0:
                self.tell(Weather(self.now, 850 + self.second % 3, self.wind))
                self.tell(Interlock(self.now, True, False))
            if self.second % drive.every == 0 or (arrived and not drive.polled):
                self.tell(drive.report(self.now, self._dice))
            while self.controller.wake <= self.now:
                self.tell(Tick())
            self.errors.append(drive.angle - self._sun[self.second])
            self.second += 1
        return self.sent[before:]

    def kept(self, since):
        curve = self.field.scas[0].curve
        return curve(np.array(self.errors[since:])).mean() / curve.peak

    @property
    def alarms(self):
        """All that were raised so far, with the second at which they were."""
        return [(entry.time - self.START, entry.text) for entry in self.entries if entry.kind == "alarm"]

    @property
    def traits(self):
        return self.controller.scas["sca-0001"].drive.learning.traits
