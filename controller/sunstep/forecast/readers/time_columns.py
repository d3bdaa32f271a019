"""Find the columns of a table that tell the time, and read them."""

import re
from collections.abc import Sequence

import numpy as np

from sunstep.arrays import Bools, Floats
from sunstep.errors import InputError
from sunstep.forecast.readers.stamps import Stamps, midnights, parse_stamps
from sunstep.forecast.readers.zones import ABBREVIATIONS
from sunstep.tables import Column, Table
from sunstep.tables.cells import mapped
from sunstep.tables.columns import words
from sunstep.tables.table import BadRows
from sunstep.times import DAY, HOUR, MINUTE

Roles = dict[str, Column]
TYPICAL_YEAR = 1990  # pvlib's choice too; it has no 29 February

_NAMES = {
    "issued": "issuedat issued issuetime forecastissuetime",
    "start": "start periodstart starttime timestart intervalstart timestampstart begin from von "
    "startofperiod periodbeginning intervalbeginning hourbeginning intervalstarttime beginn inicio desde debut",
    "end": "end periodend endtime timeend intervalend timestampend hourending to bis "
    "endofperiod periodending intervalending intervalendtime stoptime ende fin hasta",
    "span": "observationperiod",
    "period": "period",
    "zone": "timezone tz zeitzone zonahoraria",
    "time": "time timestamp datetime dateandtime validtime forecasttime tmstamp ts epoch unixtime unix "
    "timeofday zeit uhrzeit zeitstempel datumzeit datumuhrzeit hora fechahora fechayhora heure dateheure ora "
    "observationtime obstime eventtime sampletime sourcetimestamp tstamp datahora dataora horodatage dateetheure "
    "datumunduhrzeit messdatum marcadetiempo timestring 时间",
    "date": "date datum fecha data 日期",
    "year": "year yr jahr ano annee anno",
    "month": "month mo monat mes mois mese",
    "day": "day dy tag dia jour giorno",
    "doy": "doy dayofyear jday",
    "hour": "hour hr stunde",
    "minute": "minute min minuto",
    "second": "second sec",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_ZONE_WORDS = {"local", "standard", "lst", "iso", *map(str.lower, ABBREVIATIONS)}
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00(?:\.0+)?)?$")
_RANGE = re.compile(r"([0-9]{1,2}:[0-9]{2}) ?[-–] ?([0-9]{1,2}:[0-9]{2})")
_CLOCK_ALONE = re.compile(
    r"[0-9]{1,2}(?:[:h][0-9:.,]+| ?[AaPp])[^0-9]*(?:[+-][0-9:]+)?|[0-9]{1,2}\.[0-9]{2}\.[0-9]{2}"
)


def time_roles(columns: Sequence[Column]) -> Roles:
    """The column for each part that one may play in telling the time. Of two, UTC wins, or else the first."""
    roles: Roles = {}
    for column in sorted(columns, key=lambda column: {"utc", "gmt"}.isdisjoint(words(column.title))):
        parts = words(column.name)
        name = "".join(part for part in parts if part not in _ZONE_WORDS and not part.isdigit())
        name = name.removesuffix("utc")
        role = _ROLES.get(name) if name else "time" if _ZONE_WORDS.intersection(parts) else None
        role = "zone" if re.match("(?:utc|gmt|tz|time_?zone)_?offset", column.name) else role
        if role:
            roles.setdefault(role, column)
    if (
        "time" in roles and roles["time"].title == "_time"
    ):  # InfluxDB's _start and _stop are those of the query
        return {"time": roles["time"]}
    if (
        "day" in roles
        and roles["day"].name == "tag"
        and "month" not in roles
        and any(each.name == "value" for each in columns)
    ):
        del roles["day"]  # a historian's tag, not the German for day
    return roles


def key_column(roles: Roles) -> Column | None:
    """A column that every row of data fills."""
    return next(
        (roles[role] for role in ("span", "date", "start", "end", "time", "year") if role in roles),
        roles["day"] if {"day", "hour"} <= roles.keys() else None,
    )


def has_no_year(table: Table, roles: Roles) -> bool:
    """Whether dates are a month and a day, or a day of the year, as in some typical years."""
    day = roles.get("day") or roles.get("doy")
    if day is None or not roles.keys().isdisjoint(("year", "date", "start", "end", "span")):
        return False
    clock = roles.get("time")
    return len(table.texts(day)[0]) <= 3 and not (clock and _is_whole_stamp(table.texts(clock)[0]))


def _is_whole_stamp(text: str) -> bool:
    return len(text) >= 8 and not (
        _CLOCK_ALONE.fullmatch(text) or _RANGE.fullmatch(text) or text[:2] in ("0.", "0,")
    )


def _refuse(table: Table, bad: Bools, problem: str) -> None:
    if bad.any():
        raise BadRows(f"{table.where(int(bad.argmax()))}: {problem}", np.flatnonzero(bad))


def read_stamps(
    table: Table, roles: Roles, date_order: str | None
) -> tuple[Stamps, Stamps | None, str | None]:
    """Each row's stamp, its end if it has one too, and what a stamp marks if the columns tell."""

    def stamps_in(role: str) -> Stamps:
        return _stamps(table, roles, roles.get(role), date_order)

    if "span" in roles:
        halves = [text.partition("/") for text in table.texts(roles["span"])]
        starts, ends = (parse_stamps([half[side] for half in halves], table.where) for side in (0, 2))
        return starts, ends, "start"
    first = next((role for role in ("start", "time") if role in roles), None)
    if first == "start" and "end" in roles:
        starts, ends = stamps_in("start"), stamps_in("end")
        if "date" in roles:  # 23:00 to 00:00 beside one date
            ends = Stamps(
                np.where(ends.wall < starts.wall - 2 * HOUR, ends.wall + DAY, ends.wall), ends.offsets
            )
        return starts, ends, "start"
    if marked := next((role for role in ("start", "end") if role in roles), None):
        return stamps_in(marked), None, marked
    hours = table.texts(roles["hour"]) if first is None and "hour" in roles else []
    return stamps_in("time"), None, "end" if "24" in hours and not {"0", "00"} & set(hours) else None


def read_periods(table: Table, column: Column) -> Floats | None:
    """Seconds, from ISO 8601 durations such as PT30M. None if the column holds something else."""
    texts = table.texts(column)
    if not texts[0].upper().startswith("P"):
        return None
    seconds = {}
    for text in dict.fromkeys(texts):
        match = re.fullmatch(r"PT(?:([0-9]{1,2})H)?(?:([0-9]{1,4})M)?(?:([0-9]{1,5})S)?", text.upper())
        if not match:
            raise InputError(f"{table.where(texts.index(text))}: the period {text[:40]!r} must be like PT30M")
        hours, minutes, rest = map(int, match.groups("0"))
        seconds[text] = hours * HOUR + minutes * MINUTE + rest
    return np.array([seconds[text] for text in texts])


def _stamps(table: Table, roles: Roles, time: Column | None, date_order: str | None) -> Stamps:
    no_year = has_no_year(table, roles)
    date = roles.get("date")
    if not date and "day" in roles and len(_sample(table.texts(roles["day"]))) > 3:
        date = roles["day"]
    texts = table.texts(time) if time else []
    if time and _is_whole_stamp(_sample(texts)):
        return parse_stamps(texts, table.where, date_order)
    clock = time or roles.get("hour")
    texts = _without_ends(table.texts(clock)) if clock else []
    spelled = clock is not None and bool(_CLOCK_ALONE.fullmatch(_sample(texts)))
    if date:
        bare = {day: _MIDNIGHT.sub("", day) for day in set(table.texts(date))}
        days = table.texts(date)
        if any(day != text for text, day in bare.items()):
            days = mapped(bare.__getitem__, days)
        if spelled and not any(day.isdigit() or ":" in day for day in bare.values()):
            joined = mapped(lambda day, text: f"{day} {text or '?'}", days, texts)
            return parse_stamps(joined, table.where, date_order)
        dates = parse_stamps(days, table.where, date_order)
        if (dates.wall % DAY).any():  # it tells the time of day itself, and the other column only repeats it
            return dates
    elif "year" in roles or no_year:
        dates = Stamps.naive(_dates_from_parts(table, roles))
    else:
        if spelled:
            raise InputError(f"{table.where(0)}: the time {texts[0]!r} has no date; add a column called date")
        return parse_stamps(texts, table.where, date_order)
    if clock is None:
        return dates
    if spelled:
        clocks = parse_stamps(mapped(lambda text: f"1970-01-01 {text or '?'}", texts), table.where)
        return Stamps(
            dates.wall + clocks.wall, np.where(np.isnan(clocks.offsets), dates.offsets, clocks.offsets)
        )
    return Stamps(dates.wall + _seconds_of_day(table, roles, clock), dates.offsets)


def _sample(texts: Sequence[str]) -> str:
    """A cell that shows how the column is written. The first may be torn."""
    return sorted(texts[:5], key=len)[len(texts[:5]) // 2]


def _without_ends(clocks: Sequence[str]) -> Sequence[str]:
    """09:00-10:00 is an interval and not an offset, if what follows the dash keeps changing."""
    ranges = {text: _RANGE.fullmatch(text) for text in set(clocks)}
    starts = {text: match[1] for text, match in ranges.items() if match}
    changing = len({match[2] for match in ranges.values() if match}) > min(len(ranges) - 1, 2)
    return mapped(lambda text: str(starts.get(text, text)), clocks) if changing else clocks


def _dates_from_parts(table: Table, roles: Roles) -> Floats:
    year = table.numbers(roles["year"]) if "year" in roles else np.full(len(table), float(TYPICAL_YEAR))
    if "month" in roles and "day" in roles:
        dates = midnights(year, table.numbers(roles["month"]), table.numbers(roles["day"]))
    elif "month" not in roles and (counted := roles.get("doy") or roles.get("day")):
        day, one = table.numbers(counted), np.ones(len(table))
        dates = midnights(year, one, one) + (day - 1) * DAY
        dates[(day < 1) | (day % 1 != 0) | ~(dates <= midnights(year, 12 * one, 31 * one))] = np.nan
    else:
        raise InputError(f"{table.source}: there is a year column, but none for the month and the day")
    _refuse(table, np.isnan(dates), "its year, month and day are no date")
    return dates


def _seconds_of_day(table: Table, roles: Roles, clock: Column) -> Floats:
    """From hours with or without minutes beside them, from 1230 for 12:30, or from fractions of a day."""
    count = table.numbers(clock, largest=2400)
    top = np.nanmax(count, initial=0)
    if (clock == roles.get("hour") and top <= 24) or "minute" in roles:
        minute, second = (
            table.numbers(roles[part]) if part in roles else 0.0 for part in ("minute", "second")
        )
        seconds = np.where((minute >= 0) & (minute <= 60), count * HOUR + minute * MINUTE + second, np.nan)
    elif top > 24:
        seconds = np.where(count % 100 < 60, count // 100 * HOUR + count % 100 * MINUTE, np.nan)
    elif top <= 1:
        seconds = np.round(count * DAY)
    else:
        raise InputError(
            f"{table.where(int(np.nanargmax(count)))}: {clock.title} is {top:g}; write times like 12:30, "
            "or call the column hour if it counts hours"
        )
    _refuse(table, ~((seconds >= 0) & (seconds <= DAY)), "there is no such time of day")
    return np.asarray(seconds, np.float64)
