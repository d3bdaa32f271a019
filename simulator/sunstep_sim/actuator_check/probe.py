"""The check's end of the wire: it stands in for the controller, and stops when going on would be unsafe."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

import aiomqtt

from sunstep.config.model import Config
from sunstep.control.events import Telemetry, Weather
from sunstep.control.modes import Mode
from sunstep.errors import InputError
from sunstep.orders import SetpointMode
from sunstep.physics.field import Sca
from sunstep.service.mqtt.broker import ANSWER_SECONDS, BrokerError, Client, connect, subscribe, until_lost
from sunstep.service.mqtt.claims import ClaimMessage
from sunstep.service.mqtt.inbox import Inbox, Read
from sunstep.service.mqtt.messages import HeartbeatMessage, SetpointMessage, decode
from sunstep.service.mqtt.status import PlanMessage
from sunstep.service.mqtt.topics import Topics
from sunstep_sim.actuator_check.course import Course

# A controller starts seq at the Unix time. Staying below that lets it go on with a drive that reports no seq.
SEQ_BEHIND_CLOCK = 60


class Unsafe(InputError):
    """The check must not start, or go on. `retreat` is the angle of a last setpoint, if one is to be sent."""

    def __init__(self, reason: str, retreat: float | None = None) -> None:
        super().__init__(reason)
        self.retreat = retreat


@dataclass(frozen=True)
class Report:
    heard_at: float  # on the monotonic clock
    clock_error: float  # seconds by which its stamp is ahead of our clock
    telemetry: Telemetry


class Probe:
    client: Client

    def __init__(self, config: Config, sca: Sca) -> None:
        self.config, self.sca = config, sca
        self.reports: list[Report] = []
        self.bad_telemetry: str | None = None  # the first complaint
        self.broker_holds_setpoint = False
        self.course: Course | None = None  # set once the check may move the drive
        self.heartbeat_age: float | None = None  # of the heartbeats that we send; None sends none
        self.seq = 0
        self._topics = topics = Topics(config.changed(field={"subfield": sca.subfield}))
        self._inbox = Inbox(config)
        self._sent: set[bytes] = set()
        self._echoed = False
        self._danger: Unsafe | None = None
        self._news = asyncio.Event()
        self.readers: dict[str, Callable[[aiomqtt.Message], None]] = {
            topics.telemetry(sca.id): self._read_telemetry,
            topics.setpoint(sca.id): self._read_order,
            topics.heartbeat: self._read_order,
            topics.claim: self._read_claim,
            topics.plan(sca.id): self._read_plan,
            topics.weather: self._read_weather,
        }

    @property
    def last(self) -> Telemetry:
        return self.reports[-1].telemetry

    def receive(self, message: aiomqtt.Message) -> None:
        if reader := self.readers.get(message.topic.value):
            try:
                reader(message)
            except Unsafe as danger:
                self.halt(danger)
            except InputError:
                pass  # another device's bad message is not this drive's fault
            self._news.set()

    def halt(self, danger: Unsafe) -> None:
        """A reason to send nothing more outranks a reason to retreat."""
        if self._danger is None or danger.retreat is None:
            self._danger = danger
        self.heartbeat_age = None
        self._news.set()

    def _read_telemetry(self, message: aiomqtt.Message) -> None:
        if message.retain:
            self.bad_telemetry = self.bad_telemetry or "it is retained, so it would outlive the drive"
            return
        for read in self._read(message):
            self.bad_telemetry = self.bad_telemetry or read.refusal
            if isinstance(read.event, Telemetry):
                self._note(read.event, whole=read.refusal is None)

    def _read(self, message: aiomqtt.Message) -> list[Read]:
        """As the controller reads it."""
        return self._inbox.read(message.topic.value, bytes(message.payload), message.retain, time.time())

    def _note(self, event: Telemetry, whole: bool) -> None:
        if event.fault:
            raise Unsafe(f"{self.sca.id} reports a fault: {event.fault}")
        if event.local:
            raise Unsafe(f"{self.sca.id} is in local control, so someone may be working on it")
        if not whole:
            return
        self.reports.append(Report(time.monotonic(), event.time - time.time(), event))
        if self.course and not self.course.holds(event.angle):
            raise Unsafe(f"{self.sca.id} ran to {event.angle:g}°, where nothing sent it", self.course.start)

    def _read_order(self, message: aiomqtt.Message) -> None:
        if message.retain:
            self.broker_holds_setpoint |= message.topic.value != self._topics.heartbeat
        elif message.payload in self._sent:
            self._echoed = True
        elif message.payload:  # an empty one is `sunstep check` trying the ACL
            raise Unsafe(f"a controller is active: it publishes on {message.topic.value}; stop it first")

    def _read_claim(self, message: aiomqtt.Message) -> None:
        if not message.retain and self.sca.id in decode(ClaimMessage, bytes(message.payload)).scas:
            raise Unsafe(f"a controller is active or standing by: it claims {self.sca.id}; stop it first")

    def _read_plan(self, message: aiomqtt.Message) -> None:
        if decode(PlanMessage, bytes(message.payload)).mode is Mode.LOCKOUT:
            raise Unsafe(
                f"the controller left {self.sca.id} locked out, so someone may be working on it; "
                "end that with the controller running"
            )

    def _read_weather(self, message: aiomqtt.Message) -> None:
        for read in self._read(message):
            if isinstance(weather := read.event, Weather):
                speed = max(weather.wind_speed or 0.0, weather.wind_gust or 0.0)
                if speed >= self.config.safety.wind_stow:
                    raise Unsafe(f"the wind is {speed:g} m/s, which calls for stow", self.sca.stow_angle)

    async def until(self, condition: Callable[[], object], seconds: float) -> bool:
        """Whether `condition` came true in time. Raises Unsafe as soon as there is a reason."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not self._danger and not condition():
                    self._news.clear()
                    await self._news.wait()
        if self._danger:
            raise self._danger
        return bool(condition())

    async def pause(self, seconds: float) -> None:
        await self.until(lambda: False, seconds)

    async def take_over(self, course: Course) -> None:
        """Start the heartbeat. Its echo shows that this login would have heard a controller's."""
        await self.pause(0)
        await self.beat(0.0)
        if not await self.until(lambda: self._echoed, ANSWER_SECONDS):
            raise Unsafe(f"this login cannot write and read {self._topics.heartbeat}; use the controller's")
        self.seq = int(time.time()) - SEQ_BEHIND_CLOCK if self.last.seq is None else self.last.seq
        self.course = course

    async def beat(self, age: float | None) -> None:
        """Send a heartbeat stamped `age` seconds ago, now and from now on; with None, stop."""
        self.heartbeat_age = age
        if age is not None:
            await self._publish(self._topics.heartbeat, HeartbeatMessage(time=time.time() - age).encode())

    async def keep_beating(self) -> None:
        while True:
            await asyncio.sleep(self.config.safety.heartbeat_seconds)
            await self.beat(self.heartbeat_age)

    def setpoint(
        self, angle: float, mode: SetpointMode = "track", seq: int | None = None, expired: bool = False
    ) -> str:
        """A payload, with the next seq unless one is given."""
        if seq is None:
            seq = self.seq = self.seq + 1
        ttl = self.config.safety.setpoint_ttl_seconds
        issued_at = time.time() - (ttl + 60) * expired
        return SetpointMessage(
            seq=seq, angle=angle, mode=mode, issued_at=issued_at, expires_at=issued_at + ttl
        ).encode()

    async def send(self, payload: str, retain: bool = False) -> None:
        await self.pause(0)
        topic = self._topics.setpoint(self.sca.id)
        await self._publish(topic, payload, retain)
        if retain:
            await self._publish(topic, "", retain)  # the broker must not keep it

    async def retreat(self, danger: Unsafe) -> None:
        """In a mode that a drive takes even without a heartbeat."""
        if self.course and danger.retreat is not None:
            mode: SetpointMode = "stow" if danger.retreat == self.sca.stow_angle else "defocus"
            await self._publish(self._topics.setpoint(self.sca.id), self.setpoint(danger.retreat, mode))

    async def _publish(self, topic: str, payload: str, retain: bool = False) -> None:
        self._sent.add(payload.encode())
        try:
            await self.client.publish(topic, payload, qos=1, retain=retain)
        except aiomqtt.MqttError as error:
            raise BrokerError(f"lost the broker: {error}") from None


@asynccontextmanager
async def attach(config: Config, sca: Sca) -> AsyncIterator[Probe]:
    """A probe that only listens until told to take over. A lost broker ends the block with BrokerError."""
    probe = Probe(config, sca)
    failure = None
    async with connect(config.mqtt, "check", on_message=probe.receive) as probe.client:
        await subscribe(probe.client, list(probe.readers))
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(work) for work in (until_lost(probe.client), probe.keep_beating())]
            try:
                yield probe
            except InputError as error:
                failure = error
                if isinstance(error, Unsafe):
                    await probe.retreat(error)
            for task in tasks:
                task.cancel()
    if failure:
        raise failure
