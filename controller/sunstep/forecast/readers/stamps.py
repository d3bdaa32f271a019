"""Dates and times in their many spellings, a whole column at once.

Cells that differ only in their digits have one shape. Each shape is matched once, and the digits of all its
cells are then read as an array, so millions of rows take seconds.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sunstep.arrays import Bools, Floats, Ints
from sunstep.errors import InputError
from sunstep.forecast.readers.zones import ABBREVIATIONS, MAX_OFFSET
from sunstep.tables.cells import in_blocks
from sunstep.tables.columns import plain
from sunstep.tables.table import BadRows
from sunstep.times import DAY, FIRST_YEAR, HOUR, LAST_YEAR, MINUTE

MAX_SHAPES = 2000
MAX_STEP = 6 * HOUR
EXCEL_1970 = 25_569  # the day number that spreadsheets give 1 January 1970

Where = Callable[[int], str]  # names a row's place in its file
Wholes = NDArray[np.float32]  # holds days and offsets exactly, in half the memory

# How month names start in English, German, Spanish, French, Italian and Portuguese.
_MONTH_NAMES = (
    "jan ene gen", "feb fev", "mar mrz", "apr abr avr", "may mai mag", "jun juin giu",
    "jul juil lug", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_MONTH = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<year>0000)[-/. 年] ?(?P<month>00?)[-/. 月] ?(?P<day>00?)[.日]?",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<day>00?)\. ?(?P<month>00?)\. ?(?P<year>0000|00)\.?",
    r"(?P<a>00?)[-/ ](?P<b>00?)(?P<dash>-)?[/ ]?(?<!0)(?P<year>0000|00)",
    rf"(?P<day>00?)(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{_MONTH},?[-/ ]?(?:de )?(?P<year>0000|00)",
    rf"{_MONTH}[-/ ](?P<day>00?)(?:st|nd|rd|th)?,?[-/ ](?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ](?P<day>00?)",
)
_CLOCK = (
    r"(?P<hour>00?)(?:(?P<gap>[:.h-]?)(?P<minute>00)"
    r"(?:(?P=gap)(?P<second>00)(?:[.,](?P<fraction>0{1,9})0*)?)?)?"
    r"(?: ?(?P<half>[ap])\.? ?m\.?| ?h| Uhr)?"
)
_ZONE = (
    r"(?: ?(?:UTC|GMT)?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    r"(?: [A-Z]{3,4}|\[[\w/-]+\]| \([\w ]+\))?"
    rf"| ?(?P<zone>{'|'.join(ABBREVIATIONS)}))?"
)
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,? )??"
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for date in _DATES
    for pattern in (
        # Only a date with all its digits can run straight into the clock.
        rf"'?{_WEEKDAY}{date}(?:(?:[T_:]|,? +(?:at |- )?|(?<=0{{8}})){_CLOCK}{_ZONE})?",
        rf"(?=00?:){_CLOCK}{_ZONE},? +{date}",
    )
]
# As C and Java write a time, with the year last.
_PATTERNS.append(
    re.compile(rf"{_WEEKDAY}{_MONTH} +(?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)", re.IGNORECASE)
)
_COUNT = re.compile(r"(?:[0-9]{5}|[0-9]{9,10}|[0-9]{13}|[0-9]{16}|[0-9]{19})(?:[.,][0-9]+)?")
_ZEROED = str.maketrans("123456789\n\u00a0\u202f\u2212–", "000000000   --")


@dataclass(frozen=True, eq=False)
class Stamps:
    wall: Floats  # seconds from 1970 on the clock that the file uses
    offsets: Floats  # seconds east of UTC; NaN where a stamp has none

    @classmethod
    def naive(cls, wall: Floats) -> "Stamps":
        return cls(wall, np.broadcast_to(np.nan, len(wall)))


def midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    """Seconds from 1970 to each date; NaN where there is no such date."""
    valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    index = np.where(valid, (year - FIRST_YEAR) * 12.0 + month - 1, 0).astype(np.int64)
    months = np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="datetime64[M]")
    firsts = months.astype("datetime64[D]").astype(np.float64)
    days = firsts[index] + day - 1
    return np.where(valid & (days < firsts[index + 1]), days * DAY, np.nan)


def parse_stamps(texts: Sequence[str], where: Where, date_order: str | None = None) -> Stamps:
    """Raises BadRows for times that cannot be read, and InputError for those that can be read in two ways."""

    def refuse(bad: Bools, problem: str, *, mishap: bool = True) -> None:
        if bad.any():
            row = int(bad.argmax())
            message = f"{where(row)}: the time {texts[row][:60]!r} {problem}"
            raise BadRows(message, np.flatnonzero(bad)) if mishap else InputError(message)

    if (counted := _counted(texts)) is not None:
        refuse(np.isnan(counted.wall), "is not a count of time, as those of the other rows are")
        return counted
    dates, clock, offsets, unread = _parsed(texts, date_order)
    refuse(unread, "cannot be read; write it like 2025-06-21T12:00:00+02:00")
    refuse(np.isnan(clock) | (np.abs(offsets) > MAX_OFFSET), "has no such time of day or offset")

    best, *rest = sorted(dates, key=lambda order: int(np.isnan(dates[order]).sum()))
    rivals = [order for order in rest if not np.array_equal(dates[best], dates[order], equal_nan=True)]
    problem = f"is no date from {FIRST_YEAR} to {LAST_YEAR}"
    if rivals or date_order:
        problem += f" in the order {best}" + ", which fits the other rows best" * bool(rivals)
    refuse(np.isnan(dates[best]), problem, mishap=not (rivals or date_order))
    possible = [order for order in (best, *rivals) if not np.isnan(dates[order]).any()]

    def wall(order: str) -> Floats:
        seconds = np.multiply(dates[order], DAY, dtype=np.float64)
        return np.add(seconds, clock, out=seconds)

    # Rows that run on through midnight show which part of the date is the day.
    unbroken = [
        order
        for order in possible
        if len(possible) > 1 and np.abs(np.diff(wall(order))).max(initial=0) <= MAX_STEP
    ]
    order, *others = unbroken or possible
    for other in others:
        problem = f"may be {order} or {other}, and no row settles it; say which with --date-order"
        refuse(dates[order] != dates[other], problem, mishap=False)
    dates = {order: dates[order]}
    if np.isnan(offsets).all() or (offsets == offsets[0]).all():
        return Stamps(wall(order), np.broadcast_to(float(offsets[0]), len(offsets)))
    return Stamps(wall(order), offsets.astype(np.float64))


def _parsed(texts: Sequence[str], date_order: str | None) -> tuple[dict[str, Wholes], Floats, Wholes, Bools]:
    """Days from 1970 in each order that a date may have, seconds of the day, offsets, and the unread rows."""
    dates: dict[str, Wholes] = defaultdict(lambda: np.full(len(texts), np.nan, np.float32))
    clock, offsets = np.zeros(len(texts)), np.zeros(len(texts), np.float32)
    date_only, unread = np.zeros(len(texts), bool), np.zeros(len(texts), bool)
    matches: dict[str, re.Match[str] | None] = {}
    for shape, rows, cells in _shapes(texts):
        if shape not in matches and len(matches) < MAX_SHAPES:
            matches[shape] = next(filter(None, (pattern.fullmatch(shape) for pattern in _PATTERNS)), None)
        if (match := matches.get(shape)) is None:
            unread[rows] = True
            continue
        fields = _fields(match, cells)
        clock[rows], offsets[rows] = _clock(match, fields), _offsets(match, fields)
        date_only[rows] = match["hour"] is None
        for order, days in _dates(match, fields, date_order).items():
            if order in dates or not np.isnan(days).all() or not dates:
                dates[order][rows] = days / DAY
    if (
        not date_only.all() and ((offsets == 0) | date_only).all()
    ):  # Solcast writes midnight UTC as a bare date
        offsets[date_only] = 0
    return dates, clock, offsets, unread


def _counted(texts: Sequence[str]) -> Stamps | None:
    """Unix time in seconds down to nanoseconds, or a spreadsheet's day numbers. NaN is a row with neither."""
    if 2 * sum(bool(_COUNT.fullmatch(text)) for text in texts[:9]) <= len(texts[:9]):
        return None
    counts = np.fromiter(
        (float(text.replace(",", ".")) if _COUNT.fullmatch(text) else np.nan for text in texts), np.float64
    )
    usual = np.nanmedian(counts)
    if 20_000 <= usual < 100_000:
        # A day number cut to five decimals is up to half a second off.
        seconds = np.where((counts >= 20_000) & (counts < 100_000), (counts - EXCEL_1970) * DAY, np.nan)
        minutes = np.round(seconds / MINUTE) * MINUTE
        whole = minutes if np.nanmax(np.abs(seconds - minutes)) < 1 else np.round(seconds)
        return Stamps.naive(np.asarray(whole, np.float64))
    some = counts[:: len(counts) // 1000 + 1]
    some = some[~np.isnan(some)]
    hour, day, month, year = some % 100, some // 100 % 100, some // 1e4 % 100, some // 1e6
    if not (np.isnan(midnights(year, month, day)) | (hour > 24)).any():  # 2025062112 is a date and an hour
        return None
    for per_second in (1, 1e3, 1e6, 1e9):
        if 1e8 <= usual / per_second < 7e9:
            counts /= per_second
            counts[(counts < max(1e8, usual / per_second / 5)) | (counts >= 7e9)] = np.nan
            return Stamps(counts, np.broadcast_to(0.0, len(counts)))
    return None


def _shapes(texts: Sequence[str]) -> Iterator[tuple[str, Ints, str]]:
    """Each shape with its rows and their cells run together, a block of the file at a time."""
    for start, block in in_blocks(texts):
        shapes = "\0".join(block).translate(_ZEROED).split("\0")
        distinct = {shape: code for code, shape in enumerate(dict.fromkeys(shapes))}
        codes = np.fromiter(map(distinct.__getitem__, shapes), np.int64)
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        for shape, rows in zip(distinct, groups, strict=True):
            yield shape, rows + start, "".join([block[row] for row in rows.tolist()])


def _fields(match: re.Match[str], joined: str) -> dict[str, Floats]:
    """The value of each run of digits in cells of one shape. Those that the shape lacks are 0."""
    letters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8).reshape(-1, len(match.string))
    zero = np.zeros(len(letters))
    fields: dict[str, Floats] = defaultdict(lambda: zero)
    for name, text in match.groupdict().items():
        if text and text[0] == "0":
            for place in range(*match.span(name)):
                fields[name] = fields[name] * 10 + (letters[:, place] - ord("0"))
    return fields


def _clock(match: re.Match[str], fields: dict[str, Floats]) -> Floats:
    hour, minute, second = fields["hour"], fields["minute"], fields["second"]
    valid = (minute < 60) & (second <= 60)
    if match["half"]:
        valid &= hour <= 12
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    seconds = hour * HOUR + minute * MINUTE + second + fields["fraction"] / 10 ** len(match["fraction"] or "")
    return np.where(valid & (seconds <= DAY), seconds, np.nan)


def _offsets(match: re.Match[str], fields: dict[str, Floats]) -> Floats | float:
    if match["sign"]:
        return float(match["sign"] + "1") * (fields["zone_hour"] * HOUR + fields["zone_minute"] * MINUTE)
    return ABBREVIATIONS.get((match["zone"] or "").upper(), np.nan) * HOUR


def _dates(match: re.Match[str], fields: dict[str, Floats], date_order: str | None) -> dict[str, Floats]:
    """The dates under each order. Where the spelling shows its own order, they are all the same."""
    parts, orders = match.groupdict(), [date_order] if date_order else ["dmy", "mdy", "ymd"]
    short = len(parts["year"]) == 2

    def date(year: Floats, month: Floats, day: Floats) -> Floats:
        return midnights(np.where(year < 70, year + 2000, year + 1900) if short else year, month, day)

    year, month, day = fields["year"], fields["month"], fields["day"]
    if "name" in parts:
        named = (plain(parts["name"]).startswith(tuple(names.split())) for names in _MONTH_NAMES)
        month = month + next((number for number, found in enumerate(named, 1) if found), 0)
    dotted = "month" in parts and match.start("day") < match.start("month")
    if "a" not in parts and not (dotted and date_order):
        return dict.fromkeys(orders, date(year, month, day))
    a, b = (day, month) if dotted else (fields["a"], fields["b"])
    year_first = short and (date_order or parts["dash"])
    readings = {"dmy": (year, b, a), "mdy": (year, a, b), "ymd": (a if year_first else a * np.nan, b, year)}
    return {order: date(*readings[order]) for order in orders}
