"""Read angles and temperatures from a historian's export: a row or a column for each SCA, or a row for each tag."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from sunstep.arrays import Floats, Ints
from sunstep.config.model import Site
from sunstep.errors import InputError, suggestion
from sunstep.forecast.readers.headers import recognise
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format, left_out
from sunstep.forecast.readers.row_labels import marked_bad
from sunstep.forecast.readers.row_times import row_times
from sunstep.forecast.readers.time_columns import key_column, time_roles
from sunstep.forecast.readers.timeline import utc_range, zone_of
from sunstep.physics.field import Field, loop_key
from sunstep.pointing.history import NOTHING, History
from sunstep.pointing.spans import Samples
from sunstep.tables import Column, Table
from sunstep.tables.columns import ANGLE_UNITS, plain, words
from sunstep.tables.sheet import find_header, listing, text_sheets, workbook_sheets
from sunstep.tables.text import as_utf8
from sunstep.tables.workbook import is_workbook

_NAMES = {
    "inlet": "inlet_temperature inlet_temp inlet t_in tin temperature_in temp_in",
    "outlet": "outlet_temperature outlet_temp outlet t_out tout temperature_out temp_out",
    "flow": "mass_flow flow_rate flow",
    "dni": "dni",
    "angle": "reported_angle actual_angle angle position pos",
    "temperature": "fluid_temperature htf_temperature temperature temp",
}
_QUANTITIES = [(name.split("_"), quantity) for quantity, names in _NAMES.items() for name in names.split()]
_UNIT_ENDINGS = [unit.split("_") for unit in ("deg", "c", "degc", "deg_c", "wm2", "w_m2", "kgs", "kg_s")]
_CELSIUS = {  # a unit's zero and its size
    **dict.fromkeys(("", "c", "degc", "degreesc", "celsius"), (0.0, 1.0)),
    **dict.fromkeys(("f", "degf", "degreesf", "fahrenheit"), (32.0, 5 / 9)),
    **dict.fromkeys(("k", "kelvin"), (273.15, 1.0)),
}
_SCA_COLUMN = ("sca", "sca_id", "id", "collector")
_TAG_COLUMN = ("tag", "tag_name", "point", "signal")
_LAYOUTS = "A log needs columns such as time,sca,angle,temperature, or time,{0}.angle,{0}.temperature"

Signal = tuple[str, str | None]  # a quantity, and the SCA or loop that it belongs to; None for the field


def read_history(
    data: bytes, source: str, site: Site, field: Field, options: ReadOptions, warn: Callable[[str], None]
) -> History:
    sheets = (
        workbook_sheets(data, source) if is_workbook(data) else text_sheets(as_utf8(data, source), source)
    )
    found = find_header(sheets, lambda columns: key_column(time_roles(columns)) is not None)
    if found is None:
        raise InputError(f"{source}: there is no time column. {_LAYOUTS.format(field.scas[0].id)}")
    sheet, header = found
    form = recognise([cells for _, cells in sheet.head[:header]], sheet.columns(header), site, source)
    table, times = _timed(sheet.table(header, log=True), form, site, options, warn)
    names = _Names(field)
    parts: defaultdict[Signal, list[Samples]] = defaultdict(list)
    for signal, rows, values in _signals(table, form, names, warn):
        parts[signal].append(Samples(times[rows], values).where(~np.isnan(values)))
    signals: defaultdict[str, dict[str | None, Samples]] = defaultdict(dict)
    for (quantity, owner), pieces in parts.items():
        when, firsts = np.unique(np.concatenate([piece.times for piece in pieces]), return_index=True)
        signals[quantity][owner] = Samples(when, np.concatenate([piece.values for piece in pieces])[firsts])

    angles, temperatures = (
        {id: each for id, each in signals[quantity].items() if id and len(each)}
        for quantity in ("angle", "temperature")
    )
    if not angles and names.unknown:
        first = next(iter(names.unknown))
        advice = suggestion(first, (sca.id for sca in field.scas))
        raise InputError(f"{source}: it names no SCA of this field, but such as {first!r}; {advice}")
    if not angles:
        titles = listing(column.title for column in table.columns)
        raise InputError(f"{source}: there is no angle in {titles}. {_LAYOUTS.format(field.scas[0].id)}")
    if names.unknown:
        warn(f"{source}: left out, since the field has no such SCA or loop: {listing(names.unknown)}")
    dni = signals["dni"].get(None, NOTHING)
    return History(angles, temperatures, signals["flow"], signals["inlet"], signals["outlet"], dni)


def _timed(
    table: Table, form: Format, site: Site, options: ReadOptions, warn: Callable[[str], None]
) -> tuple[Table, Floats]:
    """The rows that have a time, and that time in UTC."""
    if not len(table):
        raise InputError(f"{table.source}: there are no rows under the header")
    table, stamps, _, _, stated = row_times(table, time_roles(table.columns), form, options)
    if table.torn:
        warn(f"{table.source}: {left_out(sorted(table.torn), table.line_word)}")
    zone = zone_of(stated, site, options)
    if np.isnan(stamps.offsets).any() and zone and not (stated or options.timezone):
        warn(f"{table.source}: its times have no offset, and are taken as {zone} (see --timezone)")
    return table, utc_range(stamps, zone, table.where)[0]  # clocks change at night, when nothing is learned


class _Names:
    """Finds the field's SCAs and loops, however their case and punctuation are written."""

    def __init__(self, field: Field) -> None:
        self.unknown: dict[str, None] = {}
        everyone = [*field.others, *field.scas]
        self.loop_of = {sca.id: sca.loop for sca in everyone}
        self._scas = _unambiguous([(plain(sca.id), sca.id) for sca in everyone])
        self._scas |= _unambiguous([(" ".join(words(sca.id)), sca.id) for sca in everyone])
        self._loops = _unambiguous([(loop_key(plain(sca.loop)), sca.loop) for sca in everyone])
        self._loops |= {loop_key(sca.loop): sca.loop for sca in everyone}
        self.only_sca = field.scas[0].id if len(field.scas) == 1 else None

    def sca(self, text: str) -> str | None:
        found = (
            text
            if text in self.loop_of
            else self._scas.get(" ".join(words(text))) or self._scas.get(plain(text))
        )
        return self._noted(text, found)

    def loop(self, text: str) -> str | None:
        spellings = (text, plain(text), plain(text).removeprefix("loop"))
        return self._noted(
            text, next(filter(None, (self._loops.get(loop_key(each)) for each in spellings)), None)
        )

    def signal(self, quantity: str, owner: str) -> Signal | None:
        """From the two parts of a title such as "loop 3 flow"."""
        if quantity in ("angle", "temperature"):
            found = self.sca(owner) if owner else self.only_sca
        elif quantity == "dni" or not owner:
            return quantity, None
        else:
            found = self.loop(owner)
        return (quantity, found) if found else None

    def _noted(self, text: str, found: str | None) -> str | None:
        if text and found is None:
            self.unknown[text] = None
        return found


def _unambiguous(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    names = dict(pairs)
    shared = {spelling for spelling, name in pairs if names[spelling] != name}
    return {spelling: name for spelling, name in names.items() if spelling not in shared}


def _quantity_in(column: Column) -> tuple[str, str] | None:
    """The quantity that a title begins or ends with, and the rest of the title."""
    parts = column.name.split("_")
    for unit in _UNIT_ENDINGS:
        bare = parts[: -len(unit)]
        if parts[-len(unit) :] == unit and any(bare[-len(name) :] == name for name, _ in _QUANTITIES):
            parts = bare
    for name, quantity in _QUANTITIES:
        if parts[-len(name) :] == name:
            return quantity, " ".join(parts[: -len(name)])
        if parts[: len(name)] == name:
            return quantity, " ".join(parts[len(name) :])
    return None


def _signals(
    table: Table, form: Format, names: _Names, warn: Callable[[str], None]
) -> Iterator[tuple[Signal, Ints, Floats]]:
    """Each signal with its rows and values. One signal may come in several parts."""
    doubted = marked_bad(table)
    if doubted.any():
        warn(
            f"{table.where(int(doubted.argmax()))}: it is marked as bad; {doubted.sum():,} such rows are left out"
        )

    def numbers(column: Column) -> Floats:
        values, bad = table.measurements(column, missing=("nan", "null", "none", "na", "n/a"))
        if len(bad):
            warn(
                f"{table.where(int(bad[0]))}: {column.title} is no number; {len(bad):,} such cells are left out"
            )
        return np.where(doubted | np.isin(values, form.missing), np.nan, values)

    if (tags := table.find(*_TAG_COLUMN)) and (value := table.find("value")):
        values = numbers(value)
        for tag, rows in _groups(table, tags):
            column = Column.titled(0, tag)
            if (found := _quantity_in(column)) and (signal := names.signal(*found)):
                yield signal, rows, _converted(values[rows], found[0], column, table)
        return

    every = np.arange(len(table))
    ids, loops = table.find(*_SCA_COLUMN), table.find("loop", "loop_id")
    by_sca = [(id, rows) for text, rows in _groups(table, ids) if (id := names.sca(text))] if ids else []
    for column in table.columns:
        if (found := _quantity_in(column)) is None:
            continue
        quantity, owner = found
        owners: list[tuple[str | None, Ints]]
        if ids and quantity in ("angle", "temperature"):
            owners = [] if owner not in ("", "sca") else list(by_sca)
        elif owner in ("", "loop") and quantity in ("flow", "inlet", "outlet") and (ids or loops):
            owners = _fluid_owners(table, names, ids, loops)
        else:
            owners = [(signal[1], every)] if (signal := names.signal(quantity, owner)) else []
        if owners:
            values = _converted(numbers(column), quantity, column, table)
            yield from (((quantity, name), rows, values[rows]) for name, rows in owners)


def _fluid_owners(
    table: Table, names: _Names, ids: Column | None, loops: Column | None
) -> list[tuple[str | None, Ints]]:
    """A row's fluid readings are those of its loop, or else of its SCA's loop, or else of every loop."""
    owners: list[tuple[str | None, Ints]] = []
    unnamed = np.ones(len(table), np.bool_)
    for text, rows in _groups(table, loops) if loops else ():
        if text:
            unnamed[rows] = False
            owners += [(loop, rows)] if (loop := names.loop(text)) else []
    for text, rows in _groups(table, ids) if ids else [("", np.arange(len(table)))]:
        if not text or (id := names.sca(text)):
            owners.append((names.loop_of[id] if text and id else None, rows[unnamed[rows]]))
    return owners


def _groups(table: Table, column: Column) -> list[tuple[str, Ints]]:
    codes, texts = pd.factorize(np.array(list(table.texts(column)), object))
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return list(zip(texts.tolist(), rows, strict=True))


def _converted(values: Floats, quantity: str, column: Column, table: Table) -> Floats:
    if quantity == "flow":  # only its changes matter
        return values
    if quantity == "angle":
        units = {unit: (0.0, size) for unit, size in ({"": 1.0} | ANGLE_UNITS).items()}
    else:
        units = {"": (0.0, 1.0), "wm2": (0.0, 1.0), "kwm2": (0.0, 1000.0)} if quantity == "dni" else _CELSIUS
    if column.unit not in units:
        known = ", ".join(filter(None, units))
        raise InputError(f"{table.source}: the unit of {column.title!r} is not known; use one of {known}")
    zero, size = units[column.unit]
    return (values - zero) * size
