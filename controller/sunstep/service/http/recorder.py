"""What watchers need and control does not keep: the last hour of each SCA's angle, and the event loop's lag."""

import asyncio
import time
from collections.abc import Callable

import numpy as np
from prometheus_client import Histogram, disable_created_metrics

from sunstep.arrays import Floats
from sunstep.control.snapshot import Snapshot
from sunstep.service.logs import reporting
from sunstep.times import HOUR

LOOK_SECONDS = 0.05
SAMPLE_SECONDS = 10.0  # by the plant's clock
SAMPLES = int(HOUR / SAMPLE_SECONDS)


class Recorder:
    def __init__(self, field: Snapshot) -> None:
        self._times = np.zeros(SAMPLES)
        self._angles = np.zeros((SAMPLES, len(field.specs)), np.float32)
        self._clock_leaps = field.config.clock.source != "wall"
        self._row = 0  # the newest, in a ring
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.lag = Histogram(
            "sunstep_event_loop_lag_seconds",
            "How late a timer of 50 ms fires: the time for which anything may have had to wait.",
            buckets=(0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1, 5),
            registry=None,
        )

    async def run(self, now: Callable[[], float], snapshot: Callable[[], Snapshot]) -> None:
        """A snapshot of a large field is costly, so one is asked for only when it will be kept."""
        while True:
            with reporting("recorder"):
                if self._is_due(now()):
                    self.sample(snapshot())
            asleep_at = time.monotonic()
            await asyncio.sleep(LOOK_SECONDS)
            self.lag.observe(max(time.monotonic() - asleep_at - LOOK_SECONDS, 0.0))

    def _is_due(self, now: float) -> bool:
        last = float(self._times[self._row])
        if self._clock_leaps:  # it may leap on from here, so the latest look is the one to keep
            return now != last
        return now // SAMPLE_SECONDS != last // SAMPLE_SECONDS

    def sample(self, field: Snapshot) -> None:
        if not self._is_due(now := field.time):
            return
        if now < self._times[self._row]:  # the clock was set back
            self._times[:] = 0
        if now // SAMPLE_SECONDS > self._times[self._row] // SAMPLE_SECONDS:
            self._row = (self._row + 1) % SAMPLES
        self._times[self._row] = now
        self._angles[self._row] = _reported(field, slice(None))

    def angles(self, field: Snapshot, index: int) -> tuple[Floats, Floats]:
        """Rising times over the last hour, and the angle last reported at each; NaN while the drive was silent."""
        now, rows = field.time, np.roll(np.arange(SAMPLES), -1 - self._row)
        rows = rows[(self._times[rows] >= now - HOUR) & (self._times[rows] < now)]
        angles = np.append(self._angles[rows, index], _reported(field, slice(index, index + 1)))
        return np.append(self._times[rows], now), angles


def _reported(field: Snapshot, scas: slice) -> Floats:
    fresh = np.array(field.heard_at[scas], float) > field.time - field.config.safety.telemetry_timeout_seconds
    return np.where(fresh, np.array(field.reported[scas], float), np.nan)
