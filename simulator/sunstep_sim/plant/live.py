"""The simulated plant on an MQTT broker, speaking the same topics as hardware."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import aiomqtt

from sunstep.config.model import Config
from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.control.events import Fluid, Interlock, Telemetry, Weather
from sunstep.errors import InputError
from sunstep.forecast.readers.message import encode_forecast
from sunstep.service.logs import log
from sunstep.service.mqtt.broker import BrokerError, connect, subscribe, until_lost
from sunstep.service.mqtt.messages import (
    ClockMessage,
    ClockReplyMessage,
    FluidMessage,
    HeartbeatMessage,
    InterlockMessage,
    Message,
    SetpointMessage,
    TelemetryMessage,
    WeatherMessage,
    decode,
)
from sunstep.service.mqtt.outbox import Outbox, Outgoing, Priority
from sunstep.service.mqtt.setpoints import setpoint_of
from sunstep.service.mqtt.topics import Topics
from sunstep_sim.plant.plant import Plant, Report

CLOCK_SECONDS = 0.5  # real time between clock messages
LEAST_STEP = 0.002  # times cross the wire in milliseconds


def _as(model: type[Message], report: Report) -> Callable[[], Message]:
    """Unchecked, since a faulty sensor sends what the contract forbids."""
    return partial(model.model_construct, **{name: getattr(report, name) for name in model.model_fields})


class LivePlant:
    """Runs at `speed` times real time. In `lockstep` it also waits for the controller at every step."""

    def __init__(self, config: Config, plant: Plant, start: float, speed: float, lockstep: bool) -> None:
        self._config, self._plant, self._speed, self._lockstep = config, plant, speed, lockstep
        self._topics = Topics(config)
        self._start = self._stepped_to = start
        self._began = time.monotonic()
        self._outbox = Outbox()
        self._forecast: Outgoing | None = None
        self._nudge = asyncio.Event()
        self._replies: asyncio.Queue[ClockReplyMessage] = asyncio.Queue()
        self.on_setpoint: Callable[[Setpoint], None] = lambda _: None

    @property
    def now(self) -> float:
        if self._lockstep:
            return self._stepped_to
        if self._config.clock.source == "wall":
            return time.time()
        return self._start + (time.monotonic() - self._began) * self._speed

    async def run(self, until: float, stop: asyncio.Event, on_time: Callable[[float], None]) -> None:
        simulate = self._run_in_steps if self._lockstep else self._run_freely
        async with asyncio.TaskGroup() as group:
            tasks = [
                group.create_task(work)
                for work in (simulate(until, on_time), self._stay_connected(), stop.wait())
            ]
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in tasks:
                task.cancel()

    async def _run_freely(self, until: float, on_time: Callable[[float], None]) -> None:
        clock_at = 0.0
        while (now := self.now) < until:
            if self._config.clock.source == "simulation" and time.monotonic() >= clock_at:
                clock_at = time.monotonic() + CLOCK_SECONDS
                clock = Outgoing(self._topics.clock, lambda: ClockMessage(time=self.now, speed=self._speed))
                self._outbox.put(Priority.SAFETY, clock)
            self._advance(now)
            on_time(now)
            self._nudge.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(min(max((self._plant.wake - self.now) / self._speed, 0.002), 0.1)):
                    await self._nudge.wait()

    async def _run_in_steps(self, until: float, on_time: Callable[[float], None]) -> None:
        wake = await self._step()  # nothing is said until the controller is there to hear it
        self._began = time.monotonic()
        while (now := max(min(self._plant.wake, wake), self._stepped_to + LEAST_STEP)) < until:
            if math.isfinite(self._speed):
                await asyncio.sleep((now - self._start) / self._speed - (time.monotonic() - self._began))
            self._stepped_to = now
            self._advance(now)
            wake = await self._step()
            on_time(now)

    async def _step(self) -> float:
        """Tell the controller the time, and return when it next wants to be told."""
        clock = ClockMessage(time=self._stepped_to, speed=0.0)
        while True:
            self._outbox.put(Priority.CONTROL, Outgoing(self._topics.clock, lambda: clock))
            with suppress(TimeoutError):
                async with asyncio.timeout(CLOCK_SECONDS):
                    while abs((reply := await self._replies.get()).time - clock.time) > LEAST_STEP / 2:
                        pass
                    return reply.wake

    def _advance(self, now: float) -> None:
        for report in self._plant.advance(now):
            # Messages on one topic replace each other while they wait, so a slow broker gets the latest.
            key = (type(report).__name__, report.loop) if isinstance(report, Interlock | Fluid) else None
            self._outbox.put(
                Priority.CONTROL, self._outgoing(report), key, first=isinstance(report, Weather | Interlock)
            )

    def _outgoing(self, report: Report) -> Outgoing:
        topics = self._topics
        match report:
            case Telemetry():
                return Outgoing(
                    topics.telemetry(report.sca), _as(TelemetryMessage, report), int(self._lockstep)
                )
            case Weather():
                return Outgoing(topics.weather, _as(WeatherMessage, report))
            case Interlock():
                return Outgoing(topics.interlock, _as(InterlockMessage, report))
            case Fluid():
                return Outgoing(topics.fluid, _as(FluidMessage, report))
            case _:
                self._forecast = Outgoing(topics.forecast, encode_forecast(report).decode, retain=True)
                return self._forecast

    def _receive(self, message: aiomqtt.Message) -> None:
        topic, payload, topics = message.topic.value, bytes(message.payload), self._topics
        heartbeats = f"{topics.root}/heartbeat"
        try:
            if (id := topics.sca_in(topic, "setpoint")) in self._plant.actuators:
                setpoint = setpoint_of(decode(SetpointMessage, payload), id)
                self.on_setpoint(setpoint)
                if refusal := self._plant.take(setpoint, self.now):
                    log.info("setpoint refused", sca=id, seq=setpoint.seq, reason=refusal)
                self._nudge.set()
            elif topic.startswith(heartbeats):
                subfield = topic[len(heartbeats) + 1 :] or None
                self._plant.hear(Heartbeat(decode(HeartbeatMessage, payload).time), self.now, subfield)
            elif topic == topics.clock_reply and self._lockstep:
                self._replies.put_nowait(decode(ClockReplyMessage, payload))
        except InputError as error:
            log.warning("message ignored", topic=topic, reason=str(error))

    async def _stay_connected(self) -> None:
        topics, complaint = self._topics, None
        while True:
            try:
                async with connect(self._config.mqtt, "plant", on_message=self._receive) as client:
                    await subscribe(
                        client, [topics.setpoint("+"), f"{topics.root}/heartbeat/#", topics.clock_reply]
                    )
                    log.info("plant connected", drives=len(self._plant.actuators), topics=topics.root)
                    complaint = None
                    if self._forecast:
                        self._outbox.put(Priority.CONTROL, self._forecast)
                    async with asyncio.TaskGroup() as group:
                        group.create_task(until_lost(client))
                        group.create_task(self._outbox.work(client))
            except* BrokerError as group_error:
                if (failure := str(group_error.exceptions[0])) != complaint:
                    log.error("no broker; trying again every second", reason=(complaint := failure))
            await asyncio.sleep(1)
