"""From an arriving message to events. It does no I/O, and bad input never raises."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pydantic import ValidationError

from sunstep.config.model import Config
from sunstep.control.events import Command, Telemetry
from sunstep.errors import InputError
from sunstep.forecast.readers.message import parse_forecast
from sunstep.forecast.series import Forecast
from sunstep.service.mqtt.claims import ClaimMessage
from sunstep.service.mqtt.messages import CommandId, CommandMessage, TelemetryMessage, decode
from sunstep.service.mqtt.reading import spelling
from sunstep.service.mqtt.reading.mapped import MappedInput
from sunstep.service.mqtt.reading.picking import Document
from sunstep.service.mqtt.reading.readings import FORMS, read_record
from sunstep.service.mqtt.reading.readings import Read as Read
from sunstep.service.mqtt.reading.routes import Routes
from sunstep.service.mqtt.topics import Topics

KIB = 1024
RATED_SIZE = 64 * KIB  # a longer message counts as several toward a rate limit, as it takes longer to read
MAPPED_SIZE = 1024 * KIB  # one message on a mapped topic may speak for a whole field
BURST_SECONDS = 5


class Limit(NamedTuple):
    size: int  # bytes
    rate: float | None = None  # messages a second, after a burst


# Readings have no rate limit: they are cheap to check, and any one of them may be the alarm.
LIMITS = {
    "forecast": Limit(1024 * KIB, rate=10),
    "command": Limit(256 * KIB, rate=50),
    "claim": Limit(2048 * KIB),
    "weather": Limit(16 * KIB),
    "interlock": Limit(16 * KIB),
    "telemetry": Limit(16 * KIB),
    "fluid": Limit(16 * KIB),
}


class RateLimit:
    def __init__(self, rate: float, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._rate, self._monotonic = rate, monotonic
        self._tokens = BURST_SECONDS * rate
        self._filled_at = monotonic()

    def allows(self, cost: float = 1) -> bool:
        now = self._monotonic()
        self._tokens = min(self._tokens + (now - self._filled_at) * self._rate, BURST_SECONDS * self._rate)
        self._filled_at = now
        allowed = self._tokens >= cost
        self._tokens -= cost * allowed
        return allowed


class Inbox:
    def __init__(self, config: Config, monotonic: Callable[[], float] = time.monotonic) -> None:
        self._site = config.site
        self._topics = topics = Topics(config)
        self._kinds = {getattr(topics, kind): kind for kind in LIMITS if kind != "telemetry"}
        if config.control.shadow:
            self._kinds |= {topics.shadow_command: "command", topics.shadow_forecast: "forecast"}
        self._rates = {kind: RateLimit(limit.rate, monotonic) for kind, limit in LIMITS.items() if limit.rate}
        self._routes = Routes(config)

    @property
    def urgent_topics(self) -> list[str]:
        """Subscriptions that may bring a hazard or a command."""
        topics = self._topics
        return [
            topics.weather,
            topics.interlock,
            topics.command,
            topics.claim,
            *self._routes.subscriptions()[0],
        ]

    @property
    def bulk_topics(self) -> list[str]:
        """Subscriptions whose traffic grows with the field."""
        return [self._topics.telemetry("+"), self._topics.fluid, *self._routes.subscriptions()[1]]

    @property
    def mapped(self) -> list[MappedInput]:
        return self._routes.inputs

    def kind_of(self, topic: str) -> str | None:
        """None for a topic that is no input. Some brokers deliver topics that were never subscribed to."""
        if self._topics.sca_in(topic, "telemetry") is not None:
            return "telemetry"
        return self._kinds.get(topic) or next((mapped.kind for mapped, _ in self._routes.of(topic)), None)

    def link_lost(self) -> None:
        """A change may be missed while the broker is away, so no value from before may be repeated."""
        for mapped in self.mapped:
            mapped.forget()

    def read(self, topic: str, payload: bytes, retained: bool, now: float) -> list[Read]:
        """All that a message holds; nothing if its topic is no input."""
        if (sca := self._topics.sca_in(topic, "telemetry")) is not None:
            if report := _plain_telemetry(sca, payload):
                return [Read("telemetry", report)]
            return _readings("telemetry", payload, now, sca)
        kind = self._kinds.get(topic)
        if kind is None:
            return self._read_mapped(topic, payload, retained, now)
        if kind in FORMS:
            return _readings(kind, payload, now)
        if kind == "claim" and not payload:  # `sunstep check` is trying the broker's ACL
            return []
        try:
            self._check_limits(kind, payload)
            if kind == "command":
                return [_command(payload, retained)]
            if kind == "forecast":
                return [Read(kind, self._forecast(payload, retained, now))]
            if retained:
                raise InputError("a retained claim says nothing about who is running")
            return [Read(kind, decode(ClaimMessage, payload).event())]
        except InputError as error:
            return [Read(kind, None, str(error))]

    def _read_mapped(self, topic: str, payload: bytes, retained: bool, now: float) -> list[Read]:
        if not (routes := self._routes.of(topic)):
            return []
        document = Document(payload, MAPPED_SIZE, _too_long(payload, MAPPED_SIZE))
        return [read for mapped, places in routes for read in mapped.read(document, places, retained, now)]

    def _check_limits(self, kind: str, payload: bytes) -> None:
        limit = LIMITS[kind]
        if too_long := _too_long(payload, limit.size):
            raise InputError(too_long)
        if limit.rate and not self._rates[kind].allows(max(len(payload) / RATED_SIZE, 1)):
            rated = f"{limit.rate * RATED_SIZE / KIB:g} KiB"
            raise InputError(f"more than {limit.rate:g} messages a second, or {rated}, on this topic")

    def _forecast(self, payload: bytes, retained: bool, now: float) -> Forecast:
        forecast = parse_forecast(payload, self._site, now)
        dated_by_arrival = forecast.issued_at == now and b"issued_at" not in payload
        if retained and dated_by_arrival and len(forecast.series):
            # It arrives again at every start, and would make a dead feed look fresh each time.
            return replace(forecast, issued_at=min(float(forecast.series.starts[0]), now))
        return forecast


def _too_long(payload: bytes, limit: int) -> str | None:
    return f"it is {len(payload):,} bytes and the limit is {limit:,}" if len(payload) > limit else None


def _readings(kind: str, payload: bytes, now: float, sca: str = "") -> list[Read]:
    records = FORMS[kind].records(payload, _too_long(payload, LIMITS[kind].size))
    return [read_record(kind, record, now, sca) for record in records]


def _plain_telemetry(sca: str, payload: bytes) -> Telemetry | None:
    """The quick way, for a report that is exactly as the contract has it."""
    if len(payload) > LIMITS["telemetry"].size:
        return None
    try:
        report = TelemetryMessage.model_validate_json(payload)
    except ValidationError:
        return None
    # Any quote beyond those of the known keys and their texts belongs to a repeated or misspelled key.
    texts = len(report.model_fields_set) + 1 + isinstance(report.fault, str)
    if payload.count(b'"') != 2 * texts:
        return None
    fault = spelling.fault(report.fault)[0] if report.fault else None
    return Telemetry(
        sca, report.time, report.angle, report.seq, report.moving, fault, report.local, report.temperature
    )


def _command(payload: bytes, retained: bool) -> Read:
    id = decode(CommandId, payload).id
    if retained:
        return Read("command", None, "it is retained, and retained commands are ignored", id)
    try:
        m = decode(CommandMessage, payload)
    except InputError as error:
        return Read("command", None, str(error), id)
    scas = None if m.scas is None else tuple(m.scas)
    loop = None if m.loop is None else str(m.loop)
    return Read("command", Command(m.id, m.time, m.mode, scas, loop, m.angle, m.power_min, m.power_max))
