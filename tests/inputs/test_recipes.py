"""Each file in recipes/, with payloads in its product's form. No product itself is run."""

import pytest

from rig import ROOT
from senders import NOW, Plant
from sunstep.control.events import Fluid, Interlock, Telemetry, Weather

MS = int(NOW * 1000)


def recipe(name):
    return Plant((ROOT / "recipes" / f"{name}.toml").read_text())


def kepware(*values, time=MS):
    """Each value is a tag, its value, and then its quality and time if they are not good and now."""
    entries = [
        dict(zip(["id", "v", "q", "t"], (*each, *(True, time)[len(each) - 2 :]), strict=True))
        for each in values
    ]
    return {"timestamp": time, "values": entries}


def test_kepware():
    plant, long_ago = recipe("kepware"), MS - 86_400_000
    first = kepware(
        ("Field.Mast.Wind", 4.2),
        ("Field.Mast.DNI", 812),
        ("Field.Loop2.LowFlow", False, True, long_ago),
        ("Field.Loop2.HighTemp", False, True, long_ago),
        ("Field.Loop2.Counter", 17),
        ("Drives.SCA0003.Angle", 553),
        ("Drives.SCA0003.Fault", 0),
        ("Boiler.Drum.Level", 1),
    )
    assert plant.trusted("iotgateway", first) == [
        Weather(NOW, 812, 4.2, source="mast"),
        Interlock(NOW, True, False, "2", "kepware"),
        Telemetry("sca-0003", NOW, 55.3),
    ]
    tick = kepware(("Field.Loop2.Counter", 18), time=MS + 5000)
    assert plant.trusted("iotgateway", tick, now=NOW + 5) == [Interlock(NOW + 5, True, False, "2", "kepware")]


def test_kepware_loses_no_short_trip_and_a_dead_device_is_not_alive():
    plant = recipe("kepware")
    blip = kepware(
        ("Field.Loop1.HighTemp", False), ("Field.Loop1.LowFlow", True), ("Field.Loop1.LowFlow", False)
    )
    assert [event.flow_ok for event in plant.trusted("iotgateway", blip)] == [False, True]
    [read] = plant.send("iotgateway", kepware(("Field.Loop1.Counter", 18, False)))
    assert (read.event, read.refusal) == (None, "inputs.interlock[1].alive: its quality is false")
    assert (
        plant.trusted(
            "iotgateway", kepware(("Field.Loop1.LowFlow", False, False), ("Field.Loop1.Counter", 19))
        )
        == []
    )


@pytest.mark.parametrize("layout", [lambda metric: metric, lambda metric: {"metrics": [metric]}])
def test_telegraf(layout):
    def send(name, tags, **fields):
        metric = {"fields": fields, "name": name, "tags": {"host": "pc"} | tags, "timestamp": int(NOW)}
        return recipe("telegraf").trusted(f"telegraf/pc/{name}", layout(metric), now=NOW + 1)

    assert send("mast", {"mast": "north"}, wind_speed=4, wind_gust=6, dni=812) == [
        Weather(NOW, 812, 4, 6, "north")
    ]
    assert send("loop", {"loop": "1"}, flow_ok=1, over_temperature=1, inlet=293, outlet=391, flow=25.2) == [
        Interlock(NOW, True, True, "1", "telegraf/pc/loop"),
        Fluid(NOW, "1", 293, 391, 7),
    ]
    assert send("drive", {"sca": "a"}, angle=55.3, fault=0, temperature=340) == [
        Telemetry("a", NOW, 55.3, temperature=340)
    ]


def test_node_red():
    plant = recipe("node-red")
    assert plant.trusted("plant/mast", {"ts": MS, "wind": 18, "dni": 812}) == [
        Weather(NOW, 812, 5, source="plant/mast")
    ]
    plant.send("plant/loop/1/flow_ok", "true", retained=True)
    plant.send("plant/loop/1/too_hot", "false", retained=True)
    assert plant.trusted("plant/plc/alive", str(MS), now=NOW + 9) == [
        Interlock(NOW + 9, True, False, "1", "node-red")
    ]


def test_weewx():
    packet = {
        "dateTime": "1750507200.0",
        "usUnits": "16.0",
        "windSpeed_kph": "18.0",
        "radiation_Wpm2": "640.0",
    }
    plant = recipe("weewx")
    assert plant.trusted("weather/loop", packet | {"windGust_kph": "90.0"}) == [
        Weather(NOW, None, 5, 25, "weewx")
    ]
    assert plant.send("weather/loop", {"dateTime": "1750507202.0", "outTemp_C": "31.0"}) == []


def test_tasmota():
    plant, sensor = recipe("tasmota"), {"Time": "2025-06-21T14:00:00", "Switch1": "OFF", "Switch2": "OFF"}
    assert plant.trusted("tele/loop3/SENSOR", sensor) == [
        Interlock(NOW, False, False, "3", "tele/loop3/SENSOR")
    ]
    assert plant.send("tele/kitchen/SENSOR", sensor) == []
    [clock_not_set] = plant.events("tele/loop3/SENSOR", sensor | {"Time": "1970-01-01T00:00:09"})
    assert (clock_not_set.flow_ok, clock_not_set.trusted) == (False, False)
