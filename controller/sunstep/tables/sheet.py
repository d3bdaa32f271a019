"""Find the table in a delimited text or a workbook: its separator, its header and its rows."""

import csv
import io
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np

from sunstep.errors import InputError
from sunstep.tables.cells import Cells
from sunstep.tables.columns import Column
from sunstep.tables.numbers import decimal_mark, numeral
from sunstep.tables.table import Table, few
from sunstep.tables.text import as_utf8, read_bytes
from sunstep.tables.workbook import Row, is_workbook, worksheets

HEAD_ROWS = 200  # the header is among these
MAX_CELLS = 50_000_000  # of a table that is kept whole
MAX_LINE_BYTES = 4 * 2**20
BATCH_ROWS = 500  # rows held whole while their cells are sorted into columns


def read_table(path: Path, wanted: Sequence[str] | None = None) -> Table:
    """The table under the first row that has a column with one of the `wanted` names.

    With no names there is no header, and the columns have no titles.
    """
    data, source = read_bytes(path), str(path)
    if is_workbook(data):
        sheets = workbook_sheets(data, source)
    else:
        data = as_utf8(data, source)
        sheets = text_sheets(data, source)
        if len(data) > MAX_CELLS and data.count((sheets[0].separator or "").encode()) > MAX_CELLS:
            raise InputError(f"{path}: it is over the limit of {MAX_CELLS:,} cells")
    if wanted is None:
        return sheets[0].table(None)
    if found := find_header(sheets, lambda columns: any(column.is_called(*wanted) for column in columns)):
        return found[0].table(found[1])
    line, cells = sheets[0].head[0]
    raise InputError(f"{path}: no column is called {wanted[0]}; line {line} has {listing(cells)}")


def listing(titles: Iterable[str]) -> str:
    shown = [repr(title[:40]) for title in titles if title]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, before it is known which of them is the header."""

    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None  # None in a workbook

    @cached_property
    def head(self) -> list[Row]:
        """The first rows that are not blank."""
        rows = ((line, [cell.strip() for cell in cells]) for line, cells in self.rows())
        return list(islice((row for row in rows if any(row[1])), HEAD_ROWS))

    def columns(self, header: int) -> list[Column]:
        return [Column.titled(index, title) for index, title in enumerate(self.head[header][1]) if title]

    def table(
        self, header: int | None, only: Iterable[Column] | None = None, *, log: bool = False, width: int = 0
    ) -> Table:
        """The rows under `head[header]`. Keeping `only` some columns spares memory in a long file.

        In a `log`, a few lines may be torn: cut short, or run together. They are left out and listed.
        `width` is that of the rows, if they have more cells than there are titles.
        """
        if header is None:
            above, titles = 0, None
            width = max(index + 1 for _, cells in self.head for index, cell in enumerate(cells) if cell)
            columns = [Column.titled(index, "") for index in range(width)]
        else:
            above, titles = self.head[header]
            columns, width = self.columns(header), max(width, len(titles))
        kept = {column.index: Cells() for column in (columns if only is None else only)}
        lines, long, short = array("i"), array("i"), array("i")
        last_kept, has_commas = max(kept, default=0), False
        rows = self._body(above, titles, width)
        while batch := list(islice(rows, BATCH_ROWS)):
            for line, cells in batch:
                if len(cells) != width:
                    if any(cell.strip().lstrip("-")[:1].isdigit() for cell in cells[width:]):
                        long.append(len(lines))
                        if not log:
                            raise self._too_wide(line, width)
                    elif len(cells) <= last_kept + 1 and len(cells) < width and cells[-1].strip():
                        short.append(len(lines))  # its last cell may be cut too
                    cells += [""] * (width - len(cells))
                lines.append(line)
            for index, texts in kept.items():
                stripped = [cells[index].strip() for _, cells in batch]
                has_commas = has_commas or "," in "".join(stripped)
                texts.extend(stripped)
        body = (numeral(cell) for line, cells in self.head if line > above for cell in cells)
        mark = "." if self.separator is None else decimal_mark(body)
        if mark is None and self.separator in (",", " "):
            mark = None if has_commas else "."
        cells_by_index = {index: texts.compact() for index, texts in kept.items()}
        table = Table(self.source, columns, cells_by_index, lines, mark, "line" if self.separator else "row")
        if not few(len(long), len(table)):
            raise self._too_wide(lines[long[0]], width)
        # Spreadsheets leave out a row's last cells when they are blank.
        cut = short if log and self.separator and few(len(short), len(table)) else ()
        torn = sorted([*long, *(row for row in cut if _has_figures(table, row))])
        return replace(table.without(np.array(torn)), torn=[lines[row] for row in torn]) if torn else table

    def _body(self, above: int, titles: list[str] | None, width: int) -> Iterator[Row]:
        """Less blank rows, comments and repeats of the header."""
        first_title = titles[0] if titles else None
        for line, cells in self.rows():
            if line <= above:
                continue
            if not cells or not (first := cells[0].strip()) or first[0] == "#" or first == first_title:
                stripped = [cell.strip() for cell in cells]
                if not any(stripped) or stripped == titles or _is_comment(stripped, width):
                    continue
            yield line, cells[:]

    def _too_wide(self, line: int, width: int) -> InputError:
        return InputError(
            f"{self.source}, line {line}: it has more cells than the {width} columns; give each column a "
            "title, or if the numbers have decimal commas, separate the cells with semicolons"
        )


def _has_figures(table: Table, row: int) -> bool:
    """A line of words, such as a legend below the data, is not torn."""
    return any(texts[row][:1].isdigit() for texts in table.cells.values())


def _is_comment(cells: list[str], width: int) -> bool:
    """An id such as #1, or #north beside other cells, is data."""
    alone = width > 1 and not any(cells[1:])
    return cells[0].startswith("# ") or (alone and cells[0].startswith("#") and not cells[0][1:].isdigit())


def find_header(sheets: list[Sheet], is_header: Callable[[list[Column]], bool]) -> tuple[Sheet, int] | None:
    """The sheet and the index in its head. A title can pass for a header, but it is narrower."""
    for sheet in sheets:
        found: tuple[int, int] | None = None
        for index, (_, cells) in enumerate(sheet.head):
            if found and any(cell[:1].isdigit() for cell in cells):
                break
            if not all(cell.lstrip("-")[:1].isdigit() for cell in cells if cell):
                columns = sheet.columns(index)
                if (found is None or len(columns) > found[0]) and is_header(columns):
                    found = len(columns), index
        if found:
            return sheet, found[1]
    return None


def workbook_sheets(data: bytes, source: str) -> list[Sheet]:
    return _filled(
        [Sheet(f"{source}, sheet {name}", rows) for name, rows in worksheets(data, source)], source
    )


def _filled(sheets: list[Sheet], source: str) -> list[Sheet]:
    if not (sheets := list(dropwhile(lambda sheet: not sheet.head, sheets))):
        raise InputError(f"{source}: it is empty")
    return sheets


def text_sheets(data: bytes, source: str) -> list[Sheet]:
    """Text from `as_utf8` under each separator that it may have, the likeliest first."""
    for start in range(0, len(data) - MAX_LINE_BYTES, MAX_LINE_BYTES // 2):
        if data.find(b"\n", start, start + MAX_LINE_BYTES) < 0:
            raise InputError(f"{source}: it has a line over the limit of {MAX_LINE_BYTES // 2**20} MiB")
    top = [line for line in data[: 2**18].split(b"\n") if line.strip() and not line.startswith(b"#")]
    sample = top[:HEAD_ROWS]
    # Decimal commas can be on every line, so commas must be much commoner than another separator to win.
    votes = {each: sum(each.encode() in line for line in sample) * 2 for each in "\t;|"}
    votes[","] = sum(b"," in line for line in sample)
    widths = Counter(len(line.split()) for line in sample)
    separators = sorted((each for each in votes if votes[each]), key=lambda each: -votes[each])
    # A title may have more words or fewer, but the rows of a table parted by spaces all have as many.
    if not separators and 1 not in widths and max(widths.values(), default=0) > len(sample) * 2 / 3:
        separators = [" "]
    return _filled(
        [Sheet(source, partial(_rows, data, each, source), each) for each in separators or [","]], source
    )


def _rows(data: bytes, separator: str, source: str) -> Iterator[Row]:
    reader = csv.reader(
        io.TextIOWrapper(io.BytesIO(data), "utf-8"), delimiter=separator, skipinitialspace=True
    )
    line = 1
    try:
        for cells in reader:
            # A note may run over lines, but a stray quotation mark must not swallow the rows below it.
            if reader.line_num > line and (cells[-1].endswith("\n") or reader.line_num > line + 20):
                raise InputError(f"{source}, line {line}: a quotation mark is never closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{source}, line {line}: a cell is too long; is a quotation mark open?") from None
