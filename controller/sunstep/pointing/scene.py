"""Put a span's sun, angles and flow on one clock, and pose the problem that the fit solves."""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from sunstep.arrays import Bools, Floats
from sunstep.physics.collector import Collector
from sunstep.pointing.beams import MISSES, WIDTHS, curves_of
from sunstep.pointing.fit import Problem
from sunstep.pointing.heat import FULL_SUN, LAG, LOSS, TICK, LoopModel
from sunstep.pointing.holds import Holds, find_holds
from sunstep.pointing.records import Response
from sunstep.pointing.spans import STALE, Samples, Span

DARK = 50.0  # W/m² of DNI
WEAK_LIGHT = 0.2  # of FULL_SUN, usable; below it the losses swamp the ripple
UNSTEADY = 0.12  # share by which the DNI or the flow may change within STEADY_SECONDS
STEADY_SECONDS = 240.0
LEAST_STEADY = 600.0  # seconds of steady sun that a span needs
SETTLING = 150.0  # seconds at a span's start in which the model has not caught up
RIPPLE_SECONDS, TREND_SECONDS = 40.0, 300.0  # what changes more slowly than this is not ripple
HEAT_CAPACITY = 1.65e6  # J/K for a metre of receiver, over its diameter squared: oil in a steel tube
SENSOR_BIAS = 1.5  # K, one standard deviation of the difference of two
RISE_ERROR = 0.04  # share of an SCA's rise that uneven losses account for
GAIN_SPREAD = 0.08  # between the SCAs of a loop, from dirt and broken glass
OFFSET_FREEDOM = 0.7  # degrees; so wide that each span speaks for itself
WOBBLE = np.array([0.08, 0.12, 0.2, 0.05, 0.02])  # of each trait of a Response from span to span
WOBBLE_WITHOUT_DNI = 0.25  # of the inertia, which stands in for the unknown brightness


@dataclass(frozen=True, slots=True, eq=False)
class Scene:
    clock: Floats  # seconds from the span's start
    sun_angle: Floats
    holds: list[Holds]
    errors: Floats  # by SCA, tick and half of the tick
    light: Floats  # by SCA and tick
    flow: Floats  # over its mean
    steady: Bools  # by tick: bright, and all inputs known and calm
    dni_known: bool
    flow_known: bool

    @property
    def angle(self) -> float:
        """The sun's, in the middle of the steady time."""
        return float(self.sun_angle[self.steady].mean())


def set_scene(span: Span) -> Scene:
    """An SCA that does not report is taken to be stowed. If it is not, its ripple shows as a misfit."""
    layout = span.layout
    clock = np.arange(0.0, span.seconds + TICK, TICK)
    sun = layout.sun.at(span.start + clock)
    halves = clock[:, None] - TICK * np.array([0.75, 0.25])
    sun_angles = np.interp(halves, clock, sun.angle)
    steady = clock >= SETTLING
    holds, errors = [], []
    for sca, reports in zip(layout.scas, span.reports, strict=True):
        own = find_holds(reports, clock, sun.angle + sca.curve.best_error, layout.slew_rate)
        if own is None:
            own = Holds(clock[[0, -1]], np.array([sca.stow_angle]))
        else:
            steady &= _covered(reports.times, clock)
        holds.append(own)
        errors.append(own.at(halves, layout.slew_rate) - sun_angles - sca.curve.best_error)

    dni_known = _covered(span.dni.times, clock).mean() > 0.8 and span.dni.values.max() > DARK
    dni = _smoothed(span.dni, clock, 30.0) if dni_known else sun.clear_dni
    beams = {each: each.beam(sun, layout.row_spacing) for each in {sca.collector for sca in layout.scas}}
    light = np.array([beams[sca.collector] * dni / FULL_SUN for sca in layout.scas])
    steady &= (light[0] > WEAK_LIGHT) & _calm(dni)

    flow_known = _covered(span.flow.times, clock).mean() > 0.8 and span.flow.values.mean() > 0
    if flow_known:
        flow = _smoothed(span.flow, clock - LAG * np.exp(span.known.response.lag.mean), 15.0)
        steady &= _calm(flow)
    else:  # a plant that holds its outlet temperature lets the flow follow the light
        flow = uniform_filter1d(np.maximum(light[0], WEAK_LIGHT) - LOSS, int(600 / TICK), mode="nearest")
    flow = np.maximum(flow / (flow[steady] if steady.any() else flow).mean().clip(1e-9), 0.05)
    return Scene(
        clock, sun.angle, holds, np.array(errors), light, flow, steady, bool(dni_known), bool(flow_known)
    )


def net_light(span: Span, scene: Scene, offsets: Floats) -> Floats:
    """By SCA: the mean of what it absorbs less what it loses while the sun is steady, over FULL_SUN."""
    shares = []
    for sca, errors, light, offset in zip(span.layout.scas, scene.errors, scene.light, offsets, strict=True):
        intercept = np.interp(errors[scene.steady, 0] + offset, MISSES, curves_of(sca)[len(WIDTHS) // 2])
        shares.append((intercept * light[scene.steady]).mean() - LOSS)
    return np.array(shares)


def heating_rate(collector: Collector) -> float:
    """K/s at FULL_SUN."""
    watts_per_metre = FULL_SUN * collector.effective_area / collector.length
    return watts_per_metre / (HEAT_CAPACITY * collector.absorber**2)


def trait_spreads(response: Response, scene: Scene) -> tuple[Floats, Floats, Floats]:
    """The traits' means, their spreads, and how far one span may differ from them."""
    means, spreads = np.array(astuple(response)).T
    return means, spreads, WOBBLE if scene.dni_known else np.array([WOBBLE_WITHOUT_DNI, *WOBBLE[1:]])


def pose(
    span: Span, scene: Scene, sensors: dict[float, Samples], offsets: Floats, transits: Floats
) -> Problem:
    """`sensors` are by place; `offsets` and `transits` are first guesses, by SCA."""
    scas = span.layout.scas
    places = np.array(list(sensors))
    times = np.concatenate([readings.times for readings in sensors.values()])
    firsts = np.cumsum([0, *map(len, sensors.values())])
    gaps = np.diff(times, prepend=0.0).clip(0.0)
    heating = np.array([heating_rate(sca.collector) for sca in scas])
    model = LoopModel(
        errors=scene.errors,
        light=scene.light,
        curves=np.array([curves_of(sca) for sca in scas]),
        heating=heating,
        transits=transits,
        flow=scene.flow,
        places=places,
        firsts=firsts,
        ticks=times / TICK,
        temperatures=np.concatenate([readings.values for readings in sensors.values()]),
        fast=-np.expm1(-gaps / RIPPLE_SECONDS),
        slow=-np.expm1(-gaps / TREND_SECONDS),
    )
    usable = scene.steady[(times / TICK).astype(np.int64)] & (gaps > 0) & (gaps < STALE)
    usable[: firsts[1]] &= places[0] > 0  # nothing explains the inlet's own temperature
    rises = np.diff(places, prepend=0.0) * (heating * transits).mean() * scene.light.mean()
    # The means include clouds, in which the field's light is not the station's.
    rise_errors = np.hypot(
        SENSOR_BIAS, rises * (RISE_ERROR + 0.2 * (1 - scene.steady[int(SETTLING / TICK) :].mean()))
    )
    rise_errors[0] = np.inf  # the first sensor has none before it
    means, spreads, wobble = trait_spreads(span.known.response, scene)
    count = len(scas)
    return Problem(
        model,
        usable,
        rise_errors,
        prior=np.concatenate([means, [0.0], offsets, np.zeros(count)]),
        spreads=np.concatenate(
            [np.hypot(spreads, wobble), [0.5], [OFFSET_FREEDOM] * count, [GAIN_SPREAD] * count]
        ),
    )


def _covered(times: Floats, clock: Floats) -> Bools:
    """Whether each tick has a reading near it."""
    return np.searchsorted(times, clock + STALE / 2) > np.searchsorted(times, clock - STALE / 2)


def _smoothed(readings: Samples, clock: Floats, seconds: float) -> Floats:
    values = np.interp(clock - TICK / 2, readings.times, readings.values).clip(0.0, 1e6)
    return uniform_filter1d(values, int(seconds / TICK) | 1, mode="nearest")


def _calm(values: Floats) -> Bools:
    """Whether little has changed in the minutes before each tick, or is about to."""
    size = int(STEADY_SECONDS / TICK)
    high, low = (extreme(values, size, origin=size // 4) for extreme in (maximum_filter1d, minimum_filter1d))
    return np.asarray(high - low < UNSTEADY * high)
