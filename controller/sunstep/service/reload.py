"""Runs the service from a config file, and starts it again from that file on request."""

import asyncio
from pathlib import Path
from typing import NamedTuple

from sunstep.config.advice import warnings
from sunstep.config.load import load_config
from sunstep.config.model import Config
from sunstep.control.events import ConfigHealth
from sunstep.errors import InputError
from sunstep.physics.field import Field
from sunstep.physics.field_file import load_field
from sunstep.physics.selection import check_names
from sunstep.service import systemd
from sunstep.service.logs import log
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.broker import connect
from sunstep.service.mqtt.relay import Relay
from sunstep.service.run import service
from sunstep.service.state.store import state_path


class Plant(NamedTuple):
    config: Config
    field: Field


def read_plant(path: Path) -> Plant:
    config = load_config(path)
    field = load_field(config, path)
    check_names(config, field, path)
    return Plant(config, field)


async def serve(path: Path, plant: Plant, stop: asyncio.Event, reload: asyncio.Event) -> None:
    """A reload stops the service and starts it again at once, well within the drives' heartbeat timeout."""
    last_good: Plant | None = None
    before: ControlLoop | None = None
    relay = Relay()
    trouble: str | None = None
    while not stop.is_set():
        for warning in (*plant.field.notes, *warnings(*plant)):
            log.warning(warning)
        try:
            async with service(*plant, before) as control:
                systemd.notify("READY=1")
                last_good, before = None, control
                await relay.hand_to(control)
                control.handle(ConfigHealth(trouble))
                newer = await _next_plant(path, control, stop, reload)
                systemd.notify("RELOADING=1" if newer else "STOPPING=1")
                if newer:
                    await relay.begin(control)
            last_good, plant, trouble = plant, newer or plant, None
        except InputError as error:
            if last_good is None:
                raise
            plant, trouble = last_good, _refusal(error)
            last_good = None


async def _next_plant(
    path: Path, control: ControlLoop, stop: asyncio.Event, reload: asyncio.Event
) -> Plant | None:
    """The first valid config that is asked for, or None when it is time to stop."""
    while True:
        signals = [asyncio.ensure_future(event.wait()) for event in (stop, reload)]
        try:
            await asyncio.wait(signals, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for waiting in signals:
                waiting.cancel()
        if stop.is_set():
            return None
        reload.clear()
        try:
            plant = await asyncio.to_thread(read_plant, path)
            await _check_change(path, control.config, plant.config)
        except Exception as error:  # whatever is wrong with the new config, the old one goes on
            control.handle(ConfigHealth(_refusal(error)))
        else:
            log.info("reloading the config", path=str(path))
            return plant


async def _check_change(path: Path, old: Config, new: Config) -> None:
    if state_path(old).resolve() != state_path(new).resolve():
        keys = "site.name, field.subfield, control.shadow, clock.source or state.dir"
        raise InputError(f"{path}: a change of {keys} leaves the stored holds behind, so it needs a restart")
    if new.mqtt != old.mqtt:
        async with connect(new.mqtt, "reload"):
            pass


def _refusal(error: Exception) -> str:
    return (
        f"the config was not reloaded, and the old one stays in force: {'; '.join(str(error).splitlines())}"
    )
