"""The controller's control: feeds it messages and time, and carries out its actions."""

import asyncio
import time
from collections import Counter, deque
from contextlib import suppress
from functools import partial

import aiomqtt

from sunstep.control.actions import Entry, Heartbeat, Rejected, Reply, Save, Setpoint
from sunstep.control.controller import Controller
from sunstep.control.events import Claim, ClockJumped, Event, StoreHealth, Telemetry, Tick
from sunstep.control.failover import Role
from sunstep.errors import InputError
from sunstep.planning.request import Solve
from sunstep.service import systemd
from sunstep.service.clock import SimulationClock, WallClock
from sunstep.service.logs import log
from sunstep.service.mqtt.claims import ClaimMessage
from sunstep.service.mqtt.inbox import Inbox, RateLimit
from sunstep.service.mqtt.messages import (
    ClockMessage,
    ClockReplyMessage,
    HeartbeatMessage,
    RejectedMessage,
    ReplyMessage,
    SetpointMessage,
    decode,
)
from sunstep.service.mqtt.outbox import Outbox, Outgoing, Priority
from sunstep.service.mqtt.setpoints import setpoint_message
from sunstep.service.mqtt.topics import Topics
from sunstep.service.solving import Solvers
from sunstep.service.state.store import Store
from sunstep.service.state.writer import StateWriter

POLL_SECONDS = 0.05  # telemetry is gathered for this long; every other input is acted on at once
STALL_SECONDS = 5.0
MAX_HELD = 100_000  # messages kept for the next step of a clock that the plant steps


class ControlLoop:
    def __init__(self, controller: Controller, clock: WallClock | SimulationClock, store: Store) -> None:
        self.controller, self._clock, self._config = controller, clock, controller.config
        self.config = controller.config
        self.outbox = Outbox()
        self.writer = StateWriter(store, lambda trouble: self.handle(StoreHealth(trouble)))
        self.solvers = Solvers(self.handle, lambda: self.outbox.waiting(Priority.SAFETY) > 1)
        self.received: Counter[str] = Counter()  # by kind of input
        self.rejected: Counter[str] = Counter()
        self.setpoints: Counter[str] = Counter()  # by mode
        self.inbox = Inbox(self._config)
        self._topics = {role: Topics(self._config, role.value) for role in (Role.STANDBY, Role.SHADOW)}
        self._own_topics = Topics(self._config)
        self._nudge = asyncio.Event()
        self._turned_at = time.monotonic()
        self._rejections, self._log_lines = RateLimit(10), RateLimit(20)
        self._held: deque[aiomqtt.Message] = deque(maxlen=MAX_HELD)
        self._step: ClockMessage | None = None

    @property
    def topics(self) -> Topics:
        return self._topics.get(self.controller.failover.role, self._own_topics)

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._turned_at > STALL_SECONDS

    def now(self) -> float:
        now, jump = self._clock.read()
        if jump:
            self.handle(ClockJumped(jump))
        return now

    async def run(self) -> None:
        """The control loop. It alone feeds the watchdog and, through the controller, the heartbeat."""
        fed_at = 0.0
        while True:
            self._nudge.clear()
            wait = POLL_SECONDS
            if self._step:
                await self._take_step(step := self._step)
                if self._step == step:  # a plant that grew impatient may have repeated it
                    self._step = None
            elif self._clock.speed:
                self._tick_if_due()
                wait = min(max((self.controller.wake - self.now()) / self._clock.speed, 0.002), wait)
            asleep_at = self._turned_at = time.monotonic()
            if asleep_at > fed_at + 1:
                fed_at = asleep_at
                systemd.notify("WATCHDOG=1")
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self._nudge.wait()

    def _tick_if_due(self) -> bool:
        now = self.now()
        if due := now >= self.controller.wake:
            self.handle(Tick())
        return due

    async def _take_step(self, step: ClockMessage) -> None:
        """With a stepped clock all of a step's work is done before the reply, so every run is the same."""
        while self._held:
            self._read(self._held.popleft())
        while self._tick_if_due():
            await self.solvers.finished()
        stored = asyncio.Event()
        self.writer.afterwards(stored.set)
        await stored.wait()
        await self.outbox.drained.wait()
        reply = ClockReplyMessage(time=step.time, wake=self.controller.wake)
        self.outbox.put(Priority.CONTROL, Outgoing(self.topics.clock_reply, lambda: reply))

    def receive(self, message: aiomqtt.Message) -> None:
        if isinstance(self._clock, SimulationClock) and message.topic.value == self._own_topics.clock:
            try:
                clock = decode(ClockMessage, bytes(message.payload))
            except InputError as error:
                return self._reject(message.topic.value, str(error))
            self._clock.set(clock)
            self._step = None if clock.speed else clock
            self._nudge.set()
        elif self._clock.speed:
            self._read(message)
        else:
            self._held.append(message)
        return None

    def _read(self, message: aiomqtt.Message) -> None:
        topic = message.topic.value
        try:
            for read in self.inbox.read(topic, bytes(message.payload), bool(message.retain), self.now()):
                self.received[read.kind] += 1
                if read.event:
                    self.handle(read.event)
                if read.command_id and self.controller.failover.role is not Role.STANDBY:
                    self._reply(Reply(read.command_id, False, read.refusal))
                if read.refusal:
                    self._reject(topic, read.refusal)
        except Exception:  # our own fault; but a retained message would bring it back at every restart
            log.exception("a message could not be handled")
            self._reject(topic, "Sunstep failed on this message; see its log")

    def handle(self, event: Event) -> None:
        after_saving: list[Setpoint | Reply] = []
        for action in self.controller.handle(event, self.now()):
            match action:
                case Setpoint() if action.urgent:
                    self._send(action)
                case Setpoint() | Reply():
                    after_saving.append(action)
                case Save():
                    self.writer.save(action.changes)
                case Solve():
                    self.solvers.submit(action)
                case Heartbeat():
                    beat = partial(HeartbeatMessage, time=action.time)
                    self.outbox.put(Priority.SAFETY, Outgoing(self.topics.heartbeat, beat, qos=0), first=True)
                case Claim():
                    claim = Outgoing(self.topics.claim, partial(ClaimMessage.of, action), qos=0)
                    self.outbox.put(Priority.SAFETY, claim, first=True)
                case Rejected():
                    self._reject(self.inbox.topic_of(action.input), action.reason)
                case Entry():
                    self._log(action)
        if after_saving:
            self.writer.afterwards(partial(self._release, after_saving))
        if not isinstance(event, Telemetry | Tick):
            self._nudge.set()

    def _release(self, actions: list[Setpoint | Reply]) -> None:
        for action in actions:
            if isinstance(action, Setpoint):
                self._send(action)
            elif action.ok and self.writer.behind:
                self._reply(Reply(action.id, True, "in force, but not stored: a restart would lose it"))
            else:
                self._reply(action)

    def _send(self, setpoint: Setpoint) -> None:
        letter = Outgoing(self.topics.setpoint(setpoint.sca), partial(self._if_current, setpoint))
        self.outbox.put(
            Priority.SAFETY if setpoint.urgent else Priority.CONTROL, letter, (setpoint.sca, setpoint.seq)
        )

    def _if_current(self, setpoint: Setpoint) -> SetpointMessage | None:
        """While a setpoint waited, a newer one, a lock-out or an outage may have withdrawn it."""
        order = self.controller.scas[setpoint.sca].drive.order
        if order is None or order.setpoint is not setpoint:
            return None
        self.setpoints[setpoint.mode] += 1
        return setpoint_message(setpoint)

    def _reply(self, reply: Reply) -> None:
        message = ReplyMessage(
            id=reply.id, ok=reply.ok, error=reply.error, subfield=self._config.field.subfield
        )
        self.outbox.put(Priority.CONTROL, Outgoing(self.topics.reply, lambda: message), key=object())

    def _reject(self, topic: str, reason: str) -> None:
        self.rejected[self.inbox.kind_of(topic) or "clock"] += 1
        if self._rejections.allows():
            log.warning("message rejected", topic=repr(topic[:200])[1:-1], reason=reason)
            message = RejectedMessage(topic=topic[:200], reason=reason)
            self.outbox.put(Priority.REPORT, Outgoing(self.topics.rejected, lambda: message), key=object())

    def _log(self, entry: Entry) -> None:
        self.writer.log(entry)
        if self._log_lines.allows():  # the stored log has them all
            (log.warning if entry.kind == "alarm" else log.info)(entry.kind, text=entry.text)
