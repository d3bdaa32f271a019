"""What the checks share: the plant's true state, and who is in charge."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from sunstep.physics.field import Sca
from sunstep_sim.faults.script import Script
from sunstep_sim.faults.storms import OF_COMPUTERS
from sunstep_sim.faults.timeline import Timeline, Upset
from sunstep_sim.plant.plant import Plant

IN_FOCUS = 2.0  # degrees from the sun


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
            if upset.end + failover * (not steady and upset.kind in ("outage", "cut", "crash", "edit"))
            >= time
            and not (steady and upset.kind in OF_COMPUTERS and upset.subject != steady)
        ]
