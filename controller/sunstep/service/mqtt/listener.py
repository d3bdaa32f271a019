"""Listen to a site, and put each message through the service's own checks."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import aiomqtt

from sunstep.config.base import MAX_SCAS
from sunstep.config.model import Config
from sunstep.control.actions import Rejected, Reply
from sunstep.control.controller import Controller
from sunstep.control.events import Claim, Fluid, Input, Interlock, Telemetry, Weather
from sunstep.control.memory import Memory
from sunstep.errors import InputError
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Field
from sunstep.service.clock import SimulationClock, WallClock
from sunstep.service.loop import MAX_HELD
from sunstep.service.mqtt.broker import BrokerError, connect, subscribe, until_lost
from sunstep.service.mqtt.inbox import Inbox
from sunstep.service.mqtt.messages import ClockMessage, decode
from sunstep.service.mqtt.plant_time import simulation_clock
from sunstep.service.mqtt.topics import Topics

MAX_REASONS = 30  # the rest are counted under the last
# What controllers, gateways and simulated plants publish, below the site's root.
_OUTPUT = re.compile(
    r"(shadow|standby|gateway|status|heartbeat|clock)(/.*)?|rejected|command/reply|sca/[^/]+/(setpoint|plan)"
)
_PARTICULARS = re.compile(r"'[^']*'|(?<!\[)[-+]?\d[\d.,]*")  # what differs between refusals of one cause


@dataclass
class Rejection:
    reason: str  # of the first; the others differ from it at most in their values
    count: int = 0
    topics: dict[str, None] = field(default_factory=dict)


@dataclass
class Heard:
    """The last valid reading of each sender, and every hazard, valid or not."""

    winds: dict[str | None, Weather] = field(default_factory=dict)  # by mast
    dni: Weather | None = None
    interlocks: dict[str | None, None] = field(default_factory=dict)  # the loops; None for the whole field
    fluids: dict[str | None, None] = field(default_factory=dict)
    drives: dict[str, Telemetry] = field(default_factory=dict)
    forecast: Forecast | None = None
    hazards: dict[str, None] = field(default_factory=dict)
    rival: str | None = None  # a running controller that claims our SCAs


class SiteListener:
    """Its controller only says what it would refuse. It never gets a tick, and none of its actions is taken."""

    def __init__(self, config: Config, field: Field, clock: WallClock | SimulationClock) -> None:
        self.config, self.field, self.topics, self.inbox = config, field, Topics(config), Inbox(config)
        self.heard = Heard()
        self.rejections: dict[object, Rejection] = {}
        self.strays: dict[str, None] = {}  # topics that are neither input nor output
        self.last_payloads: dict[str, bytes] = {}  # by the key of each mapped value whose topic was heard
        self.forbidden: list[str] = []  # subscriptions that the broker refused
        self._controller = Controller(config, field, Memory(), clock.read()[0], "check")
        self._clock, self._ids = clock, {sca.id for sca in field.scas}
        self._held: deque[aiomqtt.Message] = deque(maxlen=MAX_HELD)

    def receive(self, message: aiomqtt.Message) -> None:
        """A stepped clock is told after the readings of its step, so they wait for it."""
        self._held.append(message)
        if isinstance(self._clock, SimulationClock) and message.topic.value == self.topics.clock:
            try:
                self._clock.set(decode(ClockMessage, bytes(message.payload)))
            except InputError as error:
                self._reject("clock", self.topics.clock, str(error))
        elif not self._clock.speed:
            return
        while self._held:
            self._read(self._held.popleft())

    def _read(self, message: aiomqtt.Message) -> None:
        topic, now, root = message.topic.value, self._clock.read()[0], f"{self.topics.root}/"
        payload = bytes(message.payload)
        if self.inbox.kind_of(topic) is None:
            if topic.startswith(root) and not _OUTPUT.fullmatch(topic.removeprefix(root)):
                _note(self.strays, topic)
            return
        for mapped in self.inbox.mapped:
            for name, picker in mapped.pickers.items():
                if picker.topic.match(topic) is not None:
                    self.last_payloads[f"{mapped.key}.{name}"] = payload
        for read in self.inbox.read(topic, payload, bool(message.retain), now):
            refused = self._refusal_of(read.event, now) if read.event else None
            if reason := read.refusal or refused:
                self._reject(read.kind, topic, reason)
            if read.event:
                self._note_hazard(read.event)
            if read.event and not refused:
                self._note_reading(read.event)

    def _refusal_of(self, event: Input, now: float) -> str | None:
        for action in self._controller.handle(event, now):
            match action:
                case Rejected(reason=reason) | Reply(ok=False, error=str(reason)):
                    return reason
        return None

    def _note_hazard(self, event: Input) -> None:
        hazards = self.heard.hazards
        if isinstance(event, Weather):
            if max(event.wind_speed or 0.0, event.wind_gust or 0.0) >= self.config.safety.wind_stow:
                _note(hazards, "high wind" + (f" at {event.source}" if event.source else ""))
        elif isinstance(event, Interlock):
            place = "the field" if event.loop is None else f"loop {event.loop}"
            if not event.flow_ok:
                _note(hazards, f"no flow in {place}")
            if event.over_temperature:
                _note(hazards, f"over-temperature in {place}")

    def _note_reading(self, event: Input) -> None:
        heard = self.heard
        match event:
            case Weather(trusted=True):
                heard.dni = heard.dni if event.dni is None else event
                if (event.wind_speed, event.wind_gust) != (None, None):
                    heard.winds[event.source] = event
            case Interlock(trusted=True):
                self._note_loop(heard.interlocks, event.loop)
            case Fluid():
                self._note_loop(heard.fluids, event.loop)
            case Telemetry(trusted=True) if event.sca in self._ids:
                heard.drives[event.sca] = event
            case Forecast() if heard.forecast is None or event.issued_at >= heard.forecast.issued_at:
                heard.forecast = event
            case Claim() if event.active_since is not None and not self._ids.isdisjoint(event.scas):
                heard.rival = event.instance

    def _note_loop(self, loops: dict[str | None, None], spelling: str | None) -> None:
        with suppress(InputError):
            if (loop := spelling and self.field.our_loop(spelling, InputError)) or spelling is None:
                loops[loop] = None

    def _reject(self, kind: str, topic: str, reason: str) -> None:
        cause: object = (kind, _PARTICULARS.sub("", reason))
        if cause not in self.rejections and len(self.rejections) >= MAX_REASONS:
            cause, reason = None, "for other reasons"
        rejection = self.rejections.setdefault(cause, Rejection(reason))
        rejection.count += 1
        _note(rejection.topics, topic)


def _note(texts: dict[str, None], text: str) -> None:
    if len(texts) < MAX_SCAS:
        texts[text[:200]] = None


async def listen(
    config: Config, field: Field, seconds: float, on_time: Callable[[float], None]
) -> SiteListener:
    clock = WallClock() if config.clock.source == "wall" else SimulationClock(await simulation_clock(config))
    site = SiteListener(config, field, clock)
    topics, inbox = site.topics, site.inbox
    wanted = [*inbox.urgent_topics, *inbox.bulk_topics, topics.forecast]
    wanted += [topics.clock] if isinstance(clock, SimulationClock) else []
    async with connect(config.mqtt, "check", on_message=site.receive) as client:
        with suppress(BrokerError):  # an ACL may allow no more than the service needs
            await subscribe(client, [f"{topics.root}/#"])
            wanted = [topic for topic in wanted if not topic.startswith(f"{topics.root}/")]
        for topic in wanted:
            try:
                await subscribe(client, [topic])
            except BrokerError:
                site.forbidden.append(topic)
        async with asyncio.TaskGroup() as group:
            lost, began = group.create_task(until_lost(client)), time.monotonic()
            while (elapsed := time.monotonic() - began) < seconds:
                on_time(elapsed)
                await asyncio.sleep(min(0.1, seconds - elapsed))
            lost.cancel()
    on_time(seconds)
    return site
