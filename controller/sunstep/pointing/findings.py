"""What one span says about each SCA of its loop: an offset, or why it cannot tell."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from sunstep.arrays import Floats
from sunstep.pointing.beliefs import MAX_AIM
from sunstep.pointing.fit import Fit, Problem, gains_in, offsets_in, solve
from sunstep.pointing.heat import INERTIA, SHARED, TICK, LoopModel, residuals
from sunstep.pointing.holds import _partition
from sunstep.pointing.misfit import misfits_of
from sunstep.pointing.records import LONGEST_LOOP, LoopRecord, Measurement, Obstacle, Response, Trait
from sunstep.pointing.scene import (
    LEAST_STEADY,
    WOBBLE,
    Scene,
    heating_rate,
    net_light,
    pose,
    set_scene,
    trait_spreads,
)
from sunstep.pointing.sensors import BIAS, FEWEST_READINGS, NOISY, noise_of, odd_ones_out, plausible, screen
from sunstep.pointing.spans import NEAR_INLET, Samples, Span

FEWEST_MOVES = 3  # in a span; a slower ripple cannot be told from a sensor's wander
LEAST_SWEEP = 0.25  # degrees that the sun must drift between moves to leave a ripple
OFF_TRACK = 0.35  # degrees from where it should point, beyond which an SCA is being defocused
TRANSITS = (3.0, 600.0)  # seconds; the least and most in which heat can pass an SCA of a working loop
UNSURE_INERTIA = 0.2  # while its spread is above this, the fit is tried from several inertias
DIM = -0.12  # the logarithm of a gain below which an SCA may be far out of focus instead of dirty
DARK_GAIN = -0.5  # and below which it adds too little heat to be in focus
SWEEP_SECONDS = 300.0  # over which the error between moves averages out
FAR_OFFSET = 1.1  # degrees from which the fit of a dim SCA is tried again
LOST = 1.6  # degrees of miss at which too little light is left to learn from
MISFIT = 0.07  # degrees: the most ripple in time with the moves that may be left unexplained
MISFIT_SHARE = 0.15  # and this share of the loop's largest miss, as a large ripple is modelled less exactly
VAGUE = 0.25  # degrees, one standard deviation, of a measurement that is not worth keeping
SCALE_ERROR = 0.13  # share of a miss by which it may be misjudged; its sign is surer than its size
CROSSTALK = 0.05  # share of the loop's usual miss that may show in any of its SCAs
CROSSTALK_WITHOUT_FLOW = 0.15  # when the flow controller's answer to the ripple is not seen
BLUR_ERROR = 1.5  # times the blur of moves whose time is not known, since it also spoils the fit of the lag
USUAL_SPEED = 2.5  # m/s at which heat travels in full sun, for a loop with one sensor
TRUST = 0.5  # of what a span claims to know of a trait, since the traits trade off against each other

Verdict = Measurement | Obstacle


@dataclass(frozen=True, slots=True)
class Findings:
    known: LoopRecord  # what the span started from
    end: float
    verdicts: tuple[Verdict, ...]  # by SCA
    response: Response


def fit_span(span: Span) -> Findings:
    """Pure, and safe on any thread."""
    verdicts, response = _judge(span)
    return Findings(span.known, span.start + span.seconds, tuple(verdicts), response or span.known.response)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    row, table, cube = np.ones(2), np.ones((1, 2)), np.ones((1, 2, 2))
    model = LoopModel(cube, table, cube, row, row, row, row[:0], np.zeros(1, np.int64), row, row, row, row)
    residuals(model, np.zeros((1, SHARED + 2)))
    _partition(row, row)


def _judge(span: Span) -> tuple[list[Verdict], Response | None]:
    count = len(span.layout.scas)
    if count > LONGEST_LOOP:
        return [Obstacle.LONG_LOOP] * count, None
    scene = set_scene(span)
    if scene.steady.sum() * TICK < LEAST_STEADY:
        return [Obstacle.NO_SUN] * count, None
    cosine = math.cos(math.radians(scene.angle))
    offsets = np.array([sca.belief.offset + sca.belief.angle_term * cosine for sca in span.known.scas])
    sensors, faults = _sensors(span, scene)
    obstacles = [_idleness(span, scene, sca) or faults[sca] for sca in range(count)]
    if all(obstacles):
        return [obstacle for obstacle in obstacles if obstacle], None
    transits = _transits(span, scene, sensors, offsets)
    if isinstance(transits, Obstacle):
        return [obstacle or transits for obstacle in obstacles], None

    problem = pose(span, scene, sensors, offsets, transits)
    fit = _best_fit(span, problem)
    verdicts = _verdicts(span, scene, problem, fit, obstacles)
    sound = Obstacle.MISFIT not in verdicts and any(isinstance(each, Measurement) for each in verdicts)
    return verdicts, _refined(span.known.response, scene, problem, fit) if sound else None


def _verdicts(
    span: Span, scene: Scene, problem: Problem, fit: Fit, obstacles: list[Obstacle | None]
) -> list[Verdict]:
    offsets = offsets_in(fit.values)
    errors = uniform_filter1d(scene.errors[:, :, 0], int(SWEEP_SECONDS / TICK))[:, scene.steady]
    usual = np.median(errors, axis=1)
    # By SCA: how far out of focus it was for a good part of the span. Beyond FAR_OFFSET the ripple fades again.
    misses = np.quantile(np.abs(errors + offsets[:, None]), 0.8, axis=1).clip(max=FAR_OFFSET)
    rippling = misses * (np.abs(usual + offsets) < LOST)
    crosstalk = (CROSSTALK if scene.flow_known else CROSSTALK_WITHOUT_FLOW) * math.sqrt(np.mean(rippling**2))
    witnesses = {sca: _witness(span, sca) for sca, obstacle in enumerate(obstacles) if not obstacle}
    misfits = misfits_of(problem, fit, scene.holds, witnesses, float(rippling.max()))

    def verdict(sca: int) -> Verdict:
        offset, error, variance = float(offsets[sca]), float(usual[sca]), float(fit.variances[SHARED + sca])
        aim = span.known.scas[sca].aim.at(scene.angle)
        if min(abs(error), abs(error + aim), abs(error + offset)) > OFF_TRACK:
            return Obstacle.NOT_TRACKING
        if abs(error + offset) > LOST or gains_in(fit.values)[sca] < DARK_GAIN:
            return Obstacle.NO_HEAT
        if not variance < VAGUE**2:
            return Obstacle.NO_SUN
        # A sensor that belongs elsewhere may fit by chance, but it spoils the fit of its neighbours.
        misfit = float(misfits[max(sca - 1, 0) : sca + 2].max())
        blur = BLUR_ERROR * scene.holds[sca].blur
        if misfit > MISFIT + blur + MISFIT_SHARE * rippling.max():
            return Obstacle.MISFIT
        bias = math.hypot(SCALE_ERROR * misses[sca], crosstalk, blur)
        return Measurement(math.cos(math.radians(scene.angle)), offset, variance + misfit**2, bias, -error)

    return [obstacle or verdict(sca) for sca, obstacle in enumerate(obstacles)]


def _witness(span: Span, sca: int) -> float:
    """The place of the sensor that sees an SCA best."""
    position = span.layout.sensor_position
    return sca + position if position >= NEAR_INLET else min(sca + 1 + position, len(span.layout.scas))


def _sensors(span: Span, scene: Scene) -> tuple[dict[float, Samples], list[Obstacle | None]]:
    """The sound sensors by place, and for each SCA what is wrong with the sensor that it depends on."""
    count, position = len(span.reports), span.layout.sensor_position
    raw = {sca + position: Samples(own.times, own.temperatures) for sca, own in enumerate(span.reports)}
    if position < NEAR_INLET:
        raw[count] = span.outlet
    screened = {
        place: screen(each.where((each.times >= 0) & (each.times < scene.clock[-1])))
        for place, each in raw.items()
    }
    screened |= odd_ones_out({place: each for place, each in screened.items() if isinstance(each, Samples)})
    sensors = {place: each for place, each in screened.items() if isinstance(each, Samples)}
    # An inlet may well be steady for half an hour, so it is not screened for freezing.
    inlet = plausible(span.inlet.where((span.inlet.times >= 0) & (span.inlet.times < scene.clock[-1])))
    if position > 0 and sensors and len(inlet) >= FEWEST_READINGS and noise_of(inlet) < NOISY:
        sensors = {0.0: inlet} | sensors
    faults = [screened[_witness(span, sca)] for sca in range(count)]
    return sensors, [fault if isinstance(fault, Obstacle) else None for fault in faults]


def _idleness(span: Span, scene: Scene, sca: int) -> Obstacle | None:
    """Why an SCA's own moves cannot show its offset, if they cannot."""
    if len(span.reports[sca].times) < FEWEST_READINGS:
        return Obstacle.FEW_REPORTS
    if abs(np.median(scene.errors[sca, scene.steady, 0])) > MAX_AIM + OFF_TRACK:
        return Obstacle.NOT_TRACKING
    if not scene.holds[sca].distinct:
        return Obstacle.SHORT_STEPS
    sweeps = np.abs(np.diff(np.interp(scene.holds[sca].edges, scene.clock, scene.sun_angle)))
    if len(sweeps) <= FEWEST_MOVES:
        return Obstacle.FEW_MOVES
    return Obstacle.SHORT_STEPS if sweeps @ sweeps < LEAST_SWEEP * sweeps.sum() else None


def _transits(span: Span, scene: Scene, sensors: dict[float, Samples], offsets: Floats) -> Floats | Obstacle:
    """Seconds in which heat passes each SCA: the rise in temperature over the rate of heating.

    So the flow meter's gain and the kind of fluid do not matter.
    """
    scas = span.layout.scas
    lengths: Floats = np.array([sca.collector.length for sca in scas])
    if len(sensors) < 2:
        return lengths / USUAL_SPEED / float(scene.light[0, scene.steady].mean())
    rates = np.array([heating_rate(sca.collector) for sca in scas]) * net_light(span, scene, offsets)
    steady = scene.clock[scene.steady]
    means = [np.interp(steady, each.times, each.values).mean() for each in sensors.values()]
    expected = np.interp(list(sensors), np.arange(len(scas) + 1), np.cumsum([0, *(rates * lengths)]))
    spread = max(means) - min(means)
    if expected[-1] <= expected[0] or spread < BIAS:
        return Obstacle.NO_SUN
    falls = [before - after for before, after in pairwise(means)]
    if max(falls) > max(BIAS, 0.4 * spread / len(falls)):
        # Without sun the fluid cools along the loop, and only a DNI reading tells that from a reversed order.
        return Obstacle.OUT_OF_ORDER if scene.dni_known and rates.min() > 0 else Obstacle.NO_SUN
    transits: Floats = lengths * (means[-1] - means[0]) / (expected[-1] - expected[0])
    if not TRANSITS[0] < transits.min() <= transits.max() < TRANSITS[1]:
        return Obstacle.NO_SUN
    return transits


def _best_fit(span: Span, problem: Problem) -> Fit:
    """Ripples repeat, so a poor first guess can settle on the wrong one. Try others where that is likely."""
    fits = []
    for inertia in (0.0, -0.35, 0.35, 0.7) if span.known.response.inertia.spread > UNSURE_INERTIA else (0.0,):
        start = problem.prior.copy()
        start[INERTIA] += inertia
        fits.append(solve(problem, start))
    best = min(fits, key=lambda fit: fit.badness)
    sca = int(gains_in(best.values).argmin())
    if gains_in(best.values)[sca] < DIM:
        for offset in (-FAR_OFFSET, FAR_OFFSET):
            start = problem.prior.copy()
            offsets_in(start)[sca] = offset - np.median(problem.model.errors[sca])
            best = min(best, solve(problem, start), key=lambda fit: fit.badness)
    return best


def _refined(response: Response, scene: Scene, problem: Problem, fit: Fit) -> Response:
    """Move each trait toward what the span showed, as far as the span could tell."""
    means, spreads, _ = trait_spreads(response, scene)
    count = len(means)
    before, after = problem.spreads[:count] ** 2, fit.variances[:count]
    share = spreads**2 / before
    variances = spreads**2 - share**2 * (before - after) * TRUST
    means = means + share * (fit.values[:count] - means)
    spreads = np.maximum(np.sqrt(variances), WOBBLE / 2)
    return Response(*map(Trait, means.clip(-1.5, 1.5).round(4).tolist(), spreads.round(4).tolist()))
