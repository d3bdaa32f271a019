"""The times of a table's rows, and the zone that the table states for them."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from sunstep.errors import InputError
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format
from sunstep.forecast.readers.remarks import date_order_said, zone_said
from sunstep.forecast.readers.stamps import Stamps
from sunstep.forecast.readers.time_columns import (
    Roles,
    read_stamps,
)
from sunstep.forecast.readers.zones import ABBREVIATIONS, fixed_zone, zone_named
from sunstep.tables import Column, Table
from sunstep.tables.columns import words
from sunstep.tables.table import BadRows, few
from sunstep.times import HOUR, MINUTE

MAX_ATTEMPTS = 5  # at reading the times; each finds one kind of damage


class RowTimes(NamedTuple):
    table: Table  # less the few rows that have no time
    stamps: Stamps
    ends: Stamps | None
    marked: str | None  # the part of its interval that a stamp marks, where the columns tell
    zone: tzinfo | None  # that the table states for stamps with no offset


def row_times(table: Table, roles: Roles, form: Format, options: ReadOptions) -> RowTimes:
    table, (stamps, ends, marked) = _timed_rows(table, roles, date_order_of(roles, form, options))
    if np.isnan(stamps.offsets).any():
        if "zone" in roles and options.timezone is None:
            ends = ends and _zone_column(table, roles["zone"], ends, form)[0]
            stamps, form = _zone_column(table, roles["zone"], stamps, form)
        else:
            clock = clock_column(roles)
            headings = [clock.title, *clock.below, *([roles["date"].title] if "date" in roles else [])]
            form = replace(form, zone=_stated_zone(headings, form, options, table.source))
    return RowTimes(table, stamps, ends, marked, form.zone)


def clock_column(roles: Roles) -> Column:
    """Only the column that tells the time of day counts: another may tell the same time in another zone."""
    return next(
        roles[role] for role in ("span", "start", "end", "time", "hour", "date", "year") if role in roles
    )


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


def date_order_of(roles: Roles, form: Format, options: ReadOptions) -> str | None:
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
