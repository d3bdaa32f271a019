"""Turn a file's rows into a series: one interval for each time, with gaps left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from sunstep.arrays import Bools, Floats, Ints
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import SHARE_BEFORE, Clock, Readings
from sunstep.forecast.readers.stamps import MAX_STEP
from sunstep.forecast.readers.steps import holds, logged_on_change, steps
from sunstep.forecast.readers.timeline import to_utc, utc_range, year_shift, zone_of
from sunstep.forecast.series import MAX_DNI, DniSeries
from sunstep.times import HOUR, MINUTE, iso

MIN_DNI = -50.0  # W/m²: from here to 0 is a sensor's offset at night
MARKERS = (99, 99.9, 99.99, 999, 999.9, 999.99, 6999, 7999, 9900, 9999, 9999.9, 32767, 32768, 65535, 99999)
COARSE = 10 * MINUTE  # beyond this step it matters what a stamp marks


@dataclass(frozen=True)
class Piece:
    """A series, with the time that its rows span, blank ones included."""

    series: DniSeries
    start: float
    end: float
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    clock: Clock = field(default_factory=Clock)

    def moved(self, seconds: float) -> Self:
        if not seconds:
            return self
        series = replace(self.series, starts=self.series.starts + seconds, ends=self.series.ends + seconds)
        return replace(self, series=series, start=self.start + seconds, end=self.end + seconds)


def piece_of(starts: Floats, ends: Floats, values: Floats) -> Piece:
    """`values` is as in `Readings`. Percentiles that are blank or on the wrong side of the DNI become it."""
    known = ~np.isnan(values[:, 0])
    dni, *spread = (np.clip(column[known], 0, MAX_DNI) + 0.0 for column in values.T)  # + 0.0 mends -0.0
    low, high = (np.fmin(spread[0], dni), np.fmax(spread[1], dni)) if spread else (None, None)
    return Piece(DniSeries(starts[known], ends[known], dni, low, high), float(starts[0]), float(ends[-1]))


def assemble(readings: Readings, site: Site, options: ReadOptions) -> Piece:
    form = readings.format
    if not len(readings.values):
        raise InputError(f"{readings.source}: there are no rows with a time")
    if (marked := _impossible(readings.values)).any():
        marked[marked] = np.isin(np.abs(readings.values[marked]), MARKERS)
        readings.values[marked] = np.nan
    stamp = "start" if readings.ends else options.stamp or form.stamp
    # A stamp of midnight that ends an interval, or that is shifted back, belongs to the day before.
    shift, warnings = year_shift(readings.stamps.wall + (form.shift - (stamp == "end")), options.year)
    zone, notes = zone_of(readings.format.zone, site, options), list(readings.notes)
    naive = bool(np.isnan(readings.stamps.offsets).any())
    if naive and form.zone and str(zone) != str(form.zone):
        warnings.append(f"the file states its zone as {form.zone}, and --timezone overrides that")
    if naive and not (form.zone or options.timezone):
        notes.append(
            f"the times state no zone, and are taken as {zone} (site.timezone); if they are not, give --timezone"
        )
    if options.timezone and not naive:
        notes.append("the times have offsets of their own, which --timezone does not change; --shift does")
    if form.stamp and stamp != form.stamp:
        warnings.append(f"the file's times mark the {form.stamp} of an interval, and --stamp overrides that")

    starts, ends, rows, taken = _intervals(readings, shift, zone, stamp, options)
    if stamp is None and taken == "change":
        warnings.append(
            "the rows are unevenly spaced, so each value is taken to hold until the next row, as when logged "
            "on change; if rows are missing instead, give --stamp start"
        )
    elif stamp is None:
        assumed = warnings if np.median(ends - starts) > COARSE else notes
        assumed.append("each time is taken as the start of its interval; if it is not, give --stamp")

    values = readings.values[rows]
    if form.energy:
        values *= (HOUR / (ends - starts))[:, None]
    warnings += _doubts(values[:, 0], rows, readings)
    values[_impossible(values)] = np.nan
    del rows
    clock = Clock(zone if naive else None, None if readings.ends else taken)
    return replace(
        piece_of(starts, ends, values), warnings=[*readings.warnings, *warnings], notes=notes, clock=clock
    )


def _intervals(
    readings: Readings, shift: Floats | float, zone: tzinfo | None, stamp: str | None, options: ReadOptions
) -> tuple[Floats, Floats, Ints, str]:
    """Starts and ends in order, the row that each comes from, and what a stamp was taken to mark."""
    times = to_utc(replace(readings.stamps, wall=readings.stamps.wall + shift), zone, readings)
    times += readings.format.shift
    rows = _one_row_per_time(times.round(3, out=times), readings, options.duplicates)
    lengths = readings.lengths
    if readings.ends:
        first, last = utc_range(replace(readings.ends, wall=readings.ends.wall + shift), zone, readings.where)
        lengths = np.where(first > times, first, last) - times
    times, share = times[rows], SHARE_BEFORE.get(stamp or "", 0.0)
    if lengths is not None:
        starts, ends = times - share * lengths[rows], times + (1 - share) * lengths[rows]
    elif share:
        starts = times - share * steps(-times[::-1], readings.source)[::-1]
        ends = times if share == 1 else times + (1 - share) * steps(times, readings.source)
        ends[:-1] = np.minimum(
            ends[:-1], starts[1:]
        )  # beside a change of step, centred intervals can overlap
    else:
        lengths = None if stamp == "change" else steps(times, readings.source)
        if lengths is None or (stamp is None and logged_on_change(times, lengths)):
            lengths = holds(times, readings.values[rows, 0], readings.source)
            return times, (times + lengths).round(3), rows, "change"
        starts, ends = times, np.add(times, lengths, out=lengths)
    _check_intervals(starts.round(3, out=starts), ends.round(3, out=ends), rows, readings)
    return starts, ends, rows, stamp or "start"


def coarse_first(pieces: Sequence[Piece]) -> list[Piece]:
    """The order in which `overlay` lets the finer step win."""
    return sorted(pieces, key=lambda piece: -np.median(piece.series.ends - piece.series.starts))


def overlay(pieces: Sequence[Piece]) -> Piece:
    """One piece from several. A later one wins wherever it has a value."""
    if len(pieces) == 1:
        return pieces[0]
    parts = [piece.series for piece in pieces]
    edges = np.unique(np.concatenate([times for part in parts for times in (part.starts, part.ends)]))
    owner = np.full(len(edges) - 1, -1)  # for the time between two edges, its row among all the parts' rows
    count = 0
    for part in filter(len, parts):
        first, last = np.searchsorted(edges, (part.starts[0], part.ends[-1]))
        rows = np.searchsorted(part.starts, edges[first:last], "right") - 1
        covered = edges[first:last] < part.ends[rows]
        owner[first:last][covered] = count + rows[covered]
        count += len(part)
    opens = np.flatnonzero(np.diff(owner, prepend=-2))
    closes = np.append(opens[1:], len(owner))
    opens, closes = opens[owner[opens] >= 0], closes[owner[opens] >= 0]
    values = np.concatenate([values_of(part, any(each.low is not None for each in parts)) for part in parts])
    series = piece_of(edges[opens], edges[closes], values[owner[opens]]).series
    warnings = list(dict.fromkeys(warning for piece in pieces for warning in piece.warnings))
    notes = list(dict.fromkeys(note for piece in pieces for note in piece.notes))
    start, end = min(piece.start for piece in pieces), max(piece.end for piece in pieces)
    return Piece(series, start, end, warnings, notes, pieces[0].clock)


def values_of(series: DniSeries, percentiles: bool) -> Floats:
    spread = [series.dni if each is None else each for each in (series.low, series.high)]
    return np.column_stack([series.dni, *spread] if percentiles else [series.dni])


def _impossible(values: Floats) -> Bools:
    return (values < MIN_DNI) | (values > MAX_DNI)


def _one_row_per_time(times: Floats, readings: Readings, keep: str | None) -> Ints:
    """Rows in order of time. Of those for one time, a blank one gives way to one with a value."""
    dni = readings.values[:, 0]
    rows = np.flatnonzero(~np.isnan(times))
    if len(rows) == len(times) > 1 and (times[1:] > times[:-1]).all():
        return rows
    if not len(rows):
        raise InputError(f"{readings.source}: no row is left with a time that exists")
    if keep == "last":
        rows = rows[::-1]
    rows = rows[np.lexsort((np.isnan(dni[rows]), times[rows]))]
    again = np.diff(times[rows]) == 0
    if keep is None and (clash := again & (np.abs(np.diff(dni[rows])) > 0)).any():
        one, other = rows[clash.argmax() :][:2]
        raise InputError(
            f"{readings.where(other)}: a second, different value for {iso(times[one])}: "
            f"{dni[other]:g} here and {dni[one]:g} at {readings.where(one).rpartition(', ')[2]}. Choose with "
            "--duplicates first or last; if the clocks went back for daylight saving, give --timezone; "
            "if the file holds several sites or sensors, keep one"
        )
    kept: Ints = rows[np.append(True, ~again)]
    return kept


def _check_intervals(starts: Floats, ends: Floats, rows: Ints, readings: Readings) -> None:
    lengths = ends - starts
    if (bad := ~((lengths > 0) & (lengths <= 1.5 * MAX_STEP))).any():
        raise InputError(
            f"{readings.where(rows[bad.argmax()])}: its interval lasts {lengths[bad.argmax()]:g} s; "
            f"it must last more than 0 and at most {MAX_STEP / HOUR:g} h"
        )
    if (bad := starts[1:] < ends[:-1]).any():
        raise InputError(f"{readings.where(rows[bad.argmax() + 1])}: its interval overlaps the one before it")


def _doubts(dni: Floats, rows: Ints, readings: Readings) -> list[str]:
    if np.isnan(dni).all():
        raise InputError(f"{readings.source}: every DNI value is blank or marked as missing")
    if (bad := _impossible(dni)).any():
        first = f"{dni[bad.argmax()]:g} at {readings.where(rows[bad.argmax()]).rpartition(', ')[2]}"
        text = f"values outside {MIN_DNI:g} to {MAX_DNI:g} W/m² ({bad.sum():,}, the first {first})"
        # A logger's own marker is one value over and over; a wrong unit gives many.
        wrong_unit = len(np.unique(dni[bad])) > 2 and bad.sum() > (np.abs(dni) > 0).sum() / 4
        if wrong_unit or (bad | np.isnan(dni)).all():
            raise InputError(
                f"{readings.source}: it has {text}; state the unit in the heading, as in DNI (J/m2)"
            )
        return [f"{text}; they are taken as gaps"]
    if 0.3 < np.nanmax(dni) < MAX_DNI / 1000 and np.nanmin(dni) > -0.05:
        return [
            f"DNI never passes {np.nanmax(dni):g} W/m²; if it is in kW/m², say so in the heading: DNI (kW/m2)"
        ]
    return []
