"""Bad news is published whatever else fails, and good news only when it was read."""

import json

import pytest

from rig import wait_for
from sunstep.gateway import reports

SENSORS = """
[[gateway.interlocks]]
{bus}
loops = "1..2"
stride = 2
flow_ok = {{ address = 0, bit = 3 }}
over_temperature = {{ address = 1, true_for = [2, 3] }}
{plc}

[[gateway.masts]]
{bus}
unit = 2
source = "north"
wind_speed = {{ address = 0, type = "uint16", scale = 0.1, no_reading = [999] }}
wind_gust = {{ address = 1, scale = 0.1 }}
dni = {{ address = 2 }}

[[gateway.fluid]]
{bus}
unit = 3
inlet_temperature = {{ address = 0, scale = 0.1, zero = -273.15 }}
flow = {{ address = 1, scale = 0.01 }}
"""


def start_sensors(site, plc="", **settings):
    bus = site.bus()
    bus.units[1].words.update({("holding", 0): 8, ("holding", 2): 8})
    bus.units[2].words.update({("holding", 0): 31, ("holding", 1): 52, ("holding", 2): 870})
    bus.units[3].words.update({("holding", 0): 5662, ("holding", 1): 705})
    site.gateway(SENSORS.format(bus=bus.keys, plc=plc), **settings)
    return bus


def without_time(payload):
    return {key: value for key, value in payload.items() if key != "time"}


def lately(site, topic, pace="fluid"):
    """The different things said on a topic, once a change has had time to show."""
    site.settle(pace)
    said = {json.dumps(without_time(payload)) for heard, payload in site.settle(pace) if heard == topic}
    return [json.loads(each) for each in sorted(said)]


def test_interlocks_masts_and_fluid_are_published_in_plant_units(site):
    start_sensors(site).units[1].words["holding", 3] = 3
    assert lately(site, "interlock") == [
        {"loop": "1", "flow_ok": True, "over_temperature": False},
        {"loop": "2", "flow_ok": True, "over_temperature": True},
    ]
    assert without_time(site.expect("weather")) == {
        "source": "north",
        "wind_speed": 3.1,
        "wind_gust": 5.2,
        "dni": 870,
    }
    assert without_time(site.expect("fluid")) == {"inlet_temperature": 293.05, "flow": 7.05}


@pytest.mark.parametrize("code", [2, 4])
def test_a_trip_is_published_when_the_register_beside_it_fails_and_an_all_clear_is_not(site, code):
    plc = start_sensors(site).units[1]
    plc.exceptions["holding", 1] = code
    good = {"loop": "2", "flow_ok": True, "over_temperature": False}
    assert lately(site, "interlock") == [good]
    plc.words["holding", 0] = 0
    assert lately(site, "interlock") == [{"loop": "1", "flow_ok": False}, good]


def test_a_trip_is_published_when_an_earlier_request_is_never_answered(site):
    plc = start_sensors(site, 'valid = { table = "coil", address = 0 }', timeout=0.3).units[1]
    plc.mute.add(("coil", 0))
    plc.words["holding", 2] = 0
    assert without_time(site.expect("interlock", flow_ok=False)) == {"loop": "2", "flow_ok": False}
    assert not site.client.on("interlock", flow_ok=True)


def test_a_plc_whose_counter_stops_gives_no_all_clear(site, monkeypatch):
    monkeypatch.setattr(reports, "COUNTER_SECONDS", 0.0)
    plc = start_sensors(site, "counter = { address = 50 }").units[1]
    assert lately(site, "interlock") == []
    plc.words["holding", 50] = 1
    site.client.expect("interlock", flow_ok=True)
    stopped_at = len(plc.requests)
    wait_for(lambda: len(plc.requests) > stopped_at + 12, "five more polls")
    assert lately(site, "interlock") == []


def test_half_a_wind_reading_can_be_a_gale_but_never_a_calm(site):
    mast = start_sensors(site).units[2]
    mast.words["holding", 0] = 999
    assert lately(site, "weather") == [{"source": "north", "dni": 870}]
    mast.words["holding", 1] = 310
    assert lately(site, "weather") == [{"source": "north", "wind_speed": None, "wind_gust": 31, "dni": 870}]


def test_a_trip_that_came_and_went_while_the_broker_was_away_is_still_published(site):
    plc = start_sensors(site).units[1]
    site.expect("interlock")
    site.broker.kill()
    for word in (0, 8):
        plc.words["holding", 0] = word
        polls = len(plc.requests)
        wait_for(lambda polls=polls: len(plc.requests) > polls + 2, "a poll")
    site.broker.start()
    site.client.expect("interlock", loop="1", flow_ok=False, seconds=20)


def test_telemetry_needs_the_angle_and_both_flags_unless_it_is_bad_news(site):
    site.drives(bus := site.bus())
    unit, topic = bus.units[2], "sca/sca-0002/telemetry"
    unit.words.update({("input", 0): 4500, ("input", 3): 3312})
    assert lately(site, topic, 1) == [{"angle": 45, "temperature": 331.2, "local": False}]
    unit.exceptions = {("input", 3): 4}
    assert lately(site, topic, 1) == [{"angle": 45, "local": False}]
    for address in (1, 0):
        unit.exceptions = {("input", address): 4}
        assert lately(site, topic, 1) == []
    unit.words["input", 1] = 17
    assert lately(site, topic, 1) == [{"temperature": 331.2, "fault": 17, "local": False}]
