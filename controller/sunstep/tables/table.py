"""A table's cells, as text or as numbers, each with its place in the file."""

import math
import re
from array import array
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress
from typing import Self

import numpy as np

from sunstep.arrays import Bools, Floats, Ints
from sunstep.errors import InputError
from sunstep.tables.cells import Cells, in_blocks, skipping
from sunstep.tables.columns import Column, plain
from sunstep.tables.numbers import Numeral, decimal_mark, numeral

_SUMMARIES = ("total", "grandtotal", "sum", "gesamt", "mean", "average", "avg", "mittel", "min", "max")
_PLAIN = re.compile(r"-?[0-9]{1,20}(?:\.[0-9]{1,20})?")
_CLOCK_AT_END = re.compile(r"^[^:]{6,20} [0-9]{1,2}:[0-9]{2}\S*(?: [AP]M)?$")  # as in Jun 21 2025 12:00
MARK_SAMPLE = 20_000  # distinct cells that vote on a column's decimal mark
MAX_PROBLEMS = 100_000  # with this many distinct bad cells, the rest of a column is not worth reading


class BadRows(InputError):
    """The message names the first of them. A reader may leave them out if they are `few`."""

    def __init__(self, message: str, rows: Ints) -> None:
        super().__init__(message)
        self.rows = rows


def few(bad: int, total: int) -> bool:
    """Whether bad rows are mishaps, and no sign that the whole file is misunderstood."""
    return bad <= min(max(3, total / 50), total / 3)


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: Sequence[Column]
    cells: Mapping[int, Sequence[str]]  # by column index
    lines: Sequence[int]  # of each row in the file, from 1
    mark: str | None = "."  # the decimal mark for columns that do not show their own
    line_word: str = "line"
    torn: Sequence[int] = ()  # lines that were left out, since they have too few cells or too many

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """The start of an error about a row, such as "scas.csv, line 7"."""
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def find(self, *names: str) -> Column | None:
        """The one column with any of these names."""
        found = [column for column in self.columns if column.is_called(*names)]
        if len(found) > 1:
            raise InputError(
                f"{self.source}: the columns {found[0].title!r} and {found[1].title!r} are the same; keep one"
            )
        return found[0] if found else None

    def texts(self, column: Column) -> Sequence[str]:
        """Cells as written, less the spaces round them. A blank one is ""."""
        return self.cells[column.index]

    def numbers(
        self,
        column: Column,
        *,
        units: Mapping[str, float] | None = None,
        missing: Collection[str] = (),
        largest: float = math.inf,
    ) -> Floats:
        """Finite numbers, and NaN for a cell that is blank or, in lower case, one of `missing`.

        `units` gives the factor for each unit, as `plain` spells it, that a cell or the heading may have.
        Without it, the caller checks the heading's unit. `largest` settles whether 812,345 has decimals.
        """
        values, problems = self._read(column, units, missing, largest)
        if problems:
            raise self._refusal(column, values, problems)
        return values

    def measurements(
        self,
        column: Column,
        *,
        units: Mapping[str, float] | None = None,
        missing: Collection[str] = (),
        largest: float = math.inf,
    ) -> tuple[Floats, Ints]:
        """As `numbers`, but status words and a few garbled cells are NaN too. Their rows come second."""
        values, problems = self._read(column, units, missing, largest)
        bad = np.flatnonzero(np.isinf(values))
        garbled = {cell: problem for cell, problem in problems.items() if not _is_status(cell)}
        if garbled and (
            any(problem.startswith("that may be") for problem in garbled.values())
            or not few(sum(cell in garbled for cell in self.texts(column)), len(self))
        ):
            raise self._refusal(column, values, garbled)
        if problems and not np.isfinite(values).any():
            raise self._refusal(column, values, problems)
        values[bad] = np.nan
        return values, bad

    def _refusal(self, column: Column, values: Floats, problems: dict[str, str]) -> BadRows:
        cell, problem = next(iter(problems.items()))
        name, place = column.title or f"column {column.index + 1}", self.where(self.texts(column).index(cell))
        return BadRows(f"{place}: {name} is {cell[:40]!r}; {problem}", np.flatnonzero(np.isinf(values)))

    def _read(
        self, column: Column, units: Mapping[str, float] | None, missing: Collection[str], largest: float
    ) -> tuple[Floats, dict[str, str]]:
        """The values, with infinity for a cell that is no number, and what is wrong with such cells."""
        if units is not None and column.unit and column.unit not in units:
            raise InputError(
                f"{self.source}: the unit of {column.title!r} is not known; use one of {', '.join(units)}"
            )
        factors = {**(units or {}), column.unit: (units or {}).get(column.unit, 1.0)}
        mark = self._mark_of(column, largest)
        values, problems = np.empty(len(self)), dict[str, str]()
        known: dict[str, float] = {}
        for start, block in in_blocks(self.texts(column)):
            if len(known) > MARK_SAMPLE:
                known.clear()
            for cell in dict.fromkeys(block):
                if cell in known:
                    continue
                if mark == "." and _PLAIN.fullmatch(cell):
                    known[cell] = float(cell) * factors[column.unit]
                elif not cell or cell.lower() in missing:
                    known[cell] = math.nan
                elif isinstance(value := _value(numeral(cell), mark, factors, column.unit), str):
                    known[cell], problems[cell] = math.inf, value
                else:
                    known[cell] = value
            values[start : start + len(block)] = [known[cell] for cell in block]
            if len(problems) > MAX_PROBLEMS:
                values[start + len(block) :] = math.inf
                raise self._refusal(column, values, problems)
        return values, problems

    def _mark_of(self, column: Column, largest: float) -> str | None:
        sample: dict[str, None] = {}
        for _, block in in_blocks(self.texts(column)):
            sample |= dict.fromkeys(block)
            if len(sample) > MARK_SAMPLE:
                break
        numerals = [numeral(cell) for cell in sample]
        return decimal_mark(numerals) or _only_mark_within(numerals, largest) or self.mark

    def take(self, rows: Sequence[int]) -> Self:
        cells = {index: Cells(texts[row] for row in rows).compact() for index, texts in self.cells.items()}
        return replace(self, cells=cells, lines=array("i", (self.lines[row] for row in rows)))

    def only(self, wanted: Bools) -> Self:
        """As `take`, and far quicker for most of a long table."""
        keep = wanted.tobytes()
        others = np.flatnonzero(~wanted)
        skipped = array("i", others - np.arange(len(others)))
        cells = {index: skipping(texts, keep, skipped) for index, texts in self.cells.items()}
        return replace(self, cells=cells, lines=array("i", compress(self.lines, keep)))

    def without(self, rows: Ints) -> Self:
        wanted = np.ones(len(self), bool)
        wanted[rows] = False
        return self.only(wanted)

    def without_notes(self, key: Column, value: Column) -> Self:
        """Less the units above the data and the totals or legend below it."""
        keys, values = self.texts(key), self.texts(value)

        def is_data(row: int) -> bool:
            if numeral(values[row])[:2] == (None, None):
                return keys[row].lstrip("+-−.,")[:1].isdigit() or bool(_CLOCK_AT_END.search(keys[row]))
            return not plain(keys[row]).startswith(_SUMMARIES)

        first = next(filter(is_data, range(len(self))), len(self))
        last = next(filter(is_data, reversed(range(len(self)))), -1)
        if (first, last) == (0, len(self) - 1):
            return self
        columns = []
        for column in self.columns:
            below = tuple(self.texts(column)[: min(first, 5)]) if column.index in self.cells else ()
            unit = plain(below[0]) if below and column in (key, value) else ""
            columns.append(replace(column, unit=column.unit or unit, below=below))
        return replace(self.without(np.r_[:first, last + 1 : len(self)]), columns=columns)


def joined(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, one below the other."""
    if len(tables) == 1:
        return tables[0]
    cells = {
        index: Cells(chain(*(each.cells[index] for each in tables))).compact() for index in tables[0].cells
    }
    lines = array("i", chain(*(each.lines for each in tables)))
    mark = next((each.mark for each in tables if each.mark), None)
    return replace(
        tables[0], cells=cells, lines=lines, mark=mark, torn=[line for each in tables for line in each.torn]
    )


def _is_status(cell: str) -> bool:
    """Such as "I/O Timeout", "-INF", "1.#QNAN" or "[-11059] No Good Data"."""
    return not re.match(r"[^\w\[(]*[0-9]", cell) or "#" in cell[1:]


def _value(number: Numeral, mark: str | None, factors: Mapping[str, float], column_unit: str) -> float | str:
    """The value in the caller's unit, or else what is wrong with it."""
    with_point, with_comma, unit = number
    value = with_comma if mark == "," else with_point
    factor = factors.get((plain(unit) or unit) if unit else column_unit)
    if factor is None or (with_point is None and with_comma is None):
        return "it must be a number"
    if value is None:
        return f"the other numbers have {mark!r} as their decimal mark"
    if mark is None and with_point != with_comma:
        return (
            f"that may be {with_point:g} or {with_comma:g}; save it without thousands separators, or with "
            "another number of decimals"
        )
    return value * factor if math.isfinite(value * factor) else "it is too large"


def _only_mark_within(numerals: Collection[Numeral], largest: float) -> str | None:
    for with_point, with_comma, _ in numerals:
        if with_point and with_comma and (abs(with_point) > largest) != (abs(with_comma) > largest):
            return "," if abs(with_point) > largest else "."
    return None
