"""Part a sheet that holds several tables, each under a header of its own."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, dropwhile, islice

from sunstep.errors import InputError
from sunstep.tables.sheet import HEAD_ROWS, Sheet
from sunstep.tables.workbook import Row

MAX_BLOCKS = 20_000  # a table a day for fifty years
_STAMP = re.compile(r"[0-9][:/-][0-9]|[0-9]\.[0-9]+\.[0-9]")

# From a row's cells, and whether data came since the last header: if it is a header, its time's column.
HeaderTest = Callable[[list[str], bool], int | None]


@dataclass(frozen=True)
class Block:
    sheet: Sheet  # its rows can be read once, before the next block is taken
    header: int  # the index in the sheet's head
    footer: list[Row]  # the lines that end the file, once the rows are read


def blocks(sheet: Sheet, header: int, time_column: HeaderTest) -> Iterator[Block]:
    opening = sheet.head[: header + 1]
    start = opening[-1][0]
    rows = dropwhile(lambda row: row[0] <= start, sheet.rows())
    for _ in range(MAX_BLOCKS):
        following, footer = list[Row](), list[Row]()
        body = _body(rows, opening[-1][1], time_column, following, footer)
        top = [*opening, *islice(body, HEAD_ROWS)]
        yield Block(Sheet(sheet.source, partial(chain, top, body), sheet.separator), len(opening) - 1, footer)
        deque(body, 0)
        if not (opening := following):
            return
    raise InputError(f"{sheet.source}: it is over the limit of {MAX_BLOCKS:,} tables; split it")


def _body(
    rows: Iterator[Row], titles: list[str], time_column: HeaderTest, following: list[Row], footer: list[Row]
) -> Iterator[Row]:
    """The rows up to the next header. That header and the lines that lead up to it go into `following`."""
    width, key = len(titles), time_column(titles, True) or 0
    held: deque[Row] = deque()  # rows that are no data, and may belong to the next table
    after_data = after_blank = repeated = False
    for row in rows:
        cells = row[1]
        if (len(cells) == width and cells[key][:1].isdigit()) or _is_data(cells, key):
            if held and (after_data or not repeated):  # a repeated header repeats its units too
                yield from held
            if held:
                held.clear()
            after_data, after_blank = True, False
            yield row
            continue
        cells = [cell.strip() for cell in cells]
        if not any(cells):
            after_blank = True
        elif cells == titles and not held and not after_blank:
            after_data, repeated = False, True
        elif not any(cell[:1].isdigit() for cell in cells) and time_column(cells, after_data) is not None:
            following += [*held, (row[0], cells)]
            return
        else:
            held.append((row[0], cells))
            if len(held) > HEAD_ROWS // 2:
                yield held.popleft()
    footer += held
    yield from held


def _is_data(cells: list[str], key: int) -> bool:
    if len(cells) <= key or cells[0].lstrip().startswith("#"):
        return False
    time = cells[key].strip()
    if time[:1].isdigit():
        return bool(_STAMP.search(time)) or not any(cell.strip()[:3].isalpha() for cell in cells)
    return bool(_STAMP.search(time)) and ": " not in time  # "Jun 21 2025 12:00", but not "Issued: 2025-06-21"
