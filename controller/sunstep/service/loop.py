"""Runs the pipeline on the event loop and the clock."""

import asyncio
import time
from collections import deque
from contextlib import suppress

import aiomqtt

from sunstep.control.controller import Controller
from sunstep.control.events import ClockJumped, Event
from sunstep.control.snapshot import Snapshot, take_snapshot
from sunstep.errors import InputError
from sunstep.service import systemd
from sunstep.service.clock import SimulationClock, WallClock
from sunstep.service.mqtt.messages import ClockMessage, ClockReplyMessage, decode
from sunstep.service.mqtt.outbox import Outgoing, Priority
from sunstep.service.mqtt.topics import Topics
from sunstep.service.pipeline import Pipeline
from sunstep.service.solving import Solvers

POLL_SECONDS = 0.05  # telemetry is gathered for this long; every other input is acted on at once
STALL_SECONDS = 5.0
MAX_HELD = 100_000  # messages kept for the next step of a clock that the plant steps
URGENT_SECONDS = 0.05  # after a batch of safety moves, in which the next batch is likely
NOTICEABLE_SECONDS = 0.001
SNAPSHOT_REST = 100  # a snapshot is used for this many times as long as it took


class ControlLoop:
    def __init__(self, controller: Controller, clock: WallClock | SimulationClock) -> None:
        self.controller, self.config, self._clock = controller, controller.config, clock
        self.solvers = Solvers(self.handle, self.is_urgent)
        self.pipeline = Pipeline(controller, self.now, self.solvers)
        self.inbox, self.outbox = self.pipeline.inbox, self.pipeline.outbox
        self._nudge = asyncio.Event()
        self._turned_at = self._urgent_until = time.monotonic()
        self._held: deque[aiomqtt.Message] = deque(maxlen=MAX_HELD)
        self._step: ClockMessage | None = None
        self._snapshot: tuple[float, Snapshot] | None = None

    @property
    def topics(self) -> Topics:
        return self.pipeline.topics

    @property
    def stalled(self) -> bool:
        return time.monotonic() - self._turned_at > STALL_SECONDS

    def is_urgent(self) -> bool:
        """Whether many safety moves are on their way, so that all other work should wait. Any thread may ask."""
        if self.outbox.waiting(Priority.SAFETY) > 2:  # a heartbeat and a claim are no reason
            self._urgent_until = time.monotonic() + URGENT_SECONDS
        return time.monotonic() < self._urgent_until

    def take_over_readings(self, before: "ControlLoop") -> None:
        """After a reload. A sender that reports only on change will not say its values again."""
        old, new = before.config, self.config
        if old.site == new.site:
            self.controller.dni.take_over_readings(before.controller.dni)
            if (old.inputs, old.mqtt) == (new.inputs, new.mqtt):
                self.inbox = self.pipeline.inbox = before.inbox

    def now(self) -> float:
        now, jump = self._clock.read()
        if jump:
            self.handle(ClockJumped(jump))
        return now

    def snapshot(self) -> Snapshot:
        """For all that reports. That of a large field may be a fraction of a second old."""
        if self._snapshot is None or time.monotonic() >= self._snapshot[0]:
            now, began = self.now(), time.thread_time()
            snapshot = take_snapshot(self.controller, now)
            self._snapshot = (
                time.monotonic() + min(SNAPSHOT_REST * (time.thread_time() - began), 1),
                snapshot,
            )
        return self._snapshot[1]

    async def snapshot_apart(self) -> Snapshot:
        """If a new one has to be taken, other work gets its turn before the caller goes through it."""
        began = time.monotonic()
        snapshot = self.snapshot()
        if (seconds := time.monotonic() - began) > NOTICEABLE_SECONDS:
            await asyncio.sleep(3 * seconds)
        return snapshot

    def handle(self, event: Event) -> None:
        self.pipeline.handle(event)
        self._nudge.set()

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
                self.pipeline.tick_if_due()
                wait = min((self.controller.wake - self.now()) / self._clock.speed, wait)
            asleep_at = self._turned_at = time.monotonic()
            if asleep_at > fed_at + 1:
                fed_at = asleep_at
                systemd.notify("WATCHDOG=1")
            if wait <= 0:
                await asyncio.sleep(0)
                continue
            with suppress(TimeoutError):
                async with asyncio.timeout(max(wait, 0.002)):
                    await self._nudge.wait()

    async def _take_step(self, step: ClockMessage) -> None:
        """With a stepped clock all of a step's work is done before the reply, so every run is the same."""
        while self._held:
            self._read(self._held.popleft())
        while self.pipeline.tick_if_due():
            await self.solvers.finished()
        stored = asyncio.Event()
        self.pipeline.writes.afterwards(stored.set)
        await stored.wait()
        await self.outbox.drained.wait()
        reply = ClockReplyMessage(time=step.time, wake=max(self.controller.wake, step.time))
        self.outbox.put(Priority.CONTROL, Outgoing(self.topics.clock_reply, lambda: reply))

    def receive(self, message: aiomqtt.Message) -> None:
        if isinstance(self._clock, SimulationClock) and message.topic.value == self.pipeline.own_topics.clock:
            self._set_clock(self._clock, message)
        elif self._clock.speed:
            self._read(message)
        else:
            self._held.append(message)

    def _set_clock(self, clock: SimulationClock, message: aiomqtt.Message) -> None:
        try:
            told = decode(ClockMessage, bytes(message.payload))
        except InputError as error:
            self.pipeline.refuse("clock", message.topic.value, str(error))
            return
        clock.set(told)
        self._step = None if told.speed else told
        self._nudge.set()

    def _read(self, message: aiomqtt.Message) -> None:
        kind = self.pipeline.receive(message.topic.value, bytes(message.payload), bool(message.retain))
        if kind not in (None, "telemetry", "fluid", "handover"):
            self._nudge.set()
