"""What a file says of itself in words: its zone, what a stamp marks, its date order and its no-data value."""

import re
from collections.abc import Iterable
from datetime import tzinfo
from itertools import pairwise

from sunstep.errors import InputError
from sunstep.forecast.readers.zones import zone_in_title, zone_named
from sunstep.tables.columns import plain, words

_ZONE_KEY = re.compile(
    r"time[ _]?(?:zone|reference|base\b|standard)|\btz\b|(?:utc|gmt)[ _]?offset|offset (?:from|to) (?:utc|gmt)"
    r"|zeitzone|zeitbezug|(?:zona|huso|fuso) h?orari[ao]|fuseau",
    re.IGNORECASE,
)
_OF_TIME = re.compile(r"\b(?:time(?:stamp)?s?|dates?|data|zeit\w*|horas?|heures?)\b", re.IGNORECASE)
_ONE_MOMENT = re.compile(r"[0-9]:[0-9]{2}(?::[0-9]{2})? ?(?:[AP]M )?\(?[A-Z]{3}")  # Exported at 10:00 UTC
_SOLAR = re.compile(
    r"solar time|true solar|\(solar\)|time[ _]solar|hora solar|sonnenzeit|\b(?:TST|WOZ)\b", re.IGNORECASE
)
_STANDARD = re.compile(r"(?<![a-z])(?:lst|standard)(?![a-z])", re.IGNORECASE)
_WITH_SUMMER_TIME = re.compile(
    r"\((?:UTC|GMT)[+-][0-9]{2}:[0-9]{2}\) (?!Coordinated)[A-Z]"  # as Windows names a zone
    r"|(?:with|observes|\+) (?:DST|daylight|summer)|GMT Standard"
)
_OTHER_ZONE = re.compile(
    r"[(\[ _](?!START|LT\b|DT\b)[A-Z]{2,3}T[)\]]?$"
)  # IST may be India, Israel or Ireland
_LOCAL = ("local", "lokal", "locale", "ortszeit", "site")

_SPAN = r"(?:period|interval|hour|step|intervall?o|intervalls?|intervalle|periodo?e?)"
_OF = r"(?:(?:of|the|each|an?|its|time|averaging|integration|measurement|del?|des|du|l|la) ){0,4}"
_STAMP_WORDS = {
    "start": "start|starting|beginning|begin|beginn|anfang|inicio|debut|left",
    "centre": "centre|center|middle|midpoint|mid|mitte|centro|milieu",
    "end": "end|ending|ende|fin|final|right",
}
_ORDERS = {"mmddyy": "mdy", "ddmmyy": "dmy", "ttmmjj": "dmy", "ddmmaa": "dmy", "jjmmaa": "dmy"}
_MISSING = re.compile(
    r"(?:(?P<plainly>no[ _-]?(?:data(?:[ _]?value)?|value)|fill[ _]?value)|missing|invalid|null|gaps?\b|fehl"
    r"|sin datos?|ausente|faltante|manquant)[^0-9\n]{0,110}?(?P<number>-?[0-9]+(?:\.[0-9]+)?)",
    re.IGNORECASE,
)


def statements(above: list[list[str]]) -> list[str]:
    """The rows above a header as lines of text. A row of names over a row of values gives a line for each."""
    pairs = [
        f"{name}: {value}"
        for upper, lower in pairwise(above)
        if len(upper) > 2 and not any(cell[:1].isdigit() or ":" in cell for cell in upper) and upper[1]
        for name, value in zip(upper, lower, strict=False)
    ]
    return [line[:500].strip("#, ") for line in (*pairs, *map(",".join, above))]


def zone_remark(lines: list[str]) -> str:
    """The words that speak of the zone; by preference, those that name one."""
    keyed = [line[key.start() :][:100] for line in lines if (key := _ZONE_KEY.search(line))]
    loose = [
        line[:200]
        for line in lines
        if (_OF_TIME.search(line) or len(line) < 12)
        and not _ONE_MOMENT.search(line)
        and (re.search(r"UTC|GMT|[A-Z][ESD]S?[TZ]\b|\w/\w", line) and zone_in_title(line))
    ]
    vague = [
        line[:200] for line in lines if _SOLAR.search(line) or re.search(r"\bLST\b|[Ss]tandard [Tt]ime", line)
    ]
    return next(iter([*filter(zone_in_title, keyed), *keyed, *loose, *vague]), "")


def zone_said(text: str, source: str) -> tzinfo | None:
    """The zone that a title or remark names. One that it only hints at is refused, never guessed."""
    name, said = zone_in_title(text), set(words(text))
    if _SOLAR.search(text):
        raise InputError(f"{source}: {text!r} is solar time, which is in no zone; get the data in UTC")
    if name is None:
        # "Time reference" and "time base" may be about the stamp or the step.
        key = _ZONE_KEY.match(text)
        unknown = (
            key and words(text[key.end() :]) and said.isdisjoint(("reference", "base", "zeitbezug", *_LOCAL))
        )
        unsure = bool(unknown or _STANDARD.search(text) or _OTHER_ZONE.search(text))
    else:
        unsure = name in ("CET", "MEZ", "EET") and said.isdisjoint(("cest", "mesz", "eest"))
        unsure = unsure or ("/" not in name and bool(_WITH_SUMMER_TIME.search(text)))
    if unsure:
        raise InputError(
            f"{source}: {text!r} leaves the zone or its summer time open; give --timezone, as an offset "
            "such as +01:00 for standard time all year, or as a name such as Europe/Vienna"
        )
    return zone_named(name) if name else None


def stamp_said(lines: Iterable[str]) -> str | None:
    """From "End of Period" or "timestamps mark the start", but not from "End of period: 2025-06-30"."""
    found = set()
    for line in lines:
        text = " ".join(words(line))
        for stamp, part in _STAMP_WORDS.items():
            phrase = (
                rf"\b(?:(?:{part}) {_OF}{_SPAN}|{_SPAN} ?(?:{part})"
                rf"|(?:time|stamps?|timestamps?|label|labels|zeitstempel) (?:(?:is|are|at|marks?|the) )*(?:{part}))"
            )
            if re.search(rf"{phrase}\b(?!(?: date| time| utc)* [0-9])", text):
                found.add(stamp)
        if re.search(r"\b(?:preceding|previous) (?:hour|interval|period|[0-9]+ min)", text):
            found.add("end")
        if re.search(r"\b(?:logged|recorded|stored) on change\b", text):
            found.add("change")
    return found.pop() if len(found) == 1 else None


def date_order_said(lines: Iterable[str]) -> str | None:
    found = {order for line in lines for hint, order in _ORDERS.items() if hint in plain(line)}
    return found.pop() if len(found) == 1 else None


def missing_said(lines: Iterable[str]) -> tuple[float, ...]:
    """From "no data value -9" or "missing = 999", but not from the count in "missing rows: 12"."""
    found = (match for line in lines for match in _MISSING.finditer(line))
    return tuple(
        float(match["number"])
        for match in found
        if re.fullmatch(r"-.*|9{2,}(?:\.[09]+)?", match["number"])
        or (
            match["plainly"]
            and match.start("number") - match.end("plainly") < 4
            and "value" in match[0].lower()
        )
    )
