"""The gateway's connection to the broker."""

import asyncio
import time
from collections.abc import Callable, Sequence

import aiomqtt

from sunstep.config.model import Config
from sunstep.errors import InputError
from sunstep.gateway.claims import LISTEN_SECONDS, REPEAT_SECONDS, Claims
from sunstep.gateway.clock import PlantClock
from sunstep.gateway.layout import Part
from sunstep.gateway.reports import Report
from sunstep.service.logs import log
from sunstep.service.mqtt.broker import Client, connect, subscribe, try_subscribe, until_lost
from sunstep.service.mqtt.outbox import Outbox, Outgoing, Priority
from sunstep.service.mqtt.topics import Topics

RETRY_SECONDS = 1.0
QUEUED_SECONDS = 5.0  # good news that has waited this long for the broker is dropped


class Uplink:
    def __init__(self, config: Config, clock: PlantClock) -> None:
        self._settings, self._topics, self._clock = config.mqtt, Topics(config), clock
        if own_id := config.gateway.client_id:
            self._settings = config.mqtt.model_copy(update={"client_id": own_id})
        self._outbox = Outbox()

    def publish(self, part: Part, report: Report, read_at: float) -> None:
        def write() -> str | None:
            current = report.bad_news or time.monotonic() < queued_at + QUEUED_SECONDS
            return report.encode(self._clock.at(read_at)) if current and self._clock.known else None

        queued_at, topics = time.monotonic(), self._topics
        if part.sca:
            topic = topics.telemetry(part.sca.id)
        else:
            topic = {"mast": topics.weather, "interlock": topics.interlock, "fluid": topics.fluid}[part.kind]
        urgent = part.kind in ("mast", "interlock")
        outgoing = Outgoing(topic, write, qos=int(urgent or bool(report.bad_news)))
        # Each kind of bad news waits under a key of its own, so that other news cannot replace it.
        self._outbox.put(Priority.SAFETY if urgent else Priority.REPORT, outgoing, (part, report.bad_news))

    def claim(self, claims: Claims) -> None:
        self._outbox.put(Priority.SAFETY, Outgoing(self._topics.gateway_claim, claims.ours))

    async def stay_connected(
        self, heartbeats: Sequence[str], claims: Claims, on_message: Callable[[aiomqtt.Message], None]
    ) -> None:
        """A gateway with no `heartbeats` to follow writes nothing, so it hears no setpoint and claims nothing."""
        complaint = None
        while True:
            try:
                async with connect(self._settings, "gateway", on_message=on_message) as client:
                    await self._subscribe(client, heartbeats)
                    complaint = None
                    log.info("connected", host=self._settings.host, topics=self._topics.root)
                    async with asyncio.TaskGroup() as group:
                        group.create_task(until_lost(client))
                        group.create_task(self._outbox.work(client))
                        if heartbeats:
                            group.create_task(self._keep_claiming(claims))
            except* (InputError, OSError) as failures:
                if (failure := str(failures.exceptions[0])) != complaint:
                    log.error("no broker; trying again every second", reason=(complaint := failure))
            await asyncio.sleep(RETRY_SECONDS)

    async def _subscribe(self, client: Client, heartbeats: Sequence[str]) -> None:
        if self._clock.simulated:
            log.info("following the simulated plant's clock; nothing is published without it")
            await subscribe(client, [self._topics.clock])
        if heartbeats:
            await try_subscribe(client, [self._topics.gateway_claim])  # a missing echo is reported
            # The session is clean, so QoS 1 would save nothing from an outage, and would slow a stow.
            await subscribe(client, [*heartbeats, self._topics.setpoint("+")], qos=0)

    async def _keep_claiming(self, claims: Claims) -> None:
        self.claim(claims)
        await asyncio.sleep(LISTEN_SECONDS)
        if not claims.echoed:
            log.warning(
                "a second gateway would go unnoticed; check the ACL", topic=self._topics.gateway_claim
            )
        claims.granted.set()
        while True:
            self.claim(claims)
            await asyncio.sleep(REPEAT_SECONDS)
