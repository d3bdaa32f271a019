"""Put readings together from the values that a mapping finds, and repeat them at each sign of life."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any
from zoneinfo import ZoneInfo

from sunstep.config.base import MAX_SCAS
from sunstep.config.inputs import Mapping
from sunstep.config.model import Config
from sunstep.control.events import CLOCK_SKEW, Interlock, Telemetry, Weather
from sunstep.service.mqtt.messages import MAX_LABEL
from sunstep.service.mqtt.reading import spelling
from sunstep.service.mqtt.reading.payload import Record, leaves
from sunstep.service.mqtt.reading.picking import Document, Found, Names, Picker, convert, finder, same
from sunstep.service.mqtt.reading.readings import Read, read_record
from sunstep.service.mqtt.reading.spelling import Doubt

ALIVE = "alive"
MAX_SENDERS = 2 * MAX_SCAS  # whose values are kept; the messages of any more are read one by one
# A reading is as old as the oldest of these, and is not whole without each that is mapped.
_NEEDED = {"wind_speed", "flow_ok", "over_temperature", "angle"}
# These can trip or clear, so a doubt about one is a doubt about the reading. Any other is just left out.
_SAFETY = _NEEDED | {"wind_gust", "fault", "local"}
_STATES = {"fault", "local", "moving", "seq"}  # they hold until they are sent again
_LAST_WILL = re.compile(r"off.?line|disconnect|\bdead\b|\blost\b|\bdown\b|\bstopped\b", re.IGNORECASE)


@dataclass(slots=True)
class Held:
    """The last that a sender said of one value."""

    raw: Any
    value: Any  # in Sunstep's units
    time: float
    doubt: Doubt
    current: bool  # False if it is from the past, and nothing has yet shown that it still holds


@dataclass(slots=True)
class Sender:
    names: Names  # its sca, loop and source, as far as it has them
    origin: Names  # what stood in its topic and tag
    values: dict[str, Held] = field(default_factory=dict)
    doubt: Doubt = None  # about its names


class MappedInput:
    """One table of [inputs]."""

    def __init__(self, kind: str, key: str, mapping: Mapping, config: Config) -> None:
        self.kind, self.key, self.mapping = kind, key, mapping
        self._values, self._namings = mapping.values, mapping.namings
        zone_name = mapping.timezone or config.site.timezone
        zone = ZoneInfo(zone_name) if zone_name else None
        self.pickers = {name: Picker(mapping, value, zone) for name, value in self._values.items()}
        self._first_topic = next(iter(self.pickers.values())).topic
        if mapping.alive:
            self.pickers[ALIVE] = Picker(mapping, mapping.alive, zone)
        safety = config.safety
        self._timeout = (
            safety.weather_timeout_seconds if kind == "weather" else safety.telemetry_timeout_seconds
        )
        # One sign of life speaks for all senders that share what stands in its topic and tag.
        self._shared = mapping.placeholders(mapping.alive) if mapping.alive else []
        if mapping.alive:
            self._shared += [f"_{n + 1}" for n in range(mapping.topic_of(mapping.alive).count("+"))]
        self._groups: dict[tuple[str, ...], dict[tuple[str, ...], Sender]] = {}
        self._count = 0
        self.alive_at: dict[tuple[str, ...], float] = {}

    @property
    def senders(self) -> Iterator[Sender]:
        return (sender for group in self._groups.values() for sender in group.values())

    def forget(self) -> None:
        self._groups, self.alive_at, self._count = {}, {}, 0

    def read(self, document: Document, places: dict[str, Names], retained: bool, now: float) -> list[Read]:
        """`places` holds the values that come on this topic, each with the names in the topic."""
        broken = None
        for name, names in places.items():
            if name != ALIVE and (doubt := self.pickers[name].doubt_about(document)):
                self._doubt_held(name, names, broken := doubt)
        finds = [
            (name, found)
            for name, names in places.items()
            if name != ALIVE
            for found in self.pickers[name].find(document, names, now)
        ]
        finds.sort(key=lambda each: each[1].position)
        reads = [
            read for sender, news in self._batches(finds) for read in self._take(sender, news, retained, now)
        ]
        if ALIVE in places:
            for found in self.pickers[ALIVE].find(document, places[ALIVE], now):
                reads += self._hear_sign(found, retained, now)
        if broken and not any(read.refusal for read in reads):
            reads.append(Read(self.kind, None, f"{self.key}: {broken}"))
        return reads

    def _batches(self, finds: list[tuple[str, Found]]) -> Iterator[tuple[Sender, dict[str, Found]]]:
        """Each sender's values together. Where one comes twice, both are read, so that no short trip is lost."""
        batches: dict[int, tuple[Sender, dict[str, Found]]] = {}
        for name, found in finds:
            sender = self._sender(found)
            if id(sender) in batches and name in batches[id(sender)][1]:
                yield batches.pop(id(sender))
            batches.setdefault(id(sender), (sender, {}))[1][name] = found
        yield from batches.values()

    def _group(self, names: Names) -> tuple[str, ...]:
        return tuple(names[name] for name in self._shared)

    def _sender(self, found: Found) -> Sender:
        names: Names = {}
        doubt = None
        for key in self.mapping.NAMES:
            if (raw := self._name(key, found)) is not None or key in self._namings:
                name, problem = spelling.name("" if raw is None else raw)
                doubt = doubt or (problem and f"{key} {problem}")
                names |= {key: name} if name else {}
        group, identity = self._group(found.names), (*names, *names.values())
        if doubt or (sender := self._groups.get(group, {}).get(identity)) is None:
            sender = Sender(names, found.names, doubt=doubt)
            if not doubt and self._count < MAX_SENDERS:
                self._groups.setdefault(group, {})[identity] = sender
                self._count += 1
        return sender

    def _name(self, key: str, found: Found) -> object:
        if (naming := self._namings.get(key)) and naming.path:
            raw = finder(naming.path)(found.entry)
            return None if found.broken and not isinstance(raw, str) else raw  # 1 may be what is left of 12
        if naming:
            return (naming.text or "").format_map(found.names)
        if key == "source" and key not in found.names:
            return self._first_topic.filled(found.names)[-MAX_LABEL:]
        return found.names.get(key)

    def _doubt_held(self, name: str, in_topic: Names, doubt: str) -> None:
        """The part of a message that could not be read may have held a change, so the old value is in doubt."""
        for sender in self.senders if self.mapping.alive else ():
            if name in sender.values and in_topic.items() <= sender.origin.items():
                sender.values[name].doubt = doubt

    def _take(self, sender: Sender, news: dict[str, Found], retained: bool, now: float) -> list[Read]:
        for name, found in news.items():
            value, doubt = convert(name, self._values[name], found.raw)
            before = sender.values.get(name)
            late = before and not before.doubt and found.stamped and found.time < before.time <= now
            if before and late and value != before.value:
                doubt = doubt or "is older than the value before it"
            current = self._is_current(found, retained, now)
            sender.values[name] = Held(found.raw, value, found.time, found.doubt or doubt, current)
        return self._reading(sender, list(news), now)

    def _is_current(self, found: Found, retained: bool, now: float) -> bool:
        if not self.mapping.alive:
            return found.stamped or not retained
        # A sender that reports on change stamps a value with the time of its change, which may be long ago.
        return not retained and (self._group(found.names) in self.alive_at or found.time >= now - CLOCK_SKEW)

    def _hear_sign(self, found: Found, retained: bool, now: float) -> list[Read]:
        group, wanted = self._group(found.names), self.mapping.alive.equals if self.mapping.alive else None
        if wanted is None:
            gone = _is_last_will(found.raw)
            counts = not spelling.is_nothing(found.raw) and spelling.flag(found.raw) != (False, None)
        else:
            gone, counts = not same(found.raw, wanted), True
        if gone:  # its values may change while it is away
            self._count -= len(self._groups.pop(group, ()))
            self.alive_at.pop(group, None)
            return []
        if found.doubt:
            return [Read(self.kind, None, f"{self.key}.{ALIVE}: {found.doubt}")]
        if retained or not counts:
            return []
        if group in self._groups or len(self.alive_at) < MAX_SENDERS:
            self.alive_at[group] = found.time
        reads = []
        for sender in self._groups.get(group, {}).values():
            for held in sender.values.values():
                held.current = True
            reads += self._reading(sender, list(sender.values), now)
        return reads

    def _reading(self, sender: Sender, news: list[str], now: float) -> list[Read]:
        """The new values, with those of the held ones that belong to the same reading."""
        alive_at = self.alive_at.get(self._group(sender.origin), -math.inf)
        times = {name: max(held.time, alive_at) for name, held in sender.values.items()}
        alone = self.kind == "weather" and news == ["dni"]  # DNI says nothing of the wind, nor wind of DNI
        names = [
            name
            for name in sender.values
            if name in news
            or (
                not alone
                and name != "dni"
                and (name in _NEEDED | _STATES or now - times[name] <= self._timeout)
            )
        ]
        doubts = {name: doubt for name in names if (doubt := sender.values[name].doubt)}
        used = [name for name in names if name in _SAFETY or name not in doubts]
        told = [f"{self.key}.{name}: {doubts[name]}" for name in doubts if name in news or name in _SAFETY]
        refusal = f"{self.key}: {sender.doubt}" if sender.doubt else next(iter(told), None)
        if not used or (self.kind == "telemetry" and "sca" not in sender.names):
            return [Read(self.kind, None, refusal)]

        fields: dict[str, list[Any]] = {name: [sender.values[name].value] for name in used}
        fields |= {key: [name] for key, name in sender.names.items()}
        needed = [name for name in used if name in _NEEDED]
        current = all(sender.values[name].current for name in needed or used)
        time = min(times[name] for name in needed) if needed else max(times[name] for name in used)
        fields["time"] = [time if current else now]
        # A flag that is not mapped is another sender's to give. One that is awaited makes this reading untrusted.
        fields = {"flow_ok": [True], "over_temperature": [False]} | fields
        awaited = not alone and bool(_NEEDED & self._values.keys() - sender.values.keys())
        read = read_record(self.kind, Record(fields), now, sender.names.get("sca", ""))
        if read.refusal and not awaited:
            refusal = refusal or f"{self.key}.{read.refusal}"
        sound = not (awaited or sender.doubt or _SAFETY & doubts.keys())
        event = read.event
        if event and not (sound and current):
            event = (
                replace(event, trusted=False) if isinstance(event, Weather | Interlock | Telemetry) else None
            )
        return [Read(self.kind, event, refusal)] if event or refusal else []


def _is_last_will(raw: Any) -> bool:
    if isinstance(raw, dict) and any(same(raw.get(key), False) for key in ("alive", "online", "connected")):
        return True
    return any(isinstance(each, str) and _LAST_WILL.search(each) for each in leaves(raw))
