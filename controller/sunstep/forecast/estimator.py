"""The DNI to plan for: measurement for the next minutes, giving way to the forecast as far as it has earned.

All blending is done on the clearness index: DNI as a share of what very clean air would let through.
"""

import math
from collections import deque
from collections.abc import Iterable
from copy import copy

import numpy as np

from sunstep.arrays import Floats, compiled
from sunstep.config.model import Site
from sunstep.forecast.issues import ForecastIssues
from sunstep.forecast.masts import DniMast
from sunstep.forecast.sensor import Sensor, is_possible
from sunstep.forecast.series import Forecast
from sunstep.physics.sun import Sun, SunTrack
from sunstep.times import DAY, HOUR, MINUTE

LOW_SUN = 50.0  # W/m² of clean-air DNI below which an index means nothing
LATEST_SECONDS = 15.0  # smooths a fast sensor, and leaves one-minute means as they are
USUAL_SECONDS = 3 * HOUR
HANDOVER_SECONDS = 2 * HOUR  # from measurement to forecast
TRUST_SECONDS = 2 * DAY  # of daylight, over which the forecast's record fades

# Light that rises out of the dark is mostly a cloud's edge: the next minute is far brighter than the last.
EDGE_GAIN, EDGE_TOP = 0.55, 0.45
# A sky that has been flickering may open at any moment.
FLICKER_GAIN, FLICKER_SECONDS = 0.1, 10 * MINUTE
# Dim light seldom lasts: it goes out or it opens up. So a move made for it should pay within minutes.
DIM_INDEX, DIM_GAIN, DIM_SECONDS = 0.03, 2.0, 3 * MINUTE

BLIND_HEDGE = 0.6  # with no reading, plan for at least this share of the clear sky
STEADY_SECONDS = 15 * MINUTE  # of even sunshine before a ceiling relies on the measurement


class DniEstimator:
    def __init__(self, sun: Sun, issues: Iterable[Forecast], errors: tuple[float, float] | None) -> None:
        self._sun = sun
        self.forecasts = ForecastIssues(sun, issues)
        # Mean squared errors in the index: of the forecast, and of assuming that the last hours go on.
        self.errors = errors or (0.05, 0.05)
        self.forget_readings()

    def forget_readings(self) -> None:
        self.sensor, self._mast = Sensor(), DniMast()
        self._read_at = -math.inf
        self._latest = self._level = self._flicker = self._usual = 0.0
        self._history: deque[tuple[float, float]] = deque()

    def copy(self) -> "DniEstimator":
        """One that later readings and forecasts leave as it is."""
        other = copy(self)
        other.forecasts, other.sensor, other._history = (
            copy(self.forecasts),
            copy(self.sensor),
            copy(self._history),
        )
        return other

    def take_over_readings(self, other: "DniEstimator") -> None:
        """From the controller that ran at this site until the config was reloaded."""
        vars(self).update(
            {name: value for name, value in vars(other).items() if name not in ("_sun", "forecasts")}
        )

    def read(self, dni: float, time: float, source: str | None = None) -> None:
        if time <= self.sensor.time:
            return
        brightest, believed_so_far = self._sun.brightest_dni(time), self.sensor.believed(time) is not None
        if not self._mast.accepts(source, dni, time, is_possible(dni, brightest), believed_so_far):
            return
        forecast = self.forecasts.at_time(time) / max(brightest, LOW_SUN)
        self.sensor.read(
            dni, time, brightest, sun_expected=brightest > LOW_SUN if math.isnan(forecast) else forecast > 0.5
        )
        believed = self.sensor.believed(time)
        if believed is None or brightest < LOW_SUN:
            return
        index, elapsed = believed / brightest, time - self._read_at
        if elapsed < HOUR and not math.isnan(forecast):
            of_forecast, of_usual = self.errors
            self.errors = (
                _toward(of_forecast, (index - forecast) ** 2, elapsed / TRUST_SECONDS),
                _toward(of_usual, (index - self._usual) ** 2, elapsed / TRUST_SECONDS),
            )
        self._latest = _toward(self._latest, index, elapsed / LATEST_SECONDS)
        change = index - self._a_minute_before(time, index)
        self._flicker = _toward(self._flicker, abs(change), elapsed / FLICKER_SECONDS)
        edge = EDGE_GAIN * math.sqrt(change) * max(EDGE_TOP - self._latest, 0) if change > 0 else 0.0
        self._level = self._latest + edge + FLICKER_GAIN * self._flicker
        self._usual = _toward(self._usual, index, elapsed / USUAL_SECONDS)
        self._read_at = time
        self._history.append((time, index))
        while self._history[0][0] < time - STEADY_SECONDS:
            self._history.popleft()

    def _a_minute_before(self, time: float, otherwise: float) -> float:
        for then, index in reversed(self._history):
            if then <= time - 55:
                return index if then > time - 5 * MINUTE else otherwise
        return otherwise

    @property
    def trust(self) -> float:
        """The forecast's weight against the last hours' mean, from 0 to 1, by their past errors."""
        of_forecast, of_usual = self.errors
        return (of_usual + 1e-6) / (of_forecast + of_usual + 2e-6)

    def level(self, now: float) -> float | None:
        """The index expected for the next minutes, or None when there is no reading to go by."""
        is_read = self._read_at == self.sensor.time and self.sensor.believed(now) is not None
        return self._level if is_read else None

    def expected_now(self, now: float) -> float:
        """`expected` for this moment alone, which is asked at every reading."""
        brightest = self._sun.brightest_dni(now)
        if (level := self.level(now)) is None:
            return float(self.expected(self._sun.at(np.array([now])), now)[0]) if brightest else 0.0
        return level * (1 + math.exp(-level / DIM_INDEX) * (DIM_GAIN - 1)) * brightest

    def expected(self, sun: SunTrack, now: float) -> Floats:
        """DNI to plan for at each time of `sun`."""
        forecasts, level, trust = self.forecasts.at(sun.times), self.level(now), self.trust
        if level is None:
            # Nothing would tell us of sun that was not forecast, and missing it costs far more than a few moves.
            guess = trust * forecasts[1] + (1 - trust) * sun.clear_dni
            return np.maximum(np.where(np.isnan(guess), sun.clear_dni, guess), BLIND_HEDGE * sun.clear_dni)
        dni = np.empty(len(sun.times))
        _blend(
            sun.times - now, sun.clear_dni, sun.brightest_dni, forecasts[0], trust, self._usual, level, dni
        )
        return dni

    def brightest(self, sun: SunTrack, now: float) -> Floats:
        """The most DNI to reckon with under a power ceiling: a cloud's edge passes before any reading shows it."""
        if self.level(now) is None:
            return sun.brightest_dni
        indices = [index for _, index in self._history]
        watched = self._history[0][0] <= now - 0.8 * STEADY_SECONDS
        steady = watched and min(indices) > max(0.9 * max(indices), 0.7)
        return sun.brightest_dni * max(1.04 * max(indices), 0.0 if steady else 1.0)


def warm_up() -> None:
    """Compile or load the kernels of `DniEstimator.expected`, and of the sun that it is given."""
    sun = Sun(Site(name="anywhere", latitude=0, longitude=0))
    estimator = DniEstimator(sun, (), None)
    estimator.read(500.0, DAY / 2)
    estimator.expected(sun.at(np.full(2, DAY / 2)), DAY / 2)


@compiled
def _blend(
    ahead: Floats,
    clear: Floats,
    brightest: Floats,
    forecast: Floats,
    trust: float,
    usual: float,
    level: float,
    dni: Floats,
) -> None:
    """Write the DNI at each of these seconds `ahead`."""
    dim = math.exp(-level / DIM_INDEX)
    for row in range(len(ahead)):
        later = trust * forecast[row] + (1 - trust) * usual * brightest[row]
        seconds = max(ahead[row], 0.0)
        near = level * (1 - dim + dim * DIM_GAIN * math.exp(-seconds / DIM_SECONDS))
        # The handover starts flat. Sun that does come will be measured and solved for again, so moving now
        # for what is only forecast would waste the move.
        handover = 1 - math.exp(-((seconds / HANDOVER_SECONDS) ** 2))
        dni[row] = (1 - handover) * near * brightest[row] + handover * (
            clear[row] if math.isnan(later) else later
        )


def _toward(mean: float, value: float, time_constants: float) -> float:
    return value + (mean - value) * math.exp(-time_constants)
