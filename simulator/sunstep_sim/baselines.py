"""Trackers to compare with. Each gives a day's moves, which the plant's own drive and optics then measure."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from sunstep.arrays import Floats, Ints, compiled
from sunstep.forecast.issues import ForecastIssues
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Sca
from sunstep.physics.sun import SunTrack
from sunstep.planning.day_plan import Move
from sunstep.planning.daylight import working_hours
from sunstep.times import MINUTE
from sunstep_sim.plant.motion import Journey, Wear
from sunstep_sim.plant.plant import Outcome
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import SAMPLE_SECONDS, Meter, Sky

GATES = (1.0, 3.0, 6.0, 12.0, 25.0, 50.0, 100.0)  # W/m², tried in turn to tune the gated tracker


class Day:
    """One SCA under one day's sky, with the drive and the hidden misalignment that `scenario` gives it.

    The trackers know the drive's mean speed and overshoot, as commissioned ones would. They know no more of
    the SCA's alignment than `sca` says.
    """

    def __init__(self, sky: Sky, sca: Sca, day: int, scenario: Scenario | None = None) -> None:
        self.sky, self.sca, self.day = sky, sca, day
        self.start, self.end = sky.sun.day_start(day), sky.sun.day_start(day + 1)
        self.meter = Meter(sky, self.start, self.end)
        from_stow = (scenario or Scenario()).model_copy(update={"start_angle": None})
        self._mechanism = mechanism = from_stow.mechanism(sca, sky.config.field.slew_rate, self.start)
        self._continuous_kwh = self.meter.continuous_kwh(mechanism.sca)
        self._slew_rate = mechanism.rate
        self._hours = working_hours(sky.config, sky.sun.day(day))
        sun = self.meter.sun
        self._aim = sun.angle + sca.curve.best_error
        self._last_reading = sky.at(np.maximum(sun.times - MINUTE, self.start))
        self._may_move: dict[float, Ints] = {}  # by gate: the samples at which a move may be ordered

    def measure(self, moves: Sequence[Move]) -> Outcome:
        return self._outcome(self._mechanism.after(moves, allowance=self._mechanism.model.overshoot))

    def measure_stepped(self, step: float, gate: float = 0.0) -> Outcome:
        """`measure(stepped(step, gate))`, but quicker, since a study tries some hundred of them a day."""
        mechanism, (times, angles) = self._mechanism, self._steps(step, gate)
        stowing = np.arange(len(times)) == len(times) - 1
        return self._outcome(
            mechanism.after_orders(times, angles, ~stowing, stowing, mechanism.model.overshoot)
        )

    def _outcome(self, journey: Journey) -> Outcome:
        kwh = self.meter.kwh(self._mechanism.sca, self._mechanism.mirror_angles(self.meter.times, journey))
        return Outcome(kwh, self._continuous_kwh, journey.wear)

    def continuous(self) -> Outcome:
        """The motor runs all day, so its starts say nothing about its wear."""
        wear = self.measure_stepped(0.25).wear
        return Outcome(
            self._continuous_kwh, self._continuous_kwh, Wear(0, 0, wear.travel, wear.reversals, wear.stows)
        )

    def stepped(self, step: float, gate: float = 0.0) -> list[Move]:
        """Whenever the sun is half a step away, jump to half a step beyond where it will be on arrival.

        With a `gate`, wait while the last DNI reading is below that many W/m².
        """
        times, angles = (each.tolist() for each in self._steps(step, gate))
        return [
            Move(time, angle, "track" if number < len(times) else "stow")
            for number, (time, angle) in enumerate(zip(times, angles, strict=True), 1)
        ]

    def _steps(self, step: float, gate: float) -> tuple[Floats, Floats]:
        """The times and angles of the moves, if there are any. The last is the evening's stow."""
        if self._hours is None:
            return np.empty(0), np.empty(0)
        times, (low, high) = self.meter.sun.times, self.sca.tracking_range
        if gate not in self._may_move:
            opening = self._hours[0] - abs(low - self.sca.stow_angle) / self._slew_rate
            self._may_move[gate] = np.flatnonzero(
                (times >= opening) & (times <= self._hours[1]) & ~(self._last_reading < gate)
            )
        reach = self._slew_rate * SAMPLE_SECONDS
        samples, angles = _step(self._aim, self._may_move[gate], step, self.sca.stow_angle, low, high, reach)
        if not len(samples):
            return np.empty(0), np.empty(0)
        return np.append(times[samples], self._hours[1]), np.append(angles, self.sca.stow_angle)

    def tuned(self, kept: float, gate: float = 0.0) -> tuple[float, list[Move]] | None:
        """The longest step that keeps at least this share of this day's energy, and its moves."""
        steps = range(10, 300)  # hundredths of a degree
        enough = bisect_left(steps, True, key=lambda n: self.measure_stepped(n / 100, gate).kept < kept)
        return (steps[enough - 1] / 100, self.stepped(steps[enough - 1] / 100, gate)) if enough else None

    def true_dni(self, sun: SunTrack) -> Floats:
        return np.nan_to_num(self.sky.at(sun.times))

    def forecast_dni(self, forecasts: Sequence[Forecast]) -> Callable[[SunTrack], Floats]:
        """At each time, what the newest forecast then known says of it; a clear sky where none does."""

        def dni(sun: SunTrack) -> Floats:
            issued, known = ForecastIssues(self.sky.sun), sun.clear_dni
            for forecast in forecasts:
                issued.add(forecast, forecast.issued_at)
                said = issued.at(sun.times)[0]
                known = np.where((sun.times >= forecast.issued_at) & ~np.isnan(said), said, known)
            return known

        return dni


@compiled
def _step(
    aim: Floats, may_move: Ints, step: float, angle: float, low: float, high: float, reach: float
) -> tuple[Ints, Floats]:
    """The samples at which a move is ordered, and its angle. `reach` is the degrees turned in one sample."""
    samples, angles, count = np.empty(len(may_move), np.int64), np.empty(len(may_move)), 0
    last, free_at = len(aim) - 2, 0
    for now in may_move:
        if free_at <= now < last and abs(min(max(aim[now], low), high) - angle) > step / 2:
            arrival = now
            for _ in range(3):
                arrival = min(now + int(abs(min(max(aim[arrival], low), high) - angle) / reach), last)
            angle = min(
                max(aim[arrival] + math.copysign(step / 2, aim[arrival + 1] - aim[arrival]), low), high
            )
            samples[count], angles[count], count, free_at = now, angle, count + 1, arrival + 1
    return samples[:count], angles[:count]
