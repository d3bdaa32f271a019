"""Find a mapped value in one of the plant's messages, and turn it into Sunstep's units."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache, lru_cache
from typing import Any

import jmespath
from pydantic_core import from_json

from sunstep.config.input_values import FLAGS, PLACEHOLDER, Place, Value
from sunstep.config.inputs import Mapping
from sunstep.config.units import UNITS, unit_of
from sunstep.service.mqtt.reading import spelling
from sunstep.service.mqtt.reading.payload import Form, leaves, parse, text_of
from sunstep.service.mqtt.reading.spelling import Doubt

Names = dict[str, str]  # what stood in a topic or tag for {sca}, {loop}, {source} and each +

_NULL = re.compile(r'("(?:[^"\\]|\\.)*+"?)|\bnull\b')


class Pattern:
    """A topic or tag with names in braces."""

    def __init__(self, text: str, is_topic: bool) -> None:
        self.text = text
        self.subscription = "/".join("+" if "{" in level else level for level in text.split("/"))
        parts, wildcards = [], 0
        for part in re.split(r"({\w+}|\+)" if is_topic else r"({\w+})", text):
            if part == "+" and is_topic:
                parts.append(f"(?P<_{(wildcards := wildcards + 1)}>[^/]*)")
            elif name := PLACEHOLDER.fullmatch(part):
                parts.append(f"(?P<{name[1]}>{'[^/]' if is_topic else '.'}+)")
            else:
                parts.append(re.escape(part))
        self._regex = re.compile("".join(parts))

    def match(self, text: str) -> Names | None:
        return found.groupdict() if (found := self._regex.fullmatch(text)) else None

    def filled(self, names: Names) -> str:
        wildcards = (value for name, value in sorted(names.items()) if name.startswith("_"))
        return re.sub(
            r"{(\w+)}|\+", lambda part: names[part[1]] if part[1] else next(wildcards, "+"), self.text
        )


class Document:
    """A payload as JMESPath sees it: JSON, a bare value, or as much as is whole of a broken message."""

    def __init__(self, payload: bytes, size_limit: int, too_long: Doubt) -> None:
        self.text, self.doubt = text_of(payload)
        text = self.text[:size_limit]
        if "null" in text:  # JMESPath cannot tell a null, which is news, from a key that is not there
            text = _NULL.sub(lambda found: found[1] or '""', text)
        self.value, broken = parse(text)
        if broken and not text.startswith(("{", "[")):
            self.value, broken = text, None
        elif broken:
            with suppress(ValueError):
                self.value = from_json(text, allow_partial=True)
        self.doubt = too_long or broken or self.doubt


@cache
def finder(path: str) -> Callable[[Any], Any]:
    """What a path finds in a document; None if it finds nothing, or does not fit that document."""
    expression = jmespath.compile(path)

    def find(document: Any) -> Any:
        try:
            return expression.search(document)
        except (ValueError, TypeError, ArithmeticError, RecursionError):
            return None

    return find


@lru_cache(maxsize=256)
def _form(name: str) -> Form:
    return Form([name])


@dataclass(slots=True)
class Found:
    """A value as it stood in a message."""

    names: Names
    entry: Any  # the part of the message that held it
    position: int  # of that entry
    raw: Any
    time: float
    stamped: bool  # the time is the sender's
    doubt: Doubt
    broken: bool  # the message was


class Picker:
    """Finds one value, or the sign of life."""

    def __init__(self, mapping: Mapping, place: Place, zone: tzinfo | None) -> None:
        self.topic = Pattern(mapping.topic_of(place), is_topic=True)
        self._tag = Pattern(place.tag, is_topic=False) if place.tag else None
        self._path, self._tag_path, self._zone, self._good = place.path, mapping.tag_path, zone, mapping.good
        # A sign of life on a topic of its own is another kind of message.
        inherits = isinstance(place, Value) or place.topic is None or place.tag is not None
        self._each = mapping.each if inherits else None
        self._time = place.time or (mapping.time if inherits else None)
        self._quality = place.quality or (mapping.quality if inherits else None)

    def doubt_about(self, document: Document) -> Doubt:
        bare = not isinstance(document.value, list | dict)
        wants_json = self._each or self._tag or "@" not in self._path
        return document.doubt or ("it is not a JSON object or list" if bare and wants_json else None)

    def find(self, document: Document, in_topic: Names, now: float) -> Iterator[Found]:
        broken = self.doubt_about(document)
        entries = finder(self._each)(document.value) if self._each else [document.value]
        for position, entry in enumerate(entries if isinstance(entries, list) else [entries]):
            names = in_topic
            if self._tag and self._tag_path:
                tag = finder(self._tag_path)(entry)
                if (in_tag := self._tag.match(str(tag)[:300]) if type(tag) in (str, int) else None) is None:
                    continue
                names = in_topic | in_tag
            raw = finder(self._path)(entry)
            if raw is None and broken and not (self._each or self._tag):
                raw = self._search(document)
            if raw is not None:
                time, doubt = self._time_in(entry, now)
                doubt = broken or self._quality_doubt(entry) or doubt
                yield Found(names, entry, position, raw, time or now, time is not None, doubt, bool(broken))

    def _search(self, document: Document) -> list[Any] | None:
        """In a broken message, look for the last name of a plain path."""
        if not re.fullmatch(r"[A-Za-z][\w.]*", self._path, re.ASCII):
            return None
        name = self._path.rpartition(".")[2]
        records = _form(name).search(document.text, "")
        return [value for record in records for value in record.fields.get(name, ())] or None

    def _time_in(self, entry: Any, now: float) -> tuple[float | None, Doubt]:
        if self._time is None:
            return None, None
        if (raw := finder(self._time)(entry)) is None:
            return None, f"there is no time at {self._time}"
        time, doubt = spelling.stamp(raw, now, self._zone)
        if doubt and "no offset" in doubt:
            doubt = "has no offset; give the mapping a timezone"
        return time, doubt and f"its time {doubt}"

    def _quality_doubt(self, entry: Any) -> Doubt:
        if self._quality is None:
            return None
        quality = finder(self._quality)(entry)
        return (
            None
            if any(same(quality, good) for good in self._good)
            else f"its quality is {spelling.shown(quality)}"
        )


def same(raw: object, wanted: object) -> bool:
    """Whether a sender's value is a spelling of one in the config."""
    if isinstance(wanted, bool):
        return spelling.flag(raw) == (wanted, None)
    if isinstance(wanted, str):
        return not isinstance(raw, list | dict) and str(raw).strip().casefold() == wanted.casefold()
    return spelling.number(raw) == (wanted, None)


def convert(field: str, value: Value, raw: Any) -> tuple[Any, Doubt]:
    """The value as Sunstep's own message would hold it. What is not understood is passed on as it came."""
    if isinstance(raw, list | dict):
        converted = [convert(field, value, each)[0] for each in leaves(raw)]
        return converted, None if field == "fault" and not raw else f"is {spelling.shown(raw)}, not one value"
    if spelling.is_nothing(raw):
        return None if raw == "" else raw, None
    if field in FLAGS:
        state, doubt = spelling.flag(raw)
        if field == "fault" and not value.invert:
            return raw, None
        return (raw, None) if state is None else (state != value.invert, doubt)
    number, doubt = spelling.number(raw)
    if doubt and (with_unit := spelling.number(raw, field))[1] is None:
        return with_unit  # text that names its own unit, such as "90 km/h"
    if number is None or field not in UNITS:
        return raw, doubt
    number = number * value.scale + value.zero
    unit = unit_of(field, value.unit or "")
    return round(unit.convert(number) if unit else number, 9), doubt  # so that 90 km/h is 25 m/s exactly
