"""Columns that say whose value a row holds, in what unit, and whether it is good."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sunstep.arrays import Bools
from sunstep.config.model import Site
from sunstep.errors import InputError
from sunstep.forecast.readers.checks import nearest
from sunstep.forecast.readers.dni_columns import MISSING, dni_candidates, no_dni
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format
from sunstep.tables import Column, Table
from sunstep.tables.columns import plain
from sunstep.tables.sheet import listing

_VALUE = re.compile(
    r"(?:tag|var|data|float|double|numeric)?(?:value|state|val|valor|wert|messwert|valeur|valore)"
)
_SERIES = re.compile(
    r"(?:tag|field|var|variable|parameter|signal|channel|metric|measurement|sensor|device|host|entity|site|station"
    r"s?|location|plant|mast|estacion|planta|standort|anlage)(?:id|name|no|code|path)?"
)
_MAYBE_SERIES = re.compile(r"name|(?:point|item|node)(?:id|name)?|attribute|path|id")  # beside a bare value
_UNIT = re.compile(r"(?:dni|eng|engineering)?(?:units?|uom|unidad|einheit|unite)")
_QUALITY = re.compile(
    r"(?:dni|data|opc|value)?(?:quality(?:detail)?|status(?:code)?|flag|qc|isgood|good|valid(?:ity)?|"
    r"calidad|estado|qualitat)"
)
_BAD = re.compile(r"bad|invalid|error|fault|fail|missing|no ?data|mal[ao]|schlecht|ungültig", re.IGNORECASE)
_PLACE = re.compile(r"lat|latitude|lon|long|lng|longitude")
OPC_GOOD, OPC_UNCERTAIN = 192, 64  # OPC DA's quality codes; those below 64 are bad


def describing(columns: Sequence[Column]) -> list[Column]:
    """All that this module may need of a table."""
    kinds = (_VALUE, _SERIES, _MAYBE_SERIES, _UNIT, _QUALITY, _PLACE)
    return [column for kind in kinds for column in _called(columns, kind)]


def is_long(columns: Sequence[Column]) -> bool:
    """Whether one column holds values, and another tells of what."""
    return bool(_called(columns, _VALUE) and _called(columns, _SERIES) + _called(columns, _MAYBE_SERIES))


def value_column(columns: Sequence[Column]) -> Column:
    """That of a table which `is_long`."""
    return min(_called(columns, _VALUE), key=lambda column: column.name == "state")


def one_series(
    table: Table, form: Format, site: Site, options: ReadOptions
) -> tuple[Table, Format, ReadOptions]:
    """The rows of our site's DNI, and options whose `column` is that of its values."""
    bare = is_long(table.columns) and not dni_candidates(table.columns, None)
    labels = _called(table.columns, _SERIES) + (_called(table.columns, _MAYBE_SERIES) if bare else [])
    chosen = options.column
    if chosen and not dni_candidates(table.columns, chosen):
        if not (label := next((each for each in labels if chosen in table.texts(each)), None)):
            raise no_dni(table.source, table.columns, chosen)
        table, options = _where(table, label, chosen), replace(options, column=None)
    if bare:
        table, is_dni = _dni_rows(table, labels)
        if not is_dni and not chosen:
            shown = listing(name for label in labels for name in dict.fromkeys(table.texts(label)))
            raise InputError(
                f"{table.source}: none of {shown} is called DNI; name the one that is with --column"
            )
        options = replace(options, column=options.column or value_column(table.columns).title)
    table, form = _nearest_rows(table, form, site)
    for label in labels:
        if len(names := [name for name in dict.fromkeys(table.texts(label)) if name]) > 1:
            ours = [name for name in names if name == form.label or plain(name) == plain(site.name)]
            if len(ours) != 1:
                raise InputError(
                    f"{table.source}: the column {label.title!r} shows several series ({listing(names)}); "
                    f"choose one, as in --column {names[0][:100]!r}"
                )
            table = _where(table, label, ours[0])
    return table, form, options


def unit_beside(table: Table) -> str:
    """The unit that a column gives for every row, as written."""
    for column in _called(table.columns, _UNIT):
        units = {plain(text): text for text in set(table.texts(column)) if text}
        if len(units) > 1:
            raise InputError(
                f"{table.source}: the rows have several units ({listing(sorted(units.values()))}); keep one"
            )
        return next(iter(units.values()), "")
    return ""


def marked_bad(table: Table) -> Bools:
    bad = np.zeros(len(table), bool)
    for column in _called(table.columns, _QUALITY):
        marks = set(table.texts(column))
        wrong = {mark for mark in marks if _BAD.match(mark)}
        if plain(column.name).endswith(("good", "valid", "validity")):
            wrong |= {mark for mark in marks if mark.lower() in ("false", "no", "0")}
        elif str(OPC_GOOD) in marks:
            wrong |= marks & set(map(str, range(OPC_UNCERTAIN)))
        if wrong:
            bad |= np.fromiter((mark in wrong for mark in table.texts(column)), bool)
    return bad


def _called(columns: Sequence[Column], kind: re.Pattern[str]) -> list[Column]:
    return [column for column in columns if kind.fullmatch(plain(column.name))]


def _where(table: Table, column: Column, *names: str) -> Table:
    wanted = set(names)
    return table.only(np.fromiter((name in wanted for name in table.texts(column)), bool))


def _dni_rows(table: Table, labels: list[Column]) -> tuple[Table, bool]:
    for label in labels:
        names = list(dict.fromkeys(table.texts(label)))
        if found := dni_candidates([Column.titled(*each) for each in enumerate(names)], None):
            return _where(table, label, *(names[each.index] for each in found)), True
    return table, False


def _nearest_rows(table: Table, form: Format, site: Site) -> tuple[Table, Format]:
    north, east = table.find("lat", "latitude"), table.find("lon", "long", "lng", "longitude")
    if not (north and east and len(table)):
        return table, form
    # To a kilometre, since a logger's own GPS wanders.
    places = np.column_stack(
        [
            table.numbers(each, units={"deg": 1}, missing=MISSING, largest=360)
            for each in (replace(north, unit=""), replace(east, unit=""))
        ]
    ).round(2)
    known = np.unique(places[~np.isnan(places).any(axis=1)], axis=0).tolist()
    if not known:
        return table, form
    place = nearest([(latitude, longitude) for latitude, longitude in known], site, table.source)
    return table.only(np.asarray(~(np.abs(places - place) > 0.015).any(axis=1))), replace(form, place=place)
