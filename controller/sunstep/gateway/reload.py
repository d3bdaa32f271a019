"""On SIGHUP, go on with a new config without moving the field."""

import asyncio
import signal
from collections.abc import Callable, Sequence

from sunstep.config.model import Config
from sunstep.errors import InputError
from sunstep.gateway.layout import Device
from sunstep.gateway.run import run_gateway
from sunstep.service.logs import log
from sunstep.service.mqtt.broker import credentials

Setup = tuple[Config, Sequence[Device]]


async def serve(setup: Setup, load: Callable[[], Setup], stop: asyncio.Event) -> None:
    hangup, relieved = asyncio.Event(), asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)

    async def reload_when_asked() -> None:
        nonlocal setup
        while True:
            await hangup.wait()
            hangup.clear()
            try:
                new = await asyncio.to_thread(load)
                credentials(new[0].mqtt)
            except (InputError, OSError) as error:
                log.error("the config was not reloaded; the old one stays", reason=str(error))
            else:
                setup = new
                relieved.set()

    reloading = asyncio.create_task(reload_when_asked())
    try:
        while not stop.is_set():
            relieved.clear()
            await run_gateway(*setup, stop, relieved)
    finally:
        reloading.cancel()
