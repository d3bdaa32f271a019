import asyncio
import threading
from concurrent.futures import Future
from contextlib import ExitStack

import pytest

from gateway.fakes import Bus
from rig import Client, stamp, wait_for
from sunstep.cli.shell import load_plant
from sunstep.gateway import run, uplink
from sunstep.gateway.layout import lay_out

HEAD = """
site = {{ name = "test", latitude = 0.0, longitude = 0.0 }}
field = {{ scas = 8, not_live = {not_live} }}
mqtt = {{ port = {port} }}
safety = {{ heartbeat_seconds = 0.1, telemetry_timeout_seconds = 0.4 }}
{top}
[gateway]
poll_seconds = 0.05
watchdog_seconds = 0.05
timeout_seconds = {timeout}
heartbeat_timeout_seconds = {heartbeat}
"""
DRIVES = """
[gateway.maps.box]
angle = {{ table = "input", address = 0, scale = 0.01 }}
fault = {{ table = "input", address = 1 }}
local = {{ table = "input", address = 2 }}
temperature = {{ table = "input", address = 3, scale = 0.1 }}
setpoint = {{ address = 10, scale = 0.01 }}
watchdog = {{ address = 20 }}
{map}
[[gateway.drives]]
map = "box"
scas = "sca-0001..sca-0003"
per_device = 1
{bus}
"""


class RunningGateway:
    """In a thread of this process."""

    def __init__(self, path):
        config, field = load_plant(path)
        devices, self.ended = lay_out(config, field, path), Future()
        self._loop, self._stop, self._relieved = asyncio.new_event_loop(), asyncio.Event(), asyncio.Event()

        def work():
            try:
                self.ended.set_result(
                    self._loop.run_until_complete(
                        run.run_gateway(config, devices, self._stop, self._relieved)
                    )
                )
            except Exception as error:
                self.ended.set_exception(error)

        threading.Thread(target=work, daemon=True).start()

    def relieve(self):
        """End it without a stow."""
        self._loop.call_soon_threadsafe(self._relieved.set)
        self.ended.result(30)

    def stop(self):
        if not self.ended.done():
            self._loop.call_soon_threadsafe(self._stop.set)
            self.ended.result(30)
        self._loop.close()


class Site:
    """A broker, a client that plays the controller, and whatever buses and gateways a test asks for."""

    def __init__(self, stack, broker, folder):
        self._stack, self.broker, self._folder = stack, broker, folder
        self.client = stack.enter_context(Client(broker.port))
        self.beating, self._done = True, threading.Event()
        threading.Thread(target=self._beat, daemon=True).start()
        stack.callback(self._done.set)

    def _beat(self):
        while not self._done.wait(0.05):
            if self.beating:
                self.client.publish("heartbeat", {"time": stamp()})

    def bus(self, kind="tcp"):
        self._stack.callback((bus := Bus(kind)).close)
        return bus

    def config(self, tables, top="", timeout=5, heartbeat=60, not_live=()):
        path = self._folder / "sunstep.toml"
        path.write_text(
            HEAD.format(
                port=self.broker.port, top=top, timeout=timeout, heartbeat=heartbeat, not_live=list(not_live)
            )
            + tables
        )
        return path

    def gateway(self, tables, **settings):
        self._stack.callback((gateway := RunningGateway(self.config(tables, **settings))).stop)
        return gateway

    @staticmethod
    def drive_tables(bus, map="", drives=""):
        return DRIVES.format(bus=bus.keys, map=map) + drives

    def drives(self, bus, map="", drives="", **settings):
        """Three drives, units 1 to 3, that the gateway has begun to write to."""
        fed = len(bus.units[1].written(20))
        gateway = self.gateway(self.drive_tables(bus, map, drives), **settings)
        wait_for(lambda: len(bus.units[1].written(20)) > fed, "the watchdog to be fed")
        return gateway

    def send(self, seq, angle, mode="track", sca=1, lasts=60, retain=False):
        setpoint = {
            "seq": seq,
            "angle": angle,
            "mode": mode,
            "issued_at": stamp(),
            "expires_at": stamp(lasts),
        }
        self.client.publish(f"sca/sca-{sca:04}/setpoint", setpoint, retain).wait_for_publish()

    def expect(self, topic, **fields):
        """A message from now on. A number stands for that SCA's telemetry."""
        topic = f"sca/sca-{topic:04}/telemetry" if isinstance(topic, int) else topic
        return self.client.expect(topic, len(self.client.heard), **fields)

    def settle(self, topic=1, count=4):
        """Wait until the gateway has been round a few times, and return what was published meanwhile."""
        since = len(self.client.heard)
        for _ in range(count):
            self.expect(topic)
        return [(topic, payload) for topic, payload, _ in self.client.heard[since:]]


@pytest.fixture
def site(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(uplink, "LISTEN_SECONDS", 0.05)
    with ExitStack() as stack:
        yield Site(stack, broker, tmp_path)
