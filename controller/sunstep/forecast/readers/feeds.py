"""JSON from Solcast, Open-Meteo and PVGIS, and plain JSON records, as tables."""

import json
import re
from array import array
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.checks import nearest
from sunstep.forecast.readers.dni_columns import dni_candidates
from sunstep.forecast.readers.headers import pvgis
from sunstep.forecast.readers.readings import Format, Place
from sunstep.forecast.readers.zones import fixed_zone
from sunstep.tables import Column, Table
from sunstep.tables.cells import Cells
from sunstep.tables.sheet import BATCH_ROWS
from sunstep.tables.table import few

MAX_FIELDS = 500
MAX_CELL = 100  # characters; no time or number is longer
_C_NAN = re.compile(r"(?<=[:,\[])\s*-?(?:nan|NaN)\b")


def parse_json(text: str, source: str) -> Any:
    try:
        # Open-Meteo prints a number that it lacks as C does.
        return json.loads(_C_NAN.sub("null", text) if '"utc_offset_seconds"' in text else text)
    except RecursionError:
        raise InputError(f"{source}: it is not valid JSON: it is nested too deeply") from None
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, " * ("\n" in text) + f"column {error.colno}"
        raise InputError(f"{source}: it is not valid JSON at {place}: {error.msg}") from None
    except ValueError as error:  # a number of thousands of digits
        raise InputError(f"{source}: it is not valid JSON: {error}") from None


def feed_tables(document: Any, source: str, site: Site, column: str | None) -> list[tuple[Table, Format]]:
    """The tables in a document."""
    match document:
        case [{"utc_offset_seconds": _}, *_]:
            return _open_meteo(_nearest(document, source, site), source, column)
        case {"utc_offset_seconds": _}:
            return _open_meteo(document, source, column)
        case {"error": True, "reason": str(reason)} | {"response_status": {"message": str(reason)}}:
            raise InputError(f"{source}: it is the provider's error reply: {reason[:200]!r}")
        case {"forecasts": list(records)} | {"estimated_actuals": list(records)}:
            return [(_records(records, source), Format("Solcast"))]
        case {
            "inputs": {"location": dict(location)},
            "outputs": {"tmy_hourly": list(records)} | {"hourly": list(records)},
        }:
            form = pvgis(_number(location, "irradiance_time_offset", 2, source, 0.0))
            return [(_records(records, source), replace(form, place=_place(location, source)))]
        case [dict(), *_]:
            return [(_records(document, source), Format("JSON records"))]
    raise InputError(
        f"{source}: it is neither a Sunstep forecast (issued_at, start, step_seconds, dni) nor a reply from "
        "Solcast, Open-Meteo or PVGIS"
    )


def _nearest(replies: list[Any], source: str, site: Site) -> dict[str, Any]:
    if len(replies) == 1:
        return dict(replies[0])
    places = [(_place(reply, source), reply) for reply in replies if isinstance(reply, dict)]
    ours = nearest([place for place, _ in places], site, source)
    return next(reply for place, reply in places if place == ours)


def _open_meteo(reply: dict[str, Any], source: str, column: str | None) -> list[tuple[Table, Format]]:
    zone = fixed_zone(_number(reply, "utc_offset_seconds", 86_400, source), source)
    form = Format(
        "Open-Meteo", "end", zone, place=None if reply.get("latitude", 0) is None else _place(reply, source)
    )
    blocks = [name for name in ("hourly", "minutely_15") if isinstance(reply.get(name), dict)]
    tables = [_table(reply[name], f"{source}, {name}") for name in blocks]
    if not (tables := [table for table in tables if dni_candidates(table.columns, column)]):
        wanted = f"nothing called {column!r}" if column else "no DNI"
        raise InputError(
            f"{source}: it has {wanted}; ask Open-Meteo for hourly=direct_normal_irradiance "
            "(direct_radiation and shortwave_radiation fall on a horizontal surface)"
        )
    return [(table, form) for table in tables]


def _records(records: list[Any], source: str) -> Table:
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{source}: it must hold a list of objects, each with a time and a DNI")
    return records_table(enumerate(records, 1), source, "entry")


def records_table(records: Iterable[tuple[int, Any]], source: str, word: str) -> Table:
    """From numbered records, a batch at a time. A few that are no objects are listed as torn."""
    cells: dict[str, Cells] = {}
    lines, torn, values = array("i"), array("i"), 0
    records = iter(records)
    while batch := list(islice(records, BATCH_ROWS)):
        torn.extend(number for number, record in batch if not isinstance(record, dict))
        whole = {number: record for number, record in batch if isinstance(record, dict)}
        names = dict.fromkeys([*cells, *(name for record in whole.values() for name in record)])
        values += sum(map(len, whole.values()))
        if len(names) > MAX_FIELDS or len(names) * (len(lines) + len(whole)) > 20 * values:
            raise InputError(
                f"{source}: its entries have {len(names)} different fields, too many for one table"
            )
        for name in names:
            if name not in cells:
                cells[name] = Cells(repeat("", len(lines)))
            cells[name].extend([_cell(record.get(name)) for record in whole.values()])
        lines.extend(whole)
    if not few(len(torn), len(torn) + len(lines)):
        raise InputError(f"{source}, {word} {torn[0]}: it is not a valid JSON object")
    columns = [Column.titled(index, _cell(name)) for index, name in enumerate(cells)]
    by_index = {index: texts.compact() for index, texts in enumerate(cells.values())}
    return Table(source, columns, by_index, lines, line_word=word, torn=torn)


def _cell(value: Any) -> str:
    """JSON can hold control characters and halves of characters, which no text file does."""
    text = (
        "" if value is None else "[...]" if isinstance(value, list | dict) else str(value)[:MAX_CELL].strip()
    )
    return text if text.isprintable() else ascii(text)


def _table(lists: dict[str, Any], source: str) -> Table:
    lengths = {len(values) if isinstance(values, list) else -1 for values in lists.values()}
    if len(lengths) != 1 or -1 in lengths or len(lists) > MAX_FIELDS:
        raise InputError(f"{source}: it must hold up to {MAX_FIELDS} lists, all of one length")
    columns = [Column.titled(index, _cell(name)) for index, name in enumerate(lists)]
    cells = {index: [_cell(value) for value in values] for index, values in enumerate(lists.values())}
    return Table(source, columns, cells, range(1, lengths.pop() + 1), line_word="entry")


def _place(fields: dict[str, Any], source: str) -> Place:
    return _number(fields, "latitude", 90, source), _number(fields, "longitude", 360, source)


def _number(
    fields: dict[str, Any], name: str, limit: float, source: str, default: float | None = None
) -> float:
    value = fields.get(name, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= limit:
        raise InputError(f"{source}: {name} must be a number within ±{limit:g}")
    return float(value)
