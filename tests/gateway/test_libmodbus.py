"""mbpoll, which is built on libmodbus, reads what the gateway wrote and writes what it then reads."""

import asyncio
import threading
from collections import defaultdict
from contextlib import contextmanager

import pytest

from gateway.fakes import mbpoll
from rig import free_port
from sunstep.cli.shell import load_plant
from sunstep.gateway.layout import lay_out
from sunstep_sim.modbus.server import serving

# The map's keys; mbpoll's options; an angle; and the number that stands for it.
ENCODINGS = [
    ('type = "int16", scale = 0.01', "-t 4", -12.34, -1234),
    ('type = "uint16", scale = 0.005, zero = -20', "-t 4", 170.0, 38_000),
    ('type = "int32", scale = 0.0001', "-t 4:int -B", -19.9999, -199_999),
    ('type = "int32", scale = 0.0001, word_order = "low_first"', "-t 4:int", -7.0001, -70_001),
    ('type = "uint32", scale = 0.00001, zero = -90', "-t 4:int -B", 123.45678, 21_345_678),
    ('type = "float32"', "-t 4:float -B", -17.625, -17.625),
    ('type = "float32", word_order = "low_first", zero = 90, sign = -1', "-t 4:float", 133.3, -43.3),
]


class Memory:
    """Plain registers, which know nothing of any map."""

    def __init__(self, device):
        self.line, self.unit, self._words = device.line, device.unit, defaultdict(int)

    def read(self, table, address, count):
        return [self._words[table, address + index] for index in range(count)]

    def write(self, table, address, words):
        self._words.update({(table, address + index): word for index, word in enumerate(words)})


@contextmanager
def served(devices):
    loop, server = asyncio.new_event_loop(), serving(devices)
    loop.run_until_complete(server.__aenter__())
    (thread := threading.Thread(target=loop.run_forever)).start()
    try:
        yield
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.run_until_complete(server.__aexit__(None, None, None))
        loop.close()


@pytest.mark.parametrize("wire", ["tcp", "rtu"])
def test_every_encoding_agrees_with_libmodbus_both_ways(site, tmp_path, wire):
    port, terminal = free_port(), tmp_path / "line"
    keys = f'host = "127.0.0.1"\nport = {port}' if wire == "tcp" else f'serial = "{terminal}"'
    way, target = (f"-p {port}", "127.0.0.1") if wire == "tcp" else ("-m rtu -P none", str(terminal))
    tables = "".join(
        f"[gateway.maps.m{n}]\nangle = {{ address = 0, {encoding} }}\nsetpoint = {{ address = 4, {encoding} }}\n"
        f'fault = {{ table = "coil", address = 9 }}\nmoving = {{ address = 2, bit = 15 }}\n'
        f'[[gateway.drives]]\nmap = "m{n}"\nscas = "sca-{n:04}"\nunit = {n}\n{keys}\n'
        for n, (encoding, *_) in enumerate(ENCODINGS, 1)
    )
    path = site.config(tables)
    devices = [Memory(device) for device in lay_out(*load_plant(path), path)]
    with served(devices):
        for n, (_, options, _, number) in enumerate(ENCODINGS, 1):
            mbpoll(f"{way} -a {n} -r 0 {options}", target, number % 65_536 if options == "-t 4" else number)
        mbpoll(f"{way} -a 1 -r 9 -t 0", target, 1)
        mbpoll(f"{way} -a 2 -r 2 -t 4", target, 0x8000)

        gateway = site.gateway(tables)
        for n, (_, _, angle, _) in enumerate(ENCODINGS, 1):
            report = site.expect(n)
            assert report["angle"] == pytest.approx(angle, abs=1e-5)
            assert (bool(report.get("fault")), report["moving"]) == (n == 1, n == 2)
            site.send(1, angle, "defocus", sca=n)
        for n in range(1, len(ENCODINGS) + 1):
            site.client.expect(f"sca/sca-{n:04}/telemetry", seq=1)
        gateway.relieve()  # a serial line has one master

    with served(devices):  # anew, since a pseudo-terminal keeps an answer that nobody has read
        for n, (_, options, _, number) in enumerate(ENCODINGS, 1):
            [(shown, signed)] = mbpoll(f"{way} -a {n} -r 4 {options}", target)
            assert float(signed if signed and number < 0 else shown) == number
