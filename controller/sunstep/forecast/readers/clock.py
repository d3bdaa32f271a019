"""Check a file's clock against the sun, and find the option that mends it.

A clear day's light is symmetric about solar noon. Clouds and hills can only shorten the lit part of a day, so
a day counts only if it is lit nearly from sunrise to sunset, and only if they cannot explain its shift.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.forecast.readers.checks import SUNSHINE, daylight
from sunstep.forecast.readers.readings import SHARE_BEFORE, Clock
from sunstep.forecast.series import DniSeries
from sunstep.times import DAY, HOUR, MINUTE

LEAST_SHIFT = 15 * MINUTE  # a true shift of 20 minutes shows as 15 or more; haze alone gives up to 10
CLEAR_PEAK = 400.0  # W/m²
LEVELS = np.linspace(0.1, 0.8, 8)  # shares of a day's peak, whose first and last crossings are timed
LOW = slice(6)  # the levels that haze moves least
GRADUAL = 30 * MINUTE  # the open sky takes longer than this to pass all levels; a hill's edge does not
MAX_UNLIT = 90 * MINUTE  # of a clear day's daylight, below the lowest level
LOW_SUN = 5 * MINUTE  # even in clean air, the lowest level is reached no sooner after sunrise
AGREEMENT = 8 * MINUTE  # between the levels of one day, and between a shift and its remedy
COARSE_DOUBT = 26 * MINUTE  # what can hide in one day of hourly means; a wrong stamp gives 30 or more
MANY_DAYS = 8
MAX_DAYS = 400  # of a long file, evenly spread


@dataclass(frozen=True)
class _Day:
    noon: float  # solar
    daylight: float  # seconds from sunrise to sunset
    middles: Floats  # of its intervals, in seconds from solar noon
    lengths: Floats
    dni: Floats


@dataclass(frozen=True)
class _Shift:
    times: Floats  # the noons of the days that show it
    late: Floats  # seconds, on each of those days
    typical: float
    tolerance: float


def wrong_clock(series: DniSeries, site: Site, clock: Clock) -> list[str]:
    step = float(np.median((series.ends - series.starts)[:: len(series) // 10_000 + 1]))
    days = list(_days(series, site))
    if not (shift := _from_clear_days(days, step) or _from_first_and_last_light(days)):
        return []
    minutes = _rounded(shift)
    remedies = _remedies(shift, step, site, clock) or [f"--shift {clock.shift - minutes:g}"]
    return [
        f"the clock seems {abs(minutes):g} min {'ahead of' if minutes > 0 else 'behind'} the sun. "
        f"Give {' or '.join(remedies)}, unless site.longitude is wrong"
    ]


def _rounded(shift: _Shift) -> float:
    """Minutes: to the hour or the half hour if that fits, since zones and stamps shift by such."""
    for unit, tolerance in ((HOUR, min(shift.tolerance, HOUR / 3)), (HOUR / 2, 4 * MINUTE)):
        if (whole := round(shift.typical / unit) * unit) and abs(shift.typical - whole) <= tolerance:
            return whole / MINUTE
    return round(shift.typical / (5 * MINUTE)) * 5


def _days(series: DniSeries, site: Site) -> Iterator[_Day]:
    """Cut where the light is least, so that even a shift of hours leaves each day whole."""
    some = slice(None, None, len(series) // 100_003 + 1)
    energy = series.dni[some] * (series.ends[some] - series.starts[some])
    turn = np.exp(2j * np.pi * (series.starts[some] % DAY) / DAY)
    brightest = float(np.angle(np.sum(energy * turn))) / (2 * math.pi) * DAY
    numbers = np.unique(((series.starts[some] - brightest) / DAY).round())
    one_day = series.ends[-1] - series.starts[0] <= DAY
    for number in numbers[: 1 if one_day else None : len(numbers) // MAX_DAYS + 1]:
        middle = brightest + number * DAY
        part = series if one_day else series.between(middle - DAY / 2, middle + DAY / 2)
        middles = (part.starts + part.ends) / 2
        if one_day:  # a UTC day far from Greenwich holds one evening and the next morning
            middles = (middles - middle + DAY / 2) % DAY + middle - DAY / 2
        noon, length = daylight(middle, site)
        order = np.argsort(middles)
        if len(part) and 4 * HOUR < length < 20 * HOUR:
            yield _Day(noon, length, middles[order] - noon, (part.ends - part.starts)[order], part.dni[order])


def _from_clear_days(days: list[_Day], step: float) -> _Shift | None:
    clear = [(day.noon, *found) for day in days if (found := _symmetry(day, step))]
    if not clear:
        return None
    noons, late, doubt = np.array(clear).T
    if len(late) >= MANY_DAYS:  # clouds then cancel out, and a hill is no higher than the best days show
        doubt = np.full(len(late), np.quantile(doubt, 0.1) - step / 4)
    sure = np.abs(late) >= np.maximum(LEAST_SHIFT, doubt)
    tolerance = max(AGREEMENT + step / 10, float(doubt.min()))
    for shifted in (sure & (late > 0), sure & (late < 0)):
        if shifted.mean() >= 0.5:
            return _Shift(noons, late, float(np.median(late)), tolerance)
        in_one_season = shifted & (np.abs(late) > 45 * MINUTE)  # summer time, wrongly applied or left out
        if in_one_season.sum() >= max(3, len(late) / 5):
            return _Shift(noons, late, float(np.median(late[in_one_season])), tolerance)
    return None


def _symmetry(day: _Day, step: float) -> tuple[float, float] | None:
    """For a clear day, how late its light is, and how much of that a hill on one side could explain."""
    if day.dni.max() < CLEAR_PEAK:
        return None
    levels = LEVELS * day.dni.max()
    rises = _crossings(day.middles, day.lengths, day.dni, levels)
    falls = _crossings(day.middles[::-1], day.lengths[::-1], day.dni[::-1], levels)
    late = (rises + falls) / 2
    unlit = day.daylight - (falls[0] - rises[0])
    if not (-2 * step - LEAST_SHIFT < unlit < MAX_UNLIT and np.ptp(late[LOW]) < 2 * AGREEMENT + step / 6):
        return None
    gradual = min(np.ptp(rises), np.ptp(falls)) > GRADUAL
    if gradual and np.ptp(late) < AGREEMENT / 2 + step**2 / (
        6 * HOUR
    ):  # morning mirrors evening, so nothing hides either
        return float(np.median(late)), min(step * 3 / 4, COARSE_DOUBT)
    # Long intervals blur the first and last light, so that less of the day seems unlit than is.
    return float(np.median(late[LOW])), max(unlit, -step / 4) / 2 - LOW_SUN + step / 2.5


def _crossings(middles: Floats, lengths: Floats, dni: Floats, levels: Floats) -> Floats:
    """When each level is first reached; NaN if that is after a gap."""
    after = np.searchsorted(np.maximum.accumulate(dni), levels)
    before = np.maximum(after - 1, 0)
    space = middles[after] - middles[before]
    seen = (after > 0) & (np.abs(space) <= (lengths[after] + lengths[before]) / 2 + AGREEMENT)
    share = (levels - dni[before]) / np.where(seen, dni[after] - dni[before], np.nan)
    return np.asarray(middles[before] + share * space, np.float64)


def _from_first_and_last_light(days: list[_Day]) -> _Shift | None:
    """However cloudy it is, light cannot come before sunrise or after sunset. That bounds the shift."""
    bounds = []
    for day in days:
        lit = day.dni > SUNSHINE
        if day.lengths[lit].sum() >= HOUR:  # a stray row is no evidence
            last_start, first_end = (
                (day.middles - day.lengths / 2)[lit][-1],
                (day.middles + day.lengths / 2)[lit][0],
            )
            bounds.append((day.noon, last_start - day.daylight / 2, first_end + day.daylight / 2))
    if not bounds:
        return None
    noons, at_least, at_most = np.array(bounds).T
    low, high = (
        float(np.quantile(at_least, 0.97, method="higher")),
        float(np.quantile(at_most, 0.03, method="lower")),
    )
    typical = (low + high) / 2
    if max(low, -high) < AGREEMENT or abs(typical) < LEAST_SHIFT or not -LEAST_SHIFT < high - low < 3 * HOUR:
        return None
    return _Shift(
        noons, np.full(len(noons), typical), typical, min(max((high - low) / 2, AGREEMENT), HOUR / 2)
    )


def _remedies(shift: _Shift, step: float, site: Site, clock: Clock) -> list[str]:
    """The zones and stamps that fit the sun best. Each option must earn its place by a better fit."""

    def offsets(zone: tzinfo) -> Floats:
        moments = (datetime.fromtimestamp(time, zone) for time in shift.times)
        return np.array([(moment.utcoffset() or timedelta()).total_seconds() for moment in moments])

    zones: dict[str, Floats | float] = {"": 0.0}
    if clock.zone:
        now = offsets(clock.zone)
        named = {site.timezone: site.zone} if site.timezone else {}
        hours = {*(hour * HOUR for hour in range(-12, 15)), *offsets(site.zone).tolist()}
        fixed = {
            str(zone).removeprefix("UTC") or "UTC": zone
            for zone in (timezone(timedelta(seconds=each)) if each else UTC for each in sorted(hours))
        }
        zones |= {f"--timezone {name}": now - offsets(zone) for name, zone in (named | fixed).items()}
    stamps = {"": 0.0}
    if clock.stamp in SHARE_BEFORE:
        stamps |= {
            f"--stamp {name}": (SHARE_BEFORE[clock.stamp] - share) * step
            for name, share in SHARE_BEFORE.items()
        }

    fits: dict[str, tuple[float, str]] = {}  # for each stamp, the best zone
    for stamp, stamp_move in stamps.items():
        for zone, zone_move in zones.items():
            misfit = float(np.quantile(np.abs(shift.late + zone_move + stamp_move), 0.7))
            score = misfit + (bool(zone) + bool(stamp)) * AGREEMENT / 2
            if (zone or stamp) and misfit <= shift.tolerance and score < fits.get(stamp, (math.inf,))[0]:
                fits[stamp] = score, f"{zone} {stamp}".strip()
    ranked = sorted(fits.values())
    return [options for score, options in ranked[:2] if score < ranked[0][0] + MINUTE]
