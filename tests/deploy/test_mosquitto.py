"""The shipped Mosquitto config and ACL, with only their paths, port and bind address changed."""

import os
import shutil
import socket
import ssl
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import paho.mqtt.client as mqtt
import pytest
import trustme

from rig import ROOT, Broker, Client, need, stamp, sunny_longitude, wait_for
from sunstep.service.mqtt.inbox import LIMITS

CONTROLS = ["heartbeat", "heartbeat/north", "sca/sca-0001/setpoint", "sca/sca-0002/setpoint"]
REPORTS = ["status", "status/north", "sca/sca-0001/plan", "command/reply", "rejected", "claim"]
STANDBY = ["standby/status", "standby/status/north", "standby/rejected", "standby/handover/-all/holds"]
SHADOW = ["shadow/status", "shadow/heartbeat/north", "shadow/sca/sca-0001/setpoint", "shadow/command/reply"]
TELEMETRY = ["sca/sca-0001/telemetry", "sca/sca-0002/telemetry"]
READINGS = ["weather", "interlock", "fluid"]
FORECASTS = ["forecast", "shadow/forecast"]
INPUTS = [*READINGS, *FORECASTS, "command", "shadow/command", "clock"]
TOPICS = CONTROLS + REPORTS + STANDBY + SHADOW + TELEMETRY + INPUTS
WRITES = {
    "controller": CONTROLS + REPORTS + STANDBY,
    "shadow": [*SHADOW, "shadow/forecast", "shadow/command"],
    "operator": ["command", "shadow/command"],
    "forecast": FORECASTS,
    "weather": ["weather"],
    "interlock": ["interlock"],
    "fluid": ["fluid"],
    "gateway": TELEMETRY + READINGS,
    "gateway-read-only": TELEMETRY + READINGS,
    "sca-0001": ["sca/sca-0001/telemetry"],
}


class Shipped(Broker):
    def __init__(self, folder):
        super().__init__(folder)
        (folder / "certs").mkdir()
        authority = trustme.CA()
        certificate = authority.issue_cert("127.0.0.1")
        self.ca_file = folder / "ca.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        certificate.cert_chain_pems[0].write_to_path(folder / "certs/broker.pem")
        certificate.private_key_pem.write_to_path(folder / "certs/broker.key")
        shutil.copy(ROOT / "deploy/mosquitto/acl", folder)
        (folder / "passwords").write_text("".join(f"{user}:{user}-secret\n" for user in WRITES))
        subprocess.run([need("mosquitto_passwd", "mosquitto"), "-U", folder / "passwords"], check=True)
        text = (ROOT / "deploy/mosquitto/mosquitto.conf").read_text()
        assert text.count("\nlistener ") == text.count("\nlistener 8883\n") == 1
        text = text.replace("listener 8883", f"listener {self.port} 127.0.0.1")
        self.config.write_text(text.replace("/etc/mosquitto", str(folder)))
        for path in (folder, *folder.rglob("*")):
            path.chmod(0o755)  # started by root, Mosquitto becomes another user before it reads them

    def login(self, user):
        def prepare(paho):
            paho.tls_set(str(self.ca_file))
            paho.username_pw_set(user, f"{user}-secret")

        return Client(self.port, prepare=prepare)


@pytest.fixture
def broker():
    with tempfile.TemporaryDirectory() as folder, Shipped(Path(folder)) as mosquitto:
        yield mosquitto.start()


def test_each_role_writes_and_reads_only_its_own_topics(broker):
    with ExitStack() as stack:
        clients = {user: stack.enter_context(broker.login(user)) for user in WRITES}
        for user, client in clients.items():
            for topic in TOPICS:
                client.publish(topic, {"by": user}).wait_for_publish(20)
        clients["controller"].publish("heartbeat", {"by": "the last"})  # which every login may read
        for client in clients.values():
            client.expect("heartbeat", by="the last")

    watcher = clients["operator"]
    assert {user: [topic for topic in TOPICS if watcher.on(topic, by=user)] for user in WRITES} == WRITES
    reads = {user: {topic for topic, *_ in client.heard} for user, client in clients.items()}
    assert reads["sca-0001"] == {"heartbeat", "heartbeat/north", "sca/sca-0001/setpoint"}
    assert reads["gateway"] == {*CONTROLS, "rejected"}
    assert reads["forecast"] == {"heartbeat", "heartbeat/north", "rejected", *FORECASTS}
    for sender in (*READINGS, "gateway-read-only"):
        assert reads[sender] == {"heartbeat", "heartbeat/north", "rejected"}
    assert reads["controller"] == reads["shadow"] == set(TOPICS) - {"clock"}


@pytest.mark.parametrize("login", [None, ("controller", "wrong")])
def test_nobody_gets_in_without_a_password(broker, login):
    answers = []
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    client.tls_set(str(broker.ca_file))
    if login:
        client.username_pw_set(*login)
    client.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(str(reason))
    client.connect("127.0.0.1", broker.port)
    wait_for(lambda: (client.loop(0.1), answers)[1], "the broker's answer")
    assert answers == ["Not authorized"]


def test_nobody_gets_in_without_tls(broker):
    with socket.create_connection(("127.0.0.1", broker.port)) as plain:
        context = ssl.create_default_context(cafile=broker.ca_file)
        with context.wrap_socket(plain, server_hostname="127.0.0.1") as secure:
            assert secure.version() in ("TLSv1.2", "TLSv1.3")
    login = ["-u", "operator", "-P", "operator-secret", "-t", "sunstep/test/command", "-m", "{}", "-q", "1"]
    command = [need("mosquitto_pub", "mosquitto-clients"), "-h", "127.0.0.1", "-p", str(broker.port), *login]
    assert subprocess.run(command, capture_output=True, timeout=30).returncode != 0
    assert subprocess.run([*command, "--cafile", broker.ca_file], timeout=30).returncode == 0


def test_the_largest_input_passes_and_a_larger_one_does_not(broker):
    largest = max(limit.size for limit in LIMITS.values())
    with broker.login("controller") as sender, broker.login("operator") as watcher:
        sender.publish("claim", b"x" * largest)
        assert len(watcher.expect("claim")) == largest
        sender.publish("claim", b"x" * 2 * largest)
        wait_for(lambda: "oversize packet" in broker.config.with_suffix(".log").read_text(), "the refusal")
        assert len(watcher.on("claim")) == 1


def test_a_gateway_that_falls_behind_loses_no_setpoint_of_a_large_field(broker):
    with broker.login("controller") as sender, broker.login("gateway") as gateway:
        gateway.paho.loop_stop()
        for sent in [sender.publish(f"sca/{number}/setpoint", {}) for number in range(3232)]:
            sent.wait_for_publish(60)
        gateway.paho.loop_start()
        wait_for(lambda: len(gateway.heard) == 3232, "every setpoint")


def test_the_service_tracks_through_it_and_only_the_operator_commands(broker, programs, tmp_path):
    config = (ROOT / "deploy/sunstep.toml").read_text()
    for shipped, ours in {
        '"graz"': '"test"',
        "47.0472": "0",
        "15.43643": str(sunny_longitude()),
        '"broker"': '"127.0.0.1"',
        "8883": str(broker.port),
        "/var/lib/sunstep": "state",
    }.items():
        assert shipped in config
        config = config.replace(shipped, ours)
    (tmp_path / "sunstep.toml").write_text(config)
    shutil.copy(broker.ca_file, tmp_path)

    def login(user):
        return os.environ | {"SUNSTEP_MQTT__USERNAME": user, "SUNSTEP_MQTT__PASSWORD": f"{user}-secret"}

    (tmp_path / "mqtt-password").write_text("controller-secret\n")
    programs.start("sunstep", "run", env=os.environ | {"SUNSTEP_MQTT__PASSWORD_FILE": "mqtt-password"})
    drive = (
        "--site",
        "test",
        "--sca",
        "sca-0001",
        "--port",
        broker.port,
        "--ca-file",
        "ca.pem",
        "--slew-rate",
        50,
    )
    programs.start(
        "python", ROOT / "examples/actuator.py", *drive, env=os.environ | {"MQTT_PASSWORD": "sca-0001-secret"}
    )
    with ExitStack() as stack:
        operator, weather, interlock, feed = (
            stack.enter_context(broker.login(user))
            for user in ("operator", "weather", "interlock", "forecast")
        )
        operator.expect("status", scas_heard=1)
        feed.publish("command", {"id": "feed", "time": stamp(), "mode": "lockout"}).wait_for_publish(20)
        weather.publish("weather", {"time": stamp(), "dni": 800, "wind_speed": 2})
        interlock.publish("interlock", {"time": stamp(), "flow_ok": True, "over_temperature": False})
        order = operator.expect("sca/sca-0001/setpoint", mode="track")
        assert order["angle"] == pytest.approx(60, abs=6)
        operator.expect("sca/sca-0001/telemetry", seq=order["seq"], moving=False)

        assert programs.run("sunstep", "command", "stow", env=login("operator")).returncode == 0
        operator.expect("sca/sca-0001/setpoint", mode="stow")
        assert not operator.on("command/reply", id="feed")
