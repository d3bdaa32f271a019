"""From a mast's register through the gateway, Mosquitto and the controller, back to every setpoint register."""

import asyncio
import multiprocessing
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from pymodbus.client import AsyncModbusTcpClient

from sunstep.cli.shell import load_plant
from sunstep.errors import InputError
from sunstep.gateway.layout import Part, lay_out
from sunstep.times import DAY
from sunstep_sim.bench.fields import sca_ids
from sunstep_sim.bench.mosquitto import Mosquitto
from sunstep_sim.modbus.registers import MappedDevice, Values
from sunstep_sim.modbus.server import serving

CALM, GALE = 3.0, 30.0  # m/s
STOW_ANGLE = -20.0
PATIENCE_SECONDS = 300.0  # a first start compiles the solver
REST_SECONDS = 1.5  # for the reports of the last moves to pass

_CONFIG = """
site = {{ name = "bench", latitude = 0.0, longitude = {longitude} }}
field = {{ scas = {count}, stow_angle = {stow}, slew_rate = 100 }}
safety = {{ required = ["weather"], wind_hold_seconds = 0 }}
mqtt = {{ port = {broker} }}

[gateway.maps.drive]
stride = 1
angle = {{ table = "input", address = 0, scale = 0.01 }}
setpoint = {{ address = 1, scale = 0.01 }}
watchdog = {{ address = 0 }}

[[gateway.masts]]
host = "127.0.0.1"
port = {mast}
wind_speed = {{ address = 0 }}
dni = {{ address = 1 }}
"""
_DRIVES = """
[[gateway.drives]]
map = "drive"
scas = "{first}..{last}"
host = "127.0.0.1"
port = {port}
"""


class Round(NamedTuple):
    seconds: float  # from the mast's first answer with a gale until the last stow is in its register
    bare_seconds: float  # for pymodbus's client to write the same registers, one after another

    @property
    def ratio(self) -> float:
        return self.seconds / self.bare_seconds


class _InstantField:
    """Drives that are at their setpoints at once, so that only the messages take time."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.angles = dict.fromkeys(ids, STOW_ANGLE)
        self.unstowed: set[str] = set()
        self.wind = CALM
        self.alarm_at: float | None = None
        self.written_at = 0.0

    def values_of(self, part: Part) -> Values:
        if part.sca:
            return {"angle": self.angles[part.sca.id]}
        if self.wind == GALE and self.alarm_at is None:
            self.alarm_at = time.monotonic()
        return {"wind_speed": self.wind, "dni": 900.0}

    def on_write(self, part: Part, name: str, value: float) -> None:
        if part.sca and name == "setpoint":
            self.angles[part.sca.id], self.written_at = value, time.monotonic()
            (self.unstowed.discard if value == STOW_ANGLE else self.unstowed.add)(part.sca.id)


def measure(count: int, per_device: int, rounds: int, on_round: Callable[[int], None]) -> list[Round]:
    with TemporaryDirectory(prefix="sunstep-bench-") as folder:
        return asyncio.run(_measure(Path(folder), count, per_device, rounds, on_round))


async def _measure(
    folder: Path, count: int, per_device: int, rounds: int, on_round: Callable[[int], None]
) -> list[Round]:
    broker, field = Mosquitto(folder), _InstantField(sca_ids(count))
    results: list[Round] = []
    with ExitStack() as stack:
        stack.callback(broker.kill)
        await broker.start()
        path = _write_config(folder, count, per_device, broker.port)
        devices = lay_out(*load_plant(path), path)
        registers = [
            (each.line.port, part.points["setpoint"].address)
            for each in devices
            for part in each.parts
            if part.sca
        ]
        async with serving([MappedDevice(each, field.values_of, field.on_write) for each in devices]):
            for command in ("gateway", "run"):
                stack.enter_context(_running(command, path))
            pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn")))
            for _ in range(rounds):
                await _until(lambda: len(field.unstowed) == count, "track", folder)
                await asyncio.sleep(REST_SECONDS)
                field.wind, field.alarm_at = GALE, None
                await _until(lambda: not field.unstowed, "stow", folder)
                assert field.alarm_at is not None
                seconds = field.written_at - field.alarm_at
                await asyncio.sleep(REST_SECONDS)
                # It writes the stow angle again, to the same devices, which are being polled as before.
                bare = await asyncio.get_running_loop().run_in_executor(pool, write_bare, registers)
                results.append(Round(seconds, bare))
                on_round(len(results))
                field.wind = CALM
    return results


def write_bare(registers: Sequence[tuple[int, int]]) -> float:
    """Seconds to write each port and address in turn, over connections that are open already."""

    async def write() -> float:
        clients = {port: AsyncModbusTcpClient("127.0.0.1", port=port) for port in dict(registers)}
        await asyncio.gather(*(client.connect() for client in clients.values()))
        word = round(STOW_ANGLE * 100) % 65_536
        began = time.monotonic()
        for port, address in registers:
            if (await clients[port].write_register(address, word)).isError():
                raise RuntimeError(f"a bare write to port {port} was refused")
        seconds = time.monotonic() - began
        for client in clients.values():
            client.close()
        return seconds

    return asyncio.run(write())


def _write_config(folder: Path, count: int, per_device: int, broker: int) -> Path:
    ids = sca_ids(count)
    groups = [ids[first : first + per_device] for first in range(0, count, per_device)]
    with ExitStack() as stack:  # all held at once, so that no port comes up twice
        mast, *ports = (
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            for _ in range(len(groups) + 1)
        )
    longitude = (330 - time.time() % DAY / 240) % 360 - 180  # where it is ten in the morning now
    text = _CONFIG.format(longitude=longitude, count=count, stow=STOW_ANGLE, broker=broker, mast=mast)
    text += "".join(
        _DRIVES.format(first=each[0], last=each[-1], port=port)
        for each, port in zip(groups, ports, strict=True)
    )
    (path := folder / "sunstep.toml").write_text(text)
    return path


@contextmanager
def _running(command: str, config: Path) -> Iterator[None]:
    words = [
        sys.executable,
        "-c",
        "from sunstep.cli.main import main; main()",
        command,
        "--config",
        str(config),
    ]
    # SUNSTEP_MQTT__HOST and its like would send these programs to a real plant's broker.
    environment = {
        name: value for name, value in os.environ.items() if not name.upper().startswith("SUNSTEP_")
    }
    with (config.parent / f"{command}.log").open("w") as log:
        process = subprocess.Popen(words, stdout=log, stderr=log, env=environment)
    try:
        yield
    finally:
        process.kill()
        process.wait()


async def _until(condition: Callable[[], bool], what: str, folder: Path) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            logs = "".join((folder / f"{command}.log").read_text()[-600:] for command in ("gateway", "run"))
            raise InputError(f"the field did not {what} in {PATIENCE_SECONDS:g} s; the logs end:\n{logs}")
        await asyncio.sleep(0.05)
