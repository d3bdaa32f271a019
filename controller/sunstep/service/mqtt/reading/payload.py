"""From bytes to the fields in them, however the message was encoded, wrapped or broken."""

import json
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sunstep.service.mqtt.reading.spelling import Doubt, may_begin_no_fault

MAX_SEARCHED = 4 * 1024 * 1024  # bytes of an oversized message that are searched for a hazard
MAX_RECORDS = 256  # in one message; any more are read as one, in which the worst of each field counts

_PADDING = " \t\r\n\0\ufeff"
_BETWEEN_RECORDS = re.compile(r"}[\s,\0]*{")
# A quoted text, a short list, or a bare word. None has to be closed.
_VALUE = r"""(?:\\*(["'])([^"'\\]{0,200})|\[([^\]{:]{0,200})|([^\s,;&"'<{}\[\]\\]{1,200}))"""
_LITERALS = {"null": None, "true": True, "false": False}
_WORD = re.compile(r"""[^\s,"'\[\\]+""")


class Repeated(list[Any]):
    """The values of a key that an object holds more than once."""


@dataclass
class Record:
    """The fields of one reading, each with every value that the message gives it."""

    fields: dict[str, list[Any]]
    doubt: Doubt = None  # about the message as a whole


def text_of(payload: bytes) -> tuple[str, Doubt]:
    payload = payload[:MAX_SEARCHED]
    head = payload[:4]
    # Padding with NULs after a short value must not look like UTF-16.
    wide = head[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in payload.strip(b"\0")[:2]
    encoding = json.detect_encoding(head) if wide else "utf-8"
    try:
        return payload.decode(encoding).strip(_PADDING), None
    except UnicodeError:
        text = payload.replace(b"\0", b"").decode(errors="replace")
        return text.strip(_PADDING + "\ufffd"), "it is not valid UTF-8 or UTF-16"


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        values: dict[str, Repeated] = {}
        for key, value in pairs:
            values.setdefault(key, Repeated()).append(value)
        fields |= {key: each for key, each in values.items() if len(each) > 1}
    return fields


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def parse(text: str) -> tuple[Any, Doubt]:
    """The standard library's parser, because it reads NaN and can show repeated keys."""
    try:
        return _DECODER.decode(text), None
    except json.JSONDecodeError as error:
        return None, f"it is not valid JSON: {error.msg} at character {error.pos}" if text else "it is empty"
    except (RecursionError, ValueError):
        return None, "it is nested too deeply, or holds a number that is too long"


def leaves(value: Any) -> Iterator[Any]:
    """The plain values in lists and objects, at any depth."""
    waiting = [value]
    while waiting:
        value = waiting.pop()
        if isinstance(value, list | dict):
            waiting.extend(reversed(value.values() if isinstance(value, dict) else value))
        else:
            yield value


def _bare(key: str) -> str:
    """What `wind_speed`, `windSpeed` and `WIND-SPEED` share."""
    return re.sub(r"[\s_.\0-]", "", key).lower()


class Form:
    """The fields of one kind of message: `values` say something, and `labels` say when and about what."""

    def __init__(self, values: Collection[str], labels: Collection[str] = ()) -> None:
        self._values, self._labels = frozenset(values), frozenset(labels)
        by_bare_name = {_bare(name): name for name in (*values, *labels)}
        self._field = lru_cache(maxsize=256)(lambda key: by_bare_name.get(_bare(key)))
        names = "|".join(r"[\s_.-]?".join(map(re.escape, name.split("_"))) for name in (*values, *labels))
        wrapped = r"""(?:{\s*\\*["']?\w{1,20}\\*["']?\s*:\s*)?"""  # as in {"value": 35}
        # The value is only looked at, so that one with no end cannot swallow the next field.
        self._pair = re.compile(
            rf"""\b({names})\\*["']?\s*[:=>](?=\s*{wrapped}{_VALUE})""", re.IGNORECASE | re.ASCII
        )

    def records(self, payload: bytes, too_long: Doubt) -> list[Record]:
        """At least one."""
        text, doubt = text_of(payload)
        document, broken = (None, too_long) if too_long else parse(text)
        if broken:
            return self.search(text, broken)
        items = document if isinstance(document, list) else [document]
        if len(items) > 1:
            doubt = "it is a list; send each reading in a message of its own"
        records = [self._record(item, doubt) for item in items if isinstance(item, dict)]
        if (
            records
            and len(records) == len(items)
            and all(self._values & each.fields.keys() for each in records)
        ):
            return _few(records)
        found = self.search(text, doubt or "its fields are not at the top of one JSON object")
        if any(self._values & each.fields.keys() for each in found):
            return found
        return records[:1] or [Record({}, "it is not a JSON object")]

    def _record(self, item: dict[str, Any], doubt: Doubt) -> Record:
        fields: dict[str, list[Any]] = {}
        for key, value in item.items():
            if field := self._field(key[:100]):
                fields.setdefault(field, []).extend(value if isinstance(value, Repeated) else [value])
        return Record(fields, doubt)

    def search(self, text: str, doubt: str) -> list[Record]:
        """Whatever looks like one of the fields with a value, in text that cannot be parsed."""
        text, records = text.replace("\0", ""), []
        for part in dict.fromkeys(_BETWEEN_RECORDS.split(text)):
            fields: dict[str, dict[object, None]] = {}
            for pair in self._pair.finditer(part):
                key, quote, quoted, listed, word = pair.groups()
                field = self._field(key) or key
                values = [quoted] if quote else [word] if word else _WORD.findall(listed)
                at_end = pair.end(pair.lastindex or 0) == len(part) and text.endswith(part)
                if at_end and self._misleads_if_cut(field, values):
                    continue
                fields.setdefault(field, {}).update(
                    dict.fromkeys([_LITERALS[word]] if word in _LITERALS else values)
                )
            if self._values & fields.keys():
                records.append(Record({field: list(values) for field, values in fields.items()}, doubt))
        return _few(records) or [Record({}, doubt)]

    def _misleads_if_cut(self, field: str, values: list[str]) -> bool:
        """Loop 1 may be what is left of loop 12, and the fault "no f" of "no fault"."""
        return field in self._labels or (field == "fault" and may_begin_no_fault("".join(values)))


def _few(records: list[Record]) -> list[Record]:
    if len(records) <= MAX_RECORDS:
        return records
    rest = Record({}, records[-1].doubt)
    surplus = records[MAX_RECORDS:]
    for field in {field for record in surplus for field in record.fields}:
        rest.fields[field] = [value for record in surplus for value in record.fields.get(field, [None])]
    return [*records[:MAX_RECORDS], rest]
