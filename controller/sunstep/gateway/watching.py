"""The regular work on a device: poll it, publish what it says, and feed its watchdogs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from sunstep.config.gateway import Watchdog
from sunstep.config.model import Config
from sunstep.gateway import wire
from sunstep.gateway.clock import PlantClock, Rhythm
from sunstep.gateway.drive import Drive
from sunstep.gateway.layout import Device, Part
from sunstep.gateway.link import Link, Urgency
from sunstep.gateway.polling import Polled, Poller
from sunstep.gateway.reports import Interpreter, Report, Understood, sensor_report
from sunstep.service.logs import log

REPORT_SECONDS = 5.0  # between reports of a drive that has no news
SETTLE_SECONDS = 0.25  # from a write to the poll that reports it; other writes go first
LAST_COUNT = 32_767  # of a watchdog, which a PLC may read as signed

Publish = Callable[[Part, Report, float], None]  # with when it was read, on the monotonic clock


class Watch(ABC):
    """Polls some of a device's parts, and logs each problem as it comes and goes."""

    def __init__(
        self,
        device: Device,
        parts: list[Part],
        link: Link,
        config: Config,
        clock: PlantClock,
        publish: Publish,
    ) -> None:
        self._device, self._config, self._clock, self._publish = device, config, clock, publish
        self._poller = Poller(link, device, [point for part in parts for point in part.inputs.values()])
        self._interpreters = {part: Interpreter(part) for part in parts}
        self._problems: dict[Part, dict[str, str]] = {part: {} for part in parts}
        self._silence: str | None = None
        self._rhythm = Rhythm(clock)

    async def run(self) -> None:
        while True:
            await self.poll()
            await self._rhythm.wait(self._config.gateway.poll_seconds, SETTLE_SECONDS)

    @abstractmethod
    async def poll(self) -> None: ...

    def _understand(self, readings: Polled) -> dict[Part, Understood]:
        if (silence := self._poller.silence) != self._silence:
            self._silence = silence
            if silence:
                log.error("device is silent", device=str(self._device), reason=silence)
            else:
                log.info("device answers again", device=str(self._device))
        if silence:
            return {}
        seen = {part: interpreter.understand(readings) for part, interpreter in self._interpreters.items()}
        for part, understood in seen.items():
            before, self._problems[part] = self._problems[part], understood.problems
            for name in before.keys() ^ understood.problems.keys():
                point = part.points[name]
                place = {"of": str(part), "key": point.key, "at": f"{point} of {self._device}"}
                if name in before:
                    log.info("value is good again", **place)
                else:
                    log.error("no good value", **place, reason=understood.problems[name])
        return seen


class SensorWatch(Watch):
    """Interlocks, masts and fluid are published at every poll."""

    async def poll(self) -> None:
        hazards = any(part.kind != "fluid" for part in self._interpreters)
        readings = await self._poller.poll(Urgency.HAZARD if hazards else Urgency.POLL)
        for part, seen in self._understand(readings).items():
            if report := sensor_report(part, seen, self._config):
                self._publish(part, report, seen.read_at)


class DriveWatch(Watch):
    """A drive is published when it has news, and otherwise often enough not to count as silent."""

    def __init__(
        self,
        device: Device,
        drives: list[Drive],
        link: Link,
        config: Config,
        clock: PlantClock,
        publish: Publish,
    ) -> None:
        super().__init__(device, [drive.part for drive in drives], link, config, clock, publish)
        self._drives = {drive.part: drive for drive in drives}
        self._last: dict[Part, tuple[Report, float]] = {}
        for drive in drives:
            drive.on_written = self._rhythm.hurry

    async def poll(self) -> None:
        seqs = {part: drive.seq for part, drive in self._drives.items()}
        for part, seen in self._understand(await self._poller.poll(Urgency.POLL)).items():
            report = self._drives[part].report(seen, seqs[part])
            if report is None:
                self._last.pop(part, None)
            elif self._is_due(part, report, seen.read_at):
                self._last[part] = report, seen.read_at
                self._publish(part, report, seen.read_at)

    def _is_due(self, part: Part, report: Report, now: float) -> bool:
        if part not in self._last:
            return True
        last, reported_at = self._last[part]
        safety, poll_seconds = self._config.safety, self._config.gateway.poll_seconds
        interval = min(REPORT_SECONDS, safety.telemetry_timeout_seconds / 4) - poll_seconds / 2
        angle, before = report.fields.get("angle"), last.fields.get("angle")
        turned = abs(angle - before) if isinstance(angle, float) and isinstance(before, float) else math.inf
        return (
            now >= reported_at + self._clock.real(interval)
            or turned > safety.angle_tolerance / 2
            or any(
                report.fields.get(key) != last.fields.get(key) for key in ("seq", "moving", "fault", "local")
            )
        )


class WatchdogFeed:
    """One watchdog register, and the drives that stow themselves when it is no longer written."""

    def __init__(self, device: Device, drives: list[Drive], link: Link, clock: PlantClock) -> None:
        self._device, self._drives, self._link = device, drives, link
        self._rhythm = Rhythm(clock)
        self.hurry = self._rhythm.hurry

    def _wanted(self) -> bool:
        """Where no drive takes the order to stow, the watchdog is the way that is left."""
        drives = self._drives
        return all(drive.supervision.fresh for drive in drives) and not all(
            each.refuses_stow for each in drives
        )

    async def run(self, seconds: float) -> None:
        part = self._drives[0].part
        point, complaint = part.points["watchdog"], None
        assert isinstance(point.spec, Watchdog)
        fed = 0
        while True:
            changing = (fed + 1) % 2 if point.table == "coil" else fed % LAST_COUNT + 1
            value = changing if point.spec.value is None else point.spec.value
            request = wire.write_request(point.table, point.address, [value], part.write_multiple)
            try:
                if self._wanted():
                    await self._link.ask(self._device, request, Urgency.WATCHDOG, self._wanted)
                    fed, complaint = fed + 1, None
            except wire.Refused as refusal:
                if str(refusal) != complaint:
                    complaint = str(refusal)
                    log.error("write failed", device=str(self._device), key=point.key, reason=complaint)
            except wire.Failure:
                pass  # the polls report a silent device
            await self._rhythm.wait(seconds)
