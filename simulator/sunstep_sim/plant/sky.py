"""The true DNI over the simulated plant, and the energy that an SCA's true motion gets from it."""

import math

import numpy as np

from sunstep.arrays import Floats, compiled
from sunstep.config.model import Config
from sunstep.forecast.series import DniSeries, refine
from sunstep.physics.acceptance import STEP
from sunstep.physics.collector import Collector
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun, SunTrack
from sunstep.times import HOUR, MINUTE

SAMPLE_SECONDS = 2.0


class Sky:
    """DNI minute by minute: from a series, or a clear sky if there is none. NaN in the series' gaps."""

    def __init__(self, config: Config, series: DniSeries | None, as_logged: bool = False) -> None:
        self.config, self.sun = config, Sun(config.site, config.field.axis_azimuth)
        self._series, self._as_logged = series, as_logged
        self._days: dict[int, Floats] = {}

    def minutes(self, day: int) -> Floats:
        if day not in self._days:
            track = self.sun.day(day)
            clear = (track.clear_dni[:-1] + track.clear_dni[1:]) / 2
            self._days = {known: dni for known, dni in self._days.items() if known == day - 1}
            self._days[day] = clear if self._series is None else refine(self._series, self.sun, track.times)
        return self._days[day]

    def at(self, times: Floats) -> Floats:
        first, last = self.sun.day_of(times[0]), self.sun.day_of(times[-1])
        dni: Floats = np.concatenate([self.minutes(day) for day in range(first, last + 1)])
        return dni.take(((times - self.sun.day_start(first)) // MINUTE).astype(np.int64))

    def reading(self, now: float) -> float | None:
        """What a station can know: the mean of the last whole minute.

        With `as_logged`, a longer interval of the series is known only once it is over, and for a minute.
        """
        if self._as_logged and self._series:
            recent = self._series.between(now - MINUTE, now)
            if np.any(recent.ends - recent.starts > MINUTE):
                over = recent.dni[recent.ends <= now]
                return float(over[-1]) if len(over) else None
        day = self.sun.day_of(now - MINUTE)
        dni: float = self.minutes(day).item(int((now - MINUTE - self.sun.day_start(day)) // MINUTE))
        return None if math.isnan(dni) else round(dni, 2)


class Meter:
    """The sunlight of one span of time, against which any number of motions can be measured."""

    def __init__(self, sky: Sky, start: float, end: float) -> None:
        self._spacing = sky.config.field.row_spacing
        count = max(math.ceil((end - start) / SAMPLE_SECONDS), 1)
        self._seconds = (end - start) / count
        self.sun = sun = sky.sun.at(start + (np.arange(count) + 0.5) * self._seconds)
        self.dni = np.nan_to_num(sky.at(sun.times), copy=False)
        lit = np.flatnonzero((self.dni > 0) & (sun.elevation > 0))  # only these bring any energy
        self._lit_sun, self._lit_dni = (
            SunTrack(*(values[lit] for values in vars(sun).values())),
            self.dni[lit],
        )
        self.times, self._sun_angle = self._lit_sun.times, self._lit_sun.angle
        self._in_focus: dict[Collector, Floats] = {}

    def kwh(self, sca: Sca, angles: Floats) -> float:
        """Optical energy on the absorber, with the SCA at `angles` at each of `times`."""
        collector = sca.collector
        if (in_focus := self._in_focus.get(collector)) is None:
            watts = self._lit_dni * collector.beam(self._lit_sun, self._spacing) * collector.effective_area
            in_focus = self._in_focus[collector] = watts * self._seconds / HOUR / 1000
        return _collected(sca.curve.values, sca.curve.first, angles, self._sun_angle, in_focus)

    def continuous_kwh(self, sca: Sca) -> float:
        """What the SCA would get if it held its best pointing at every instant of its tracking range."""
        return self.kwh(sca, sca.best_angles(self._sun_angle))


@compiled
def _collected(
    curve: Floats, first_error: float, angles: Floats, sun_angles: Floats, in_focus: Floats
) -> float:
    total = 0.0
    for sample in range(len(angles)):
        position = (angles[sample] - sun_angles[sample] - first_error) * (1 / STEP)
        if 0 <= position < len(curve) - 1:
            below = int(position)
            total += in_focus[sample] * (
                curve[below] + (position - below) * (curve[below + 1] - curve[below])
            )
    return total
