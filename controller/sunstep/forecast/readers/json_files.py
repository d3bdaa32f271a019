"""Take a JSON or JSON Lines file apart into documents."""

import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from sunstep.errors import InputError
from sunstep.forecast.readers.feeds import parse_json, records_table
from sunstep.forecast.readers.message import is_message
from sunstep.forecast.readers.tabular import MAX_ISSUES
from sunstep.tables import Table

MAX_JSON_VALUES = 6_000_000  # in what is held whole, where each takes about a hundred bytes
JSON_START = re.compile(
    rb"\s*(?:(?:```|//).*\n\s*)?(?:\{|\[\s*[{\[\]])"
)  # a fence or comment is then refused


def read_json(data: bytes, source: str) -> Table | list[tuple[str, Any]]:
    """A table if each line is a record. Otherwise each document, after its place in the file."""
    top = [line for _, line in islice(_lines(data), 2)]
    by_line = len(top) > 1 and top[0].endswith((b"}", b"]")) and not top[1].startswith((b",", b"]", b"}"))
    if (
        by_line
        and len(top[0]) < MAX_JSON_VALUES
        and _is_record(parse_json(top[0].decode(), f"{source}, line 1"))
    ):
        return records_table(_records(data, source), source, "line")
    if data.count(b",") > MAX_JSON_VALUES:
        raise InputError(
            f"{source}: it is over the limit of {MAX_JSON_VALUES:,} values; split it, or save it as CSV"
        )
    if by_line:
        lines = list(islice(_lines(data), MAX_ISSUES + 1))
        _check_count(len(lines), source)
        places = ((f"{source}, line {number}", line) for number, line in lines)
        return [(where, parse_json(line.decode(), where)) for where, line in places]
    document = parse_json(data.decode(), source)
    if isinstance(document, list) and document and is_message(document[0]):
        _check_count(len(document), source)
        return [(f"{source}, entry {number}", each) for number, each in enumerate(document, 1)]
    return [(source, document)]


def _check_count(count: int, source: str) -> None:
    if count > MAX_ISSUES:
        raise InputError(f"{source}: it is over the limit of {MAX_ISSUES:,} forecasts; split it")


def _lines(data: bytes) -> Iterator[tuple[int, bytes]]:
    return ((number, text) for number, line in enumerate(io.BytesIO(data), 1) if (text := line.strip()))


def _records(data: bytes, source: str) -> Iterator[tuple[int, Any]]:
    """None for a line that is torn."""
    for number, line in _lines(data):
        try:
            yield number, parse_json(line.decode(), source) if len(line) < MAX_JSON_VALUES else None
        except InputError:
            yield number, None


def _is_record(document: Any) -> bool:
    flat = isinstance(document, dict) and not any(
        isinstance(value, list | dict) for value in document.values()
    )
    return flat and not is_message(document)
