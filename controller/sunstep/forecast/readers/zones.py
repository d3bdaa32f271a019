"""Time zones by name, and wall-clock times to UTC across daylight saving."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from sunstep.arrays import Floats
from sunstep.errors import InputError, suggestion
from sunstep.times import HOUR

# Hours east of UTC. CST is North America's, as in NREL's files.
ABBREVIATIONS = {
    **{
        "Z": 0,
        "UT": 0,
        "TU": 0,
        "UTC": 0,
        "GMT": 0,
        "CET": 1,
        "CEST": 2,
        "MEZ": 1,
        "MESZ": 2,
        "EET": 2,
        "EEST": 3,
    },
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "HST": -10, "SAST": 2, "AWST": 8, "AEST": 10, "AEDT": 11},
}
MAX_OFFSET = 14 * HOUR
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]) ?([0-9]{1,2})(?::?([0-5][0-9])|[.,](0+|50?|75))?", re.IGNORECASE)


def fixed_zone(seconds: float, source: str) -> tzinfo:
    if not abs(seconds) <= MAX_OFFSET:
        raise InputError(f"{source}: {seconds / HOUR:g} hours from UTC is no time zone")
    return timezone(timedelta(seconds=round(seconds)))


def zone_named(name: str) -> tzinfo:
    if match := _OFFSET.fullmatch(name):
        sign, hours, minutes, fraction = match.groups("0")
        return fixed_zone(float(f"{sign}1") * (float(f"{hours}.{fraction}") * HOUR + int(minutes) * 60), name)
    if known := _zone_names().get(name.lower()):
        return ZoneInfo(known)
    if name.upper() in ABBREVIATIONS:
        return fixed_zone(ABBREVIATIONS[name.upper()] * HOUR, name)
    advice = suggestion(name, _zone_names().values())
    raise InputError(f"there is no time zone {name!r}; give a name or an offset such as +01:00; {advice}")


def zone_in_title(title: str) -> str | None:
    """The zone that a heading such as "time (UTC+1)", "MST" or "Time [Europe/Vienna]" names."""
    for place in re.findall(r"[A-Za-z]{2,}/[A-Za-z_/-]+(?:(?<=GMT)\+|)[0-9]*", title):
        if place.lower() in _zone_names():
            return str(place)
    text = title.replace("−", "-").replace("–", "-")
    hours = r"[+-] ?[0-9]{1,2}(?::?[0-5][0-9]|[.,](?:0+|50?|75))?(?![0-9])"
    if match := re.search(
        rf"(?:UTC|GMT) ?{hours}|(?<=[(\[ ,:=])[+-][0-9]{{2}}:?[0-5][0-9]\b", text, re.IGNORECASE
    ):
        return match[0]
    text = re.sub(r"(?i)universal time|zulu", "UTC", text)
    names = [word for word in re.findall(r"[A-Z]{2,}", text.upper()) if word in ABBREVIATIONS]
    if not names and (joined := re.search(r"(?<=[a-z])(?:UTC|Utc|GMT)\b", text)):  # TimestampUTC
        return joined[0].upper()
    return (
        "CET" if {"CET", "CEST"} <= set(names) or {"MEZ", "MESZ"} <= set(names) else next(iter(names), None)
    )


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in sorted(available_timezones())}


def moments(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The first and the last moment at which the zone's clocks show each time.

    They differ in the hour that is repeated. In the hour that is skipped, the first is after the last.
    """
    if (offset := zone.utcoffset(None)) is not None:
        return (only := wall - offset.total_seconds()), only
    # Clocks change on a quarter hour, so zoneinfo need be asked only once for each.
    codes, quarters = pd.factorize(wall // 900 * 900)
    clocks = quarters.astype("datetime64[s]").tolist()
    first, last = (
        np.array([clock.replace(tzinfo=zone, fold=fold).utcoffset().total_seconds() for clock in clocks])
        for fold in (0, 1)
    )
    return wall - first[codes], wall - last[codes]


def in_file_order(first: Floats, last: Floats) -> Floats:
    """A moment for each row, oldest first. A repeated hour's second pass begins where its times restart."""
    chosen = first.copy()
    repeated = np.flatnonzero(first < last)
    for rows in np.split(repeated, np.flatnonzero(np.abs(np.diff(first[repeated])) > 2 * HOUR) + 1):
        times = first[rows]
        restarts = np.diff(times, prepend=-np.inf) < 0
        # With no step back, the rows are hourly or were sorted by their stamps.
        second = np.cumsum(restarts) > 0 if restarts.any() else np.diff(times, prepend=-np.inf) == 0
        chosen[rows[second]] = last[rows[second]]
    return chosen
