"""docs/asyncapi.json says what the code does, and what goes over the wire."""

import json
import re

import pytest
from jsonschema import Draft7Validator, FormatChecker

from rig import ROOT, Client, wait_for, write_config

TEXT = (ROOT / "docs/asyncapi.json").read_text()
DOCUMENT = json.loads(TEXT)
FORMATS = FormatChecker([])
RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)")
FORMATS.checks("date-time")(lambda value: not isinstance(value, str) or RFC_3339.fullmatch(value))


def channels_of(topic):
    def level(match):
        return "({})".format("|".join(DOCUMENT["components"]["parameters"][match[1]].get("enum", ["[^/]+"])))

    patterns = {id: re.sub(r"{(\w+)}", level, each["address"]) for id, each in DOCUMENT["channels"].items()}
    return [id for id, pattern in patterns.items() if re.fullmatch(pattern, topic)]


def messages_matched(channel, payload):
    def matches(name):
        schema = DOCUMENT["components"]["messages"][name]["payload"] | {"components": DOCUMENT["components"]}
        return Draft7Validator(schema, format_checker=FORMATS).is_valid(payload)

    return [name for name in DOCUMENT["channels"][channel]["messages"] if matches(name)]


def test_the_document_is_up_to_date(programs):
    assert programs.run("sunstep", "asyncapi").stdout == TEXT, "run: sunstep asyncapi > docs/asyncapi.json"


def test_the_manual_names_every_topic_and_field():
    manual = (ROOT / "docs/mqtt.md").read_text()
    topics = [
        each["address"].removeprefix("sunstep/{site}/").replace("{sca}", "<id>")
        for id, each in DOCUMENT["channels"].items()
        if not id.endswith(("_aside", "_subfield"))
    ]
    fields = [
        name for schema in DOCUMENT["components"]["schemas"].values() for name in schema.get("properties", ())
    ]
    assert [name for name in topics + fields if f"`{name}`" not in manual] == []


@pytest.mark.parametrize(
    ("channel", "payload"),
    [
        ("telemetry", {"time": "2025-06-21T12:00:00Z"}),
        ("telemetry", {"time": "2025-06-21T12:00:00", "angle": 3}),
        ("weather", {"time": "2025-06-21T12:00:00Z", "wind_speed": -1}),
        ("command", {"id": "1", "time": "2025-06-21T12:00:00Z", "mode": "park"}),
        ("status", {}),
        ("status", {"state": "online"}),
    ],
)
def test_the_schemas_refuse_what_the_contract_forbids(channel, payload):
    assert messages_matched(channel, payload) == []


def test_real_traffic_fits_the_document(broker, programs, tmp_path):
    """An active controller of a subfield, a standby and a shadow, with the plant in lockstep."""
    shared = {"site": {"longitude": 0.0}, "clock": {"source": "simulation"}, "field": {"subfield": "north"}}
    write_config(tmp_path, broker.port, **shared)
    write_config(tmp_path, broker.port, "standby.toml", state={"dir": "standby"}, **shared)
    write_config(tmp_path, broker.port, "shadow.toml", control={"shadow": True}, **shared)
    with Client(broker.port) as client:
        active = programs.start("sunstep", "run")
        programs.start("sunstep", "run", "--config", "shadow.toml")
        programs.start("sunstep-sim", "plant", "--lockstep", "--speed", 5, "--start", "2025-03-20T10:00:00Z")
        client.expect("sca/north-0001/setpoint", mode="track")
        programs.start("sunstep", "run", "--config", "standby.toml")
        client.expect("standby/status/north", state="online")
        client.expect("shadow/sca/north-0001/setpoint")
        now = client.on("clock")[-1]["time"]
        client.publish("command", {"id": "1", "time": now, "mode": "defocus"})
        client.publish("weather", {"time": "2020-01-01T00:00:00Z", "dni": 0})  # well formed, but too old
        client.publish("fluid", {"time": now, "flow": 7.0})
        for topic in ("command/reply", "rejected", "sca/north-0001/plan", "status/north"):
            client.expect(topic)
        active.terminate()
        wait_for(lambda: client.on("status/north", state="offline"), "the goodbye")

    seen = set()
    for _, payload, message in client.heard:
        if "/standby/handover/" in message.topic:  # between controllers, and no part of the contract
            continue
        [channel] = channels_of(message.topic)
        matched = messages_matched(channel, payload)
        assert len(matched) == 1, (message.topic, payload)
        seen.update(matched)
        if sent := DOCUMENT["operations"].get(f"send_{channel}"):
            assert message.qos == sent["bindings"]["mqtt"]["qos"], message.topic
    assert seen == set(DOCUMENT["components"]["messages"])

    with Client(broker.port) as newcomer:
        newcomer.publish("end", {})
        newcomer.expect("end")
    kept = {id for *_, message in newcomer.heard if message.retain for id in channels_of(message.topic)}
    retains = {
        each["channel"]["$ref"].split("/")[-1]
        for each in DOCUMENT["operations"].values()
        if each["bindings"]["mqtt"]["retain"]
    }
    assert {"forecast", "plan", "status_subfield"} <= kept <= retains
