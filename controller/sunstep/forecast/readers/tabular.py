"""Readings from any table with a time and a DNI column."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.dni_columns import read_values, value_columns
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format, Readings, left_out
from sunstep.forecast.readers.remarks import stamp_said
from sunstep.forecast.readers.row_labels import marked_bad, one_series, unit_beside
from sunstep.forecast.readers.row_times import clock_column, date_order_of, row_times
from sunstep.forecast.readers.stamps import Stamps, parse_stamps
from sunstep.forecast.readers.time_columns import (
    TYPICAL_YEAR,
    has_no_year,
    key_column,
    read_periods,
    time_roles,
)
from sunstep.tables import Column, Table

MAX_ISSUES = 200_000  # an issue every half hour for eleven years


def issues_in(table: Table, form: Format, site: Site, options: ReadOptions) -> Iterator[Readings]:
    """The readings of each issue time, or all as one if the table has no column of them."""
    table, form, options = one_series(table, form, site, options)
    roles = time_roles(table.columns)
    if "issued" not in roles or not len(table):
        yield readings_in(table, form, options)
        return
    texts = table.texts(roles["issued"])
    stamps = parse_stamps(texts, table.where, date_order_of(roles, form, options))
    rows: dict[str, list[int]] = {}
    for row, text in enumerate(texts):
        rows.setdefault(text, []).append(row)
    if len(rows) > MAX_ISSUES:
        raise InputError(f"{table.source}: it is over the limit of {MAX_ISSUES:,} issue times; split it")
    table = replace(table, cells={index: list(cells) for index, cells in table.cells.items()})
    for own in rows.values():
        issued = Stamps(stamps.wall[own[:1]], stamps.offsets[own[:1]])
        yield replace(readings_in(table.take(own), form, options), issued=issued)


def readings_in(table: Table, form: Format, options: ReadOptions) -> Readings:
    columns = value_columns(table.columns, options.column, table.source)
    roles = time_roles([column for column in table.columns if column != columns[0]])
    if not len(table) or key_column(roles) is None:
        raise InputError(f"{table.source}: there are no rows with a time")
    table, stamps, ends, marked, zone = row_times(table, roles, form, options)
    values, energy, warnings = _values(table, columns, form)
    if table.torn:
        warnings.insert(0, left_out(sorted(table.torn), table.line_word))

    clock = clock_column(roles)
    if (form.name == "Open-Meteo" and "instant" in columns[0].name) or "Smp" in columns[0].below:
        marked = "centre"  # a sample, and no mean
    elif "TS" in clock.below:  # a Campbell logger's table, whose first line may have been cut off
        marked = form.stamp or "end"
    marked = marked or stamp_said(f"time {heading}" for heading in (clock.title, *clock.below))
    form = replace(form, stamp=marked or form.stamp, energy=energy or form.energy, zone=zone)
    lengths = read_periods(table, roles["period"]) if "period" in roles else None
    notes = []
    if has_no_year(table, roles) and options.year is None:
        notes.append(f"the dates have no year, and are put in {TYPICAL_YEAR} (see --year)")
    where = replace(table, cells={}).where  # the cells of a long file must not outlive this call
    return Readings(table.source, where, form, stamps, values, ends, lengths, warnings, notes)


def _values(table: Table, columns: list[Column], form: Format) -> tuple[Floats, bool, list[str]]:
    values, energy, wordy = read_values(table, columns, unit_beside(table) or form.unit, form.missing)
    warnings = []
    if len(wordy):
        first = f"{table.texts(columns[0])[wordy[0]][:40]!r} at {table.line_word} {table.lines[wordy[0]]}"
        warnings.append(f"cells that are no numbers ({len(wordy):,}, the first {first}) are taken as gaps")
    if (bad := marked_bad(table) & ~np.isnan(values[:, 0])).any():
        first = f"{table.line_word} {table.lines[int(bad.argmax())]}"
        warnings.append(f"values marked as bad ({bad.sum():,}, the first at {first}) are taken as gaps")
        values[bad] = np.nan
    return values, energy, warnings
