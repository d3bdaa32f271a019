"""What the checks share: the plant's true state, and who is in charge."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sunstep.physics.field import Sca
from sunstep_sim.faults.deadlines import STOPS
from sunstep_sim.faults.script import Script
from sunstep_sim.faults.storms import OF_COMPUTERS, OF_DRIVES
from sunstep_sim.faults.timeline import Timeline, Upset
from sunstep_sim.plant.plant import Plant

IN_FOCUS = 2.0  # degrees from the sun
# Faults that can keep something that a controller has found out from the disk, or from its standby.
HIDE_A_FACT = ("ambush", "clock", "full_disk", "slow_disk", "lag", "lost_retained")
_BLUR_THE_DRIVES = ("network", "clock", *STOPS)


class Violation(Exception):
    def __init__(self, check: str, text: str) -> None:
        super().__init__(text)
        self.check = check


@dataclass
class Truth:
    script: Script
    plant: Plant
    timeline: Timeline
    counts: Counter[str]
    in_charge: str | None = None  # the computer whose heartbeats reach the broker
    in_charge_since: float = -math.inf  # or since when none has been
    alarms: set[tuple[str, str | None]] = field(default_factory=set)  # in its status, by kind and subject
    ordered: dict[str, tuple[float, str] | None] = field(
        default_factory=dict
    )  # each drive's last obeyed goal

    def __post_init__(self) -> None:
        self._tables = [{sca.id: sca for sca in table.scas} for table in self.script.tables]

    @property
    def table(self) -> dict[str, Sca]:
        """The SCAs that the controllers have been given."""
        return self._tables[self.timeline.now >= self.script.edited_at]

    def loop_of(self, id: str) -> str:
        return (self.table.get(id) or self.plant.actuators[id].sca).loop

    def angle(self, id: str) -> float:
        return self.plant.actuators[id].motion.angle(self.timeline.now)

    def focus(self, id: str) -> float:
        return self.script.sky.sun.angle(self.timeline.now) + self.plant.actuators[id].sca.curve.best_error

    def sun_is_up(self) -> bool:
        sun, now = self.script.sky.sun, self.timeline.now
        track = sun.day(sun.day_of(now))
        return bool(np.interp(now, track.times, track.elevation) > 0)

    def in_focus(self, id: str) -> bool:
        return abs(self.angle(id) - self.focus(id)) < IN_FOCUS and self.sun_is_up()

    def is_dry(self, id: str) -> bool:
        loop = self.loop_of(id)
        return bool(self.timeline.find("no_flow", loop) or self.timeline.find("over_temperature", loop))

    def upsets_since(self, time: float) -> list[Upset]:
        """The faults that may have had an effect since `time`. Those of a computer that only stood by have none."""
        steady = self.in_charge if self.in_charge_since < time else None
        failover = self.script.deadlines.failover
        return [
            upset
            for upset in self.timeline.upsets
            if upset.end + failover * (not steady and upset.kind in STOPS) >= time
            and not (steady and upset.kind in OF_COMPUTERS and upset.subject != steady)
        ]

    def is_quiet(self, id: str, since: float, but: Upset | None = None) -> bool:
        """Whether one controller has been in touch with the drive since then, and the drive has had no fault."""
        return (
            self.in_charge is not None
            and self.in_charge_since < since
            and not any(
                upset.kind in _BLUR_THE_DRIVES or (upset.kind in OF_DRIVES and upset.subject == id)
                for upset in self.upsets_since(since)
                if upset is not but
            )
        )

    def is_followed(self, id: str, since: float) -> bool:
        """As `is_quiet`, but no earlier fault can have left the drive in trouble either."""
        settled = since - self.script.deadlines.resume / 2
        earlier = self.timeline.since(settled, OF_DRIVES, id) or self.timeline.since(
            settled, ("network", "clock")
        )
        return not earlier and self.in_charge is not None and self.in_charge_since <= since
