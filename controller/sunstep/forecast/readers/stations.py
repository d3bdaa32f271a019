"""Formats whose columns have no titles, through pvlib: EPW, TMY2, SURFRAD, SOLRAD, BSRN and SRML."""

import io
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd
from pvlib import iotools

from sunstep.arrays import Floats
from sunstep.errors import InputError
from sunstep.forecast.readers.headers import pvgis
from sunstep.forecast.readers.options import ReadOptions
from sunstep.forecast.readers.readings import Format, Readings, left_out
from sunstep.forecast.readers.stamps import Stamps, midnights
from sunstep.forecast.readers.zones import fixed_zone
from sunstep.tables.sheet import listing
from sunstep.tables.table import few
from sunstep.times import DAY, FIRST_YEAR, HOUR, LAST_YEAR, MINUTE

MAX_STATION_LINES = 600_000  # a year of minutes; pvlib holds every column of every line
MAX_TMY2_LINES = 9000  # it is one year of hours, which pvlib reads slowly


@dataclass(frozen=True)
class _Rows:
    format: Format
    wall: Floats
    dni: Floats
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class _Station:
    name: str
    start: bytes  # a pattern for how its files begin
    read: Callable[[Path, ReadOptions], _Rows]
    header_lines: int | None = None  # None if its rows are not one to a line
    width: Callable[[str], int] = lambda line: len(line.split())
    max_lines: int = MAX_STATION_LINES


def read_station(data: bytes, source: str, options: ReadOptions) -> Readings | None:
    """None if the text is in none of these formats."""
    station = next((each for each in _STATIONS if re.match(each.start, data[:5000])), None)
    if station is None:
        return None
    if data.count(b"\n") > station.max_lines:
        raise InputError(
            f"{source}: it is over the limit of {station.max_lines:,} lines for {station.name}; split it"
        )
    text, numbers, torn = _whole_lines(data.decode(), station)
    # Some of pvlib's readers take only a file's name, and would fetch one that looks like an address.
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "station")).write_text(text, "ascii", "replace")
        try:
            rows = station.read(copy, options)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        except (ValueError, LookupError, TypeError, AttributeError, OverflowError, NameError) as error:
            cause = str(error).replace(str(copy), source).partition("\n")[0][:200]
            raise InputError(
                f"{source}: it starts as {station.name} does, but is damaged or cut short ({cause})"
            ) from None

    def where(row: int) -> str:
        return f"{source}, line {numbers[row]}" if numbers else f"{source}, record {row + 1}"

    if np.isnan(rows.wall).any():
        raise InputError(f"{where(int(np.isnan(rows.wall).argmax()))}: its year, month and day are no date")
    warnings = [left_out(torn, "line")] if torn else []
    stamps = Stamps.naive(rows.wall)
    return Readings(
        source, where, rows.format, stamps, rows.dni[:, None], warnings=warnings, notes=rows.notes
    )


def _whole_lines(text: str, station: _Station) -> tuple[str, list[int], list[int]]:
    """The text less a few torn lines, the numbers of the rows that are kept, and those of the others."""
    if station.header_lines is None:
        return text[: text.rfind("\n") + 1], [], []  # a last line with no end may be cut inside a number
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t,")]
    header, body = lines[: station.header_lines], lines[station.header_lines :]
    widths = {number: station.width(line) for number, line in body}
    usual = max(counts := Counter(widths.values()), key=lambda width: (counts[width], width), default=0)
    if not few(len(body) - counts[usual], len(body)):
        widths = dict.fromkeys(widths, usual)
    kept = [(number, line) for number, line in body if widths[number] == usual]
    torn = [number for number, width in widths.items() if width != usual]
    return "".join(f"{line}\n" for _, line in header + kept), [number for number, _ in kept], torn


def _floats(data: pd.DataFrame, *names: str) -> list[Floats]:
    return [data[name].to_numpy(np.float64, copy=True) for name in names]


def _wall(data: pd.DataFrame) -> Floats:
    """NaN where a damaged row has no time, or an impossible one."""
    times = pd.DatetimeIndex(data.index).tz_localize(None)
    seconds = times.to_numpy("datetime64[s]").astype(np.float64)
    return np.where((times.year >= FIRST_YEAR) & (times.year <= LAST_YEAR), seconds, np.nan)


def _epw(path: Path, _: ReadOptions) -> _Rows:
    text = path.read_text()
    data, header = iotools.read_epw(io.StringIO(text.lstrip()))
    year, month, day, hour, minute, dni = _floats(data, "year", "month", "day", "hour", "minute", "dni")
    # Hourly files fill the minute with 0, 30 or 60. Finer ones count it from 0 for starts, or to 60 for ends.
    finer = len(np.unique(minute)) > 1
    form = Format(
        "EPW",
        "start" if finer and minute.min() == 0 else "end",
        fixed_zone(header["TZ"] * HOUR, "its header"),
    )
    wall = midnights(year, month, day) + hour * HOUR - ((60 - minute) * MINUTE if finer else 0)
    # PVGIS writes the local zone in the header, but its rows are those of its CSV files.
    if offset := re.search(r"Irradiance Time Offset \(h\): ?(-?[0-9]\.?[0-9]*)", text[:5000]):
        form = replace(pvgis(float(offset[1])), name="PVGIS EPW")
    return _Rows(replace(form, place=(header["latitude"], header["longitude"])), wall, dni)


def _tmy2(path: Path, _: ReadOptions) -> _Rows:
    first, body = path.read_text().split("\n", 1)
    # pvlib splits the header at spaces, so a city of two words would put it out of step.
    path.write_text(f"0 city state {re.findall(_TMY2_PLACE, first)[0]}\n{body}")
    data, header = iotools.read_tmy2(path)
    year, month, day, hour, dni = _floats(data, "year", "month", "day", "hour", "DNI")
    wall = midnights(year + np.where(year < 50, 2000, 1900), month, day) + hour * HOUR
    zone = fixed_zone(header["TZ"] * HOUR, "its header")
    return _Rows(Format("TMY2", "end", zone, place=(header["latitude"], header["longitude"])), wall, dni)


def _noaa(name: str, data: pd.DataFrame, latitude: float, longitude: float) -> _Rows:
    dni, flag = _floats(data, "dni", "dni_flag")
    form = Format(name, "end", UTC, place=(latitude, -abs(longitude)))
    return _Rows(form, _wall(data), np.where(flag == 1, np.nan, dni))  # 1 is bad, 2 only questioned


def _surfrad(path: Path, _: ReadOptions) -> _Rows:
    data, header = iotools.read_surfrad(path)
    return _noaa("SURFRAD", data, header["latitude"], header["longitude"])


def _solrad(path: Path, _: ReadOptions) -> _Rows:
    data, header = iotools.read_solrad(path)
    return _noaa("SOLRAD", data, header["latitude"], header["longitude"])


def _bsrn(path: Path, _: ReadOptions) -> _Rows:
    data, header = iotools.read_bsrn(path)
    if data.empty:
        raise InputError("it has no logical record 0100, which is where BSRN keeps DNI")
    form = Format("BSRN", "start", UTC, place=(header["latitude"], header["longitude"]))
    return _Rows(form, _wall(data), _floats(data, "dni")[0])


def _srml(path: Path, options: ReadOptions) -> _Rows:
    header, body = path.read_text().split("\n", 1)
    day, clock = np.loadtxt(io.StringIO(body or "none"), usecols=(0, 1), unpack=True, ndmin=2)
    # pvlib takes the step from the first two rows, and fails if an hour turns between them. So it gets two
    # rows of ours ahead of the file's, and the times are the file's own.
    path.write_text(f"{header}\n1\t1\n1\t2\n{body}")
    data = iotools.read_srml(path, map_variables=False).iloc[2:]
    elements = [str(name) for name in data.columns if not name.endswith("flag")]
    found = [
        name
        for name in elements
        if re.fullmatch(re.escape(options.column or "") or r"201[0-9](\.[0-9]+)?", name)
    ]
    if not found:
        raise InputError(
            f"it has no element {options.column or '2010 to 2019, which are DNI'}; there are {listing(elements)}"
        )
    notes = (
        []
        if options.timezone
        else ["SRML files state no zone, and it is taken as -08:00; if it is not, give --timezone"]
    )
    if len(found) > 1:
        notes.append(f"of the DNI elements {listing(found)}, the first is read; choose another with --column")
    year = np.array([float(header.split()[1])])
    wall = (
        midnights(year, np.ones(1), np.ones(1)) + (day - 1) * DAY + clock // 100 * HOUR + clock % 100 * MINUTE
    )
    return _Rows(
        Format("SRML", "end", fixed_zone(-8 * HOUR, "SRML")), wall, _floats(data, found[0])[0], notes
    )


_TMY2_PLACE = r"-?[0-9]+ +[NS] +[0-9]+ +[0-9]+ +[EW] +[0-9]+ +[0-9]+ +-?[0-9]+"
_NOAA_PLACE = rb".*\n *-?[0-9.]+ +-?[0-9.]+ +-?[0-9.]+ +"
_STATIONS = (
    _Station("EPW", rb"(?i)\s*LOCATION,.*\nDESIGN CONDITIONS", _epw, 8, lambda line: line.count(",")),
    _Station("TMY2", rb" *[0-9]+ .* " + _TMY2_PLACE.encode() + rb" *\n", _tmy2, 1, len, MAX_TMY2_LINES),
    _Station("SURFRAD", _NOAA_PLACE + rb"m +version", _surfrad, 2),
    _Station("SOLRAD", _NOAA_PLACE + rb"-?[0-9]+(?: +version.*| *)\n *[0-9]{4} ", _solrad, 2),
    _Station("BSRN", rb"\*[UC]0001", _bsrn),
    _Station("SRML", rb"[0-9]{4,6}\t[0-9]{4}(?:\t[0-9]{3,4}\t0)+\s*\n", _srml, 1),
)
