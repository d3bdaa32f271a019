"""Stay connected to the broker."""

import asyncio
from contextlib import AsyncExitStack, suppress
from functools import partial

import aiomqtt

from sunstep.control.events import Link
from sunstep.control.failover import Role
from sunstep.errors import InputError
from sunstep.service.logs import log
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.broker import connect, subscribe, until_lost
from sunstep.service.mqtt.outbox import WORKERS
from sunstep.service.mqtt.reporter import report
from sunstep.service.mqtt.status import OfflineMessage

RETRY_SECONDS = 1.0


async def stay_connected(control: ControlLoop, stop: asyncio.Event) -> None:
    """Returns after `stop`, having said goodbye if there is a broker to hear it."""
    complaint = None
    while not stop.is_set():
        failure = None
        try:
            await _session(control, stop)
        except* (InputError, OSError) as group:
            failure = str(group.exceptions[0])
        control.outbox.clear()
        if failure and not stop.is_set():
            if failure != complaint or control.controller.connected:
                log.error("no broker; trying again every second", reason=failure)
                control.handle(Link(up=False))
            with suppress(TimeoutError):
                async with asyncio.timeout(RETRY_SECONDS):
                    await stop.wait()
        complaint = failure


async def _session(control: ControlLoop, stop: asyncio.Event) -> None:
    """One connection. It ends when our role changes, because the will must move to the new status topic."""
    config, topics, failover = control.controller.config, control.topics, control.controller.failover
    offline = OfflineMessage().encode()
    open_client = partial(connect, config.mqtt, instance=failover.instance, on_message=control.receive)
    async with AsyncExitStack() as stack:
        will = aiomqtt.Will(topics.status, offline, qos=1, retain=True)
        main = bulk = await stack.enter_async_context(open_client("control", will=will))
        inputs = control.inbox.urgent_topics
        if config.clock.source == "simulation":
            inputs.append(topics.clock)  # on the one connection, to stay in order with all that it times
        else:
            # With its own connection, a backlog of telemetry cannot stand in front of a wind alarm.
            bulk = await stack.enter_async_context(open_client("telemetry"))
        await subscribe(main, [f"{topics.handover}/+", *inputs])
        await subscribe(bulk, control.inbox.bulk_topics, qos=0 if bulk is not main else 1)
        await subscribe(bulk, [topics.forecast])
        control.handle(Link(up=True))
        log.info("connected", host=config.mqtt.host, port=config.mqtt.port, topics=topics.root)

        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(until_lost(client)) for client in {main, bulk}]
            tasks += [group.create_task(control.outbox.work(main)) for _ in range(WORKERS)]
            await report(control, topics, stop)
            for task in tasks:
                task.cancel()
        # A clean exit sends no will. The status of an active controller is left to the one that took over.
        if failover.role is not Role.LISTENING and (stop.is_set() or failover.role is Role.ACTIVE):
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await main.publish(topics.status, offline, qos=1, retain=True)
