"""From an arriving message to an event: limits first, then checking."""

import time
from typing import NamedTuple

from sunstep.config.model import Config
from sunstep.control.events import Command, Input, Interlock, Telemetry, Weather
from sunstep.errors import InputError
from sunstep.forecast.readers.message import parse_forecast
from sunstep.forecast.series import Forecast
from sunstep.service.mqtt.claims import ClaimMessage
from sunstep.service.mqtt.messages import (
    CommandId,
    CommandMessage,
    InterlockMessage,
    TelemetryMessage,
    WeatherMessage,
    decode,
    printable,
)
from sunstep.service.mqtt.topics import Topics

KIB = 1024
RATED_SIZE = 64 * KIB  # a longer message counts as several toward a rate limit, as it takes longer to read


class Limit(NamedTuple):
    size: int  # bytes
    rate: float | None = None  # messages a second, after a burst of five seconds' worth


# Readings have no rate limit: they are cheap to check, and any one of them may be the alarm.
LIMITS = {
    "forecast": Limit(1024 * KIB, rate=10),
    "command": Limit(256 * KIB, rate=50),
    "claim": Limit(2048 * KIB),
    "weather": Limit(16 * KIB),
    "interlock": Limit(16 * KIB),
    "telemetry": Limit(16 * KIB),
}


class RateLimit:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._tokens = 5 * rate
        self._filled_at = time.monotonic()

    def allows(self, cost: float = 1) -> bool:
        now = time.monotonic()
        self._tokens = min(self._tokens + (now - self._filled_at) * self._rate, 5 * self._rate)
        self._filled_at = now
        allowed = self._tokens >= cost
        self._tokens -= cost * allowed
        return allowed


class Read(NamedTuple):
    """What one message, or one part of it, held. There may be an event and a refusal together."""

    kind: str  # of input: a key of LIMITS
    event: Input | None
    refusal: str | None = None  # why it was not used, or not wholly
    command_id: str | None = None  # of a refused command that can be answered


class BadCommand(InputError):
    def __init__(self, id: str, reason: str) -> None:
        super().__init__(reason)
        self.id = id


class Inbox:
    def __init__(self, config: Config) -> None:
        self._site = config.site
        self._topics = topics = Topics(config)
        self._kinds = {getattr(topics, kind): kind for kind in LIMITS if kind != "telemetry"}
        self._rates = {kind: RateLimit(limit.rate) for kind, limit in LIMITS.items() if limit.rate}

    @property
    def urgent_topics(self) -> list[str]:
        """Subscriptions that may bring a hazard or a command."""
        return [self._topics.weather, self._topics.interlock, self._topics.command, self._topics.claim]

    @property
    def bulk_topics(self) -> list[str]:
        """Subscriptions whose traffic grows with the field."""
        return [self._topics.telemetry("+")]

    def kind_of(self, topic: str) -> str | None:
        """None for a topic that is no input. Some brokers deliver topics that were never subscribed to."""
        return "telemetry" if self._topics.sca_in(topic, "telemetry") is not None else self._kinds.get(topic)

    def read(self, topic: str, payload: bytes, retained: bool, now: float) -> list[Read]:
        """All that a message holds; nothing if its topic is no input. Bad input never raises."""
        if (kind := self.kind_of(topic)) is None:
            return []
        try:
            return [Read(kind, self._event(kind, topic, payload, retained, now))]
        except InputError as error:
            return [Read(kind, None, str(error), error.id if isinstance(error, BadCommand) else None)]

    def _event(self, kind: str, topic: str, payload: bytes, retained: bool, now: float) -> Input:
        limit = LIMITS[kind]
        if len(payload) > limit.size:
            raise InputError(f"it is {len(payload):,} bytes and the limit is {limit.size:,}")
        if limit.rate and not self._rates[kind].allows(max(len(payload) / RATED_SIZE, 1)):
            rated = f"{limit.rate * RATED_SIZE / KIB:g} KiB"
            raise InputError(f"more than {limit.rate:g} messages a second, or {rated}, on this topic")
        match kind:
            case "telemetry":
                r = decode(TelemetryMessage, payload)
                fault = printable("fault" if r.fault is True else str(r.fault)[:200]) if r.fault else None
                sca = self._topics.sca_in(topic, kind) or ""
                return Telemetry(sca, r.time, r.angle, r.seq, r.moving, fault, r.local, r.temperature)
            case "weather":
                return Weather(**vars(decode(WeatherMessage, payload)))
            case "interlock":
                flags = decode(InterlockMessage, payload)
                loop = None if flags.loop is None else str(flags.loop)
                return Interlock(flags.time, flags.flow_ok, flags.over_temperature, loop, flags.source)
            case "forecast":
                return parse_forecast(payload, self._site, now)
            case "command":
                return _command(payload, retained)
            case _:
                if retained:
                    raise InputError("a retained claim says nothing about who is running")
                return decode(ClaimMessage, payload).event()

    def topic_of(self, event: Input) -> str:
        if isinstance(event, Telemetry):
            return self._topics.telemetry(event.sca)
        kinds = {Forecast: "forecast", Weather: "weather", Interlock: "interlock", Command: "command"}
        return f"{self._topics.root}/{kinds.get(type(event), 'claim')}"


def _command(payload: bytes, retained: bool) -> Command:
    id = decode(CommandId, payload).id
    if retained:
        raise BadCommand(id, "it is retained, and retained commands are ignored")
    try:
        m = decode(CommandMessage, payload)
        scas = None if m.scas is None else tuple(m.scas)
        loop = None if m.loop is None else str(m.loop)
        return Command(m.id, m.time, m.mode, scas, loop, m.angle, m.power_min, m.power_max)
    except InputError as error:
        raise BadCommand(id, str(error)) from None
