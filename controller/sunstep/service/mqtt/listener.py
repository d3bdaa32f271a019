"""Listen to a site without publishing, and put each message through the service's own checks."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import aiomqtt

from sunstep.config.base import MAX_SCAS
from sunstep.config.model import Config
from sunstep.control.actions import Rejected, Reply
from sunstep.control.controller import Controller
from sunstep.control.events import Interlock
from sunstep.control.memory import Memory
from sunstep.errors import InputError
from sunstep.physics.field import Field
from sunstep.service.clock import SimulationClock, WallClock
from sunstep.service.loop import MAX_HELD
from sunstep.service.mqtt.broker import BrokerError, connect, subscribe, until_lost
from sunstep.service.mqtt.inbox import LIMITS, Inbox
from sunstep.service.mqtt.messages import ClockMessage, decode
from sunstep.service.mqtt.plant_time import simulation_clock
from sunstep.service.mqtt.topics import Topics

MAX_REASONS = 30  # the rest are counted under the last
# What controllers and simulated plants publish, below the site's root.
_OUTPUT = re.compile(
    r"(shadow|standby|status|heartbeat|clock)(/.*)?|rejected|command/reply|sca/[^/]+/(setpoint|plan)"
)


@dataclass
class Rejection:
    reason: str  # of the first; the others differ from it at most in their numbers
    count: int = 0
    topics: dict[str, None] = field(default_factory=dict)


class SiteListener:
    """Its controller gets every input but never a tick, so it decides nothing, and none of its actions is taken."""

    def __init__(self, config: Config, field: Field, clock: WallClock | SimulationClock) -> None:
        self.controller = Controller(config, field, Memory(), clock.read()[0], "check")
        self.topics = Topics(config)
        self.interlocks: set[str | None] = set()  # the loops heard; None for the whole field
        self.rejections: dict[object, Rejection] = {}
        self.strays: dict[str, None] = {}  # topics that are neither input nor output
        self._clock, self._inbox = clock, Inbox(config)
        self._held: deque[aiomqtt.Message] = deque(maxlen=MAX_HELD)

    def receive(self, message: aiomqtt.Message) -> None:
        """A stepped clock is told after the readings of its step, so they wait for it."""
        self._held.append(message)
        if isinstance(self._clock, SimulationClock) and message.topic.value == self.topics.clock:
            try:
                self._clock.set(decode(ClockMessage, bytes(message.payload)))
            except InputError as error:
                self._reject(self.topics.clock, str(error))
        elif not self._clock.speed:
            return
        while self._held:
            self._read(self._held.popleft())

    def _read(self, message: aiomqtt.Message) -> None:
        topic, now, root = message.topic.value, self._clock.read()[0], f"{self.topics.root}/"
        if self._inbox.kind_of(topic) is None:
            if topic.startswith(root) and not _OUTPUT.fullmatch(topic.removeprefix(root)):
                _note(self.strays, topic)
            return None
        for read in self._inbox.read(topic, bytes(message.payload), bool(message.retain), now):
            if read.event is None:
                return self._reject(topic, read.refusal or "")
            for action in self.controller.handle(read.event, now):
                match action:
                    case Rejected(reason=reason) | Reply(ok=False, error=str(reason)):
                        return self._reject(topic, reason)
            if isinstance(read.event, Interlock):
                self.interlocks.add(read.event.loop)
        return None

    def _reject(self, topic: str, reason: str) -> None:
        kind: object = (self._inbox.kind_of(topic), re.sub(r"\d+", "", reason))
        if kind not in self.rejections and len(self.rejections) >= MAX_REASONS:
            kind, reason = None, "for other reasons"
        rejection = self.rejections.setdefault(kind, Rejection(reason))
        rejection.count += 1
        _note(rejection.topics, topic)


def _note(topics: dict[str, None], topic: str) -> None:
    if len(topics) < MAX_SCAS:
        topics[topic[:200]] = None


async def listen(
    config: Config, field: Field, seconds: float, on_time: Callable[[float], None]
) -> SiteListener:
    clock = WallClock() if config.clock.source == "wall" else SimulationClock(await simulation_clock(config))
    heard = SiteListener(config, field, clock)
    topics = heard.topics
    async with connect(config.mqtt, "check", on_message=heard.receive) as client:
        try:
            await subscribe(client, [f"{topics.root}/#"])
        except BrokerError:  # an ACL may allow no more than the service needs
            inputs = [getattr(topics, kind) for kind in LIMITS if kind != "telemetry"]
            clocks = [topics.clock] if isinstance(clock, SimulationClock) else []
            await subscribe(client, [*inputs, *clocks, topics.telemetry("+")])
        async with asyncio.TaskGroup() as group:
            lost, began = group.create_task(until_lost(client)), time.monotonic()
            while (elapsed := time.monotonic() - began) < seconds:
                on_time(elapsed)
                await asyncio.sleep(min(0.1, seconds - elapsed))
            lost.cancel()
    on_time(seconds)
    heard.controller.hazards.review(clock.read()[0], heard.controller.alarms)
    return heard
