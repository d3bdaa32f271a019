"""Readings from any table with a time and a DNI column."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.dni_columns import read_values, value_columns
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format, Readings, left_out
from sunstep.forecast.readers.remarks import date_order_said, stamp_said, zone_said
from sunstep.forecast.readers.row_labels import marked_bad, one_series, unit_beside
from sunstep.forecast.readers.stamps import Stamps, parse_stamps
from sunstep.forecast.readers.time_columns import (
    TYPICAL_YEAR,
    Roles,
    has_no_year,
    key_column,
    read_periods,
    read_stamps,
    time_roles,
)
from sunstep.forecast.readers.zones import ABBREVIATIONS, fixed_zone, zone_named
from sunstep.tables import Column, Table
from sunstep.tables.columns import words
from sunstep.tables.table import BadRows, few
from sunstep.times import HOUR, MINUTE

MAX_ISSUES = 200_000  # an issue every half hour for eleven years
MAX_ATTEMPTS = 5  # at reading the times; each finds one kind of damage


def issues_in(table: Table, form: Format, site: Site, options: ReadOptions) -> Iterator[Readings]:
    """The readings of each issue time, or all as one if the table has no column of them."""
    table, form, options = one_series(table, form, site, options)
    roles = time_roles(table.columns)
    if "issued" not in roles or not len(table):
        yield readings_in(table, form, options)
        return
    texts = table.texts(roles["issued"])
    stamps = parse_stamps(texts, table.where, _date_order(roles, form, options))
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
    table, (stamps, ends, marked) = _timed_rows(table, roles, _date_order(roles, form, options))
    values, energy, warnings = _values(table, columns, form)
    if table.torn:
        warnings.insert(0, left_out(sorted(table.torn), table.line_word))

    # Only the column that tells the time of day counts: another may tell the same time in another zone.
    clock = next(
        roles[role] for role in ("span", "start", "end", "time", "hour", "date", "year") if role in roles
    )
    headings = [clock.title, *clock.below]
    if (form.name == "Open-Meteo" and "instant" in columns[0].name) or "Smp" in columns[0].below:
        marked = "centre"  # a sample, and no mean
    elif "TS" in clock.below:  # a Campbell logger's table, whose first line may have been cut off
        marked = form.stamp or "end"
    marked = marked or stamp_said(f"time {heading}" for heading in headings)
    form = replace(form, stamp=marked or form.stamp, energy=energy or form.energy)
    if np.isnan(stamps.offsets).any():
        if "zone" in roles and options.timezone is None:
            ends = ends and _zone_column(table, roles["zone"], ends, form)[0]
            stamps, form = _zone_column(table, roles["zone"], stamps, form)
        else:
            headings += [roles["date"].title] if "date" in roles else []
            form = replace(form, zone=_stated_zone(headings, form, options, table.source))
    lengths = read_periods(table, roles["period"]) if "period" in roles else None
    notes = []
    if has_no_year(table, roles) and options.year is None:
        notes.append(f"the dates have no year, and are put in {TYPICAL_YEAR} (see --year)")
    where = replace(table, cells={}).where  # the cells of a long file must not outlive this call
    return Readings(table.source, where, form, stamps, values, ends, lengths, warnings, notes)


def _timed_rows(
    table: Table, roles: Roles, date_order: str | None
) -> tuple[Table, tuple[Stamps, Stamps | None, str | None]]:
    """The times, and the table less the few rows that have none."""
    total, first_error = len(table), None
    for _ in range(MAX_ATTEMPTS):
        try:
            return table, read_stamps(table, roles, date_order)
        except BadRows as error:
            first_error = first_error or InputError(str(error))
            if not few(total - len(table) + len(error.rows), total):
                break
            rows = error.rows
        table = replace(table.without(rows), torn=[*table.torn, *(table.lines[row] for row in rows.tolist())])
    raise first_error or InputError(f"{table.source}: its times cannot be read")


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


def _date_order(roles: Roles, form: Format, options: ReadOptions) -> str | None:
    headings = [text for column in roles.values() for text in (column.title, *column.below)]
    return options.date_order or date_order_said(headings) or form.date_order


def _stated_zone(headings: list[str], form: Format, options: ReadOptions, source: str) -> tzinfo | None:
    """A column's own heading outranks the lines above the table."""
    for text in headings if form.zone else (*headings, form.zone_remark):
        # What is vague does not matter once the header or the user has settled it.
        with suppress(*[InputError] if form.zone or options.timezone else []):
            if zone := zone_said(text, source):
                return zone
    return form.zone


def _zone_column(table: Table, column: Column, stamps: Stamps, form: Format) -> tuple[Stamps, Format]:
    """A zone or an offset beside each stamp."""
    texts, offsets = table.texts(column), {}
    distinct = dict.fromkeys(texts)
    seconds = {"min": MINUTE, "sec": 1.0, "s": 1.0}.get(words(column.title)[-1][:3])  # in its unit
    for text in distinct:
        try:
            if seconds and re.fullmatch(r"[+-]?[0-9]{1,5}", text):
                zone = fixed_zone(int(text) * seconds, column.title)
            else:
                zone = zone_named(f"+{text}" if text[:1].isdigit() else text)
        except InputError as error:
            raise InputError(f"{table.where(texts.index(text))}: {error}") from None
        offset = zone.utcoffset(None)
        if offset is None and text.upper() not in ABBREVIATIONS:
            if len(distinct) == 1:
                return stamps, replace(form, zone=zone)
            raise InputError(f"{table.where(texts.index(text))}: the rows are in several zones; use offsets")
        offsets[text] = ABBREVIATIONS[text.upper()] * HOUR if offset is None else offset.total_seconds()
    beside = np.fromiter((offsets[text] for text in texts), np.float64)
    return Stamps(stamps.wall, np.where(np.isnan(stamps.offsets), beside, stamps.offsets)), form
