"""Recover from noisy reports when an SCA moved, and which angle it held in between."""

import math
from dataclasses import dataclass

import numpy as np

from sunstep.arrays import Floats, Ints, compiled
from sunstep.pointing.spans import Reports

LEAST_NOISE = 0.035  # degrees: an encoder that counts in tenths flickers by this much
UNANNOUNCED = 16.0  # variances of the noise that a move must explain, if nothing else speaks for it
ANNOUNCED = 1.0  # the same, for a move after a setpoint or with `moving` set
LATENCY = 1.0  # seconds from sending a setpoint until the drive starts
LATE_START = 10.0  # seconds after a setpoint in which a drive may still report its old angle
CREEP = 0.4  # share of the sun's drift that an SCA may seem to follow within its holds
FEWEST_PER_HOLD = 1.4  # reports, on average
MOVE_SCATTER = 0.04  # degrees by which the sun may be from midway between two angles at the move
FAR = 1.0  # degrees from the usual error beyond which a hold is not one of tracking


@dataclass(frozen=True, slots=True, eq=False)
class Holds:
    edges: Floats  # the span's start, the middle of each move, and the span's end
    angles: Floats  # one fewer than edges
    blur: float = 0.0  # degrees that the sun goes in one standard deviation of a move's time
    distinct: bool = True  # False if it moved so often that its holds cannot be told apart

    def at(self, times: Floats, slew_rate: float) -> Floats:
        """The angle at `times`, with each move made at `slew_rate`."""
        moves, lengths = self.edges[1:-1], np.diff(self.edges)
        half = np.minimum(np.abs(np.diff(self.angles)) / slew_rate, np.minimum(lengths[:-1], lengths[1:])) / 2
        corners = np.concatenate([self.edges[:1], np.column_stack([moves - half, moves + half]).ravel()])
        return np.interp(times, corners, np.repeat(self.angles, 2)[:-1])


def find_holds(reports: Reports, clock: Floats, focus: Floats, slew_rate: float) -> Holds | None:
    """`focus` is the angle of best focus at the times `clock`. None if the SCA hardly reported."""
    still = ~reports.moving
    times, angles = reports.times[still], reports.angles[still]
    if len(times) < 3:
        return None
    signs = np.sort(np.concatenate([reports.setpoints + LATENCY, reports.times[reports.moving]]))
    announced = np.diff(np.searchsorted(signs, times)) > 0
    focus_then = np.interp(times, clock, focus)
    noise = _noise((np.diff(angles) * np.sign(np.diff(focus_then)))[~announced])
    prices = np.concatenate([[0.0], np.where(announced, ANNOUNCED, UNANNOUNCED)]) * noise**2
    firsts = _partition(angles - angles[0], prices)
    counts = np.diff(firsts, append=len(times))
    levels = np.add.reduceat(angles, firsts) / counts

    before, after = times[firsts[1:] - 1], times[firsts[1:]]
    focus_before, focus_after = focus_then[firsts[1:] - 1], focus_then[firsts[1:]]
    midway = (levels[:-1] + levels[1:] - focus_before - focus_after) / 2
    moves = _likely_times(before, after, midway, focus_after - focus_before)
    timed = np.zeros(len(moves), np.bool_)
    if len(signs):
        sign = signs[np.minimum(np.searchsorted(signs, before - LATE_START), len(signs) - 1)]
        middle = np.clip(sign + np.abs(np.diff(levels)) / slew_rate / 2, before, after)
        timed = (sign >= before - LATE_START) & (sign <= after)
        moves = np.where(timed, middle, moves)
    edges = np.concatenate([clock[:1], np.clip(moves, clock[0], clock[-1]), clock[-1:]])

    drift = focus_then - np.repeat(np.add.reduceat(focus_then, firsts) / counts, counts)
    if drift @ angles > CREEP * (drift @ drift) or len(times) < FEWEST_PER_HOLD * len(levels):
        return Holds(
            np.concatenate([clock[:1], (times[:-1] + times[1:]).clip(0, 2 * clock[-1]) / 2, clock[-1:]]),
            angles,
            distinct=False,
        )

    errors = levels - np.interp((edges[:-1] + edges[1:]) / 2, clock, focus)
    seen = np.sum((angles - np.repeat(levels, counts)) ** 2) / max(len(times) - len(levels), 1)
    blur = (
        float(np.median(np.abs(focus_after - focus_before) * ~timed)) / math.sqrt(12) if len(moves) else 0.0
    )
    return Holds(edges, levels - _likely_noise(errors, seen / counts), blur)


def _noise(steps: Floats) -> float:
    """One standard deviation, from the steps between reports. Moves go with the sun, so steps against it are noise."""
    back = np.sort(-steps[steps < 0])
    back = back[back <= 4 * back[len(back) // 2]] if len(back) > 2 else back[:0]
    still = 2 * len(back) + np.count_nonzero(steps == 0)
    return max(math.sqrt(back @ back / max(still, 1)), LEAST_NOISE)


def _likely_times(before: Floats, after: Floats, errors: Floats, drifts: Floats) -> Floats:
    """When each move was made between two reports, if nothing tells.

    A tracker moves when the sun is about midway between the two angles. `errors` is how far it was from there in the
    middle of each gap, and `drifts` how far it went during the gap.
    """
    if len(errors) < 4:
        return (before + after) / 2
    errors = errors - np.median(errors)
    shares: Floats = errors * drifts / (drifts**2 + 12 * MOVE_SCATTER**2) * (np.abs(errors) < FAR)
    return np.asarray(before + (after - before) * (0.5 + shares).clip(0.1, 0.9))


def _likely_noise(errors: Floats, variances: Floats) -> Floats:
    """The part of each hold's error that is the encoder's noise. Left in, it would flatten the fitted curve."""
    noise = np.zeros(len(errors))
    alike = np.abs(errors - np.sort(errors)[len(errors) // 2]) < FAR
    alike[[0, -1]] = False  # the span cuts these short
    if alike.sum() >= 4:
        apart, variances = errors[alike] - errors[alike].mean(), variances[alike]
        true_variance = max(float(apart @ apart / (len(apart) - 1) - variances.mean()), LEAST_NOISE**2)
        noise[alike] = apart * variances / (variances + true_variance)
    return noise


@compiled
def _partition(values: Floats, prices: Floats) -> Ints:
    """The first index of each level, for the least squared error plus the price of starting each."""
    count = len(values)
    best = np.zeros(count + 1)
    first = np.zeros(count + 1, np.int64)
    for end in range(1, count + 1):
        best[end] = np.inf
        total = squares = 0.0
        for start in range(end - 1, -1, -1):
            total += values[start]
            squares += values[start] ** 2
            cost = best[start] + squares - total**2 / (end - start)
            if cost > best[end] + prices[start] + prices[end - 1] + 1.0:
                break  # the level already reaches back across a move
            if cost + prices[start] < best[end]:
                best[end], first[end] = cost + prices[start], start
    firsts = np.empty(count, np.int64)
    slot, end = count, count
    while end > 0:
        slot -= 1
        end = firsts[slot] = first[end]
    return firsts[slot:]
