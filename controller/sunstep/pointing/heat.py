"""The temperatures that a loop's sensors should show, for given offsets.

The fluid is carried along the loop and warmed by each SCA's light. Each stretch of receiver is a plug of fluid
followed by a stirred volume, whose share says how much a ripple is smeared. At each sensor the prediction is
set right by what the sensor read, so an error made upstream is not counted again downstream.
"""

from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats, Ints, compiled
from sunstep.pointing.beams import MISS_STEP, WIDTH_STEP

TICK = 5.0  # seconds
LAG = 12.0  # seconds assumed for a sensor in its well and the receiver's wall together
STIRRED_ODDS = 0.5  # the stirred volume assumed, over the plug's
SMOOTHING = 0.7  # share of a correction that is kept from one tick to the next
LOSS = 0.05  # of a receiver, as a share of the light at FULL_SUN
FULL_SUN = 900.0  # W/m²

# The unknowns, in the order in which they are passed. All but the offsets are logarithms of factors.
INERTIA, SENSOR_LAG, MIXING, BEAM, REACH, TRANSIT = range(6)
SHARED = 6  # then each SCA's offset, then each SCA's gain


class LoopModel(NamedTuple):
    """A span on a clock of TICKs. Places are counted in SCAs from the loop's inlet."""

    errors: Floats  # by SCA, tick and half of the tick: degrees above the configured best focus
    light: Floats  # by SCA and tick: usable DNI over FULL_SUN
    curves: Floats  # by SCA, width and miss
    heating: Floats  # by SCA: K/s at FULL_SUN, with the assumed inertia
    transits: Floats  # by SCA: seconds that heat takes to pass it, as first guessed
    flow: Floats  # by tick, over its mean, and as late as the sensors show its effect
    places: Floats  # of the sensors, rising
    firsts: Ints  # where each sensor's readings start in the arrays below, and where the last one's end
    ticks: Floats  # the time of each reading
    temperatures: Floats
    fast: Floats  # the share of the way that the quicker running mean moves at each reading
    slow: Floats  # and the slower


@compiled
def residuals(model: LoopModel, trials: Floats) -> tuple[Floats, Floats]:
    """Read less predicted temperature for each row of unknowns: each reading's ripple, each sensor's mean."""
    scas, ticks = model.light.shape
    ripples = np.empty((len(trials), len(model.ticks)))
    means = np.empty((len(trials), len(model.places)))
    usual, heat = np.empty((scas, ticks)), np.empty(ticks)
    fluid, scratch = np.empty(ticks), np.empty((3, ticks))
    for sca in range(scas):
        _absorb(model, trials[0], sca, usual[sca])
    for row in range(len(trials)):
        trial = trials[row]
        fluid[:] = 0.0
        stirred = 1 - 1 / (1 + STIRRED_ODDS * np.exp(trial[MIXING]))
        place, sensor = 0.0, 0
        for sca in range(scas):
            changed = False
            for unknown in (SENSOR_LAG, BEAM, REACH, SHARED + sca):
                changed |= trial[unknown] != trials[0, unknown]
            if changed:
                _absorb(model, trial, sca, heat)
            rate = model.heating[sca] * TICK * np.exp(trial[SHARED + scas + sca] - trial[INERTIA])
            transit = model.transits[sca] / TICK * np.exp(trial[TRANSIT] + trial[INERTIA])
            while sensor < len(model.places) and place < sca + 1:
                stop = min(model.places[sensor], sca + 1.0)
                if stop > place:
                    own = heat if changed else usual[sca]
                    _carry(fluid, own, rate, model.flow, transit * (stop - place), stirred, scratch)
                    place = stop
                if model.places[sensor] == place:
                    means[row, sensor] = _compare(model, sensor, fluid, ripples[row], scratch[0])
                    sensor += 1
    return ripples, means


@compiled
def _absorb(model: LoopModel, trial: Floats, sca: int, heat: Floats) -> None:
    """An SCA's net heat in each tick. The sensors' lag is applied here, which comes to the same."""
    curves = model.curves[sca]
    widths, misses = curves.shape
    width = min(max(trial[BEAM] / WIDTH_STEP + widths // 2, 0.0), widths - 1.001)
    row, wider = int(width), width % 1
    scale = np.exp(-trial[REACH]) / MISS_STEP
    for tick in range(len(heat)):
        intercept = 0.0
        for half in range(2):
            miss = (model.errors[sca, tick, half] + trial[SHARED + sca]) * scale + misses // 2
            if 0 <= miss < misses - 1:
                intercept += (1 - wider) * _between(curves[row], miss) + wider * _between(
                    curves[row + 1], miss
                )
        heat[tick] = model.light[sca, tick] * intercept / 2 - LOSS
    _delay(heat, LAG * np.exp(trial[SENSOR_LAG]))


@compiled
def _delay(values: Floats, seconds: float) -> None:
    """Pass the means of successive ticks through a first-order lag."""
    kept = np.exp(-TICK / seconds)
    mean_kept = (1 - kept) * seconds / TICK
    state = values[0]
    for tick in range(len(values)):
        value = values[tick]
        values[tick] = value + (state - value) * mean_kept
        state = value + (state - value) * kept


@compiled
def _carry(
    fluid: Floats, heat: Floats, rate: float, flow: Floats, transit: float, stirred: float, scratch: Floats
) -> None:
    """Turn the temperature at the start of a stretch into that at its end. `transit` is in ticks."""
    gained, passed, unheated = scratch[0], scratch[1], scratch[2]
    gained[0], passed[0], unheated[0] = 0.0, 0.0, fluid[0]
    for tick in range(1, len(fluid)):
        gained[tick] = gained[tick - 1] + rate * heat[tick]
        passed[tick] = passed[tick - 1] + flow[tick]
        unheated[tick] = fluid[tick] - gained[tick]
    plug, volume = transit * (1 - stirred), transit * stirred
    start = rate * heat[: min(30, len(heat))].mean() / flow[0]  # as if it had been steady before the span
    previous = fluid[0] + start * plug
    fluid[0] += start * transit
    entry = 0
    for tick in range(1, len(fluid)):
        mark = passed[tick] - plug
        if mark <= 0:
            arriving = unheated[0] - start * mark + gained[tick]
        else:
            while passed[entry + 1] < mark:
                entry += 1
            share = (mark - passed[entry]) / flow[entry + 1]
            arriving = unheated[entry] + share * (unheated[entry + 1] - unheated[entry]) + gained[tick]
        renewed = flow[tick] / volume / 2
        inflow = renewed * (previous + arriving) + rate * heat[tick]
        fluid[tick] = (fluid[tick - 1] * (1 - renewed) + inflow) * (1 / (1 + renewed))
        previous = arriving


@compiled
def _compare(model: LoopModel, sensor: int, fluid: Floats, ripples: Floats, correction: Floats) -> float:
    """Fill in a sensor's ripples, set `fluid` right by its readings, and return their mean residual."""
    first, end = model.firsts[sensor], model.firsts[sensor + 1]
    total = 0.0
    for reading in range(first, end):
        ripples[reading] = model.temperatures[reading] - _between(fluid, model.ticks[reading])
        total += ripples[reading]
    reading = first
    for tick in range(len(fluid)):
        while reading < end - 2 and model.ticks[reading + 1] < tick:
            reading += 1
        share = (tick - model.ticks[reading]) / (model.ticks[reading + 1] - model.ticks[reading])
        correction[tick] = ripples[reading] + min(max(share, 0.0), 1.0) * (
            ripples[reading + 1] - ripples[reading]
        )
    # Smoothed both ways, or the fit would choose a loop that smears ripples, just to be rid of this sensor's noise.
    for tick in range(1, len(fluid)):
        correction[tick] += (correction[tick - 1] - correction[tick]) * SMOOTHING
    level = correction[-1]
    for tick in range(len(fluid) - 1, -1, -1):
        level = correction[tick] + (level - correction[tick]) * SMOOTHING
        fluid[tick] += level
    level, trend = ripples[first], 0.0
    for reading in range(first, end):
        ripple = ripples[reading] - level
        level += model.fast[reading] * ripple
        ripples[reading] = ripple - trend
        trend += model.slow[reading] * ripples[reading]
    return float(total / (end - first))


@compiled
def _between(values: Floats, index: float) -> float:
    whole = int(index)
    return float(values[whole] + (index - whole) * (values[whole + 1] - values[whole]))
