"""How an SCA turns, and what that wears."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sunstep.arrays import Floats, compiled
from sunstep_sim.plant.drive_model import ENCODER_STEP


@dataclass
class Wear:
    moves: float = 0  # motor starts for tracking
    starts: float = 0  # all motor starts
    travel: float = 0  # degrees
    reversals: float = 0
    stows: float = 0

    def __add__(self, other: Self) -> Self:
        return type(self)(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))


class Journey(NamedTuple):
    """A motion that is over."""

    knot_times: Floats
    knot_angles: Floats
    wear: Wear

    def angles(self, times: Floats) -> Floats:
        angles = np.empty(len(times))
        _along(self.knot_times, self.knot_angles, np.ascontiguousarray(times, float), angles)
        return angles


class Motion:
    """An angle over time, as straight lines between knots. The last knots may lie in the future."""

    def __init__(self, angle: float, time: float) -> None:
        self.wear = Wear()
        self._times, self._angles = [time], [angle]
        self._heading = 0.0
        self.before_change: Callable[[float], None] | None = None  # told the time of each halt or turn

    @property
    def stops_at(self) -> float:
        return self._times[-1]

    def angle(self, time: float) -> float:
        if time >= self._times[-1]:
            return self._angles[-1]
        after = bisect_right(self._times, time)
        if after == 0:
            return self._angles[0]
        (t0, t1), (a0, a1) = self._times[after - 1 : after + 1], self._angles[after - 1 : after + 1]
        return a0 + (a1 - a0) * (time - t0) / (t1 - t0)

    def angles(self, times: Floats) -> Floats:
        return Journey(np.array(self._times, float), np.array(self._angles, float), self.wear).angles(times)

    def latest(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The times and the angles at both ends of the last straight line."""
        start = max(len(self._times) - 2, 0)
        return (self._times[start], self._times[-1]), (self._angles[start], self._angles[-1])

    def halt(self, now: float) -> float:
        if self.before_change:
            self.before_change(now)
        here = self.angle(now)
        if self._times[-1] > now:
            self.wear.travel -= abs(self._angles[-1] - here)
            past = bisect_right(self._times, now)
            del self._times[past:], self._angles[past:]
        self._times.append(now)
        self._angles.append(here)
        return here

    def turn(self, target: float, rate: float, now: float, mode: str | None, delay: float = 0.0) -> None:
        """Head for `target` from wherever the SCA is. With no `mode` it slips, and the motor does not start."""
        distance = target - self.halt(now)
        if abs(distance) < 1e-9:
            return
        if delay:
            self._times.append(now + delay)
            self._angles.append(self._angles[-1])
        self._times.append(now + delay + abs(distance) / rate)
        self._angles.append(target)
        self.wear.travel += abs(distance)
        if mode is not None:
            self.wear.starts += 1
            self.wear.moves += mode == "track"
            self.wear.stows += mode == "stow"
            self.wear.reversals += distance * self._heading < 0
            self._heading = distance

    def forget_before(self, time: float) -> None:
        stale = max(bisect_right(self._times, time) - 1, 0)
        del self._times[:stale], self._angles[:stale]


@compiled
def _along(knot_times: Floats, knot_angles: Floats, times: Floats, angles: Floats) -> None:
    """As `np.interp`, but several times quicker for a day of rising times, nearly all of them at rest."""
    after, since, until = 0, np.inf, -np.inf  # the first knot that is later, and the times around the sample
    angle = slope = origin = 0.0
    for sample, time in enumerate(times):
        if not since <= time < until:
            after = after if time >= since else 0
            while after < len(knot_times) and knot_times[after] <= time:
                after += 1
            since = knot_times[after - 1] if after else -np.inf
            until = knot_times[after] if after < len(knot_times) else np.inf
            angle, slope, origin = knot_angles[max(after - 1, 0)], 0.0, time
            if 0 < after < len(knot_times):
                slope, origin = (knot_angles[after] - angle) / (until - since), since
        angles[sample] = angle + slope * (time - origin)


def on_encoder(angle: float, step: float = ENCODER_STEP) -> float:
    return round(round(angle / step) * step, 6)
