"""Read the table that describes a field, a row for each SCA."""

import math
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from sunstep.config.base import MAX_SCAS, Angle, CollectorName, LocalFile, Name, Section
from sunstep.config.load import validate
from sunstep.errors import InputError
from sunstep.tables import Column, Table, read_table
from sunstep.tables.columns import ANGLE_UNITS

_ANGLES = ("offset", "min_angle", "max_angle", "stow_angle")
_ALSO_CALLED = {
    "id": ("sca", "sca_id"),
    "offset": ("pointing_offset", "offset_deg"),
    "max_moves_per_day": ("max_moves",),
}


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


def read_sca_table(path: Path) -> list[tuple[str, ScaRow]]:
    """Each row, after its place in the file."""
    table = read_table(path, ["id", *_ALSO_CALLED["id"]])
    if not 1 <= len(table) <= MAX_SCAS:
        raise InputError(f"{path}: it has {len(table):,} rows; a field has 1 to {MAX_SCAS:,} SCAs")
    cells = {key: _cells(table, key, column) for key, column in _columns(table).items()}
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
    return rows


def _columns(table: Table) -> dict[str, Column]:
    """Other columns are the plant's own business, unless they look like a slip of the pen."""
    found = {key: table.find(key, *_ALSO_CALLED.get(key, ())) for key in ScaRow.model_fields}
    absent = [key for key, column in found.items() if column is None]
    for column in table.columns:
        if column not in found.values() and (near := get_close_matches(column.name, absent, 1, cutoff=0.75)):
            raise InputError(
                f"{table.source}: the column {column.title!r} is not known; did you mean {near[0]!r}?"
            )
    return {key: column for key, column in found.items() if column}


def _cells(table: Table, key: str, column: Column) -> list[Any]:
    if key in _ANGLES:
        angles = table.numbers(column, units=ANGLE_UNITS, largest=999).tolist()
        return ["" if math.isnan(angle) else angle for angle in angles]
    if key == "max_moves_per_day":
        counts = table.numbers(column).tolist()
        return ["" if math.isnan(count) else int(count) if count.is_integer() else count for count in counts]
    return table.texts(column)
