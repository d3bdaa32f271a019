"""Place a file's stamps in UTC: its zone, daylight saving, and typical years."""

from collections.abc import Callable
from datetime import tzinfo

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Readings
from sunstep.forecast.readers.stamps import Stamps, midnights
from sunstep.forecast.readers.time_columns import TYPICAL_YEAR
from sunstep.forecast.readers.zones import in_file_order, moments, zone_named
from sunstep.tables.cells import BLOCK_ROWS
from sunstep.times import DAY


def zone_of(stated: tzinfo | None, site: Site, options: ReadOptions) -> tzinfo | None:
    if options.timezone:
        return zone_named(options.timezone)
    return stated or (site.zone if site.timezone else None)


def utc_range(stamps: Stamps, zone: tzinfo | None, where: Callable[[int], str]) -> tuple[Floats, Floats]:
    """The first and the last moment that each stamp may mean; see `moments`."""
    first = last = stamps.wall - stamps.offsets
    naive = np.isnan(stamps.offsets) & ~np.isnan(stamps.wall)
    if naive.any():
        if zone is None:
            raise InputError(
                f"{where(int(naive.argmax()))}: the time has no offset from UTC. Set timezone under "
                "[site] in the config, or give --timezone, such as UTC, +01:00 or Europe/Vienna"
            )
        last = first.copy()
        for start in range(0, len(naive), BLOCK_ROWS):
            rows = start + np.flatnonzero(naive[start : start + BLOCK_ROWS])
            first[rows], last[rows] = moments(stamps.wall[rows], zone)
    return first, last


def to_utc(stamps: Stamps, zone: tzinfo | None, readings: Readings) -> Floats:
    """NaN for a row to leave out: one with no value in the hour that daylight saving skips."""
    first, last = utc_range(stamps, zone, readings.where)
    skipped = first > last
    if (stray := skipped & ~np.isnan(readings.values[:, 0])).any():
        raise InputError(
            f"{readings.where(int(stray.argmax()))}: clocks in {zone} skip this time for daylight saving. If "
            "the file keeps standard time all year, give its offset, such as --timezone +01:00"
        )
    order = slice(None, None, -1 if first[0] > first[-1] else 1)
    times = in_file_order(first[order], last[order])[order]
    times[skipped] = np.nan
    return times


def year_shift(wall: Floats, year: int | None) -> tuple[Floats | float, list[str]]:
    """Seconds to add to each time to bring it into `year`, and what to tell the user. NaN leaves a row out.

    A typical year, whose months come from different years, is always brought into one.
    """
    jumps = np.flatnonzero(np.abs(np.diff(wall)) > 300 * DAY)
    # There the year changes while the calendar runs on, at the turn of a month in some zone or other.
    turn = _calendar(wall[jumps] + 2 * DAY)[2] <= 4
    runs_on = (np.diff(wall)[jumps] / DAY + 3) % 365.25 < 6
    typical = len(jumps) > 0 and bool(np.all(turn & runs_on))
    if year is None and not typical:
        return 0.0, []
    years, months, days = _calendar(wall)
    target = year or TYPICAL_YEAR
    # A file for one year may begin or end with a few hours of its neighbours.
    own = years if typical else years[np.argsort(wall)[len(wall) // 2]]
    shift = midnights(years - own + target, months, days) - wall // DAY * DAY
    notes = []
    if year is None:
        notes.append(f"it is a typical year, with months from several; they are put in {target} (see --year)")
    if np.isnan(shift).any():
        notes.append(f"{np.isnan(shift).sum():,} rows are left out: their date does not exist in {target}")
    return shift, notes


def _calendar(wall: Floats) -> tuple[Floats, Floats, Floats]:
    days = (wall // DAY).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    count = months.astype(np.float64)
    return count // 12 + 1970, count % 12 + 1, (days - months).astype(np.float64) + 1
