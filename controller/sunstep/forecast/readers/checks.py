"""Signs that a series is not what its user takes it for: gaps, sun at night, another place."""

import math
from collections.abc import Sequence

import numpy as np
from pvlib import solarposition

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.readings import Place
from sunstep.forecast.series import DniSeries
from sunstep.times import DAY, MINUTE, duration, iso

NEAR_KM = 50.0  # the coarsest weather models answer for a point up to about 30 km from the one asked for
EARTH_RADIUS_KM = 6371.0
NIGHT_ELEVATION = -3.0  # degrees: refraction, a high site and the formula's error all fit above this
SUNSHINE = 20.0  # W/m², clear of any sensor's offset
SUNRISE_ELEVATION = -0.83  # degrees: the sun's upper edge, with refraction
YEAR_DAYS = 365.2422


def distance_km(place: Place, site: Site) -> float:
    north, east, site_north, site_east = map(math.radians, (*place, site.latitude, site.longitude))
    cosine = math.sin(north) * math.sin(site_north)
    cosine += math.cos(north) * math.cos(site_north) * math.cos(east - site_east)
    return EARTH_RADIUS_KM * math.acos(max(min(cosine, 1), -1))


def elsewhere(place: Place, site: Site) -> str:
    text = f"latitude {place[0]:g}, longitude {place[1]:g}, {distance_km(place, site):,.0f} km from the site"
    slips = {
        "check the sign of site.longitude: west is negative": (place[0], -place[1]),
        "check the sign of site.latitude: south is negative": (-place[0], place[1]),
        "latitude and longitude may be swapped": (place[1], place[0]),
    }
    return text + next(
        (f"; {hint}" for hint, slip in slips.items() if distance_km(slip, site) <= NEAR_KM), ""
    )


def nearest(places: Sequence[Place], site: Site, source: str) -> Place:
    """Of several places, one must be ours."""
    place = min(places, key=lambda each: distance_km(each, site))
    if len(places) > 1 and distance_km(place, site) > NEAR_KM:
        raise InputError(
            f"{source}: it holds {len(places)} sites and none is near ours; the nearest is {elsewhere(place, site)}"
        )
    return place


def another_place(place: Place | None, site: Site) -> list[str]:
    far = place is not None and distance_km(place, site) > NEAR_KM
    return [f"the data is for another place: {elsewhere(place, site)}"] if place and far else []


def gaps(series: DniSeries, start: float, end: float) -> list[str]:
    """`start` and `end` are those of the file's rows, blank ones included."""
    opens, closes = np.append(start, series.ends), np.append(series.starts, end)
    lengths = closes - opens
    if not (count := int((lengths > 1e-3).sum())):
        return []
    longest = int(lengths.argmax())
    span = f"from {iso(opens[longest])} to {iso(closes[longest])}"
    if count == 1:
        return [f"1 gap of {duration(lengths[longest])} with no DNI, {span}"]
    return [f"{count:,} gaps with no DNI, {duration(lengths.sum())} in all; the longest is {span}"]


def sun_at_night(series: DniSeries, site: Site) -> list[str]:
    bright = series.dni > SUNSHINE
    starts, ends = series.starts[bright], series.ends[bright]
    dark = np.ones(len(starts), bool)
    for share in (0.5, 0, 1):
        dark[dark] = _elevation(starts[dark] + share * (ends - starts)[dark], site) < NIGHT_ELEVATION
    if not dark.any():
        return []
    return [
        f"the data has sun at night: {duration((ends - starts)[dark].sum())} in all, first at "
        f"{iso(starts[dark][0])}. Check the time zone (--timezone), what a stamp marks (--stamp), and "
        "site.latitude and site.longitude"
    ]


def daylight(near: float, site: Site) -> tuple[float, float]:
    """The solar noon nearest to a time, and the seconds from sunrise to sunset; both to about two minutes."""
    day = near / DAY % YEAR_DAYS + 1
    noon = DAY / 2 - (4 * site.longitude + float(solarposition.equation_of_time_spencer71(day))) * MINUTE
    north, declination = math.radians(site.latitude), float(solarposition.declination_spencer71(day))
    cosine = math.sin(math.radians(SUNRISE_ELEVATION)) - math.sin(north) * math.sin(declination)
    cosine /= math.cos(north) * math.cos(declination)
    return noon + round((near - noon) / DAY) * DAY, math.acos(max(min(cosine, 1), -1)) / math.pi * DAY


def _elevation(times: Floats, site: Site) -> Floats:
    """To half a degree, and a hundred times quicker than the precise algorithm."""
    day = times / DAY % YEAR_DAYS + 1
    solar_minutes = times % DAY / MINUTE + solarposition.equation_of_time_spencer71(day)
    hour_angle = np.radians(solar_minutes / 4 + site.longitude - 180)
    declination = solarposition.declination_spencer71(day)
    with np.errstate(invalid="ignore"):  # rounding, with the sun straight above or below
        zenith = solarposition.solar_zenith_analytical(math.radians(site.latitude), hour_angle, declination)
    return np.asarray(90 - np.degrees(zenith), np.float64)
