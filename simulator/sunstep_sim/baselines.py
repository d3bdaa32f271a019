"""Trackers to compare with. Each gives a day's moves, which the plant's own drive and optics then measure."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence

import numpy as np

from sunstep.arrays import Bools, Floats, compiled
from sunstep.forecast.issues import ForecastIssues
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Sca
from sunstep.physics.sun import SunTrack
from sunstep.planning.day_plan import Move
from sunstep.planning.daylight import working_hours
from sunstep.times import MINUTE
from sunstep_sim.plant.mechanism import Mechanism
from sunstep_sim.plant.motion import Motion, Wear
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
        self._scenario = (scenario or Scenario()).model_copy(update={"start_angle": None})
        self.start, self.end = sky.sun.day_start(day), sky.sun.day_start(day + 1)
        self.meter = Meter(sky, self.start, self.end)
        mechanism = self._follow(())
        self._continuous_kwh = self.meter.continuous_kwh(mechanism.sca)
        self._slew_rate = mechanism.rate
        self._hours = working_hours(sky.config, sky.sun.day(day))
        sun = self.meter.sun
        self._aim = sun.angle + sca.curve.best_error
        self._last_reading = sky.at(sun.times - MINUTE)

    def _follow(self, moves: Sequence[Move]) -> Mechanism:
        mechanism = self._scenario.mechanism(self.sca, self.sky.config.field.slew_rate, self.start)
        mechanism.drive_through(moves, allowance=mechanism.model.overshoot)
        return mechanism

    def motion(self, moves: Sequence[Move]) -> Motion:
        return self._follow(moves).motion

    def measure(self, moves: Sequence[Move]) -> Outcome:
        mechanism = self._follow(moves)
        kwh = self.meter.kwh(mechanism.sca, mechanism.mirror_angles(self.meter.times))
        return Outcome(kwh, self._continuous_kwh, mechanism.motion.wear)

    def continuous(self) -> Outcome:
        """The motor runs all day, so its starts say nothing about its wear."""
        wear = self.motion(self.stepped(0.25)).wear
        return Outcome(
            self._continuous_kwh, self._continuous_kwh, Wear(0, 0, wear.travel, wear.reversals, wear.stows)
        )

    def stepped(self, step: float, gate: float = 0.0) -> list[Move]:
        """Whenever the sun is half a step away, jump to half a step beyond where it will be on arrival.

        With a `gate`, wait while the last DNI reading is below that many W/m².
        """
        if self._hours is None:
            return []
        times, (low, high) = self.meter.sun.times, self.sca.tracking_range
        opening = self._hours[0] - abs(low - self.sca.stow_angle) / self._slew_rate
        may_move = (times >= opening) & (times <= self._hours[1]) & ~(self._last_reading < gate)
        reach = self._slew_rate * SAMPLE_SECONDS
        angles = _step(self._aim, may_move, step, self.sca.stow_angle, low, high, reach)
        ordered = ~np.isnan(angles)
        pairs = zip(times[ordered].tolist(), angles[ordered].tolist(), strict=True)
        moves = [Move(time, angle, "track") for time, angle in pairs]
        return [*moves, Move(self._hours[1], self.sca.stow_angle, "stow")] if moves else []

    def tuned(self, kept: float, gate: float = 0.0) -> tuple[float, list[Move]] | None:
        """The longest step that keeps at least this share of this day's energy, and its moves."""
        steps = range(10, 300)  # hundredths of a degree
        enough = bisect_left(steps, True, key=lambda n: self.measure(self.stepped(n / 100, gate)).kept < kept)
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
    aim: Floats, may_move: Bools, step: float, angle: float, low: float, high: float, reach: float
) -> Floats:
    """The angle ordered at each sample, or NaN. `reach` is the degrees that the drive turns in one sample."""
    orders = np.full(len(aim), np.nan)
    last, free_at = len(aim) - 2, 0
    for now in range(last):
        away = min(max(aim[now], low), high) - angle
        if now >= free_at and may_move[now] and abs(away) > step / 2:
            arrival = now
            for _ in range(3):
                arrival = min(now + int(abs(min(max(aim[arrival], low), high) - angle) / reach), last)
            angle = min(
                max(aim[arrival] + math.copysign(step / 2, aim[arrival + 1] - aim[arrival]), low), high
            )
            orders[now], free_at = angle, arrival + 1
    return orders
