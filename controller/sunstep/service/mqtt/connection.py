"""Keep the controller connected to the broker."""

import asyncio
from contextlib import AsyncExitStack, suppress
from functools import partial

import aiomqtt

from sunstep.control.events import BrokerHealth, Link
from sunstep.control.role import Role
from sunstep.errors import InputError
from sunstep.service.logs import log
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.broker import (
    GOODBYE_SECONDS,
    BrokerError,
    Client,
    connect,
    subscribe,
    try_subscribe,
    until_lost,
)
from sunstep.service.mqtt.readback import ReadBack
from sunstep.service.mqtt.reporter import report
from sunstep.service.mqtt.status import OfflineMessage
from sunstep.service.mqtt.topics import Topics

RETRY_SECONDS = 1.0
RESUBSCRIBE_SECONDS = 10.0  # between tries of a refused subscription
NO_RETAIN = "the broker retains no messages, so a controller that starts finds no forecast and no handover"


async def stay_connected(control: ControlLoop, stop: asyncio.Event) -> None:
    """Returns after `stop`, having said goodbye if there is a broker to hear it."""
    connection, complaint = _Connection(control), None
    while not stop.is_set():
        failure = None
        try:
            await connection.run(stop)
        except* (InputError, OSError) as group:
            failure = str(group.exceptions[0])
        control.outbox.clear()
        if failure and not stop.is_set():
            if connection.shares_client_id and control.controller.connected:
                failure += "; any other program with the same login or client id takes this one's place"
            if failure != complaint or control.controller.connected:
                log.error("no broker; trying again every second", reason=failure)
                control.handle(Link(up=False))
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY_SECONDS):
                    await stop.wait()
        complaint = failure


class _Connection:
    """Holds what must outlast one connection: the alarms that it has raised, and the warnings given."""

    def __init__(self, control: ControlLoop) -> None:
        self.shares_client_id = False
        self._control = control
        self._readback = ReadBack(lambda kind, trouble: control.handle(BrokerHealth(kind, trouble)))
        self._refused: set[str] = set()  # subscriptions
        self._warned: set[str] = set()

    async def run(self, stop: asyncio.Event) -> None:
        """Connect once. It ends when our role changes, because the will must move to the new status topic."""
        control, topics = self._control, self._control.topics
        settings, offline = control.config.mqtt, OfflineMessage().encode()
        async with AsyncExitStack() as stack:
            main, bulk = await self._open(stack, aiomqtt.Will(topics.status, offline, qos=1, retain=True))
            if not main.retains:
                self._warn(NO_RETAIN)
                control.handle(BrokerHealth("retain", NO_RETAIN))
            elif NO_RETAIN in self._warned:
                control.handle(BrokerHealth("retain", None))
            wanted = await self._subscribe(main, bulk, topics)
            control.handle(Link(up=True))
            if control.config.clock.source == "simulation":
                await subscribe(main, [topics.clock])  # last, so that no step is taken half connected
            log.info("connected", host=settings.host, port=settings.port, topics=topics.root)

            async with asyncio.TaskGroup() as group:
                jobs = [
                    *(until_lost(client) for client in {main, bulk}),
                    control.outbox.work(main, self._readback.sent),
                    self._readback.watch(main, settings.username),
                    self._resubscribe(wanted, topics),
                ]
                tasks = [group.create_task(job) for job in jobs]
                await report(control, topics, stop)
                for task in tasks:
                    task.cancel()
            # A clean exit sends no will. The status of an active controller is left to the one that took over.
            role = control.controller.failover.role
            if role is not Role.LISTENING and (stop.is_set() or role is Role.ACTIVE):
                main.send(topics.status, offline.encode(), retain=True)
                with suppress(TimeoutError):
                    async with asyncio.timeout(GOODBYE_SECONDS):
                        await main.flush()

    async def _open(self, stack: AsyncExitStack, will: aiomqtt.Will) -> tuple[Client, Client]:
        """The main client, and one for bulk, so that telemetry or a forecast cannot stand before a wind alarm."""
        config, instance = self._control.config, self._control.controller.failover.instance
        open_client = partial(connect, config.mqtt, instance=instance, on_message=self._receive)
        self.shares_client_id = config.mqtt.exact_client_id
        # A simulation's clock must stay in order with all that it times.
        if config.clock.source == "simulation" or config.mqtt.exact_client_id:
            main = await stack.enter_async_context(open_client("control", will=will))
            return main, main
        # The one without a will comes first, since the second may evict it.
        bulk = await stack.enter_async_context(open_client("telemetry"))
        try:
            main = await stack.enter_async_context(open_client("control", will=will))
        except BrokerError:
            await stack.aclose()
            main = await stack.enter_async_context(open_client("control", will=will))
            self._warn("the broker refused a second connection; using one")
            return main, main
        try:
            await bulk.round_trip()
        except BrokerError:
            await main.round_trip()
            self.shares_client_id = True
            self._warn("the broker uses the login as client id, so it allows one connection; using one")
            return main, main
        bulk.gives_way = self._control.is_urgent
        return main, bulk

    def _receive(self, message: aiomqtt.Message) -> None:
        if not self._readback.heard(message.topic.value, message.payload):
            self._control.receive(message)

    async def _subscribe(self, main: Client, bulk: Client, topics: Topics) -> dict[str, tuple[Client, int]]:
        """Returns the subscriptions that control can do without, each with its client and QoS."""
        config, inbox = self._control.config, self._control.inbox
        handover, shadow = f"{topics.handover}/+", config.control.shadow
        wanted = dict.fromkeys(inbox.bulk_topics, (bulk, 1 if config.clock.source == "simulation" else 0))
        wanted[topics.forecast] = (bulk, 1)
        if shadow:
            wanted |= {topics.shadow_forecast: (bulk, 1), topics.shadow_command: (main, 1)}
        # Handovers come before claims on one connection: once our claim is back, the retained ones are in.
        await self._try({handover: (main, 1)}, topics)
        await subscribe(main, inbox.urgent_topics)
        await self._try(wanted, topics)

        scas = [sca.id for sca in self._control.controller.field.scas]
        if unread := await self._readback.begin(main, topics, scas, handover not in self._refused):
            self._warn(
                f"the broker refuses a subscription to {unread[0]}, so a dropped message would go unnoticed"
            )
        return wanted | {handover: (main, 1)}

    async def _try(self, wanted: dict[str, tuple[Client, int]], topics: Topics) -> None:
        for topic, (client, qos) in wanted.items():
            name = topic.removeprefix(f"{topics.root}/")
            if await try_subscribe(client, [topic], qos):
                if topic not in self._refused:
                    self._refused.add(topic)
                    trouble = f"the broker refuses a subscription to {topic}; check its ACL. Control goes on without"
                    self._control.handle(BrokerHealth(name, f"{trouble} it"))
            elif topic in self._refused:
                self._refused.remove(topic)
                self._control.handle(BrokerHealth(name, None))

    async def _resubscribe(self, wanted: dict[str, tuple[Client, int]], topics: Topics) -> None:
        while self._refused:
            await asyncio.sleep(RESUBSCRIBE_SECONDS)
            await self._try({topic: how for topic, how in wanted.items() if topic in self._refused}, topics)

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning(text)
