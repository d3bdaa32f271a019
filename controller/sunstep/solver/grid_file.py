"""Read a grid of weights from a .npy file or a table."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import dropwhile
from pathlib import Path

import numpy as np

from sunstep.arrays import Floats
from sunstep.errors import InputError
from sunstep.solver.grid import checked_grid
from sunstep.tables import Table, read_table
from sunstep.tables.columns import words
from sunstep.tables.numbers import numeral
from sunstep.tables.text import read_bytes

ROW_NAMES = {"time", "timestamp", "minute", "minutes", "hour", "seconds", "t", "row", "index", "step", "sun"}
SUMMARY_NAMES = {"total", "totals", "sum", "mean", "average"}
_DAMAGED = re.compile(r"-?(?:nan|inf(?:inity)?|n/?a|null|#[A-Z/0]+[!?]?)", re.IGNORECASE)
_STAMP = re.compile(r"\d+[-:/.]\d")


def read_grid(path: Path, tell: Callable[[str], None]) -> Floats:
    """`tell` hears of every part of a table that is not taken as weights, or perhaps should not be."""
    weights = (
        _saved(path) if path.name.lower().endswith((".npy", ".npy.gz")) else _tabled(read_table(path), tell)
    )
    try:
        return checked_grid(weights)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _saved(path: Path) -> Floats:
    try:
        if path.suffix.lower() == ".gz":
            return np.lib.format.read_array(io.BytesIO(read_bytes(path)))
        # Mapped, so that a grid past the size limit is refused without being read.
        return np.asarray(np.lib.format.open_memmap(path, mode="r"))
    except ValueError as error:
        raise InputError(f"{path}: it is not an array of numbers saved by numpy.save ({error})") from None


def _tabled(table: Table, tell: Callable[[str], None]) -> Floats:
    columns = list(dropwhile(lambda column: not any(table.texts(column)), table.columns))
    rows = zip(*map(table.texts, columns), strict=True)
    top, heading = _heading(rows)
    for row in range(top):
        tell(f"{table.where(row)} is taken as a heading")
    if top == len(table):
        raise InputError(f"{table.source}: it has no rows of numbers")
    table = table.take(range(top, len(table)))
    if len(columns) > 1 and _has_labels(heading, labels := table.texts(columns[0])):
        tell(f"{table.source}: the first column is taken as labels")
        columns = columns[1:]
        if not SUMMARY_NAMES.isdisjoint(words(labels[-1])):
            raise InputError(f"{table.where(-1)}: {labels[-1]!r} is not a step of time; remove the row")

    weights = np.column_stack([table.numbers(column) for column in columns])
    if (bad := np.argwhere(~(weights >= 0))).size:
        row, column = bad[0][0], columns[bad[0][1]]
        cell = table.texts(column)[row] or "blank"
        raise InputError(f"{table.where(row)}: column {column.index + 1} is {cell}; it must be 0 or more")
    if not top and len(columns) > 2 and _are_angles(weights[0].tolist()):
        tell(f"{table.where(0)} looks like a row of angles but is taken as weights; if it is one, remove it")
    return weights


def _value(cell: str) -> float | None:
    with_point, with_comma, unit = numeral(cell)
    return None if unit else with_comma if with_point is None else with_point


def _are_angles(values: Sequence[float | None]) -> bool:
    """Evenly spaced, allowing for rounding. Weights seldom are, so one damaged cell makes no heading."""
    if None in values or len(values) < 2:
        return False
    steps = np.diff(np.array(values, float))
    return bool(steps[0] and np.allclose(steps, steps[0], rtol=0.1, atol=0))


def _is_corner(cell: str, values: Sequence[float | None]) -> bool:
    """Whether the first cell of a row may be a heading's, and not a time or a damaged weight."""
    if _STAMP.match(cell) or _DAMAGED.fullmatch(cell):
        return False
    # Any two numbers are evenly spaced, so they need more to show that they are angles.
    whole = all(value is not None and value.is_integer() for value in values)
    return len(values) > 2 or whole or not ROW_NAMES.isdisjoint(words(cell))


def _heading(rows: Iterable[Sequence[str]]) -> tuple[int, Sequence[str]]:
    """How many rows are titles or the heading, and the last of them."""
    count = 0
    heading: Sequence[str] = []
    for cells in rows:
        corner, *values = map(_value, cells)
        all_words = not any(cell.lower() in ("nan", "inf") or _value(cell) is not None for cell in cells)
        if not (all_words or (corner is None and _is_corner(cells[0], values) and _are_angles(values))):
            break
        count, heading = count + 1, cells
        if sum(map(bool, cells)) > len(cells) / 2:  # a title is narrower
            break
    return count, heading


def _has_labels(heading: Sequence[str], first_column: Sequence[str]) -> bool:
    if any(first_column) and all(_value(cell) is None for cell in first_column):
        return True
    if not any(heading[1:]):  # none, or only a title
        return False
    corner, over_angles = heading[0], all(_value(cell) is not None for cell in heading[1:])
    return not corner or over_angles or not ROW_NAMES.isdisjoint(words(corner)[:1])
