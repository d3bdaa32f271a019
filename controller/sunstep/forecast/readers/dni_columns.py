"""Find the column of a table that holds DNI, and read it in W/m²."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sunstep.arrays import Floats, Ints
from sunstep.errors import InputError
from sunstep.tables import Column, Table
from sunstep.tables.columns import plain, words
from sunstep.tables.sheet import listing

_BLANKS = "nan na n/a n.a. #n/a #nv #div/0! #value! #num! null none nil missing - -- --- – — ?"
MISSING = frozenset(_BLANKS.split())
POWER_UNITS = {"wm2": 1.0, "kwm2": 1000.0}
ENERGY_UNITS = {
    "whm2": 1.0,
    "kwhm2": 1000.0,
    "jm2": 1 / 3600,
    "kjm2": 1 / 3.6,
    "mjm2": 1000 / 3.6,
}  # in Wh/m²
_UNIT = re.compile(r"(?:in)?((?:k?w(?:atts?)?h?|[km]?j)(?:per)?(?:m2|sqm|qm|metersquared))$")
_OTHER_UNIT = re.compile(r"m2|ft2|btu|cal|lux|langley|^(?:[km]?w|k?wh|[mu]?v|ma|percent)$")
_WRITTEN_UNIT = re.compile(r"\b(?:[km]?Wh?|[km]?J|Btu|cal) ?[/.· ] ?(?:c?m|ft)\^?[-⁻]?[2²]", re.IGNORECASE)
_DNI = "dni|bni|directnormal(?:irradiance|irradiation|radiation)?|beamnormal(?:irradiance)?"
# The same in German, Spanish, Portuguese, Italian and French.
_SPELT_OUT = re.compile(r"dire[ck]?t[aeo]?normal|normale?direc?t+[aeo]?|p[yi]rh?eliomet")
_EXACT = re.compile(rf"(?:{_DNI}|gbn|beam|dn|dirnorm)(?:avg|mean)?")
# Words in the title of a column that is about the DNI, but is not the DNI.
_RELATED_WORDS = (
    "clear clearsky cs extra extraterrestrial illuminance flag qc status quality source uncert uncertainty error "
    "unit units std sd stdev min max count sum tot accumulated temp corr mv raw setpoint sp limit threshold "
    "time timestamp date 10 90 p10 p90"
)
_RELATED = frozenset(_RELATED_WORDS.split())
_HORIZONTAL = re.compile(r"ghi|global|shortwave|directradiation|^g[bh]?[ih]?$|^[be][bh][hi]|^dhi|diffuse|poa")


def dni_candidates(columns: Sequence[Column], chosen: str | None) -> list[Column]:
    """The columns that may be DNI: the one `chosen`, those so named, or else those that mention it."""
    if chosen is not None:
        return [each for each in columns if each.title == chosen] or [
            each for each in columns if each.is_called(chosen)
        ]
    usable = [column for column in columns if _RELATED.isdisjoint(words(column.title))]
    return [column for column in usable if _EXACT.fullmatch(_stem(column.title))] or [
        column
        for column in usable
        if {"dni", "bni"} & set(words(column.title)) or _SPELT_OUT.search(plain(column.title))
    ]


def value_columns(columns: Sequence[Column], chosen: str | None, where: str) -> list[Column]:
    """The DNI, and then its percentiles if there are any."""
    candidates = dni_candidates(columns, chosen)
    if not candidates:
        raise no_dni(where, columns, chosen)
    if len(candidates) > 1:
        titles = listing(column.title for column in candidates)
        raise InputError(f"{where}: several columns may be the DNI ({titles}); choose one with --column")
    return candidates + (percentile_columns(columns) if candidates == dni_candidates(columns, None) else [])


def percentile_columns(columns: Sequence[Column]) -> list[Column]:
    """The 10th and the 90th, or none unless there are both."""
    stems = {_stem(column.title): column for column in columns}
    found = [stems.get(f"dni{level}") or stems.get(f"dnip{level}") for level in (10, 90)]
    return [column for column in found if column] if all(found) else []


def no_dni(where: str, columns: Sequence[Column], chosen: str | None) -> InputError:
    titles = listing(column.title for column in columns)
    if chosen is not None:
        return InputError(
            f"{where}: no column is called {chosen!r}, which --column asks for; there are {titles}"
        )
    if clear := next(
        (column for column in columns if re.search("clear(?:sky)?[db]ni|[db]niclear", plain(column.title))),
        None,
    ):
        return InputError(
            f"{where}: there is no DNI column but that for a cloudless sky; to use it, give --column {clear.title!r}"
        )
    if other := next((column for column in columns if _HORIZONTAL.search(plain(column.title))), None):
        return InputError(
            f"{where}: there is no DNI column. {other.title!r} is light on a horizontal or tilted surface, "
            "as GHI is, and a trough collects only direct normal irradiance. Get the data with DNI, or name "
            "the column that holds it with --column"
        )
    return InputError(f"{where}: there is no DNI column among {titles}; name it with --column")


def read_values(
    table: Table, columns: Sequence[Column], stated_unit: str, missing: Sequence[float]
) -> tuple[Floats, bool, Ints]:
    """A column of values for each of `columns`, whether they are Wh/m² in each interval rather than W/m², and
    the rows whose DNI is no number. `stated_unit` counts if the heading has none."""
    unit = _unit(columns[0], table.source) or _unit(
        replace(columns[0], name="", below=(stated_unit,)), table.source
    )
    units = ENERGY_UNITS if unit in ENERGY_UNITS else POWER_UNITS
    values, wordy = np.empty((len(table), len(columns))), []
    for index, column in enumerate(columns):
        own = _unit(column, table.source) or unit
        values[:, index], rows = table.measurements(
            replace(column, unit=own), units=units, missing=MISSING, largest=10_000 / units.get(unit, 1.0)
        )
        wordy.append(rows)
        for marker in missing:
            values[values[:, index] == marker * units.get(own, 1.0), index] = np.nan
    return values, units is ENERGY_UNITS, wordy[0]


def unit_said(lines: Sequence[str], dni: Column | None) -> str:
    """The unit in a line about the DNI column, or else in one about all values."""
    subjects = [rf"{lead}{re.escape(dni.title)}(?![^\W_])" for lead in (r"^[\W\d]*", r"(?<![^\W_])") if dni]
    for subject in (
        *subjects,
        r"^\W*(?:units?|einheit|unidad(?:es)?|unité)\b|\b(?:values|irradia\w+) (?:are )?in\b",
    ):
        for line in lines:
            about = re.search(subject, line, re.IGNORECASE)
            if about and (unit := _WRITTEN_UNIT.search(line, about.end())):
                return unit[0]
    return ""


def _stem(title: str) -> str:
    return _UNIT.sub("", plain(title))


def _unit(column: Column, source: str) -> str:
    """From the title or the rows below it."""
    bracketed = [column.unit, *map(plain, column.below)]
    for text in (*bracketed[:1], plain(column.name), *bracketed[1:]):
        # MWh/m² and mW/m² end as units of ours do.
        if (match := _UNIT.search(text)) and not (text in bracketed and text[: match.start()] == "m"):
            return re.sub("per|atts?", "", re.sub("s?qm|metersquared", "m2", match[1]))
    if any(map(_OTHER_UNIT.search, bracketed)):
        raise InputError(
            f"{source}: the unit of {column.title!r} is not known; use W/m², kW/m², Wh/m² or J/m²"
        )
    return ""
