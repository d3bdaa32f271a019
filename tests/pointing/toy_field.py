"""A small heated field with a plain stepping tracker, to try the learner on.

It shares nothing with the learner's heat model: each receiver is a row of cells of fluid inside cells of wall.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sunstep.arrays import compiled
from sunstep.config.model import Config
from sunstep.physics.field_file import load_field
from sunstep.physics.sun import Sun
from sunstep.pointing import PointingLearner, fit_span
from sunstep_sim.days import BROKEN_DAYS, GRAZ

BRIGHT_DAY = next(day for day in BROKEN_DAYS if "05-25" in day.name)  # 8.0 kWh/m², with passing clouds
BLOCK = 300  # seconds simulated at a time
INLET, OUTLET = 293.0, 391.0
MISSES = np.linspace(-5, 5, 1001)


@dataclass(frozen=True)
class Toy:
    """Factors are of the usual figure."""

    loops: int = 2
    per_loop: int = 4
    collector: str = "eurotrough"
    mode: str = "apply"
    sensor_position: float = 0.5
    misaligned: bool = True
    inertia: float = 1.0
    lag: float = 1.0
    meter: float | None = 1.0  # the gain of the flow meter; None for no `fluid` readings at all
    beam: float = 1.1
    cells: int = 20  # in an SCA
    control_gain: float = 0.004  # share of the flow for each K at the outlet
    step: float = 0.6  # degrees
    step_spread: float = 0.0  # share by which the SCAs' steps differ; with none they all move together
    report_seconds: int = 5
    angle_noise: float = 0.05
    tells_moves: bool = True
    tells_dni: bool = True
    clock_error: float = 0.0
    seed: int = 1


class ToyField:
    def __init__(self, toy=Toy(), site=GRAZ):
        self.toy, self.count = toy, toy.loops * toy.per_loop
        self.random = random = np.random.default_rng(toy.seed)
        self.config = Config(site=site).changed(
            field={"scas": self.count, "collector": toy.collector},
            pointing={"mode": toy.mode, "sensor_position": toy.sensor_position},
        )
        field = load_field(self.config)
        scas = [replace(sca, loop=str(n // toy.per_loop + 1)) for n, sca in enumerate(field.scas)]
        self.field, self.sun = replace(field, scas=scas), Sun(site)
        self.ids = [sca.id for sca in scas]
        self.learner = PointingLearner(self.config, self.field, self.sun)
        self.offsets = random.normal(-0.15, 0.25, self.count) * toy.misaligned
        self.terms = random.normal(0, 0.12, self.count) * toy.misaligned
        self.backlash = random.uniform(0, 0.05, self.count) * toy.misaligned
        self.clean = random.uniform(0.9, 1, self.count)
        self.bias = random.uniform(-1, 1, self.count)
        self.lags = 10 * toy.lag * random.uniform(0.8, 1.2, self.count)
        self.steps = toy.step * (1 + toy.step_spread * np.linspace(-1, 1, 5)[np.arange(self.count) % 5])
        self.defocus = np.zeros(self.count)  # degrees added to the setpoints
        self.spoil: Callable | None = None  # changes the temperatures, by report and SCA, in place
        self.dni_gain = 1.0  # of the sensor
        self.shade = lambda hour: 1.0  # the share of the DNI that gets through, by solar hour
        self.after_block = lambda now, hour: None
        self.now = 0.0
        self.log: list | None = None
        self.troubles, self.largest_aim_step = set(), 0.0
        self.heat = self.ideal_heat = 0.0
        self.optics = own = scas[0].collector
        true = replace(own, slope_error=own.slope_error * toy.beam, sun_spread=own.sun_spread * toy.beam)
        self.curve = true.acceptance(MISSES)

    def true_offsets(self, angle):
        cosine = math.cos(math.radians(angle))
        return self.offsets + self.terms * cosine + self.backlash * np.sign(round(cosine, 6))

    def errors(self, applied=True):
        """RMS over the day's angles, by SCA, of what the aim (or the estimate) leaves of the true offset."""
        angles = np.linspace(20, 160, 14)
        if applied:
            parts = [(aim.offset, aim.angle_term) for aim in map(self.learner.aim, self.ids)]
        else:
            parts = [(e.offset or 0, e.angle_term or 0) for e in map(self.learner.estimate, self.ids)]
        offsets, terms = np.array(parts).T
        left = [self.true_offsets(a) - offsets - terms * math.cos(math.radians(a)) for a in angles]
        return np.sqrt(np.mean(np.square(left), axis=0))

    def errors_unlearned(self):
        return np.sqrt(np.mean([self.true_offsets(a) ** 2 for a in np.linspace(20, 160, 14)], axis=0))

    def covered(self):
        estimates = map(self.learner.estimate, self.ids)
        inside = [e.low <= true <= e.high for e, true in zip(estimates, self.offsets, strict=True) if e.spans]
        return np.mean(inside) if inside else math.nan

    def run_day(self, path: Path | None = BRIGHT_DAY, later=0, hours=(0, 24)):
        """Track between solar `hours` of a measured day, or of a cloudless one, `later` days on."""
        table = pd.read_csv(path or BRIGHT_DAY).dropna()
        times = pd.to_datetime(table["time"]).map(pd.Timestamp.timestamp).to_numpy() + 30
        start = self.sun.day_start(self.sun.day_of(times[len(times) // 2]) + later)
        sun = self.sun.at(start + np.arange(hours[0] * 3600, hours[1] * 3600, 1.0))
        dni = np.interp(sun.times - later * 86400, times, table["dni"]).clip(0) if path else sun.clear_dni
        light = dni * self.optics.beam(sun, 15.0) * self.optics.effective_area / self.optics.length
        up = np.flatnonzero((sun.angle > 10) & (sun.angle < 170) & (sun.elevation > 0))
        self._start_day(sun.angle[up[0]])
        for first in range(up[0], up[-1] - BLOCK + 2, BLOCK):
            part = slice(first, first + BLOCK)
            shade = self.shade(hours[0] + first / 3600)
            self._run_block(sun.times[part], sun.angle[part], dni[part] * shade, light[part] * shade)
            self.after_block(self.now, hours[0] + (first + BLOCK) / 3600)
        return self

    def idle(self, seconds):
        """Stowed under a dark sky, with a report every ten minutes."""
        loops = self.toy.loops
        for now in np.arange(self.now + 600, self.now + seconds + 1, 600).tolist():
            self._report(
                now, 0.0, 80.0, [1.0] * loops, [80.0] * loops, [-20.0] * self.count, [80.0] * self.count
            )

    def _start_day(self, sun_angle):
        toy = self.toy
        self._fluid = np.tile(np.linspace(INLET, INLET + 40, toy.per_loop * toy.cells), (toy.loops, 1))
        self._wall = self._fluid.copy()
        self._control = np.zeros((toy.loops, 2))
        self._sensors = np.full(self.count, INLET)
        self._targets, self._goals = np.full(self.count, sun_angle), np.full(self.count, sun_angle)
        self._angles = self._goals.copy()
        self._wander, self._haze = np.zeros((1, self.count)), np.zeros((1, toy.loops))
        self.heat = self.ideal_heat = 0.0

    def _run_block(self, times, sun_angles, dni, light):
        toy, random = self.toy, self.random
        aims = np.array([self.learner.aim(id).at(sun_angles[BLOCK // 2]) for id in self.ids])
        landing = random.normal(0, 0.03, (BLOCK, self.count))
        angles, ordered = _track(
            sun_angles, self.steps, self.defocus - aims, landing, self._targets, self._goals, self._angles
        )
        misses = angles + self.true_offsets(sun_angles[BLOCK // 2]) - sun_angles[:, None]
        intercepts = np.interp(misses, MISSES, self.curve)
        self.heat += light @ intercepts.mean(axis=1)
        self.ideal_heat += light.sum() * self.curve.max()
        haze, self._haze = _drift(random, 0.006, 120, self._haze, BLOCK)
        absorbed = light[:, None] * intercepts * self.clean * (1 + haze.repeat(toy.per_loop, axis=1))
        inlet = INLET + np.sin(times / 400) + 0.2 * np.sin(times / 47)
        scale = (self.optics.length, toy.inertia, toy.control_gain, toy.sensor_position)
        sensed, flows, outlets = _heat(
            absorbed, light, inlet, scale, self.lags, self._fluid, self._wall, self._control, self._sensors
        )
        every = slice(None, None, toy.report_seconds)
        shape = sensed[every].shape
        wander, self._wander = _drift(random, 0.1, 600 / toy.report_seconds, self._wander, shape[0])
        temperatures = (sensed[every] + self.bias + wander + random.normal(0, 0.02, shape)).round(1)
        if self.spoil:
            self.spoil(temperatures)
        reported = (angles[every] + random.normal(0, toy.angle_noise, shape)).round(1)
        flows = flows[every] * random.normal(toy.meter or 1, 0.005, flows[every].shape)
        readings = dni[every] * self.dni_gain * random.normal(1, 0.003, shape[0])
        for second, sca in np.argwhere(ordered) if toy.tells_moves else ():
            self.learner.setpoint(self.ids[sca], times[second] - 1)
        rows = (
            times[every],
            readings,
            inlet[every].round(1),
            flows,
            outlets[every].round(1),
            reported,
            temperatures,
        )
        for row in zip(*(each.tolist() for each in rows), strict=True):
            self._report(*row)

    def _report(self, now, dni, inlet, flows, outlets, angles, temperatures):
        learner, toy, self.now = self.learner, self.toy, now
        if self.log is not None:
            self.log.append((now, dni, inlet, flows, angles, temperatures))
        for id, angle, temperature in zip(self.ids, angles, temperatures, strict=True):
            known = None if temperature != temperature else temperature
            learner.telemetry(id, now, now + toy.clock_error, angle, known, None)
        learner.dni(now, dni if toy.tells_dni else None)
        for loop, flow, outlet in zip(self.field.loops, flows, outlets, strict=True) if toy.meter else ():
            learner.fluid(now, loop, inlet, outlet, flow)
        while now >= learner.wake:
            if span := learner.due(now):
                before = {sca.id: learner.aim(sca.id) for sca in span.layout.scas}
                for id in learner.accept(fit_span(span)).aims:
                    step = max(abs(learner.aim(id).at(angle) - before[id].at(angle)) for angle in (0, 180))
                    self.largest_aim_step = max(self.largest_aim_step, step)
                self.troubles |= {(id, trouble.kind) for id, trouble in learner.troubles.items()}


def _drift(random, spread, steps, state, count):
    kept = math.exp(-1 / steps)
    noise = random.normal(0, spread * math.sqrt(1 - kept**2), (count, state.shape[1]))
    return lfilter([1], [1, -kept], noise, axis=0, zi=state)


@compiled
def _track(sun_angles, steps, shifts, landing, targets, goals, present):
    """Each SCA steps from half a step behind the sun to half a step ahead of it."""
    angles, ordered = np.empty(landing.shape), np.zeros(landing.shape, np.bool_)
    for second in range(len(sun_angles)):
        for sca in range(len(steps)):
            if sun_angles[second] - targets[sca] > steps[sca] / 2:
                targets[sca] = sun_angles[second] + steps[sca] / 2
                goals[sca] = targets[sca] + shifts[sca] + landing[second, sca] * min(steps[sca] / 0.6, 1.0)
                ordered[second, sca] = True
            angles[second, sca] = present[sca]
            present[sca] += min(max(goals[sca] - present[sca], -0.25), 0.25)
    return angles, ordered


@compiled
def _heat(absorbed, light, inlet, scale, lags, fluid, wall, control, sensors):
    """Steps of a second. Heat is in W and J for a metre of receiver, and the flow in kg/s."""
    length, inertia, control_gain, position = scale
    loops, per_loop = len(fluid), absorbed.shape[1] // len(fluid)
    cells = fluid.shape[1] // per_loop
    fluid_capacity, wall_capacity = 6400 * inertia, 1700 * inertia
    sensed, flows, outlets = (
        np.empty(absorbed.shape),
        np.empty((len(light), loops)),
        np.empty((len(light), loops)),
    )
    for loop in range(loops):
        for second in range(len(light)):
            needed = (0.87 * light[second] - 200) * length * per_loop / 2430 / (OUTLET - INLET)
            too_hot = min(max(fluid[loop, -1] - OUTLET, -30.0), 30.0)
            control[loop, 0] += (needed - control[loop, 0]) / 60 if control[loop, 0] else needed
            control[loop, 1] = min(max(control[loop, 1] + control_gain * too_hot / 400, -0.2), 0.2)
            flow = min(max(control[loop, 0] * (1 + control_gain * too_hot + control[loop, 1]), 1.5), 12.0)
            passing = flow * 2430 / fluid_capacity / (length / cells)
            transfer = 400 * (flow / 7) ** 0.8
            for cell in range(fluid.shape[1] - 1, -1, -1):
                given = transfer * (wall[loop, cell] - fluid[loop, cell])
                loss = 0.0021 * (wall[loop, cell] - 25) ** 2
                wall[loop, cell] += (
                    absorbed[second, loop * per_loop + cell // cells] - loss - given
                ) / wall_capacity
                before = fluid[loop, cell - 1] if cell else inlet[second]
                fluid[loop, cell] += passing * (before - fluid[loop, cell]) + given / fluid_capacity
            for each in range(per_loop):
                sca, cell = loop * per_loop + each, round((each + position) * cells) - 1
                sensors[sca] += ((fluid[loop, cell] if cell >= 0 else inlet[second]) - sensors[sca]) / lags[
                    sca
                ]
                sensed[second, sca] = sensors[sca]
            flows[second, loop], outlets[second, loop] = flow, fluid[loop, -1]
    return sensed, flows, outlets
