"""The ways in which devices spell one number, flag, fault, name or time.

Each function returns what it could read, and a doubt unless the spelling can mean only one thing.
"""

import math
import re
from contextlib import suppress
from datetime import datetime, tzinfo

from sunstep.config.units import unit_of
from sunstep.service.mqtt.messages import MAX_LABEL, printable
from sunstep.times import iso_seconds, parse_iso

Doubt = str | None

MAX_FAULT = 200  # characters
# From 2001 to 2198. In this range a Unix time in one unit cannot be taken for one in another.
FIRST_UNIX_TIME, LAST_UNIX_TIME = 1e9, 7.2e9

_NOTHING = {"", "null", "none", "nil", "nan", "-nan", "n/a"}
_TRUE = {"true", "on", "yes", "t", "y"}
_FALSE = {"false", "off", "no", "f", "n"}
_HEALTHY = {"ok", "okay", "good", "normal", "healthy"}
_ALARMING = re.compile(r"alarm|trip|fault|fail|err|bad|not.?ok|nok")
_TRIP_WORDS = {
    "flow_ok": re.compile(r"low|lost|stop|no.?flow"),
    "over_temperature": re.compile(r"hi|hot|over|active"),
}
_NO_FAULT = {*_HEALTHY, "", "null", "none", "nil", "nan", "na", "false", "off", "no"}
_NO_FAULT |= {"clear", "cleared", "ready", "inactive"}
_NO_SUCH_THING = re.compile(r"not?(fault|error|err|alarm|trip|tripp)(s|ed)?")
_NUMBER = re.compile(r"[-+]?(?:0x[0-9a-f]+|(?:[0-9]+[.,]?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf(?:inity)?\b)")
_THOUSANDS = re.compile(r",[0-9]{3}$")


def shown(raw: object) -> str:
    """A sender's value, short and safe enough for a message to people."""
    if isinstance(raw, list | dict):
        return "a list" if isinstance(raw, list) else "an object"
    if raw is None or isinstance(raw, bool):
        return {None: "null", True: "true", False: "false"}[raw]
    text = repr(raw[:41]) if isinstance(raw, str) else str(raw)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _word(text: str) -> str:
    return text[:200].strip(" \t\r\n\0").lower()


def _joined(text: str) -> str:
    """What "No fault", "no_fault" and "NOFAULT" share."""
    return re.sub(r"[\s_./-]", "", _word(text))


def is_nothing(raw: object) -> bool:
    """Null, NaN and their like: the sender has no reading."""
    if isinstance(raw, str):
        return _word(raw) in _NOTHING
    return raw is None or (isinstance(raw, float) and math.isnan(raw))


def number(raw: object, field: str = "") -> tuple[float | None, Doubt]:
    """It may be infinite. Text may end in one of the field's units, as in "90 km/h"."""
    if is_nothing(raw):
        return None, None
    if isinstance(raw, int | float) and not isinstance(raw, bool):
        return (float(raw) if abs(raw) < 1e300 else math.inf if raw > 0 else -math.inf), None
    if not isinstance(raw, str) or not (found := _NUMBER.search(text := _word(raw))):
        return None, f"is {shown(raw)}, not a number"
    value = float(int(found[0], 16)) if "x" in found[0] else float(found[0].replace(",", "."))
    unit = unit_of(field, rest := text[found.end() :])
    plain = found.start() == 0 and (unit or not rest) and not _THOUSANDS.search(found[0])
    return unit.convert(value) if unit else value, None if plain else f"is {shown(raw)}, not a plain number"


def flag(raw: object) -> tuple[bool | None, Doubt]:
    if isinstance(raw, bool):
        return raw, None
    doubt = f"is {shown(raw)}, not true or false"
    word = _word(raw) if isinstance(raw, str) else None
    if word in _TRUE or word in _FALSE:
        return word in _TRUE, None
    if word and ("true".startswith(word) or "false".startswith(word)):  # the message was cut here
        return word[0] == "t", doubt
    value, not_plain = number(raw)
    if value is None or not_plain:
        return None, doubt
    return value != 0, None if value in (0, 1) else doubt  # many PLCs write true as -1 or 255


def tripped(raw: object, field: str) -> tuple[bool, Doubt]:
    """Whether `flow_ok` or `over_temperature` tells of a trip."""
    state, doubt = flag(raw)
    if state is not None:
        return state != (field == "flow_ok"), doubt
    word = _word(raw) if isinstance(raw, str) else ""
    if word in _HEALTHY:
        return False, None
    if _NO_SUCH_THING.fullmatch(_joined(word)):
        return False, doubt
    return bool(_ALARMING.search(word) or _TRIP_WORDS[field].match(word)), doubt


def fault(raw: object) -> tuple[str | None, Doubt]:
    """A drive's fault as text; None for every way of saying that there is none."""
    if isinstance(raw, float) and math.isnan(raw):
        return None, "is NaN, not a code"
    if not raw:
        return None, None
    if isinstance(raw, str):
        word = _joined(raw)
        if word in _NO_FAULT or _NO_SUCH_THING.fullmatch(word) or number(raw) == (0, None):
            return None, None
    return printable("fault" if raw is True else str(raw)[:MAX_FAULT]), None


def may_begin_no_fault(text: str) -> bool:
    start = _joined(text)
    return any(word.startswith(start) for word in (*_NO_FAULT, "nofaults", "noerrors", "noalarms", "0x"))


def name(raw: object) -> tuple[str | None, Doubt]:
    """Of a loop or a sender."""
    if raw is None:
        return None, None
    if isinstance(raw, float) and math.isfinite(raw):
        raw = int(raw) if raw.is_integer() else str(raw)
    text = str(raw).strip(" \t\r\n\0") if type(raw) in (str, int) else ""
    if is_nothing(text) or len(text) > MAX_LABEL:
        return None, f"is {shown(raw)}, not a name or number of 1 to {MAX_LABEL} characters"
    return printable(text), None


def stamp(raw: object, now: float, zone: tzinfo | None = None) -> tuple[float | None, Doubt]:
    """Unix seconds. A time without an offset is read only if its `zone` is known."""
    if isinstance(raw, str) and len(raw) <= 60:
        with suppress(ValueError):  # the usual case, which needs none of the searches below
            return iso_seconds(raw), None
    value, not_plain = number(raw)
    if value is not None and not not_plain:
        for per_second in (1, 1e3, 1e6, 1e9):
            if FIRST_UNIX_TIME <= value / per_second <= LAST_UNIX_TIME:
                return value / per_second, None
        return None, f"is {shown(raw)}, which is no Unix time; check the sender's clock"
    text = re.sub(r" ?(utc|gmt)$", "z", _word(raw)) if isinstance(raw, str) else ""
    try:
        return parse_iso(text).timestamp(), None
    except ValueError as error:
        doubt = str(error)
    if zone is not None:
        with suppress(ValueError):
            return _local(parse_iso(f"{text}Z"), zone, now), None
    return None, doubt


def _local(face: datetime, zone: tzinfo, now: float) -> float:
    """When summer time ends an hour comes twice, and the one nearer to now is meant."""
    both = (face.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return min(both, key=lambda time: abs(time - now))
