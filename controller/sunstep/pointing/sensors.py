"""Decide which of a loop's temperature sensors can be believed."""

import numpy as np

from sunstep.pointing.records import Obstacle
from sunstep.pointing.spans import Samples

COLDEST, HOTTEST = -40.0, 650.0  # °C; beyond these a sensor is open or shorted
FEWEST_READINGS = 15  # in a span
FROZEN_SECONDS = 420.0  # about three moves, each of which should have changed the reading
SPIKE = 8.0  # K from the readings on both sides; no fluid does that
NOISY = 0.4  # K, one standard deviation: more than the ripple of a small offset
SMOOTH_SECONDS = 15.0  # within which the fluid's temperature hardly bends
NOISIER = 4.0  # times the quietest sensor of the loop, which clouds and rare reports affect alike
BIAS = 3.0  # K by which two sound sensors may differ
STRAY = 60.0  # K outside all the other sensors of its loop; more than one SCA can add


def screen(raw: Samples) -> Samples | Obstacle:
    """The readings that can be used, or why there are too few."""
    present = raw.where(~np.isnan(raw.values))
    if not len(present):
        return Obstacle.NO_TEMPERATURE
    if len(present) < FEWEST_READINGS:
        return Obstacle.FEW_REPORTS
    sane = plausible(present)
    if len(sane) < max(FEWEST_READINGS, len(present) / 2):
        return Obstacle.IMPLAUSIBLE
    steps = np.diff(sane.values)
    spikes = (np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) > SPIKE) & (steps[:-1] * steps[1:] < 0)
    firsts = np.flatnonzero(np.concatenate([[True], steps != 0]))
    counts = np.diff(firsts, append=len(sane))
    keep = np.repeat(sane.times[firsts + counts - 1] - sane.times[firsts] < FROZEN_SECONDS, counts)
    if keep.sum() < max(FEWEST_READINGS, len(sane) / 4):
        return Obstacle.FROZEN
    keep[1:-1] &= ~spikes
    return sane.where(keep) if keep.sum() >= FEWEST_READINGS else Obstacle.NOISY


def plausible(readings: Samples) -> Samples:
    return readings.where((readings.values > COLDEST) & (readings.values < HOTTEST))


def noise_of(readings: Samples) -> float:
    """K, one standard deviation, from how far each reading lies from the mean of its neighbours.

    It is played down for rare readings, between which the fluid itself changes.
    """
    gaps = np.diff(readings.times)
    bends = np.abs(np.diff(readings.values, 2)) / np.maximum((gaps[:-1] + gaps[1:]) / SMOOTH_SECONDS, 1.0)
    return float(np.sort(bends)[len(bends) * 2 // 3] / np.sqrt(6))


def odd_ones_out(sensors: dict[float, Samples]) -> dict[float, Obstacle]:
    """The sensors that are far noisier than the rest of their loop, or read far from them."""
    noises = {key: noise_of(readings) for key, readings in sensors.items()}
    limit = max(NOISY, NOISIER * min(noises.values(), default=0.0))
    odd = {key: Obstacle.NOISY for key, noise in noises.items() if noise > limit}
    means = sorted((float(readings.values.mean()), key) for key, readings in sensors.items())
    if len(means) >= 3:
        for (outer, key), (inner, _) in (means[:2], means[:-3:-1]):
            if abs(outer - inner) > max(STRAY, means[-2][0] - means[1][0]):
                odd[key] = Obstacle.IMPLAUSIBLE
    return odd
