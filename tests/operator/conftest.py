"""A real service with an HTTP port, and a hand-fed plant around it."""

import http.client
import json
import threading
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import pytest

from rig import Broker, Client, Programs, free_port, stamp, wait_for, write_config

MARKUP = '<img src=x onerror="window.ran=1">[bold]E7[/bold]'
TABLE = "id,loop\na1,<b>west</b>\na2,<b>west</b>\nb1,east\nb2,east\n"


class Site:
    """A config with an HTTP port, and a client for that port."""

    def __init__(self, folder, broker, **sections):
        self.broker, self.port = broker, free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.config = write_config(folder, broker.port, http={"port": self.port}, **sections)

    def get(self, path, method="GET"):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method, path)
            response = connection.getresponse()
            return SimpleNamespace(
                code=response.status, text=response.read().decode(), headers=response.headers
            )
        finally:
            connection.close()

    def json(self, path):
        return json.loads(self.get(path).text)

    def await_health(self, code, text=""):
        def reached():
            with suppress(ConnectionError):
                answer = self.get("/healthz")
                return answer.code == code and text in answer.text

        wait_for(reached, f"/healthz to answer {code} {text}", 120)


@contextmanager
def repeating(publish):
    """Calls `publish` five times a second."""
    done = threading.Event()

    def repeat():
        while not done.wait(0.2):
            publish()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@pytest.fixture
def keep_publishing():
    with ExitStack() as stack:
        yield lambda publish: stack.enter_context(repeating(publish))


@pytest.fixture
def new_site(tmp_path, broker):
    return lambda **sections: Site(tmp_path, broker, **sections)


@pytest.fixture(scope="session")
def running(tmp_path_factory):
    """Four SCAs in a 27 m/s wind: three lie stowed, and a2 reports a fault that looks like markup."""
    folder = tmp_path_factory.mktemp("running")
    (folder / "scas.csv").write_text(TABLE)
    with Broker(folder) as broker, Programs(folder) as programs, Client(broker.start().port) as client:
        site = Site(folder, broker, field={"scas": "scas.csv"})
        site.client, site.fault = client, MARKUP
        site.service = programs.start("sunstep", "run")

        def report():
            client.publish("weather", {"time": stamp(), "dni": 640, "wind_speed": 27})
            client.publish("interlock", {"time": stamp(), "flow_ok": True, "over_temperature": False})
            for id in ("a1", "a2", "b1", "b2"):
                fault = MARKUP if id == "a2" else None
                client.publish(f"sca/{id}/telemetry", {"time": stamp(), "angle": -20, "fault": fault})

        forecast = {"issued_at": stamp(-1800), "start": stamp(-1800), "step_seconds": 60, "dni": [500] * 180}
        client.publish("forecast", forecast, retain=True)
        with repeating(report):
            client.expect("sca/b1/plan", seconds=120, reason="stowed: wind 27 m/s")
            client.expect("status", since=len(client.heard), alarm_count=2, scas_heard=4)
            yield site
