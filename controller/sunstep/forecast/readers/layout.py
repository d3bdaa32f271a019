"""Find the tables of DNI in a file, and the columns of each that matter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, groupby

from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.blocks import Block, blocks
from sunstep.forecast.readers.checks import nearest
from sunstep.forecast.readers.dni_columns import dni_candidates, percentile_columns, value_columns
from sunstep.forecast.readers.headers import recognise
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format
from sunstep.forecast.readers.row_labels import describing, is_long, value_column
from sunstep.forecast.readers.time_columns import key_column, time_roles
from sunstep.forecast.readers.zones import zone_in_title
from sunstep.tables import Column, Table
from sunstep.tables.numbers import numeral
from sunstep.tables.sheet import Sheet, find_header, listing
from sunstep.tables.table import joined

_WITH_OFFSET = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9:.]{5,18} ?(?:Z|UTC|[+-][0-9]{2}:?[0-9]{2})|1[0-9]{9}(?:[0-9]{3}){0,3}"
)
_STAMP = re.compile(r"[0-9]{1,4}[-/.]\w{1,3}[-/.][0-9]{1,4}[T ,]+[0-9]{1,2}:[0-9]{2}")
# A logger that quotes its stamps can lose power inside the quotes, which would then swallow the next line.
_OPEN_QUOTE = re.compile(rb'\n"[0-9][^"\n]*+(?:"[^"\n]*+"[^"\n]*+)*+(?=\n"[0-9]|\n?\Z)')


@dataclass
class Found:
    tables: list[tuple[Table, Format]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def with_quotes_closed(data: bytes) -> bytes:
    return _OPEN_QUOTE.sub(rb'\g<0>"', data)


def dni_tables(sheets: list[Sheet], site: Site, options: ReadOptions) -> Found:
    """Tables that follow one another with the same columns become one. Of several places, ours is kept."""

    def has_dni(columns: list[Column]) -> bool:
        named = dni_candidates(columns, options.column) or dni_candidates(columns, None)
        return bool(named) or is_long(columns)

    def time_column(cells: list[str], after_data: bool) -> int | None:
        columns = [Column.titled(index, cell) for index, cell in enumerate(cells) if cell]
        key = key_column(time_roles(columns))
        if key and len(columns) > 1 and (after_data or has_dni(columns)):
            return key.index
        return 0 if len(cells) > 1 and after_data and cells == titles else None

    start = (
        find_header(sheets, lambda columns: _has_time(columns) and has_dni(columns))
        or find_header(sheets, lambda columns: len(columns) > 1 and _has_time(columns))
        or find_header(
            sheets, lambda columns: has_dni(columns) and not any(_STAMP.match(each.title) for each in columns)
        )
    )
    if start is None:
        line, cells = sheets[0].head[0]
        raise InputError(
            f"{sheets[0].source}: it is in no known format, and no row names a time and a DNI column; "
            f"line {line} has {listing(cells)}. A table needs a header such as time,dni, or --column"
        )
    titles = start[0].head[start[1]][1]
    found, lacking = Found(), list[tuple[int, list[Column]]]()
    stated: list[list[str]] = []
    for block in blocks(*start, time_column):
        sheet, header = block.sheet, block.header
        above = [cells for _, cells in sheet.head[:header]]
        if not stated or recognise(above, [], site, sheet.source) != Format("table"):
            stated = above  # otherwise, what stood above an earlier table goes for this one too
        if has_dni(sheet.columns(header)):
            found.tables.append(_table(block, stated, site, options, found.warnings))
        elif len(sheet.head) > header + 1 or sheet.head[header][1] == titles:
            lacking.append((sheet.head[header][0], sheet.columns(header)))
    if not found.tables:
        value_columns(lacking[0][1], options.column, f"{start[0].source}, line {lacking[0][0]}")
    if lacking:
        found.warnings.append(f"the table from line {lacking[0][0]} has no DNI column, and is left out")
    return replace(found, tables=_ours(found.tables, site))


def _has_time(columns: Sequence[Column]) -> bool:
    return key_column(time_roles(columns)) is not None


def _table(
    block: Block, above: list[list[str]], site: Site, options: ReadOptions, warnings: list[str]
) -> tuple[Table, Format]:
    sheet, header = block.sheet, block.header
    line, titles = sheet.head[header]
    columns = sheet.columns(header)
    values = dni_candidates(columns, options.column) or dni_candidates(columns, None)
    described = describing(columns)
    dni = values[0] if values else value_column(columns)
    form = recognise(above, columns, site, sheet.source, dni)
    others = [column for column in columns if column not in values]
    if form.name == "SolarAnywhere" and any("LST" in column.title for column in others):
        others = [column for column in others if "GMT" not in column.title]  # --timezone then means one thing
    body = [cells for _, cells in sheet.head[header + 1 :] if any(cell[:1].isdigit() for cell in cells)]
    times = _time_columns(others, titles, body, dni)
    if (key := key_column(time_roles(times))) is None:
        raise InputError(
            f"{sheet.source}, line {line}: there is no time column; call it time, or date and time"
        )
    wanted = chain(described, values, percentile_columns(columns), times)
    kept = list({column.index: column for column in wanted}.values())

    width = _true_width(sheet, body, len(titles), form)
    if width > len(titles):
        warnings.append(f"line {line} has {len(titles)} titles for {width} cells; the last cells are ignored")
    table = replace(sheet.table(header, kept, log=True, width=width), columns=kept)
    if block.footer:
        form = recognise([*above, *(cells for _, cells in block.footer)], columns, site, sheet.source, dni)
    return table.without_notes(key, dni), form


def _time_columns(
    columns: list[Column], titles: list[str], body: list[list[str]], dni: Column
) -> list[Column]:
    """By their titles, and where those fall short, by a row of cells."""
    cells = dict(enumerate(body[len(body) // 2] if body else []))
    # Some historians give each value a time column of its own, to its left.
    nearest_last = sorted(
        columns, key=lambda column: (column.index < dni.index, -abs(column.index - dni.index))
    )
    columns = sorted({each.title: each for each in nearest_last}.values(), key=lambda column: column.index)
    columns = [
        replace(each, name="timezone") if _holds_zone(each, cells.get(each.index, "")) else each
        for each in columns
    ]
    roles = time_roles(columns)

    def as_time(index: int) -> Column:
        return replace(Column.titled(index, titles[index] or "time"), name="time")

    if key_column(roles) is None:
        stamped = [index for index, cell in cells.items() if index < len(titles) and _STAMP.match(cell)]
        index = max((each for each in stamped if each < dni.index), default=min(stamped, default=0))
        others = [each for each in roles.values() if each.index != index]
        return others if index == dni.index else [as_time(index), *others]
    # A time that states its offset outranks columns that do not. pandas leaves such a column untitled.
    exact = {index for index, cell in cells.items() if _WITH_OFFSET.fullmatch(cell)}
    if exact.isdisjoint(column.index for role, column in roles.items() if role != "issued"):
        rivals = [column.index for column in columns if "time" in time_roles([column])]
        rivals += [0] if not titles[0] or titles[0].lower().startswith(("unnamed", "index")) else []
        if better := [index for index in rivals if index in exact]:
            return [as_time(better[0]), *(roles[role] for role in ("issued", "period") if role in roles)]
    return list(roles.values())


def _holds_zone(column: Column, cell: str) -> bool:
    """A column called zone or offset may be about the plant instead."""
    return column.name in ("zone", "zona", "offset") and zone_in_title(f" {cell}") is not None


def _true_width(sheet: Sheet, body: list[list[str]], titles: int, form: Format) -> int:
    """Every row may have more cells than there are titles, if decimal commas cannot be the cause."""
    widths = {max(index + 1 for index, cell in enumerate(cells) if cell) for cells in body}
    if len(widths) != 1 or min(widths) <= titles:
        return titles
    points = any("." in cell and numeral(cell)[0] is not None for cells in body for cell in cells[1:])
    return min(widths) if form.name == "MIDC" or sheet.separator != "," or points else titles


def _ours(tables: list[tuple[Table, Format]], site: Site) -> list[tuple[Table, Format]]:
    tables = [each for each in tables if len(each[0])] or tables[:1]
    if places := list(dict.fromkeys(form.place for _, form in tables if form.place)):
        place = nearest(places, site, tables[0][0].source)
        tables = [(table, form) for table, form in tables if form.place in (place, None)]
    if tables[0][1].name == "Open-Meteo":  # its tables cover the same time at different steps
        return tables
    alike = groupby(tables, lambda each: (each[0].columns, each[1]))
    return [(joined([table for table, _ in group]), form) for (_, form), group in alike]
