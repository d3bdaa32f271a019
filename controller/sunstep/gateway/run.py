"""The gateway as a whole: the broker on one side, the devices on the other."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import aiomqtt

from sunstep.config.model import Config
from sunstep.errors import InputError
from sunstep.gateway.claims import LISTEN_SECONDS, Claims, Displaced, GatewayClaim
from sunstep.gateway.clock import PlantClock, Supervision
from sunstep.gateway.drive import Drive
from sunstep.gateway.layout import Device, Line
from sunstep.gateway.link import Link
from sunstep.gateway.uplink import Uplink
from sunstep.gateway.watching import DriveWatch, SensorWatch, Watch, WatchdogFeed
from sunstep.service import systemd
from sunstep.service.logs import log
from sunstep.service.mqtt.broker import credentials
from sunstep.service.mqtt.messages import ClockMessage, HeartbeatMessage, SetpointMessage, decode
from sunstep.service.mqtt.topics import Topics

TICK_SECONDS = 0.1  # between looks at the heartbeat's age
LAST_STOW_SECONDS = 20.0  # for the stows at the end; the systemd unit waits longer


@contextmanager
def links_to(devices: Sequence[Device]) -> Iterator[dict[Line, Link]]:
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # failures are logged here, with their keys
    links = {line: Link(line) for line in {device.line for device in devices}}
    try:
        yield links
    finally:
        for link in links.values():
            link.close()


async def run_gateway(
    config: Config, devices: Sequence[Device], stop: asyncio.Event, relieved: asyncio.Event | None = None
) -> None:
    """Until `stop`, and then the drives are stowed; or until `relieved`, when another run takes them on."""
    credentials(config.mqtt)  # a bad certificate file should stop the start, not be retried for ever
    with links_to(devices) as links:
        await _Gateway(config, devices, links).run(stop, relieved or asyncio.Event())


class _Gateway:
    def __init__(self, config: Config, devices: Sequence[Device], links: dict[Line, Link]) -> None:
        self._config, self._topics, self._clock = config, Topics(config), PlantClock(config)
        self._uplink = Uplink(config, self._clock)
        self._supervisions: dict[str, Supervision] = {}  # by heartbeat topic
        self._drives: dict[str, Drive] = {}  # those that we write to, by setpoint topic
        self._watches: list[Watch] = []
        self._feeds: list[WatchdogFeed] = []
        for device in devices:
            self._add(device, links[device.line])
        self._claims = Claims(drive.sca.id for drive in self._drives.values())
        self._writing = False
        self._writes: set[asyncio.Task[None]] = set()
        self._stowed: set[Supervision] = set()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def _add(self, device: Device, link: Link) -> None:
        config, drives = self._config, []
        watched: dict[tuple[str, int], list[Drive]] = defaultdict(list)
        for part in device.parts:
            if part.sca is None:
                continue
            heartbeat = Topics(config.changed(field={"subfield": part.sca.subfield})).heartbeat
            supervision = Supervision(self._clock, config.gateway.heartbeat_timeout_seconds)
            if part.writable:
                supervision = self._supervisions.setdefault(heartbeat, supervision)
            drives.append(drive := Drive(part, device, link, self._clock, supervision))
            if part.writable:
                self._drives[self._topics.setpoint(part.sca.id)] = drive
                if watchdog := part.points.get("watchdog"):
                    watched[watchdog.table, watchdog.address].append(drive)
        self._feeds += [WatchdogFeed(device, each, link, self._clock) for each in watched.values()]
        if sensors := [part for part in device.parts if part.sca is None]:
            self._watches.append(
                SensorWatch(device, sensors, link, config, self._clock, self._uplink.publish)
            )
        if drives:
            self._watches.append(DriveWatch(device, drives, link, config, self._clock, self._uplink.publish))

    async def run(self, stop: asyncio.Event, relieved: asyncio.Event) -> None:
        work = [
            self._uplink.stay_connected(list(self._supervisions), self._claims, self._receive),
            self._supervise(),
            self._write_once_granted(),
            *(watch.run() for watch in self._watches),
        ]
        tasks = [self._start(each) for each in work]
        signals = [asyncio.create_task(event.wait()) for event in (stop, relieved)]
        log.info("gateway started", writes_to=len(self._drives), read_only=not self._drives)
        systemd.notify("READY=1")
        try:
            ends: list[asyncio.Future[Any]] = [*signals, self._failure]
            await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            if stop.is_set() or self._failure.done():
                systemd.notify("STOPPING=1")
                await self._stow_at_the_end()
        finally:
            for drive in self._drives.values():
                drive.order = None
            for task in (*signals, *tasks, *self._writes):
                task.cancel()
        await asyncio.wait(tasks)
        if self._failure.done():
            self._failure.result()
        log.info("gateway stopped")

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        """A task whose failure ends the gateway, with the drives stowed."""

        def ended(task: asyncio.Task[None]) -> None:
            self._writes.discard(task)
            if not task.cancelled() and (error := task.exception()):
                self._fail(error)

        task = asyncio.create_task(work)
        task.add_done_callback(ended)
        return task

    def _fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_exception(error)

    @property
    def _displaced(self) -> bool:
        return self._failure.done() and isinstance(self._failure.exception(), Displaced)

    def _carry_out(self, drive: Drive) -> None:
        if drive.order and self._writing and not self._displaced:
            self._writes.add(self._start(drive.carry_out(drive.order)))

    async def _write_once_granted(self) -> None:
        """Setpoints that come before then are kept."""
        await self._claims.granted.wait()
        self._writing = True
        for drive in self._drives.values():
            self._carry_out(drive)
        seconds = self._config.gateway.watchdog_seconds
        await asyncio.gather(*(feed.run(seconds) for feed in self._feeds))

    async def _supervise(self) -> None:
        while True:
            systemd.notify("WATCHDOG=1")
            for topic, supervision in self._supervisions.items():
                if supervision.lost and supervision not in self._stowed:
                    log.error("no heartbeat; stowing the drives", topic=topic)
                    self._stow(supervision)
            await asyncio.sleep(TICK_SECONDS)

    def _stow(self, supervision: Supervision) -> None:
        self._claims.granted.set()  # with no broker, no other gateway can be asked
        self._stowed.add(supervision)
        for drive in self._drives.values():
            if drive.supervision is supervision:
                drive.stow()
                self._carry_out(drive)

    async def _stow_at_the_end(self) -> None:
        def waiting() -> list[Drive]:
            return [drive for drive in self._drives.values() if drive.order]

        # Just after a start or a reload it is not yet known whether another gateway has the drives.
        if self._drives and not self._writing and not self._failure.done():
            with suppress(TimeoutError):
                await asyncio.wait_for(self._claims.granted.wait(), 2 * LISTEN_SECONDS)
        if self._displaced or not self._claims.granted.is_set():
            return
        for supervision in self._supervisions.values():
            supervision.ended = True
            self._stow(supervision)
        deadline = time.monotonic() + LAST_STOW_SECONDS
        while time.monotonic() < deadline and not all(drive.beyond_reach for drive in waiting()):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        if left := [drive.sca.id for drive in waiting()]:
            log.error("not stowed", count=len(left), scas=left[:20])

    def _receive(self, message: aiomqtt.Message) -> None:
        topic, payload = message.topic.value, bytes(message.payload)
        if message.retain or not payload:  # left over from earlier, or a test of the broker's ACL
            return
        try:
            if drive := self._drives.get(topic):
                self._hear_setpoint(drive, decode(SetpointMessage, payload))
            elif supervision := self._supervisions.get(topic):
                self._hear_heartbeat(supervision, decode(HeartbeatMessage, payload))
            elif topic == self._topics.gateway_claim:
                if self._claims.hear(decode(GatewayClaim, payload)):
                    self._uplink.claim(self._claims)
            elif topic == self._topics.clock and self._clock.simulated:
                self._hear_clock(decode(ClockMessage, payload))
        except Displaced as error:
            self._fail(error)
        except InputError as error:
            log.warning("message ignored", topic=topic, reason=str(error))

    def _hear_clock(self, message: ClockMessage) -> None:
        if message.speed:
            self._clock.set(message)
        else:
            self._fail(
                InputError(
                    "the simulated plant runs in lockstep, which Modbus cannot follow; drop --lockstep"
                )
            )

    def _hear_setpoint(self, drive: Drive, setpoint: SetpointMessage) -> None:
        before = drive.order
        if refusal := drive.take(setpoint):
            log.warning("setpoint refused", sca=drive.sca.id, seq=setpoint.seq, reason=refusal)
        elif drive.order is not before:
            self._carry_out(drive)

    def _hear_heartbeat(self, supervision: Supervision, heartbeat: HeartbeatMessage) -> None:
        was_fresh = supervision.fresh
        supervision.hear(heartbeat.time)
        if supervision.fresh and not was_fresh:
            log.info("the controller's heartbeat is fresh")
            self._stowed.discard(supervision)
            for drive in self._drives.values():
                if drive.supervision is supervision:
                    drive.call_off_stow()
            for feed in self._feeds:
                feed.hurry()
