"""`sunstep run`."""

import asyncio
import signal

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, until_signal


def run(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Control the field until stopped. SIGHUP reloads the config."""
    reload = asyncio.Event()
    hang_up = getattr(signal, "SIGHUP", None)  # Windows has none
    if hang_up:
        signal.signal(hang_up, lambda *_: reload.set())  # until the event loop runs

    from sunstep.service.logs import set_up_logs
    from sunstep.service.reload import read_plant, serve

    plant = read_plant(config)
    set_up_logs()

    async def work(stop: asyncio.Event) -> None:
        if hang_up:
            asyncio.get_running_loop().add_signal_handler(hang_up, reload.set)
        await serve(config, plant, stop, reload)

    until_signal(work)
