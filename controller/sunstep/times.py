"""Inside Sunstep a time is seconds since the Unix epoch; these functions read and write one."""

import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

MINUTE = 60.0
HOUR = 3600.0
DAY = 86400.0
FIRST_YEAR, LAST_YEAR = 1950, 2199


def parse_iso(text: object) -> datetime:
    """A time with an offset, or ValueError with the rule that it breaks."""
    if not isinstance(text, str) or not re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}", text):
        raise ValueError("must be an ISO 8601 time such as 2025-06-21T12:00:00Z")
    time = datetime.fromisoformat(text[:60].upper())
    if time.tzinfo is None:
        raise ValueError("has no offset; end it with Z or one such as +02:00")
    if not FIRST_YEAR <= time.year <= LAST_YEAR:
        raise ValueError(f"must lie from {FIRST_YEAR} to {LAST_YEAR}")
    return time


@lru_cache(maxsize=64)  # devices that are polled together share their stamps
def iso_seconds(text: str) -> float:
    return parse_iso(text).timestamp()


@lru_cache(maxsize=64)  # a field's setpoints share their times, and writing one costs more than all the rest
def iso(time: float, zone: tzinfo = UTC) -> str:
    """ISO 8601 with an offset, to the millisecond where there is a fraction."""
    moment = datetime.fromtimestamp(round(time, 3), zone)
    text = moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
    return text.replace("+00:00", "Z")


def next_multiple(period: float, now: float) -> float:
    """Timers that are set by this fall due together, and so share a tick."""
    return ((now + 1e-4) // period + 1) * period


def duration(seconds: float) -> str:
    """For people, such as 850 ms, 45 s, 12 min or 2.5 h."""
    if seconds >= 2 * HOUR:
        return f"{round(seconds / HOUR, 1):,g} h"
    if seconds >= MINUTE:
        return f"{round(seconds / MINUTE, 1):g} min"
    return f"{seconds * 1000:.3g} ms" if 0 < seconds < 0.9995 else f"{seconds:.3g} s"


def clock_time(time: float, zone: tzinfo) -> str:
    """Hours and minutes, such as 11:42."""
    return datetime.fromtimestamp(time, zone).strftime("%H:%M")
