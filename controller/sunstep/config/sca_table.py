"""Read the table that describes a field, a row for each SCA."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from sunstep.config.base import MAX_SCAS, Angle, CollectorName, LocalFile, Name, Section
from sunstep.config.load import validate
from sunstep.config.sca_columns import ANGLES, ID_TITLES, sca_columns
from sunstep.errors import InputError
from sunstep.tables import Column, Table, read_table
from sunstep.tables.columns import ANGLE_UNITS, plain
from sunstep.tables.text import is_legacy_text, read_bytes


class ScaRow(Section):
    """What a row leaves blank comes from the config."""

    id: Name
    loop: str = Field(default="1", max_length=64)
    subfield: Name | None = None
    collector: CollectorName | None = None
    acceptance: LocalFile | None = None
    """a curve file, relative to the table"""
    offset: float = Field(default=0.0, ge=-10, le=10)
    """degrees by which the mirrors point higher than the reported angle"""
    min_angle: Angle | None = None
    max_angle: Angle | None = None
    stow_angle: Angle | None = None
    max_moves_per_day: int | None = Field(default=None, ge=0)

    @field_validator("loop")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.isprintable():
            raise ValueError("it must hold no line break or control character")
        return name

    @field_validator("collector", mode="before")
    @classmethod
    def _any_case(cls, name: object) -> object:
        return name.lower() if isinstance(name, str) else name


def read_sca_table(path: Path) -> tuple[list[tuple[str, ScaRow]], list[str]]:
    """Each row, after its place in the file, and notes on the columns that are not ours."""
    table = read_table(path, ID_TITLES)
    table = _without_units_row(table)
    if not 1 <= len(table) <= MAX_SCAS:
        raise InputError(f"{path}: it has {len(table):,} rows; a field has 1 to {MAX_SCAS:,} SCAs")
    columns, notes = sca_columns(table, path.parent)
    cells = {key: _cells(table, key, column) for key, column in columns.items()}
    if (last := cells["id"][-1]).lower() in ("total", "totals", "sum", "summe", "gesamt"):
        raise InputError(f"{table.where(-1)}: {last!r} is not an SCA; remove the row")
    names = [name for key in ("id", "loop", "subfield") for name in cells.get(key, ()) if not name.isascii()]
    if names and is_legacy_text(read_bytes(path)):
        notes.append(
            f"{path}: it is not UTF-8, and is read as Windows-1252; check that {names[0]!r} is spelt right"
        )
    rows, seen = [], dict[str, str]()
    for index in range(len(table)):
        place = table.where(index)
        keys = {key: values[index] for key, values in cells.items() if values[index] != ""}
        for key in ("loop", "subfield"):
            # Guessing would put the SCA under the wrong interlock, or under two controllers.
            if key not in keys and any(cells.get(key, ())):
                raise InputError(f"{place}: {key} is blank; give one in every row, or in none")
        row = validate(ScaRow, keys, path, place)
        if seen.setdefault(row.id, place) != place:
            raise InputError(f"{place}: the id {row.id!r} is used already ({seen[row.id]})")
        rows.append((place, row))
    return rows, notes


def _without_units_row(table: Table) -> Table:
    """A first row that holds only units, or dashes for none, gives the columns theirs."""
    units = [plain(table.texts(column)[0]) for column in table.columns] if len(table) > 1 else []
    if not any(unit in ANGLE_UNITS for unit in units) or any(unit[:1].isdigit() for unit in units):
        return table
    key = next(index for index, column in enumerate(table.columns) if column.is_called(*ID_TITLES))
    if units[key] not in ("", "text", "unit", "units"):
        return table
    columns = [replace(each, unit=each.unit or unit) for each, unit in zip(table.columns, units, strict=True)]
    return replace(table.take(range(1, len(table))), columns=columns)


def _cells(table: Table, key: str, column: Column) -> list[Any]:
    if key in ANGLES:
        angles = table.numbers(column, units=ANGLE_UNITS, largest=999).tolist()
        return ["" if math.isnan(angle) else angle for angle in angles]
    if key == "max_moves_per_day":
        counts = table.numbers(column).tolist()
        return ["" if math.isnan(count) else int(count) if count.is_integer() else count for count in counts]
    return list(table.texts(column))
