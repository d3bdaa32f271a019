"""Brokers that differ from a plain Mosquitto: each either works, or is named for what it is."""

import asyncio
import ssl
from contextlib import asynccontextmanager, suppress

import pytest
import trustme
from pydantic import ValidationError
from websockets.asyncio.server import serve as serve_websockets
from websockets.exceptions import ConnectionClosed

from rig import Client, stamp
from sunstep.config.mqtt import Mqtt
from sunstep.service.mqtt import broker as broker_module
from sunstep.service.mqtt.broker import BrokerError, connect, subscribe


async def echo(payload=b"hello", **settings):
    async with asyncio.timeout(30), connect(Mqtt(**settings), "test") as client:
        await subscribe(client, ["topic"])
        client.send("topic", payload)
        return bytes((await anext(client.messages)).payload)


def complaint(**settings):
    with pytest.raises(BrokerError) as raised:
        asyncio.run(echo(**settings))
    return str(raised.value)


def tls_settings(folder):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "broker.pem")
    return f"certfile {folder}/broker.pem\nkeyfile {folder}/broker.pem"


@asynccontextmanager
async def mock_broker(answer):
    """Answers each CONNECT packet with `answer(packet)`, and hangs up. Yields the port."""

    async def serve(reader, writer):
        writer.write(answer(await reader.read(1000)))
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield server.sockets[0].getsockname()[1]


def complaint_of_mock(answer, **settings):
    async def ask():
        async with mock_broker(answer) as port:
            await echo(port=port, **settings)

    with pytest.raises(BrokerError) as raised:
        asyncio.run(ask())
    return str(raised.value)


@asynccontextmanager
async def websocket_listener(broker_port, certificate=None):
    """A WebSocket proxy in front of a broker. Mosquitto 2.0.11's own listener will not start on loopback alone."""

    async def relay(client):
        reader, writer = await asyncio.open_connection("127.0.0.1", broker_port)

        async def downward():
            with suppress(ConnectionClosed):
                while data := await reader.read(4096):
                    await client.send(data)

        task = asyncio.create_task(downward())
        with suppress(ConnectionClosed):
            async for data in client:
                writer.write(data)
        task.cancel()
        writer.close()

    tls = None
    if certificate:
        tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        tls.load_cert_chain(certificate)
    async with serve_websockets(
        relay, "127.0.0.1", 0, ssl=tls, subprotocols=["mqtt"], open_timeout=3
    ) as server:
        yield server.sockets[0].getsockname()[1]


@pytest.mark.parametrize("protocol", ["3.1.1", "5"])
@pytest.mark.parametrize("transport", ["tcp", "websockets"])
@pytest.mark.parametrize("tls", [False, True])
def test_a_large_message_crosses_every_transport(mosquitto, tmp_path, protocol, transport, tls):
    secure, payload = tls_settings(tmp_path), bytes(range(256)) * 2000
    settings = {"protocol": protocol, "transport": transport, "ca_file": tmp_path / "ca.pem" if tls else None}

    async def cross():
        if transport == "tcp":
            return await echo(payload, port=mosquitto(secure if tls else "").port, **settings)
        async with websocket_listener(mosquitto().port, tmp_path / "broker.pem" if tls else None) as port:
            return await echo(payload, port=port, **settings)

    assert asyncio.run(cross()) == payload


def test_a_websocket_listener_and_a_plain_one_are_told_apart(broker, monkeypatch):
    assert 'set mqtt.transport = "tcp"' in complaint(port=broker.port, transport="websockets")
    monkeypatch.setattr(broker_module, "ANSWER_SECONDS", 0.2)  # the listener waits for the rest of a request

    async def speak_plainly():
        async with websocket_listener(broker.port) as port:
            await echo(port=port)

    with pytest.raises(BrokerError, match=r'set mqtt\.transport = "websockets"'):
        asyncio.run(speak_plainly())


def test_tls_is_blamed_when_it_is_the_cause(mosquitto, tmp_path):
    assert "it expects TLS" in complaint(port=mosquitto(tls_settings(tmp_path)).port)
    assert "it does not use TLS" in complaint(port=mosquitto().port, tls=True)


def test_a_wrong_websocket_path_is_named():
    asked = []

    def not_found(request):
        asked.append(request)
        return b"HTTP/1.1 404 Not Found\r\n\r\n" if request.startswith(b"GET") else b""

    assert "mqtt.websocket_path" in complaint_of_mock(not_found, transport="websockets", websocket_path="/ws")
    assert asked[0].startswith(b"GET /ws ")


@pytest.mark.parametrize("refusal", [b"", b"\x20\x02\x00\x01", b"\x20\x03\x00\x84\x00"])
def test_a_broker_of_mqtt_5_alone_is_named_and_the_search_sends_no_password(refusal):
    packets = []

    def only_5(packet):
        packets.append(packet)
        return b"\x20\x03\x00\x87\x00" if b"MQTT\x05" in packet else refusal

    text = complaint_of_mock(only_5, username="plant", password="horse")
    assert 'set mqtt.protocol = "5"' in text
    assert "TLS" not in text
    assert sum(b"horse" in packet for packet in packets) == 1


def test_a_refused_client_id_is_not_blamed_on_the_password():
    text = complaint_of_mock(lambda _: b"\x20\x02\x00\x02", username="plant", password="horse")
    assert "mqtt.client_id" in text
    assert "password" not in text


def test_a_rule_for_client_ids_is_named_and_can_be_met(mosquitto):
    broker = mosquitto("clientid_prefixes plant-")
    assert "set mqtt.client_id" in complaint(port=broker.port)
    assert asyncio.run(echo(port=broker.port, client_id="plant-7")) == b"hello"
    assert asyncio.run(echo(port=broker.port, client_id="plant-8", exact_client_id=True)) == b"hello"
    log = broker.config.with_suffix(".log").read_text()
    assert " as plant-7-test-" in log
    assert " as plant-8 " in log


@pytest.mark.parametrize(
    ("quirk", "settings"),
    [
        ("retain_available false", {}),
        ("retain_available false", {"protocol": 5}),
        ("use_username_as_clientid true", {"username": "controller"}),
        ("", {"exact_client_id": True, "topic_prefix": "plant/solar"}),
    ],
)
def test_the_service_works_on_a_broker_with_a_quirk(mosquitto, running, until, quirk, settings):
    port, root = mosquitto(quirk).port, settings.get("topic_prefix", "sunstep") + "/test"
    status = f"{root}/status".removeprefix("sunstep/test/")  # as the test's client names it

    async def scenario(plant):
        plant.paho.subscribe(f"{root}/#")
        async with running(port, mqtt=settings) as service:
            await until(lambda: plant.on(status, state="online"))
            plant.paho.publish(f"{root}/sca/sca-0001/telemetry", f'{{"time": "{stamp()}", "angle": 80}}')
            plant.paho.publish(f"{root}/weather", f'{{"time": "{stamp()}", "wind_speed": 35}}')
            await until(lambda: any(m.topic == f"{root}/sca/sca-0001/setpoint" for *_, m in plant.heard))
            await until(lambda: plant.on(status, scas_heard=1))
            assert [health.topic for health in service.told] == (["retain"] if "retain" in quirk else [])

    with Client(port, prepare=lambda paho: paho.username_pw_set("test")) as plant:
        asyncio.run(scenario(plant))
    statuses = [payload["state"] for _, payload, message in plant.heard if message.topic == f"{root}/status"]
    assert "offline" not in statuses[:-1]


def test_control_goes_on_without_a_refused_forecast_subscription(refusing_broker, running, until):
    port = refusing_broker("sunstep/test/forecast").port

    async def scenario(plant):
        async with running(port) as service:
            await until(lambda: plant.on("heartbeat"))
            assert list(service.troubles) == ["forecast"]
            assert "refuses a subscription to sunstep/test/forecast" in service.troubles["forecast"]

    with Client(port) as plant:
        asyncio.run(scenario(plant))


@pytest.mark.parametrize(
    "keys",
    [
        {"topic_prefix": ""},
        {"topic_prefix": "a/+"},
        {"topic_prefix": "a/"},
        {"topic_prefix": "$SYS"},
        {"client_id": "a\n"},
        {"protocol": "4"},
        {"websocket_path": "/ws"},
        {"transport": "websockets", "websocket_path": "/a\r\nHost: b"},
    ],
)
def test_a_setting_that_cannot_work_is_refused(keys):
    with pytest.raises(ValidationError, match=list(keys)[-1]):
        Mqtt(**keys)
