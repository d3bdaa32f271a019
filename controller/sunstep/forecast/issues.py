"""The forecasts in force: at each time, the newest issue that covers it."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sunstep.arrays import Floats
from sunstep.forecast.series import Forecast, refine
from sunstep.physics.sun import Sun
from sunstep.times import HOUR, MINUTE

MAX_ISSUES = 32
KEPT_HOURS = 24  # of the past, for showing beside the measurements


class ForecastIssues:
    def __init__(self, sun: Sun, issues: Iterable[Forecast] = ()) -> None:
        self._sun = sun
        self.issues = tuple(issues)  # oldest first
        self._days: dict[int, Floats] = {}

    def add(self, forecast: Forecast, now: float) -> None:
        # An issue from what is now the future (the clock was set back) must not outrank all that follow.
        issues = [
            replace(issue, issued_at=now) if issue.issued_at > now + 10 * MINUTE else issue
            for issue in (*self.issues, forecast)
        ]
        issues.sort(key=lambda each: each.issued_at)
        since = now - KEPT_HOURS * HOUR
        kept: list[Forecast] = []
        for issue in reversed(issues):
            series = issue.series.between(since, np.inf)
            if len(series) and not any(_covers(newer, series.starts[0], series.ends[-1]) for newer in kept):
                kept.append(issue)
        # When there are too many, those that end first are the least loss.
        surplus = sorted(kept[1:], key=lambda each: each.series.ends[-1])[: max(len(kept) - MAX_ISSUES, 0)]
        self.issues = tuple(issue for issue in reversed(kept) if issue not in surplus)
        self._days = {}

    def at(self, times: Floats) -> Floats:
        """Rows of expected and of optimistic DNI at rising `times`; NaN where no forecast covers them."""
        first, last = self._sun.day_of(times.item(0)), self._sun.day_of(times.item(-1))
        minutes = self._day(last) if first == last else np.hstack([*map(self._day, range(first, last + 1))])
        return minutes.take(((times - self._sun.day_start(first)) / MINUTE).astype(int), axis=1)

    def at_time(self, time: float) -> float:
        """The expected DNI at one time, or NaN."""
        day = self._sun.day_of(time)
        dni: float = self._day(day).item(0, int((time - self._sun.day_start(day)) // MINUTE))
        return dni

    def _day(self, day: int) -> Floats:
        if day not in self._days:
            edges = self._sun.day(day).times
            minutes = np.full((2, len(edges) - 1), np.nan)
            for issue in self.issues:
                series = issue.series
                mean = high = refine(series, self._sun, edges)
                if series.low is not None and series.high is not None:
                    low, high = (
                        refine(replace(series, dni=dni), self._sun, edges)
                        for dni in (series.low, series.high)
                    )
                    # Swanson's rule gives the mean of a skewed spread from three percentiles.
                    mean = 0.3 * low + 0.4 * mean + 0.3 * high
                minutes = np.where(np.isnan(mean), minutes, [mean, np.maximum(mean, high)])
            self._days = {known: kept for known, kept in self._days.items() if abs(known - day) <= 1}
            self._days[day] = minutes
        return self._days[day]


def _covers(forecast: Forecast, start: float, end: float) -> bool:
    series = forecast.series.between(start, end)
    if not len(series) or series.starts[0] > start or series.ends[-1] < end:
        return False
    return bool(np.all(series.starts[1:] <= series.ends[:-1]))
