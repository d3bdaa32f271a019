"""Seeded: any payload on any topic. The oracle is how each message was built, and a parser of its own."""

import json
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rig import ROOT
from senders import NOW, TIME, Plant
from sunstep.control.events import Interlock, Telemetry, Weather

# JSON texts for each field: those that are valid and harmless, and those that tell of a hazard.
FINE = {
    "time": [f'"{TIME}"', "1750507200", "1750507200000", '"1750507200"'],
    "wind_speed": ["3", "3.5", '"3"'],
    "wind_gust": ["5", "null", "NaN"],
    "dni": ["800", '"800.5"', "null", "NaN"],
    "flow_ok": ["true", "1", '"on"', '"TRUE"'],
    "over_temperature": ["false", "0", '"off"', '"0"'],
    "angle": ["40", '"40.5"'],
    "fault": ["null", "0", '"OK"'],
    "local": ["false", "0"],
}
HAZARDOUS = {
    "wind_speed": ["35", "35.5", '"35"', "200", "Infinity", "1e999", "[35]"],
    "wind_gust": ["35", '"40"', "999"],
    "flow_ok": ["false", "0", '"off"', '"False"', "0.0", "[false]"],
    "over_temperature": ["true", "1", '"on"', '"1"', "-1"],
    "fault": ["7", '"E7"', "true"],
    "local": ["true", '"1"'],
}
INVALID = ['"purple"', "[[]]", '{"a": {}}']
FIELDS = {
    "weather": ["time", "wind_speed", "wind_gust", "dni"],
    "interlock": ["time", "flow_ok", "over_temperature"],
    "sca/a/telemetry": ["time", "angle", "fault", "local"],
}
REQUIRED = {"time", "flow_ok", "over_temperature", "angle"}
HARMLESS = [
    str.encode,
    lambda text: text.encode() + b"\0",
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: f"[{text}]".encode(),
]
DAMAGING = [
    lambda text: text[:-1].encode(),
    lambda text: text[1:].encode(),
    lambda text: (text + text).encode(),
    lambda text: text.replace('"', "'").encode(),
    lambda text: b"\x80\x01" + text.encode(),
    lambda text: text.encode() + b" " * 17_000,
    lambda text: f'{{"d": {text}}}'.encode(),
    lambda text: json.dumps(text).encode(),
]


def hazards_in(reads):
    found = set()
    for event in (read.event for read in reads):
        if isinstance(event, Weather):
            found |= {field for field in ("wind_speed", "wind_gust") if (getattr(event, field) or 0) >= 25}
        elif isinstance(event, Interlock):
            found |= {"flow_ok"} if not event.flow_ok else set()
            found |= {"over_temperature"} if event.over_temperature else set()
        elif isinstance(event, Telemetry):
            found |= {field for field in ("fault", "local") if getattr(event, field)}
    return found


def built(rng, topic):
    """A payload, the hazards that were put in it, and whether it is invalid (None: either answer is right)."""
    pairs, hazards, invalid = [], set(), False
    for field in FIELDS[topic]:
        key, dice = rng.choice([field, field, field.upper(), field.title()]), rng.random()
        if dice < 0.3 and field in HAZARDOUS:
            hazards.add(field)
            pairs.append((key, rng.choice(HAZARDOUS[field])))
            invalid = invalid or None
            if rng.random() < 0.3:
                pairs.append((key, rng.choice(FINE[field])))
                invalid = True
        elif dice > 0.95 and field in REQUIRED:
            invalid = True
        elif dice > 0.88 and field != "fault":
            pairs.append((key, rng.choice(INVALID)))
            invalid = True
        else:
            pairs.append((key, rng.choice(FINE[field])))
    rng.shuffle(pairs)
    text = "{" + ", ".join(f'"{key}": {value}' for key, value in pairs) + "}"
    damaged = rng.random() < 0.4
    return rng.choice(DAMAGING if damaged else HARMLESS)(text), hazards, damaged or invalid


@pytest.mark.parametrize("topic", FIELDS)
def test_every_hazard_that_went_in_comes_out_and_nothing_invalid_is_trusted(topic):
    plant, rng, verdicts = Plant(), random.Random(topic), set()
    for _ in range(2000):
        payload, hazards, invalid = built(rng, topic)
        reads = plant.send(f"sunstep/graz/{topic}", payload)
        assert hazards_in(reads) == hazards, payload[:300]
        trusted = any(read.event and read.event.trusted for read in reads)
        assert invalid is None or trusted != invalid, payload[:300]
        assert trusted or all(read.refusal for read in reads), payload[:300]
        verdicts.add(invalid)
    assert verdicts == {True, False, None}


def mutated(rng, payload):
    payload = bytearray(payload)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(payload) + 1)
        noise = rng.choice(
            [b"", rng.randbytes(1), rng.choice([b'"', b"{", b"}", b"[", b",", b"9e9", b"\\ud800"])]
        )
        payload[at : at + rng.choice([0, 1, 1, 5, 1000])] = noise
    return bytes(payload)


def is_json(payload):
    try:
        json.loads(payload.strip(b"\0"))
    except ValueError:
        return False
    return True


@pytest.mark.parametrize(
    ("topic", "fields", "pattern", "hazard"),
    [
        ("weather", {"dni": 800, "wind_speed": 35}, rb'[{, ]"wind_speed": 35[,}]', "wind_speed"),
        ("interlock", {"flow_ok": False, "over_temperature": False}, rb'[{, ]"flow_ok": false,', "flow_ok"),
        ("sca/a/telemetry", {"fault": 7, "angle": 40}, rb'[{, ]"fault": 7,', "fault"),
    ],
)
def test_a_hazard_survives_any_damage_around_it(topic, fields, pattern, hazard):
    plant, rng = Plant(), random.Random(topic)
    for _ in range(3000):
        payload = mutated(rng, json.dumps({"time": TIME} | fields).encode())
        reads = plant.send(f"sunstep/graz/{topic}", payload)
        assert hazard in hazards_in(reads) or not re.search(pattern, payload), payload
        assert is_json(payload) or not any(read.event and read.event.trusted for read in reads), payload


RECIPES = "".join(path.read_text() for path in sorted((ROOT / "recipes").glob("*.toml")))
OWN = ["weather", "interlock", "fluid", "sca/a/telemetry", "command", "claim", "forecast"]
MAPPED = [
    "iotgateway",
    "telegraf/a/loop",
    "telegraf/a/drive",
    "plant/mast",
    "plant/loop/1/too_hot",
    "plant/plc/alive",
]
KEYS = [
    *FINE,
    "loop",
    "source",
    "seq",
    "flow",
    "values",
    "id",
    "v",
    "q",
    "t",
    "fields",
    "tags",
    "metrics",
    "wind",
    "ts",
]
WORDS = [TIME, NOW, "Field.Mast.Wind", "Field.Mast.Counter", "Drives.SCA1.Angle", "0x" + "f" * 300, "\ud800"]
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.sampled_from(WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=6),
    max_leaves=12,
)
EVERYTHING = Plant(RECIPES)


@settings(max_examples=150)
@given(
    payload=JSON.map(lambda value: json.dumps(value).encode()) | st.binary(max_size=40),
    retained=st.booleans(),
)
def test_nothing_raises_and_every_refusal_can_be_published(payload, retained):
    for topic in [f"sunstep/graz/{name}" for name in OWN] + MAPPED:
        for read in EVERYTHING.send(topic, payload, retained):
            assert read.event or read.refusal
            assert (read.refusal or "").isprintable()
