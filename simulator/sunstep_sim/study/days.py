"""The days of a study: which ones the data covers, and what kind of sky each had."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from sunstep.config.model import Config
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.physics.sun import SunTrack
from sunstep.times import DAY, HOUR
from sunstep_sim.plant.sky import Sky

SKIES = ("clear", "partly cloudy", "broken", "overcast")
LEAST_COVER = 0.8  # of the daylight, for a day to count


@dataclass(frozen=True)
class StudyDay:
    day: int
    sky: str
    series: DniSeries
    forecasts: Sequence[Forecast] | None  # None where none were recorded
    sun: SunTrack  # so that no process has to work it out again

    @property
    def date(self) -> str:
        return datetime.fromtimestamp(self.day * DAY, UTC).date().isoformat()

    @property
    def sunlight(self) -> float:
        """kWh/m² of DNI."""
        series = self.series
        return float(np.nansum(np.maximum(series.dni, 0) * (series.ends - series.starts))) / HOUR / 1000


def covered_days(sky: Sky, series: DniSeries) -> Iterator[int]:
    if not len(series):
        return
    sun = sky.sun
    for day in range(sun.day_of(series.starts[0]), sun.day_of(series.ends[-1]) + 1):
        if len(series.between(sun.day_start(day), sun.day_start(day + 1))):
            daylight = sun.day(day).elevation[:-1] > 0
            if daylight.any() and np.isfinite(sky.minutes(day)[daylight]).mean() >= LEAST_COVER:
                yield day


def days_in(config: Config, series: DniSeries, forecasts: Sequence[Forecast]) -> Iterator[StudyDay]:
    sky = Sky(config, series)
    for day in covered_days(sky, series):
        start, end = sky.sun.day_start(day), sky.sun.day_start(day + 1)
        relevant = [
            each for each in forecasts if each.issued_at < end and len(each.series.between(start, end))
        ]
        yield StudyDay(
            day, sky_class(sky, day), series.between(start, end), relevant or None, sky.sun.day(day)
        )


def sky_class(sky: Sky, day: int) -> str:
    """From the mean clearness index, and its mean change from minute to minute, while the sun is high."""
    track, dni = sky.sun.day(day), sky.minutes(day)
    high = (track.elevation[:-1] >= min(10, track.elevation.max() / 2)) & np.isfinite(dni)
    index = dni[high] / np.maximum(track.brightest_dni[:-1][high], 1)
    if len(index) < 2 or index.mean() < 0.06:
        return "overcast"
    flicker = np.abs(np.diff(index)).mean()
    if flicker >= 0.02:
        return "broken"
    return "clear" if flicker < 0.01 and index.mean() > 0.6 else "partly cloudy"
