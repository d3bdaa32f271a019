"""The service's order of work, from bytes to bytes, with no broker and no event loop."""

import json
import random
from datetime import UTC, datetime

import pytest

from sunstep.control.controller import Controller
from sunstep.control.events import Link
from sunstep.control.memory import Memory
from sunstep.control.snapshot import take_snapshot
from sunstep.physics.field_file import load_field
from sunstep.planning.request import solve_all
from sunstep.service.http import views
from sunstep.service.mqtt.reports import plan_of, status_of
from sunstep.service.pipeline import Pipeline
from world import at, make_config

ROOT = "sunstep/graz/"
CALM = {"dni": 800, "wind_speed": 3}
FLOWING = {"flow_ok": True, "over_temperature": False}


class Service:
    def __init__(self, **sections):
        config, self.now = make_config(**sections), at("09:00")
        self.controller = Controller(config, load_field(config), Memory(), self.now, "a")
        self.pipeline = Pipeline(self.controller, lambda: self.now, self, lambda: self.now)
        self.published, self.stored, self._solves = [], Memory(), []
        self.pipeline.handle(Link(up=True))
        self.run(3)

    def submit(self, request):
        self._solves.append(request)

    def stamped(self, fields, lead=0):
        return {"time": datetime.fromtimestamp(self.now + lead, UTC).isoformat()} | fields

    def send(self, topic, payload, retained=False):
        body = payload if isinstance(payload, bytes) else json.dumps(self.stamped(payload)).encode()
        self.pipeline.receive(ROOT + topic, body, retained)

    def publish(self):
        while outgoing := self.pipeline.outbox.take():
            if (message := outgoing.write()) is not None:
                text = message if isinstance(message, str) else message.encode()
                self.published.append((outgoing.topic.removeprefix(ROOT), json.loads(text)))
                self.pipeline.receive(outgoing.topic, text.encode(), False)

    def store(self):
        if batch := self.pipeline.writes.begin():
            self.stored.update(batch[0])
            self.pipeline.writes.finish(True, None)

    def settle(self):
        while self.pipeline.tick_if_due() or self._solves:
            while self._solves:
                self.pipeline.handle(solve_all(self._solves.pop()))
        self.store()
        self.publish()

    def run(self, seconds):
        """With a healthy mast, interlock and drives."""
        for _ in range(seconds):
            self.send("weather", CALM)
            self.send("interlock", FLOWING)
            for id in self.controller.scas:
                self.send(f"sca/{id}/telemetry", {"angle": 56.4})
            self.settle()
            self.now += 1

    def on(self, topic):
        return [payload for heard, payload in self.published if heard == topic]

    def status(self):
        return status_of(take_snapshot(self.controller, self.now))


def test_a_command_is_stored_then_handed_over_then_answered_but_a_wind_stow_waits_for_nothing():
    service = Service(field={"scas": 2})
    service.published.clear()
    service.send("command", {"id": "x", "mode": "lockout", "scas": ["sca-0001"]})
    service.send("weather", {"wind_speed": 30})
    service.pipeline.tick_if_due()
    service.publish()
    assert [topic for topic, _ in service.published if topic not in ("heartbeat", "claim")] == [
        "sca/sca-0002/setpoint"
    ]
    service.store()
    assert service.stored.holds.scas["sca-0001"].locked_out
    service.publish()
    topics = [topic for topic, _ in service.published]
    assert topics.index("standby/handover/-all/holds") < topics.index("command/reply")


def test_a_setpoint_that_waits_for_the_disk_is_withdrawn_by_a_lockout():
    service = Service()
    service.send("command", {"id": "x", "mode": "manual", "angle": 90})
    service.pipeline.tick_if_due()
    service.send("command", {"id": "y", "mode": "lockout"})
    service.store()
    service.publish()
    assert [reply["ok"] for reply in service.on("command/reply")] == [True, True]
    assert service.on("sca/sca-0001/setpoint") == []


def test_noise_crowds_out_neither_the_report_nor_the_alarm_of_a_trip_for_an_unknown_loop():
    service = Service()
    for topic in ("sca/sca-0001/telemetry", "interlock") * 200:
        service.send(topic, b"noise")
    service.send("interlock", {"loop": 99, "flow_ok": False, "over_temperature": False})
    service.send("interlock", b"noise")
    service.settle()
    assert "no loop '99'" in service.on("rejected")[-1]["reason"]
    assert len(service.on("rejected")) < 150
    status = service.status()
    assert status.refused == {"telemetry": 200, "interlock": 202}
    assert ["no loop '99'" in alarm.text for alarm in status.alarms if alarm.kind == "hazard_refused"] == [
        True
    ]
    service.run(361)
    assert [alarm.kind for alarm in service.status().alarms if "refused" in alarm.kind] == []


def test_every_report_can_be_written_between_any_two_events_of_a_large_field(monkeypatch):
    monkeypatch.setattr("sunstep.control.dispatch.MOST_PER_TICK", 7)
    service = Service(field={"scas": 40})
    for number in range(12):
        order = {"mode": "auto"} if number % 2 else {"mode": "manual", "angle": 90}
        service.send("command", {"id": str(number)} | order)
        for _ in range(number // 2 + 1):
            field = take_snapshot(service.controller, service.now)
            service.pipeline.tick_if_due()
            reasons = {plan_of(field, field.sca(index)).reason for index in range(40)}
            assert not any(" 0°" in reason for reason in reasons)
            assert sum(status_of(field).modes.values()) == 40
            assert " 0°".encode() not in b"".join(views.field_view(field))


def test_a_fault_of_ours_with_one_sca_keeps_no_other_from_its_stow(monkeypatch):
    service = Service(field={"scas": 3})
    monkeypatch.setattr(service.controller.scas["sca-0002"].drive, "give", lambda _: 1 / 0)
    service.send("weather", {"wind_speed": 30})
    service.settle()
    assert [len(service.on(f"sca/sca-000{n}/setpoint")) for n in (1, 2, 3)] == [1, 0, 1]
    assert "internal" in {alarm.kind for alarm in service.status().alarms}


JUNK = [
    None,
    True,
    -1,
    2**53 - 1,
    2**64,
    1e308,
    float("nan"),
    float("inf"),
    "",
    "x",
    "\0",
    [],
    {},
    [[]],
    {"a": 1},
]


def mutated(dice, fields, spare=()):
    """A message with one or two of its values, at any depth, replaced by junk or left out."""
    fields = json.loads(json.dumps(fields))
    for _ in range(dice.choice((1, 1, 2))):
        node = fields
        while keys := [
            key for key in (node if isinstance(node, dict) else range(len(node))) if key not in spare
        ]:
            key = dice.choice(keys)
            if isinstance(node[key], dict | list) and node[key] and dice.random() < 0.8:
                node = node[key]
            elif dice.random() < 0.8:
                node[key] = json.loads(json.dumps(dice.choice(JUNK)))
                break
            else:
                del node[key]
                break
    return json.dumps(fields).encode() + dice.choice((b"", b"", b"\0", b"\n"))


def noise(dice, service):
    """A topic and payload that may be anything but a sound interlock or wind reading."""
    forecast = {"issued_at": service.stamped({})["time"], "step_seconds": 900, "dni": [800, 700]}
    messages = {
        "sca/sca-0001/telemetry": service.stamped(
            {"angle": 56.4, "seq": 5, "moving": False, "temperature": 300}
        ),
        "fluid": service.stamped({"loop": 1, "flow": 7, "inlet_temperature": 293}),
        "forecast": forecast | {"start": forecast["issued_at"]},
        "command": service.stamped({"id": str(dice.random()), "mode": "band", "power_max": 900}),
        "claim": {"instance": "b", "active_since": None, "scas": ["sca-0001"], "standby": True},
    } | {topic: each | {"instance": "b"} for topic, each in service.published if "handover" in topic}
    topic = dice.choice(sorted(messages))
    if dice.random() < 0.2:
        return dice.choice((topic, "weather", "interlock")), dice.randbytes(dice.randrange(40))
    return topic, mutated(dice, messages[topic])


@pytest.mark.parametrize("seed", range(40))
def test_among_arbitrary_messages_every_readable_hazard_is_obeyed_and_no_invalid_one_clears_it(seed):
    dice = random.Random(seed)
    service = Service(field={"scas": 2}, safety={"wind_hold_seconds": 0, "interlock_hold_seconds": 0})
    topic, key, bad, good, cause = dice.choice(
        [
            ("weather", "wind_speed", 35, CALM, "wind"),
            ("weather", "wind_gust", "35", CALM, "wind"),
            ("interlock", "flow_ok", 0, FLOWING, "no_flow"),
            ("interlock", "over_temperature", True, FLOWING, "over_temperature"),
        ]
    )
    for _ in range(20):
        service.send(*noise(dice, service), retained=dice.random() < 0.2)
        service.settle()
    service.send(topic, mutated(dice, service.stamped(good | {key: bad}, dice.choice((0, -999, 999))), [key]))
    for _ in range(20):
        service.settle()
        assert cause in service.controller.hazards.causes_in("1")
        assert service.on("sca/sca-0002/setpoint")[-1]["mode"] in ("stow", "defocus")
        service.now += 1
        service.send(*noise(dice, service))
        spoiled = dice.choice(
            [{"time": "x"}, {"time": None}, {key: "x"}, service.stamped({}, dice.choice((-999, 999)))]
        )
        service.send(topic, json.dumps(service.stamped(good) | spoiled).encode())
    status = service.status()
    assert not any("Sunstep failed" in each["reason"] for each in service.on("rejected"))
    assert "internal" not in {alarm.kind for alarm in status.alarms}
