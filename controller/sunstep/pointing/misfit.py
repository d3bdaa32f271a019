"""How much ripple a fit leaves unexplained, which gives away a sensor that is not where it is said to be."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sunstep.arrays import Floats
from sunstep.pointing.fit import Fit, Problem
from sunstep.pointing.heat import SHARED, TICK
from sunstep.pointing.holds import Holds

CHANCE = 3.5  # times the mean square that noise alone leaves in time with the moves
ROUGHER = 2.0  # times the loop's usual residual that one sensor may have
ROUGHNESS = 0.08  # degrees' worth of ripple out of time that a sound sensor may show besides, as at dawn
ROUGHNESS_SHARE = 0.3  # and this share of the largest miss: on a flank, each error in an angle held shows


def misfits_of(
    problem: Problem, fit: Fit, holds: Sequence[Holds], witnesses: Mapping[int, float], largest_miss: float
) -> Floats:
    """By SCA, the offset that would cause as much ripple as is left. `witnesses` gives the sensors' places."""
    model = problem.model
    in_time, rough, effects = np.zeros(
        (3, len(holds))
    )  # K of amplitude; for `effects`, of a degree of offset
    for sca, place in witnesses.items():
        sensor = int(np.searchsorted(model.places, place))
        own = slice(model.firsts[sensor], model.firsts[sensor + 1])
        weights = fit.weights[own] ** 2
        if total := float(weights.sum()):
            phase = np.interp(model.ticks[own] * TICK, holds[sca].edges, np.arange(len(holds[sca].edges)))
            wave = np.exp(2j * np.pi * phase) * weights / total
            in_time[sca] = 2 * math.sqrt(max(abs(wave @ fit.ripples[own]) ** 2 - CHANCE / total, 0.0))
            effects[sca] = 2 * abs(wave @ fit.effects[SHARED + sca, own])
            # The first sensor also shows whatever the inlet does.
            rough[sca] = math.sqrt(2 * weights @ fit.ripples[own] ** 2 / total) if sensor else 0.0
    if not effects.any():
        return effects
    usual = np.quantile(rough[rough > 0], 0.5, method="lower") if rough.any() else 0.0
    # An SCA on a flat top of its curve has hardly any ripple of its own, so the loop's is the least measure.
    effects = np.maximum(effects, effects[effects > 0].mean())
    out_of_time: Floats = np.sqrt(np.maximum(rough**2 - (ROUGHER * usual) ** 2, 0.0)) / effects
    return np.asarray(np.maximum(in_time / effects, out_of_time - ROUGHNESS - ROUGHNESS_SHARE * largest_miss))
