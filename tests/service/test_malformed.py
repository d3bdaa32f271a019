"""No malformed message stops the service, and none moves an SCA except to safety."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig import stamp
from senders import TIME, Plant
from sunstep.service.mqtt.inbox import LIMITS
from sunstep.times import iso
from world import Morning

# Each would move an SCA, or change its plan, if it were taken.
ALARMING = {
    "weather": lambda time: {"time": time, "dni": 0, "wind_speed": 40},
    "interlock": lambda time: {"time": time, "flow_ok": False, "over_temperature": True, "loop": "1"},
    "command": lambda time: {"id": "x", "time": time, "mode": "manual", "angle": 100, "scas": ["sca-0001"]},
    "sca/sca-0001/telemetry": lambda time: {"time": time, "angle": 5, "seq": 3, "moving": False},
    "forecast": lambda time: {"issued_at": time, "start": time, "step_seconds": 600, "dni": [0, 0]},
    "claim": lambda time: {"instance": "x", "active_since": time, "scas": ["sca-0001"]},
}
STRICT = ("command", "forecast", "claim")
NEVER_VALID = ["NaN", "Infinity", "-Infinity", "1e999", "{}", "[[1]]", "[NaN]", "[" * 5000 + "]" * 5000]
NOT_A_NUMBER = ['"40"', "true", "9" * 400]
NOT_A_TIME = [
    '"2017-08-15T09:00:10"',
    '"2017-08-15"',
    "1502787610",
    '"1502787610"',
    "null",
    '"9999-12-31T23:59:59Z"',
]


def spoiled(time):
    """Each strict topic's message with one field spoiled in each way, then some that are no such message at all."""
    for topic in STRICT:
        good = ALARMING[topic](time)
        for key, value in good.items():
            extra = NOT_A_TIME if value == time else NOT_A_NUMBER if type(value) is int else []
            for bad in NEVER_VALID + extra:
                if (key, bad) != ("active_since", "null"):
                    yield topic, json.dumps(good | {key: "@"}).replace('"@"', bad).encode()
        text = json.dumps(good).encode()
        for bad in (
            b" ",
            b"null",
            b"[]",
            b"{}",
            b"\xff\xfe",
            text[:-1],
            b'{"a":' * 20_000,
            text + b" " * 2_200_000,
        ):
            yield topic, bad


def test_every_spoiled_message_is_refused_though_the_whole_one_is_taken():
    for topic, make in ALARMING.items():
        assert Plant().trusted(f"sunstep/graz/{topic}", make(TIME))
    for topic, payload in spoiled(TIME):
        [read] = Plant().send(f"sunstep/graz/{topic}", payload)
        assert (read.event, bool(read.refusal)) == (None, True), payload[:200]


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | st.just(iso(Morning.START + 5)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=6,
)


@pytest.mark.parametrize("topic", ALARMING)
@settings(max_examples=30)
@given(data=st.data())
def test_any_value_in_any_field_is_either_refused_or_survived(topic, data):
    good = ALARMING[topic](iso(Morning.START + 5))
    changed = data.draw(
        st.dictionaries(st.sampled_from([*good, "fault", "dni10", "power_max"]), JSON, max_size=2)
    )
    payload = data.draw(st.just(json.dumps(good | changed).encode()) | st.binary(max_size=30))
    events = Plant().events(f"sunstep/graz/{topic}", payload, now=Morning.START + 5)
    if not events:
        return
    run = Morning()
    run.until(5)
    for event in events:
        run.offer(event)
    assert all(-20 <= setpoint.angle <= 180 for setpoint in run.until(20))
    assert "solver" not in run.alarms()


def test_a_flood_of_forecasts_is_refused_but_readings_never_are():
    plant = Plant()

    def refusals(topic):
        return [plant.send(f"sunstep/graz/{topic}", ALARMING[topic](TIME))[0].refusal for _ in range(60)]

    assert refusals("weather") == [None] * 60
    assert (
        refusals("forecast")
        == [None] * 50 + ["more than 10 messages a second, or 640 KiB, on this topic"] * 10
    )


def test_the_running_service_answers_on_rejected_at_a_limited_rate_and_carries_on(broker, yard, serve):
    service = serve(broker.port, field={"scas": 1})
    yard.setpoint(mode="track")
    assert yard.command("hold", "manual", angle=20)["ok"]
    yard.setpoint(mode="manual")
    mark = len(yard.heard)
    yard.publish("sca/stranger/telemetry", {"time": stamp(), "angle": 5})
    assert (
        "not in the field" in yard.expect("rejected", topic="sunstep/test/sca/stranger/telemetry")["reason"]
    )
    yard.publish("weather", {"time": "2026-01-01T12:00:00", "wind_speed": 4})
    assert "no offset" in yard.expect("rejected", topic="sunstep/test/weather")["reason"]

    messages = list(spoiled(stamp()))
    for topic, payload in messages:
        yard.publish(topic, payload)
    assert yard.command("after", "unlock")["ok"]
    assert service.poll() is None
    assert yard.on("sca/sca-0001/setpoint", mark) == []
    assert 10 < len(yard.on("rejected")) < len(messages)
    yard.publish("weather", b'{"dni": NaN, "wind_speed": "35", "ti')
    yard.setpoint(mark, mode="stow")


def test_long_forecasts_use_up_the_rate_limit_sooner():
    plant, long = Plant(), json.dumps(ALARMING["forecast"](TIME)).ljust(LIMITS["forecast"].size)
    assert [len(plant.events("sunstep/graz/forecast", long)) for _ in range(4)] == [1, 1, 1, 0]
