"""What watchers need and control does not keep: the last hour of each SCA's angle, and the event loop's lag."""

import asyncio
import time
from collections.abc import Iterable

import numpy as np
from prometheus_client import Histogram, disable_created_metrics

from sunstep.arrays import Floats
from sunstep.control.sca import ScaState
from sunstep.service.loop import ControlLoop
from sunstep.times import HOUR

LOOK_SECONDS = 0.05
SAMPLE_SECONDS = 10.0  # by the plant's clock
SAMPLES = int(HOUR / SAMPLE_SECONDS)


class Recorder:
    def __init__(self, control: ControlLoop) -> None:
        self._control = control
        self._columns = {sca: column for column, sca in enumerate(control.controller.scas.values())}
        self._times = np.zeros(SAMPLES)
        self._angles = np.zeros((SAMPLES, len(self._columns)), np.float32)
        self._row = 0  # the newest, in a ring
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.lag = Histogram(
            "sunstep_event_loop_lag_seconds",
            "How late a timer of 50 ms fires: the time for which anything may have had to wait.",
            buckets=(0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5),
            registry=None,
        )

    async def run(self) -> None:
        while True:
            self.sample(self._control.now())
            asleep_at = time.monotonic()
            await asyncio.sleep(LOOK_SECONDS)
            self.lag.observe(max(time.monotonic() - asleep_at - LOOK_SECONDS, 0.0))

    def sample(self, now: float) -> None:
        if now < self._times[self._row]:  # the clock was set back
            self._times[:] = 0
        if now // SAMPLE_SECONDS > self._times[self._row] // SAMPLE_SECONDS:
            self._row = (self._row + 1) % SAMPLES
        elif self._control.controller.config.clock.source == "wall":
            return  # a simulation's clock may leap on from here, so there the latest look is the one to keep
        self._times[self._row] = now
        self._angles[self._row] = self._reported(self._columns, now)

    def angles(self, sca: ScaState, now: float) -> tuple[Floats, Floats]:
        """Rising times over the last hour, and the angle last reported at each; NaN while the drive was silent."""
        rows = np.roll(np.arange(SAMPLES), -1 - self._row)
        rows = rows[(self._times[rows] >= now - HOUR) & (self._times[rows] < now)]
        angles = np.append(self._angles[rows, self._columns[sca]], self._reported([sca], now))
        return np.append(self._times[rows], now), angles

    def _reported(self, scas: Iterable[ScaState], now: float) -> Floats:
        since = now - self._control.controller.config.safety.telemetry_timeout_seconds
        drives = (sca.drive for sca in scas)
        return np.array(
            [each.reported if (each.heard_at or since) > since else None for each in drives], float
        )
