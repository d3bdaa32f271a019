"""Where the sun stands as seen from a trough's axis, and how bright a clear sky is.

Angles are degrees: 90 plus pvlib's tracker rotation. With a north-south axis (azimuth 180), 0 faces the east
horizon, 90 the zenith and 180 the west. With an east-west axis (azimuth 90), 180 faces the south horizon.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from sunstep.arrays import Floats, compiled
from sunstep.config.model import Site
from sunstep.times import DAY, MINUTE

CLEAN_AIR = 1.8  # Linke turbidity of the clearest skies seen near the ground
KEPT_DAYS = 8


@dataclass(frozen=True)
class SunTrack:
    """The sun at a series of times."""

    times: Floats
    angle: Floats  # the SCA angle that puts the sun in focus; outside 0..180 at night
    incidence: Floats  # between the sun and the aperture's normal when in focus, degrees
    elevation: Floats  # above the horizon, refraction included, degrees
    clear_dni: Floats  # W/m² under the site's usual cloudless sky
    brightest_dni: Floats  # W/m² under very clean air


def sun_track(site: Site, times: Floats, axis_azimuth: float = 180.0) -> SunTrack:
    """Straight from pvlib. For repeated questions about the same days, `Sun` is far quicker."""
    index = pd.to_datetime(np.round(times * 1000).astype(np.int64), unit="ms", utc=True)
    place = pvlib.location.Location(site.latitude, site.longitude, altitude=site.altitude)
    position = place.get_solarposition(index)
    zenith, azimuth = position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy()
    rotation = pvlib.shading.projected_solar_zenith_angle(zenith, azimuth, 0, axis_azimuth)
    incidence = pvlib.irradiance.aoi(rotation, axis_azimuth + 90, zenith, azimuth)

    # As `Location.get_clearsky` does, but on plain arrays, which is several times faster.
    pressure = pvlib.atmosphere.alt2pres(site.altitude)
    airmass = pvlib.atmosphere.get_absolute_airmass(pvlib.atmosphere.get_relative_airmass(zenith), pressure)
    above_air = pvlib.irradiance.get_extra_radiation(index.day_of_year.to_numpy())

    def dni(turbidity: Floats | float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):  # at night
            sky = pvlib.clearsky.ineichen(zenith, airmass, turbidity, site.altitude, above_air)
        return np.where(zenith < 90, np.nan_to_num(sky["dni"]), 0.0)

    clear = dni(pvlib.clearsky.lookup_linke_turbidity(index, site.latitude, site.longitude).to_numpy())
    brightest = np.maximum(clear, dni(CLEAN_AIR))
    return SunTrack(times, 90 + rotation, incidence, 90 - zenith, clear, brightest)


class _Day(NamedTuple):
    track: SunTrack
    table: Floats  # the track's fields but its times, a row each


_ANGLE, _BRIGHTEST_DNI = 0, 4  # rows of that table
_shared_days: dict[tuple[Site, float, int], _Day] = {}  # by site, axis and day; the newest last


@dataclass(frozen=True)
class Sun:
    """The sun over one field, interpolated between whole minutes.

    A day runs from one mean solar midnight to the next, so it never turns over in daylight, whatever the
    longitude or the clocks do. Days are numbered from 1 January 1970.
    """

    site: Site
    axis_azimuth: float = 180.0
    _days: dict[int, _Day] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def _origin(self) -> float:
        return -round(self.site.longitude * 4) * MINUTE

    def day_of(self, time: float) -> int:
        return math.floor((time - self._origin) / DAY)

    def day_start(self, day: int) -> float:
        return day * DAY + self._origin

    def day(self, day: int) -> SunTrack:
        """Every minute of a day, both midnights included."""
        return self._day(day).track

    def angle(self, time: float) -> float:
        return self._between_minutes(_ANGLE, time)

    def brightest_dni(self, time: float) -> float:
        return self._between_minutes(_BRIGHTEST_DNI, time)

    def _between_minutes(self, row: int, time: float) -> float:
        day, seconds = divmod(time - self._origin, DAY)
        table, minute = (self._days.get(int(day)) or self._day(int(day))).table, int(seconds / MINUTE)
        earlier: float = table.item(row, minute)
        later: float = table.item(row, minute + 1)
        return earlier + (seconds / MINUTE - minute) * (later - earlier)

    def at(self, times: Floats) -> SunTrack:
        """The sun at rising `times`."""
        first, last = self.day_of(float(times[0])), self.day_of(float(times[-1]))
        table = self._day(last).table
        if first < last:
            table = np.hstack([*(self._day(day).table[:, :-1] for day in range(first, last)), table])
        values = np.empty((len(table), len(times)))
        _interpolate(table, self.day_start(first), np.ascontiguousarray(times, float), values)
        return SunTrack(times, values[0], values[1], values[2], values[3], values[4])

    def _day(self, day: int) -> _Day:
        # A site is slow to hash, so each `Sun` keeps its own days in front of those that all share.
        if (known := self._days.get(day)) is None:
            if len(self._days) >= KEPT_DAYS:
                self._days.clear()
            if (known := _shared_days.get((self.site, self.axis_azimuth, day))) is None:
                times = self.day_start(day) + np.arange(0, DAY + 1, MINUTE)
                known = self.keep(day, sun_track(self.site, times, self.axis_azimuth))
            self._days[day] = known
        return known

    def keep(self, day: int, track: SunTrack) -> _Day:
        """Take a day that has been worked out, perhaps by another process."""
        table = np.array(
            [track.angle, track.incidence, track.elevation, track.clear_dni, track.brightest_dni]
        )
        kept = _shared_days[self.site, self.axis_azimuth, day] = _Day(SunTrack(track.times, *table), table)
        for oldest in list(_shared_days)[:-KEPT_DAYS]:
            _shared_days.pop(oldest, None)
        return kept


@compiled
def _interpolate(table: Floats, start: float, times: Floats, values: Floats) -> None:
    """`table` has a column for each minute from `start`."""
    last = table.shape[1] - 1
    for sample in range(len(times)):
        minutes = (times[sample] - start) / MINUTE
        before = min(max(int(minutes), 0), last)
        after, share = min(before + 1, last), minutes - before
        for row in range(len(table)):
            values[row, sample] = table[row, before] + share * (table[row, after] - table[row, before])
