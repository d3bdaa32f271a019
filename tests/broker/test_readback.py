"""An ACL that drops messages without a word: the service, `check` and the commands each name it."""

import asyncio
import signal
import time
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest

from rig import Client, stamp, write_config
from sunstep.cli import command
from sunstep.cli.shell import load_plant
from sunstep.config.mqtt import Mqtt
from sunstep.service.mqtt import readback
from sunstep.service.mqtt.access import check_access
from sunstep.service.mqtt.broker import connect, subscribe
from sunstep.service.mqtt.outbox import Outbox, Outgoing, Priority
from sunstep.service.mqtt.topics import Topics

WRITES = {
    "claim": "claim",
    "heartbeat": "heartbeat/#",
    "setpoint": "sca/+/setpoint",
    "status": "status/#",
    "handover": "standby/#",
}


def acl_without(*kinds):
    allowed = (f"topic write sunstep/+/{topic}" for kind, topic in WRITES.items() if kind not in kinds)
    return "\n".join(["topic read #", *allowed])


def watcher(broker):
    return Client(broker.port, prepare=lambda paho: paho.username_pw_set("test"))


def mend(broker, folder):
    (folder / "acl").write_text("topic readwrite #\nuser test\ntopic readwrite #\n")
    broker.process.send_signal(signal.SIGHUP)


class Publisher:
    """Publishes on the given topics over and over, through an outbox and a read-back, for a field of 1,000."""

    def __init__(self, folder, broker, **mqtt):
        self.topics = Topics(load_plant(write_config(folder, broker.port))[0])
        self.settings, self.troubles, self.told = Mqtt(port=broker.port, **mqtt), {}, []
        self.sent = self.heard = 0
        self._readback = readback.ReadBack(self._tell)

    def _tell(self, kind, trouble):
        self.told.append(kind)
        self.troubles = {kind: text for kind, text in (self.troubles | {kind: trouble}).items() if text}

    def _hear(self, message):
        self.heard += 1
        self._readback.heard(message.topic.value, message.payload)

    def every_kind(self):
        topics = self.topics
        return [
            topics.heartbeat,
            topics.status,
            topics.setpoint("0"),
            f"{topics.handover}/holds",
        ]

    async def run(self, on, scenario):
        outbox = Outbox()

        async def publish():
            while True:
                for topic in on:
                    self.sent += 1
                    outbox.put(Priority.CONTROL, Outgoing(topic, f"message {self.sent}".__str__))
                await outbox.drained.wait()
                await asyncio.sleep(0.1)

        async with (
            connect(self.settings, "test", on_message=self._hear) as client,
            asyncio.TaskGroup() as group,
        ):
            await subscribe(client, [f"{self.topics.handover}/+"])
            await self._readback.begin(client, self.topics, [str(n) for n in range(1000)], handover=True)
            jobs = [publish(), outbox.work(client, self._readback.sent), self._readback.watch(client, None)]
            tasks = [group.create_task(job) for job in jobs]
            await scenario()
            for task in tasks:
                task.cancel()


@pytest.mark.parametrize("kind", ["heartbeat", "setpoint", "status", "handover"])
def test_a_dropped_kind_is_named_alone_and_cleared_when_the_acl_is_mended(mosquitto, tmp_path, until, kind):
    broker = mosquitto(acl=acl_without(kind))
    publisher = Publisher(tmp_path, broker)

    async def scenario():
        trouble = (await until(lambda: publisher.troubles))[kind]
        assert "write it" in trouble
        assert "read it" in trouble
        mend(broker, tmp_path)
        await until(lambda: not publisher.troubles)

    asyncio.run(publisher.run(publisher.every_kind(), scenario))
    assert publisher.told == [kind, kind]


def test_mqtt_5_is_sure_of_the_cause_even_for_an_sca_outside_the_sample(mosquitto, tmp_path, until):
    publisher = Publisher(tmp_path, mosquitto(acl=acl_without("setpoint")), protocol="5")
    asyncio.run(publisher.run([publisher.topics.setpoint("7")], lambda: until(lambda: publisher.troubles)))
    assert "refuses sunstep/test/sca/7/setpoint (not authorized)" in publisher.troubles["setpoint"]


def test_another_controllers_heartbeats_do_not_pass_for_ours(mosquitto, tmp_path, until):
    broker = mosquitto(acl=acl_without("heartbeat"))
    publisher = Publisher(tmp_path, broker)
    with watcher(broker) as rival:

        def troubled():
            rival.publish("heartbeat", "the rival's")
            return publisher.troubles

        asyncio.run(publisher.run([publisher.topics.heartbeat], lambda: until(troubled)))
    assert publisher.heard > 0


def test_a_stall_on_either_side_raises_nothing_and_little_is_read_back(mosquitto, tmp_path, until):
    broker = mosquitto()
    publisher = Publisher(tmp_path, broker)
    stall = 3 * readback.PATIENCE_ROUNDS * readback.ROUND_SECONDS

    async def scenario():
        await until(lambda: publisher.heard)
        broker.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(stall)
        broker.process.send_signal(signal.SIGCONT)
        time.sleep(stall)  # noqa: ASYNC251
        await until(lambda: publisher.sent >= 5000)

    asyncio.run(publisher.run([publisher.topics.setpoint(str(n)) for n in range(1000)], scenario))
    assert publisher.told == []
    assert publisher.heard < publisher.sent / 20


def test_the_service_is_told_of_dropped_heartbeats_and_setpoints(mosquitto, running, until):
    broker = mosquitto(acl=acl_without("heartbeat", "setpoint"))

    async def scenario(plant):
        async with running(broker.port) as service:
            await until(lambda: plant.on("status", state="online"))
            plant.publish("sca/sca-0001/telemetry", {"time": stamp(), "angle": 80})
            plant.publish("weather", {"time": stamp(), "wind_speed": 35})
            await until(lambda: service.troubles.keys() == {"heartbeat", "setpoint"})

    with watcher(broker) as plant:
        asyncio.run(scenario(plant))


def test_a_controller_whose_claim_is_dropped_names_it_and_does_not_act(mosquitto, running, until):
    broker = mosquitto(acl=acl_without("claim"))

    async def scenario(plant):
        async with running(broker.port):
            await until(lambda: any("claim" in str(s.get("alarms")) for s in plant.on("standby/status")))

    with watcher(broker) as plant:
        asyncio.run(scenario(plant))
    assert plant.on("heartbeat") == []


def test_a_shadow_controller_answers_a_command_given_with_its_config(
    broker, running, until, sunstep, tmp_path
):
    async def scenario(plant):
        async with running(broker.port, control={"shadow": True}):
            await until(lambda: plant.on("shadow/status"))
            return await asyncio.to_thread(sunstep, "command", "stow", "-c", tmp_path / "sunstep.toml")

    with Client(broker.port) as plant:
        assert "accepted: stow" in asyncio.run(scenario(plant)).text
    assert plant.on("command") == []


def verdicts(folder, broker, **sections):
    found = asyncio.run(check_access(*load_plant(write_config(folder, broker.port, **sections))))
    return {verdict.topic: verdict.text for verdict in found if not verdict.ok}


@pytest.mark.parametrize("kind", WRITES)
def test_check_names_the_kind_that_is_dropped_and_reaches_no_drive(mosquitto, tmp_path, kind):
    broker = mosquitto(acl=acl_without(kind))
    with watcher(broker) as plant:
        problems = verdicts(tmp_path, broker)
        plant.publish("end", {})
        plant.expect("end")
    assert list(problems) == [kind]
    assert "no login write sunstep/test/" in problems[kind]
    assert {topic for topic, *_ in plant.heard if "/-check" not in topic} <= {"claim", "end"}
    assert plant.on("claim") == plant.on("claim", scas=[])


def test_check_passes_an_acl_without_wildcards_and_tells_reading_from_writing(mosquitto, tmp_path):
    topics = ["claim", "status", "sca/sca-0001/setpoint", "standby/handover/-all/+"]
    acl = "".join(f"topic readwrite sunstep/test/{topic}\n" for topic in topics)
    problems = verdicts(tmp_path, mosquitto(acl=acl + "topic write sunstep/test/heartbeat"))
    assert list(problems) == ["heartbeat"]
    assert "read sunstep/test/heartbeat back" in problems["heartbeat"]


def test_check_notes_a_broker_that_retains_nothing(mosquitto, tmp_path):
    assert list(verdicts(tmp_path, mosquitto("retain_available false"))) == ["retain"]


@pytest.fixture
def forecast(tmp_path):
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    times = [(hour + timedelta(hours=n)).isoformat() for n in range(4)]
    rows = [f"{start},{end},500" for start, end in pairwise(times)]
    (tmp_path / "dni.csv").write_text("\n".join(["start,end,dni", *rows]))
    return tmp_path / "dni.csv"


@pytest.mark.parametrize(
    ("settings", "acl", "arrives", "words"),
    [
        ("", "topic readwrite #", True, "published"),
        ("", "topic write #", True, "published"),
        ("", "topic read #", False, "dropped the forecast"),
        ("", "", False, "dropped the forecast"),
        ("message_size_limit 20", "topic readwrite #", False, "bytes"),
        ("retain_available false", "topic readwrite #", True, "retains no messages"),
    ],
)
def test_forecast_publish_succeeds_only_if_it_arrives(
    mosquitto, sunstep, forecast, tmp_path, settings, acl, arrives, words
):
    broker = mosquitto(settings, acl)
    with watcher(broker) as plant:
        result = sunstep("forecast", "publish", forecast, "-c", write_config(tmp_path, broker.port))
        plant.publish("end", {})
        plant.expect("end")
    assert (result.code == 0, bool(plant.on("forecast"))) == (arrives, arrives), result.text
    assert words in result.text


def test_nothing_sent_with_a_shadow_config_reaches_the_live_field(
    mosquitto, sunstep, forecast, tmp_path, monkeypatch
):
    monkeypatch.setattr(command, "WAIT_SECONDS", 0.1)
    broker = mosquitto()
    config = write_config(tmp_path, broker.port, control={"shadow": True})
    with Client(broker.port) as plant:
        result = sunstep("command", "auto", "-c", config)
        assert sunstep("forecast", "publish", forecast, "-c", config).code == 0
        plant.expect("shadow/forecast")
    assert result.code == 1
    assert "not sent to the live field" in result.text
    assert {topic for topic, *_ in plant.heard} == {"shadow/command", "shadow/forecast"}


@pytest.mark.parametrize(
    ("acl", "protocol", "words"),
    [
        ("topic readwrite #", "3.1.1", "may still have been obeyed"),
        ("topic read #", "3.1.1", "may have dropped the command"),
        ("topic read #", "5", "not sent: the broker refuses the command"),
    ],
)
def test_an_unanswered_command_says_what_may_have_happened(
    mosquitto, sunstep, tmp_path, monkeypatch, acl, protocol, words
):
    monkeypatch.setattr(command, "WAIT_SECONDS", 0.2)
    config = write_config(tmp_path, mosquitto(acl=acl).port, mqtt={"protocol": protocol})
    result = sunstep("command", "stow", "-c", config)
    assert result.code == 1
    assert words in result.text


@pytest.mark.parametrize("spelling", ["reset_pointing", "reset-pointing"])
def test_reset_pointing_has_two_spellings(mosquitto, sunstep, tmp_path, spelling):
    broker = mosquitto()
    with Client(broker.port) as controller:

        def answer(topic, payload):
            if topic == "command":
                controller.publish("command/reply", {"id": payload["id"], "ok": True, "error": None})

        controller.on_message = answer
        assert sunstep("command", spelling, "-c", write_config(tmp_path, broker.port)).code == 0
        assert controller.on("command", mode="reset_pointing")
