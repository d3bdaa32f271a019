"""An .xlsx workbook's cells as the text that a clean CSV would hold."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

from sunstep.errors import InputError
from sunstep.tables.text import MAX_BYTES, MAX_LINES

Row = tuple[int, list[str]]  # its line, from 1, and its cells


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def worksheets(data: bytes, source: str) -> list[tuple[str, Callable[[], Iterator[Row]]]]:
    """The name and the rows of each sheet that is not hidden."""
    import openpyxl

    with _reading(source):
        archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES:
        raise InputError(
            f"{source}: unpacked, it is over the limit of {MAX_BYTES // 2**20} MiB; save it as CSV"
        )
    if not any(name.startswith("xl/") for name in archive.namelist()):
        raise InputError(f"{source}: it is a zip archive but no .xlsx workbook; unpack it, or save it as CSV")
    with _reading(source):
        rows = max(archive.read(part).count(b"<row") for part in archive.infolist())
    if rows > MAX_LINES:
        raise _too_long(source)
    with _reading(source), warnings.catch_warnings(action="ignore"):  # about styles, which do not matter
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    shown = (sheet for sheet in book.worksheets if sheet.sheet_state == "visible")
    return [(sheet.title, partial(_rows, sheet, source)) for sheet in shown]


def _too_long(source: str) -> InputError:
    return InputError(f"{source}: it is over the limit of {MAX_LINES:,} rows; split it")


@contextmanager
def _reading(source: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{source}: it is a zip archive but no readable .xlsx workbook ({error})") from None


def _rows(sheet: Any, source: str) -> Iterator[Row]:
    with _reading(source):
        sheet.reset_dimensions()  # some programs state them wrongly
        for line, cells in enumerate(sheet.iter_rows(), 1):
            if line > MAX_LINES:  # empty rows take no room in the file
                raise _too_long(source)
            yield line, [_text(cell) for cell in cells]


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    # Times are stored as fractions of a day, which miss the second by a little.
    if isinstance(value, datetime) and value.year > 1900:
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, datetime):  # 24:00, on the calendar's first day
        value = value - datetime.combine(date(1899, 12, 31), time())
    if isinstance(value, time):
        value = timedelta(
            hours=value.hour, minutes=value.minute, seconds=value.second + value.microsecond / 1e6
        )
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown = cell.number_format or ""
        if "%" in shown:
            return f"{value * 100:.15g}%"
        if isinstance(value, int) and not shown.strip("0"):  # an id shown as 007
            return f"{value:0{len(shown)}}"
        return f"{value:.15g}"
    return str(value)
