"""Collect readings as they arrive, and hand them over half an hour at a time."""

import math
from array import array
from dataclasses import dataclass
from typing import Self

import numpy as np

from sunstep.arrays import Bools, Floats
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun
from sunstep.pointing.records import LoopRecord

SPAN = 1800.0  # seconds: about a dozen moves, and short enough for the flow and the offset to change little
CLOSEST = 3.5  # seconds; readings that come faster add memory and no knowledge
MOST_READINGS = 1000  # of one sender in a span, should nobody collect them
_FULL = 5 * MOST_READINGS
STALE = 90.0  # seconds after which a reading says nothing about the present
NEAR_INLET = 0.2  # a sensor this near an SCA's inlet sees too little of it, and the next one is used
CLOCK_TOLERANCE = 2.0  # seconds between a stamp and its arrival that the network may account for


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """One quantity. Times are seconds from the span's start, and rise."""

    times: Floats
    values: Floats

    def __len__(self) -> int:
        return len(self.times)

    def where(self, keep: Bools) -> Self:
        return type(self)(self.times[keep], self.values[keep])


@dataclass(frozen=True, slots=True, eq=False)
class Reports:
    """One SCA's telemetry. Times are seconds from the span's start, and rise."""

    times: Floats
    angles: Floats
    temperatures: Floats  # NaN where a report had none
    moving: Bools
    setpoints: Floats  # when each was sent


@dataclass(frozen=True, slots=True, eq=False)
class Layout:
    """What is fixed about a loop."""

    scas: tuple[Sca, ...]  # in the order in which the fluid passes them
    sun: Sun
    sensor_position: float
    row_spacing: float
    slew_rate: float


@dataclass(frozen=True, slots=True, eq=False)
class Span:
    """All that was heard of one loop for a while, and what was known of it before."""

    layout: Layout
    known: LoopRecord
    start: float
    seconds: float
    reports: tuple[Reports, ...]
    dni: Samples
    flow: Samples
    inlet: Samples
    outlet: Samples


class ReportBuffer:
    """One SCA's telemetry since `start`, in single precision to halve the memory."""

    __slots__ = ("_latest", "_moving", "_rows", "_setpoints", "_start", "heard", "temperature")

    def __init__(self, start: float) -> None:
        self.heard, self.temperature = -math.inf, math.nan  # of the latest report
        self._start = start
        self._rows = array("f")  # arrival, delay from stamp to arrival, angle, temperature, moving
        self._setpoints = array("f")
        self._latest = -math.inf
        self._moving = False

    def add(self, now: float, stamp: float, angle: float, temperature: float, moving: bool) -> None:
        self.heard, self.temperature = now, temperature
        if (abs(stamp - self._latest) >= CLOSEST or moving != self._moving) and len(self._rows) < _FULL:
            self._latest, self._moving = stamp, moving
            self._rows.fromlist([now - self._start, now - stamp, angle, temperature, moving])

    def add_setpoint(self, now: float) -> None:
        if len(self._setpoints) < MOST_READINGS:
            self._setpoints.append(now - self._start)

    def take(self, now: float) -> Reports:
        """Empty the buffer, and start the next span at `now`."""
        arrivals, delays, angles, temperatures, moving = np.array(self._rows, np.float64).reshape(-1, 5).T
        setpoints = np.array(self._setpoints, np.float64)
        self._start, self._rows, self._setpoints = now, array("f"), array("f")
        # A clock that is a minute wrong would pass for an offset of 0.25°. The quickest report shows its error.
        clock_error = delays.min() if len(delays) else 0.0
        times = arrivals - delays + (clock_error if abs(clock_error) > CLOCK_TOLERANCE else 0.0)
        keep = _rising(times) & (arrivals - times < STALE) & np.isfinite(angles)
        return Reports(times[keep], angles[keep], temperatures[keep], moving[keep] > 0, setpoints)


class ReadingBuffer:
    """The latest readings of one quantity, which several loops may share."""

    __slots__ = ("_rows", "time", "value")

    def __init__(self) -> None:
        self.time, self.value = -math.inf, math.nan  # the latest
        self._rows = array("d")

    def add(self, now: float, value: float) -> None:
        if now - self.time >= CLOSEST and math.isfinite(value):
            self.time, self.value = now, value
            self._rows.fromlist([now, value])
            if self._rows[0] < now - 1.5 * SPAN:
                del self._rows[: 2 * int(np.searchsorted(self._rows[::2], now - 1.25 * SPAN))]

    def since(self, start: float) -> Samples:
        times, values = np.array(self._rows).reshape(-1, 2).T
        return Samples(times - start, values).where(times >= start - STALE)


class FluidBuffers:
    __slots__ = ("flow", "inlet", "outlet")

    def __init__(self) -> None:
        self.inlet, self.outlet, self.flow = ReadingBuffer(), ReadingBuffer(), ReadingBuffer()


def _rising(times: Floats) -> Bools:
    keep = np.ones(len(times), np.bool_)
    keep[1:] = times[1:] > np.maximum.accumulate(times)[:-1]
    return keep
