"""Find the unknowns with which the heat model best explains a span."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from sunstep.arrays import Bools, Floats
from sunstep.pointing.heat import SHARED, TICK, LoopModel, residuals

NUDGE = 0.004  # of each unknown, to find its effect
LONGEST_STEP = 0.4  # of any unknown in one round
MOST_ROUNDS = 10
SETTLED = 0.3  # a round that lowers the cost (a chi-square) by less than this is the last
LEAST_NOISE = 0.02  # K; no reading is trusted further
NEARBY = 240.0  # seconds over which the residual's size is taken, so that a disturbed stretch counts little
MEMORY = 30.0  # seconds for which residuals resemble each other, so that they count as one


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    model: LoopModel
    usable: Bools  # by reading
    rise_errors: Floats  # by sensor: K by which its rise from the one before may differ from the model's
    prior: Floats  # by unknown
    spreads: Floats  # by unknown, one standard deviation


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    values: Floats  # by unknown
    variances: Floats
    ripples: Floats  # by reading: K that are left unexplained
    weights: Floats  # by reading, 1/K
    effects: Floats  # by unknown and reading: K for one unit of the unknown
    badness: float  # to compare two fits of one problem


def solve(problem: Problem, start: Floats) -> Fit:
    """Gauss-Newton from `start`, weighting each reading anew in each round by the residual around it."""
    model, values = problem.model, start
    nudges = np.vstack([np.zeros(len(start)), NUDGE * np.eye(len(start))])
    shares = _independent_shares(problem)
    for _ in range(MOST_ROUNDS):
        ripples, means = residuals(model, values + nudges)
        weights = np.sqrt(shares / _nearby_variance(problem, ripples[0]))
        # A biased sensor or a broken mirror spoils a rise, so one that is far out counts little.
        rise_weights = 1 / np.hypot(problem.rise_errors, means[0] / 3)
        rows = np.hstack([ripples * weights, means * rise_weights])
        slopes = (rows[1:] - rows[0]) / NUDGE
        apart = (values - problem.prior) / problem.spreads
        information = slopes @ slopes.T + np.diag(problem.spreads**-2)
        step = -np.linalg.solve(information, slopes @ rows[0] + apart / problem.spreads)
        trials = values + np.outer(
            [1.0, 0.5, 0.2], step * min(1.0, LONGEST_STEP / (np.abs(step).max() + 1e-9))
        )
        tried_ripples, tried_means = residuals(model, trials)
        tried = [
            tried_ripples * weights,
            tried_means * rise_weights,
            (trials - problem.prior) / problem.spreads,
        ]
        costs = (np.hstack(tried) ** 2).sum(axis=1)
        best = int(costs.argmin())
        saved = rows[0] @ rows[0] + apart @ apart - costs[best]
        left, left_means = (tried_ripples[best], tried_means[best]) if saved > 0 else (ripples[0], means[0])
        values = trials[best] if saved > 0 else values
        if not saved > SETTLED:
            break
    badness = (
        shares @ np.log(_nearby_variance(problem, left))
        + 9 * np.log1p((left_means / problem.rise_errors / 3) ** 2).sum()
        + (((values - problem.prior) / problem.spreads) ** 2).sum()
    )
    effects = (ripples[0] - ripples[1:]) / NUDGE
    return Fit(values, np.diag(np.linalg.inv(information)), left, weights, effects, float(badness))


def offsets_in(values: Floats) -> Floats:
    return values[SHARED : (len(values) + SHARED) // 2]


def gains_in(values: Floats) -> Floats:
    return values[(len(values) + SHARED) // 2 :]


def _independent_shares(problem: Problem) -> Floats:
    """How much of an independent reading each one is."""
    gaps = np.diff(problem.model.ticks, prepend=0.0) * TICK
    return np.clip(gaps / MEMORY, 0.0, 1.0) * problem.usable


def _nearby_variance(problem: Problem, ripples: Floats) -> Floats:
    model, variance = problem.model, np.empty(len(ripples))
    squares = ripples**2 * problem.usable
    for first, end in zip(model.firsts[:-1], model.firsts[1:], strict=True):
        size = max(int((end - first) * NEARBY / TICK / len(model.flow)), 8)
        usual = squares[first:end].sum() / max(problem.usable[first:end].sum(), 1)
        variance[first:end] = 0.8 * uniform_filter1d(squares[first:end], size) + 0.2 * usual
    return np.maximum(variance, 0.0) + LEAST_NOISE**2
