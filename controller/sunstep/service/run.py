"""Start the service, run it until told to stop, and shut it down."""

import asyncio
import secrets
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from sunstep import pointing
from sunstep.config.model import Config
from sunstep.control.controller import Controller
from sunstep.control.events import Stopping, Tick
from sunstep.forecast import estimator
from sunstep.physics.field import Field
from sunstep.planning import account, planner
from sunstep.service import garbage
from sunstep.service.clock import SimulationClock, WallClock
from sunstep.service.logs import log
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.broker import BrokerError, credentials
from sunstep.service.mqtt.connection import RETRY_SECONDS, stay_connected
from sunstep.service.mqtt.messages import ClockMessage
from sunstep.service.mqtt.plant_time import simulation_clock
from sunstep.service.state.store import Store, state_path
from sunstep.service.state.writer import StateWriter, sole_user

# For this long a solver or the store may keep the event loop waiting, at each of its system calls.
SWITCH_SECONDS = 0.0005


@asynccontextmanager
async def service(
    config: Config, field: Field, before: ControlLoop | None = None
) -> AsyncIterator[ControlLoop]:
    """The running service. Leaving the block stops it cleanly; a failure inside it cancels the block.

    `before` is the service that this one follows, when the config has been reloaded.
    """
    credentials(config.mqtt)  # a bad certificate file should stop the start, not be retried for ever
    store = Store(state_path(config))
    async with AsyncExitStack() as stack:
        stack.enter_context(sole_user(store.path))
        routes = None
        if config.http.port is not None:
            from sunstep.service.http.server import http_server  # its libraries are slow to load

            routes = await stack.enter_async_context(http_server(config.http))
        memory = store.load()
        if before is None:
            log.info("loading the numerical code, which the first start compiles in up to a minute")
        await asyncio.to_thread(_warm_up, config)
        clock = WallClock() if config.clock.source == "wall" else SimulationClock(await _first_clock(config))
        controller = Controller(config, field, memory, clock.read()[0], secrets.token_hex(4))
        control = ControlLoop(controller, clock)
        if before:
            control.take_over_readings(before)
        writer = StateWriter(store, control.pipeline.writes)
        # The reserved seq numbers must be on disk before the first is used.
        control.handle(Tick())
        await writer.flush()
        stack.enter_context(garbage.short_collections())
        sys.setswitchinterval(SWITCH_SECONDS)

        stop = asyncio.Event()
        async with asyncio.TaskGroup() as group:
            workers = [group.create_task(part.run()) for part in (control, writer, control.solvers)]
            workers.append(group.create_task(garbage.collect_often(lambda: controller.daylight.night)))
            if routes:
                workers.append(group.create_task(routes.watch(control)))
            link = group.create_task(stay_connected(control, stop))
            log.info("started", site=config.site.name, scas=len(field.scas), state=str(store.path))
            yield control
            stop.set()
            await asyncio.wait([link], timeout=2)
            for task in (*workers, link):
                task.cancel()
        control.handle(Stopping())
        await writer.close()
        log.info("stopped")


def _warm_up(config: Config) -> None:
    """Compile or load every kernel now, so that nothing waits for one later."""
    estimator.warm_up()
    planner.warm_up()
    account.warm_up()
    if config.pointing.mode != "off":
        pointing.warm_up()


async def _first_clock(config: Config) -> ClockMessage:
    complaint = None
    while True:
        try:
            return await simulation_clock(config)
        except BrokerError as error:
            if str(error) != complaint:
                log.warning("waiting for the clock", reason=(complaint := str(error)))
            await asyncio.sleep(RETRY_SECONDS)
