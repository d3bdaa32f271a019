"""Read a DNI file, whose format is recognised from its content."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.checks import another_place, gaps, sun_at_night
from sunstep.forecast.readers.clock import wrong_clock
from sunstep.forecast.readers.feeds import feed_tables
from sunstep.forecast.readers.intervals import Piece, assemble, coarse_first, overlay
from sunstep.forecast.readers.json_files import JSON_START, read_json
from sunstep.forecast.readers.layout import Found, dni_tables, with_quotes_closed
from sunstep.forecast.readers.message import is_message, read_message
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format, Readings, with_values
from sunstep.forecast.readers.stations import read_station
from sunstep.forecast.readers.tabular import issues_in
from sunstep.forecast.readers.timeline import utc_range, zone_of
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.tables import Table
from sunstep.tables.sheet import text_sheets, workbook_sheets
from sunstep.tables.text import as_utf8, read_bytes
from sunstep.tables.workbook import is_workbook
from sunstep.times import MINUTE, iso

_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class DniFile:
    series: DniSeries  # at the file's own intervals; where issues overlap, the newest
    forecasts: list[Forecast]  # oldest issue first; none unless the file states issue times
    warnings: list[str]
    format: str
    notes: Sequence[str] = ()  # what the file leaves open, and what was assumed for it


@dataclass(frozen=True)
class _Part:
    piece: Piece
    format: Format
    issued_at: float | None = None


def read_dni(path: Path, site: Site, options: ReadOptions = _NO_OPTIONS) -> DniFile:
    parts, warnings = _parts(path, site, options)
    parts = [replace(part, piece=part.piece.moved(options.shift * MINUTE)) for part in parts]
    whole = _whole(parts, path, options)
    far = list(dict.fromkeys(text for part in parts for text in another_place(part.format.place, site)))
    clock = [] if far else wrong_clock(whole.series, site, replace(whole.clock, shift=options.shift))
    warnings += [*far, *whole.warnings, *(clock or sun_at_night(whole.series, site))]
    warnings += gaps(whole.series, whole.start, whole.end)
    forecasts = [Forecast(part.issued_at, part.piece.series) for part in parts if part.issued_at is not None]
    if forecasts and options.year not in {None, *(int(iso(time)[:4]) for time in (whole.start, whole.end))}:
        raise InputError(f"{path}: --year cannot move forecasts that state when they were issued")
    return DniFile(
        whole.series,
        sorted(forecasts, key=lambda forecast: forecast.issued_at),
        [f"{path}: {text}" for text in dict.fromkeys(warnings)],
        parts[0].format.name,
        [f"{path}: {text}" for text in whole.notes],
    )


def _whole(parts: list[_Part], path: Path, options: ReadOptions) -> Piece:
    """Where parts overlap, the newer issue or the finer step wins. Mere tables must agree."""
    pieces = [part.piece for part in sorted(parts, key=lambda part: part.issued_at or 0.0)]
    if len(parts) == 1 or any(part.issued_at is not None for part in parts):
        return overlay(pieces)
    if parts[0].format.name in ("Open-Meteo", "Solcast"):
        return overlay(coarse_first(pieces))
    first, last = overlay(pieces[::-1]), overlay(pieces)
    if options.duplicates is None and not np.array_equal(first.series.dni, last.series.dni):
        raise InputError(
            f"{path}: it holds {len(parts)} tables, with different values for the same time. Keep one, or "
            "choose with --duplicates first or last"
        )
    return first if options.duplicates == "first" else last


def _parts(path: Path, site: Site, options: ReadOptions) -> tuple[list[_Part], list[str]]:
    """Each form of a long file is let go once the next is made: bytes, cells, readings, intervals."""
    content = _content(path, site, options)
    if isinstance(content, Readings):
        return [_part(content, site, options)], []
    found, parts = content
    issues = [issue for table, form in found.tables for issue in issues_in(table, form, site, options)]
    found.tables.clear()
    return parts + [_part(readings, site, options) for readings in with_values(issues)], found.warnings


def _content(path: Path, site: Site, options: ReadOptions) -> Readings | tuple[Found, list[_Part]]:
    """A station's readings, or else tables and Sunstep's own messages."""
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        return dni_tables(workbook_sheets(data, source), site, options), []
    data = as_utf8(data, source)
    if not JSON_START.match(data):
        if readings := read_station(data, source, options):
            return readings
        data = with_quotes_closed(data)
        return dni_tables(text_sheets(data, source), site, options), []
    documents = read_json(data, source)
    if isinstance(documents, Table):
        return Found([(documents, Format("JSON records"))]), []
    found, messages = Found(), []
    for where, document in documents:
        if is_message(document):
            issued_at, piece = read_message(document, where)
            messages.append(_Part(piece, Format("Sunstep forecast"), issued_at))
        else:
            found.tables += feed_tables(document, where, site, options.column)
    return found, messages


def _part(readings: Readings, site: Site, options: ReadOptions) -> _Part:
    if readings.issued is None:
        return _Part(assemble(readings, site, options), readings.format)
    _, latest = utc_range(readings.issued, zone_of(readings.format.zone, site, options), readings.where)
    return _Part(assemble(readings, site, replace(options, year=None)), readings.format, float(latest[0]))
