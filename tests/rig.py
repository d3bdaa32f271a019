"""Real parts for tests: Mosquitto, Sunstep's processes, and an MQTT client that shares no code with Sunstep."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
BIN = Path(sys.executable).parent


def need(program, package):
    """The path of a system program. Without it the test skips, except in CI, where that would hide it."""
    path = shutil.which(program, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/usr/local/sbin"]))
    if path is None:
        advice = f"needs {program}: apt-get install {package} (or your system's equivalent)"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(advice)
    return path


def wait_for(condition, what, seconds=60):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up after {seconds} s waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def stamp(offset=0.0):
    return datetime.fromtimestamp(time.time() + offset, UTC).isoformat()


def sunny_longitude():
    """Where the mean solar time is 10:00 now. On the equator, the sun's angle is then near 60."""
    return round((150 - time.time() % 86400 / 240 + 180) % 360 - 180, 3)


def write_toml(path, **sections):
    tables = (
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        for name, keys in sections.items()
    )
    path.write_text("\n".join(tables))
    return path


def write_config(folder, port, name="sunstep.toml", **sections):
    """A config for the site "test", where it is mid-morning now. `sections` add to it or override it."""
    base = {"site": {"name": "test", "latitude": 0.0, "longitude": sunny_longitude()}, "mqtt": {"port": port}}
    return write_toml(
        folder / name, **{key: base.get(key, {}) | sections.get(key, {}) for key in base | sections}
    )


class Broker:
    """Mosquitto on loopback. `settings` are the lines of its config that follow the listener."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self._program = need("mosquitto", "mosquitto")
        self.port = free_port()
        self.config = folder / f"mosquitto-{self.port}.conf"
        root = "user root\n" if os.geteuid() == 0 else ""
        self.config.write_text(
            f"{root}set_tcp_nodelay true\nmax_queued_messages 20000\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.process = None

    def start(self):
        with self.config.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen([self._program, "-c", self.config], stdout=log, stderr=log)
        wait_for(self._listening, "Mosquitto to listen", 20)
        return self

    def _listening(self):
        assert self.process.poll() is None, self.config.with_suffix(".log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


class Program(subprocess.Popen):
    log = None

    @property
    def output(self):
        return self.log.read_text()


class Programs:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, name, *arguments, **options):
        """In the background, with both output streams in `.output`."""
        log = self.folder / f"{Path(name).name}-{len(self._started)}.log"
        with log.open("w") as stream:
            command = [BIN / name, *map(str, arguments)]
            program = Program(command, cwd=self.folder, stdout=stream, stderr=stream, **options)
        program.log = log
        self._started.append(program)
        return program

    def run(self, name, *arguments, **options):
        command = [BIN / name, *map(str, arguments)]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=400, **options
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self._started:
            program.kill()
            program.wait()
            print(f"--- {program.args}\n{program.output[-5000:]}")  # shown if the test failed


class Client:
    """Records all that is published under the site. Topics are given without `sunstep/<site>/`."""

    def __init__(self, port, site="test", prepare=None):
        self._root = f"sunstep/{site}/"
        self.heard = []  # (topic, payload, message)
        self.on_message = lambda topic, payload: None
        self._ready = threading.Event()
        self.paho = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if prepare:
            prepare(self.paho)
        self.paho.reconnect_delay_set(0.1, 0.2)
        self.paho.on_connect = lambda client, *_: client.subscribe(self._root + "#", qos=1)
        self.paho.on_subscribe = lambda *_: self._ready.set()
        self.paho.on_message = self._record
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        assert self._ready.wait(20), "the test's client could not subscribe"

    def _record(self, _client, _data, message):
        topic = message.topic.removeprefix(self._root)
        try:
            payload = json.loads(message.payload)
        except (ValueError, RecursionError):
            payload = message.payload
        self.heard.append((topic, payload, message))
        self.on_message(topic, payload)

    def publish(self, topic, payload, retain=False):
        body = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        return self.paho.publish(self._root + topic, body, qos=1, retain=retain)

    def on(self, topic, /, since=0, **fields):
        """The payloads heard on `topic` that have these field values."""
        payloads = (payload for heard, payload, _ in self.heard[since:] if heard == topic)
        return [each for each in payloads if all(each.get(key) == value for key, value in fields.items())]

    def expect(self, topic, /, since=0, seconds=60, **fields):
        return wait_for(lambda: self.on(topic, since, **fields), f"{topic} {fields}", seconds)[0]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.paho.disconnect()
        self.paho.loop_stop()
