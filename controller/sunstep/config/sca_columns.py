"""Tell which column of an SCA table holds what, and report those that are not read."""

import re
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import get_args

from sunstep.config.base import CollectorName
from sunstep.errors import InputError
from sunstep.tables import Column, Table
from sunstep.tables.columns import ANGLE_UNITS, words
from sunstep.tables.numbers import numeral

ANGLES = ("offset", "min_angle", "max_angle", "stow_angle")
_ALSO_CALLED = {
    "id": ("sca", "sca_id"),
    "offset": ("pointing_offset", "offset_deg"),
    "max_moves_per_day": ("max_moves",),
}
_LABEL = "no n nr num number numero nummer id name nombre code tag ref index deg de del"
_ANGLE = "angle angulo winkel position posicion pos limit limite travel rotation drive setpoint soft de"
# For each column of ours: the words that name it, and those that may stand beside them in its title.
_WORDS = {
    "id": ("sca", _LABEL),
    "loop": ("loop loops lazo bucle boucle schleife kreis", f"{_LABEL} htf"),
    "subfield": ("subfield subcampo teilfeld", _LABEL),
    "collector": ("collector colector kollektor", "type tipo typ model modelo name de"),
    "acceptance": ("acceptance curve", "file path name"),
    "offset": ("offset misalignment versatz desfase", f"{_ANGLE} pointing tracking angular"),
    "min_angle": ("min minimum minimo minimal minimaler lower lowest", _ANGLE),
    "max_angle": ("max maximum maximo maximal maximaler upper highest", _ANGLE),
    "stow_angle": ("stow stowed stowing stowage park parking defensa abatimiento", _ANGLE),
    "max_moves_per_day": ("moves move starts", "max maximum per a day daily limit budget"),
}
ID_TITLES = ["id", *_ALSO_CALLED["id"], *(f"sca_{word}" for word in _LABEL.split())]
SLIP = 0.75  # difflib's ratio, from which a title is taken for a misspelling of ours


def sca_columns(table: Table, folder: Path) -> tuple[dict[str, Column], list[str]]:
    """The column for each key that the table has, and notes on how the others were taken."""
    found = {key: column for key in _WORDS if (column := table.find(key, *_ALSO_CALLED.get(key, ())))}
    others = [column for column in table.columns if column not in found.values()]
    notes = []
    for key in [key for key in _WORDS if key not in found]:
        alike = [column for column in others if _means(column, key) and _holds(table, column, key, folder)]
        if len(alike) > 1:
            raise InputError(
                f"{table.source}: the columns {alike[0].title!r} and {alike[1].title!r} may both be the "
                f"{key}; call the right one {key!r}"
            )
        if alike:
            others.remove(alike[0])
            found[key] = _with_unit(alike[0]) if key in ANGLES else alike[0]
            notes.append(f"the column {alike[0].title!r} is read as {key}")
    absent = [key for key in _WORDS if key not in found]
    for column in others:
        own = any(_means(column, key) for key in _WORDS)  # well spelt, but its cells are not ours
        if not own and (meant := _misspelt(table, column, absent, folder)):
            raise InputError(
                f"{table.source}: the column {column.title!r} is not known; did you mean {meant!r}?"
            )
        if near := next((key for key in _WORDS if _mentions(column, key)), None):
            notes.append(f"the column {column.title!r} is not read; if it holds the {near}, call it {near!r}")
    if others:
        notes.append("these columns are ignored: " + ", ".join(repr(column.title) for column in others))
    return found, [f"{table.source}: {note}" for note in notes]


def _means(column: Column, key: str) -> bool:
    """Whether the title is the key in other words, as "Loop No" and "StowPosition" are."""
    names, beside = (each.replace(" ", "|") for each in _WORDS[key])
    padding = f"(?:{beside}|{'|'.join(ANGLE_UNITS)}|sca){{0,4}}"
    title = column.name.replace("_", "")
    # "Min" alone does not say of what, and "Moves" may be a count of those made.
    if key.startswith(("min", "max")) and re.fullmatch(names, title):
        return column.unit in ANGLE_UNITS
    return bool(re.fullmatch(f"(?:{padding}(?:{names})){{1,2}}{padding}", title))


def _mentions(column: Column, key: str) -> bool:
    return key != "id" and any(word in _WORDS[key][0].split() for word in words(column.title))


def _holds(table: Table, column: Column, key: str, folder: Path) -> bool:
    """Whether any cell could be a value of the key. A plant's "Collector type" may hold its own names."""
    cells = set(table.texts(column)) - {""}
    if key == "collector":
        return any(cell.lower() in get_args(CollectorName) for cell in cells)
    if key == "acceptance":
        return any(len(cell) < 200 and (folder / cell).is_file() for cell in cells)
    if key in ("id", "loop", "subfield"):
        return bool(cells)
    in_our_unit = key not in ANGLES or column.unit in ("", *ANGLE_UNITS)
    return in_our_unit and any(numeral(cell)[:2] != (None, None) for cell in cells)


def _with_unit(column: Column) -> Column:
    units = [unit for unit in ANGLE_UNITS if column.name.endswith(unit)]
    return replace(column, unit=column.unit or max(units, key=len, default=""))


def _misspelt(table: Table, column: Column, absent: list[str], folder: Path) -> str | None:
    """The key that the title misses by a slip of the pen, as "ofset" and "Stow postion" do."""
    for key in absent:
        known = " ".join(_WORDS[key]).split()
        mended = [next(iter(get_close_matches(word, known, 1, 0.85)), word) for word in words(column.name)]
        if _means(replace(column, name="_".join(mended)), key) and _holds(table, column, key, folder):
            return key
    return next(iter(get_close_matches(column.name, absent, 1, SLIP)), None)
