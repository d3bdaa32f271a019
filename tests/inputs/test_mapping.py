"""The [inputs] section."""

import math

import pytest

from senders import NOW, Plant
from sunstep.errors import InputError

ON_CHANGE = """
[[inputs.interlock]]
flow_ok = { topic = "plc/{loop}/flow" }
over_temperature = { topic = "plc/{loop}/cool", invert = true }
alive = { topic = "plc/{loop}/state" }
"""


def mapped(kind, keys):
    return Plant(f'[[inputs.{kind}]]\ntopic = "t"\n{keys}')


@pytest.mark.parametrize(
    ("kind", "field", "keys", "raw", "expected"),
    [
        ("weather", "wind_speed", 'unit = "km/h"', "90", 25),
        ("weather", "wind_speed", 'unit = "mph"', "100", 44.704),
        ("weather", "wind_gust", 'unit = "knots"', "36", 18.52),
        ("weather", "wind_speed", 'unit = "km/h", scale = 0.1', "900", 25),
        ("weather", "wind_speed", 'unit = "mph"', "90 km/h", 25),
        ("weather", "dni", 'unit = "kW/m2"', "0.8", 800),
        ("fluid", "inlet_temperature", 'unit = "°F"', "572", 300),
        ("fluid", "outlet_temperature", 'unit = "K"', "673.15", 400),
        ("fluid", "flow", 'unit = "t/h"', "25.2", 7),
        ("telemetry", "angle", 'unit = "tenths"', "-250", -25),
        ("telemetry", "angle", "scale = -1, zero = 90", "30", 60),
    ],
)
def test_a_bare_value_comes_out_in_our_units(kind, field, keys, raw, expected):
    plant = mapped(kind, f"{field} = {{ {keys} }}\n" + 'sca = "a"' * (kind == "telemetry"))
    [event] = plant.trusted("t", raw)
    assert (getattr(event, field), event.time) == (pytest.approx(expected), NOW)


def test_each_device_under_a_wildcard_is_a_sender_of_its_own():
    plant = Plant('[[inputs.weather]]\ntopic = "masts/+/wind"\nwind_speed = "@"')
    assert [plant.trusted(f"masts/{mast}/wind", "3")[0].source for mast in "aba"] == [
        f"masts/{m}/wind" for m in "aba"
    ]
    assert plant.send("masts/a/b/wind", "3") == []
    assert (plant.inbox.kind_of("masts/a/wind"), plant.inbox.kind_of("masts/a")) == ("weather", None)


def test_one_message_may_hold_several_scas_and_a_bad_one_costs_no_other():
    plant = mapped("telemetry", 'each = "drives"\nsca = { path = "id" }\nangle = "pos"\nlocal = "hand"')
    drives = [{"id": "a", "pos": 10}, {"pos": 20}, {"id": "c", "pos": "?", "hand": 1}, {"id": "d", "pos": 40}]
    reads = plant.send("t", {"drives": drives})
    assert [(r.event.sca, r.event.trusted) for r in reads if r.event] == [
        ("a", True),
        ("c", False),
        ("d", True),
    ]
    assert [r.refusal.split()[0] for r in reads if r.refusal] == [
        "inputs.telemetry[1]:",
        "inputs.telemetry[1].angle:",
    ]
    assert reads[2].event.local


def test_a_reading_from_two_topics_is_as_old_as_its_older_half():
    plant = Plant(ON_CHANGE.replace("alive", "# alive"))
    [half] = plant.events("plc/1/flow", "0")
    assert (half.loop, half.flow_ok, half.trusted) == ("1", False, False)
    assert plant.trusted("plc/2/cool", "1") == []
    plant.send("plc/1/cool", "1", now=NOW + 1)
    [whole] = plant.trusted("plc/1/flow", "1", now=NOW + 100)
    assert (whole.flow_ok, whole.over_temperature, whole.time) == (True, False, NOW + 1)


def test_dni_on_its_own_topic_neither_refreshes_nor_ages_the_wind():
    plant = Plant('[[inputs.weather]]\nwind_speed = { topic = "wind" }\ndni = { topic = "dni" }')
    assert plant.trusted("dni", "800")[0].wind_speed is None
    [wind] = plant.trusted("wind", "3", now=NOW + 500)
    assert (wind.time, wind.dni) == (NOW + 500, None)
    assert plant.trusted("dni", "700", now=NOW + 600)[0].wind_speed is None


def test_a_retained_fault_stays_with_every_later_angle():
    plant = Plant(
        '[[inputs.telemetry]]\nangle = { topic = "{sca}/angle" }\nfault = { topic = "{sca}/fault" }'
    )
    assert plant.events("a/fault", "17", retained=True)[0].fault == "17"
    assert plant.trusted("a/angle", "40", now=NOW + 3600)[0].fault == "17"


@pytest.mark.parametrize(
    ("good", "quality", "trusted"),
    [
        ("", True, True),
        ("", "Good", True),
        ("", 192, True),
        ("", 0, False),
        ("", None, False),
        ("good = [0]", 0, True),
    ],
)
def test_bad_quality_can_trip_but_never_clear(good, quality, trusted):
    [read] = mapped("weather", f'wind_speed = "v"\nquality = "q"\n{good}').send("t", {"v": 35, "q": quality})
    assert (read.event.wind_speed, read.event.trusted, read.refusal is None) == (35, trusted, trusted)


def test_bad_dni_does_not_cost_the_wind():
    plant = mapped("weather", 'wind_speed = "wind"\ndni = { path = "dni", quality = "q" }')
    [read] = plant.send("t", {"wind": 3, "dni": 0, "q": False})
    assert (read.event.dni, read.event.trusted) == (None, True)
    assert read.refusal == "inputs.weather[1].dni: its quality is false"


def test_local_time_needs_a_zone_and_is_right_in_the_hour_that_comes_twice():
    keys, payload = 'wind_speed = "v"\ntime = "at"\n', {"v": 3, "at": "2025-10-26 02:30:00"}
    assert "give the mapping a timezone" in mapped("weather", keys).send("t", payload)[0].refusal
    plant = mapped("weather", keys + 'timezone = "Europe/Madrid"')
    for utc in (1761438600, 1761442200):  # 00:30 and 01:30
        assert plant.trusted("t", payload, now=utc + 2)[0].time == utc


@pytest.mark.parametrize(
    "payload",
    [
        '{"mast": {"wind": 126, "dni": 8',
        "{'mast': {'wind': 126}}",
        "wind=126",
        '{"mast": {"wind": 126, "wind": 3}}',
        {"mast": {"wind": "126 or so"}},
        {"mast": {"wind": math.inf}},
        {"pad": "x" * 1_100_000, "mast": {"wind": 126}},
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_hazard_in_a_faulty_mapped_message_still_counts(payload):
    [read] = mapped("weather", 'wind_speed = { path = "mast.wind", unit = "km/h" }').send("t", payload)
    assert (read.event.wind_speed in (35, 150), read.event.trusted) == (True, False)
    assert read.refusal.startswith("inputs.weather[1].wind_speed: ")


def test_a_retained_value_without_a_time_can_only_trip():
    [event] = mapped("weather", 'wind_speed = "@"').events("t", "35", retained=True)
    assert (event.wind_speed, event.trusted) == (35, False)


@pytest.fixture
def on_change():
    """Loops 1 and 2 have their good values retained."""
    plant = Plant(ON_CHANGE)
    for topic in ("1/flow", "1/cool", "2/flow", "2/cool"):
        assert plant.trusted(f"plc/{topic}", "1", retained=True) == []
    return plant


def test_a_sign_of_life_repeats_the_last_values_of_its_own_sender(on_change):
    [good] = on_change.trusted("plc/1/state", "online", now=NOW + 3600)
    assert (good.loop, good.flow_ok, good.over_temperature, good.time) == ("1", True, False, NOW + 3600)
    assert on_change.trusted("plc/1/cool", "0", now=NOW + 3601)[0].over_temperature
    assert on_change.trusted("plc/1/state", "online", now=NOW + 3610)[0].over_temperature


@pytest.mark.parametrize("will", ["Offline", "connection lost", {"status": "offline"}, {"alive": False}])
def test_after_a_last_will_nothing_is_repeated_until_it_is_sent_again(on_change, will):
    assert on_change.send("plc/1/state", will) == []
    assert on_change.send("plc/1/state", "online") == []
    assert on_change.trusted("plc/2/state", "online")


@pytest.mark.parametrize(
    ("payload", "retained"), [("online", True), ("", False), ("0", False), ("false", False)]
)
def test_what_is_no_sign_of_life(on_change, payload, retained):
    assert on_change.send("plc/1/state", payload, retained) == []


def test_with_equals_any_other_word_is_a_last_will():
    plant = mapped("weather", 'wind_speed = "@"\nalive = { topic = "state", equals = "up" }')
    plant.send("t", "3")
    assert [len(plant.trusted("state", word)) for word in ("UP", "bye", "up")] == [1, 0, 0]


@pytest.mark.parametrize("news", ["purple", "", "null", '{"broken'])
def test_a_good_value_is_not_repeated_once_something_unreadable_has_followed_it(on_change, news):
    on_change.send("plc/1/flow", news)
    assert on_change.trusted("plc/1/state", "online") == []
    assert on_change.trusted("plc/1/flow", "1")


def test_a_null_ends_the_repeats_of_a_wind_speed():
    plant = mapped("weather", 'wind_speed = "v"\nalive = { topic = "state" }')
    for speed in (3, None):
        plant.send("t", {"v": speed})
        assert plant.events("state", "1")[0].wind_speed == speed


def test_a_replayed_older_value_does_not_become_fresh():
    plant = mapped("interlock", 'flow_ok = "v"\ntime = "t"\nalive = { topic = "state" }')
    plant.send("t", {"v": 0, "t": NOW})
    assert plant.trusted("t", {"v": 1, "t": NOW - 5}) == plant.trusted("state", "1") == []


def test_a_trip_without_a_readable_loop_is_for_the_field_and_is_not_repeated():
    plant = mapped("interlock", 'flow_ok = "v"\nloop = { path = "n" }\nalive = { topic = "state" }')
    [trip] = plant.events("t", {"v": 0})
    assert (trip.loop, trip.flow_ok, trip.trusted) == (None, False, False)
    assert plant.send("state", "1") == []


def test_nothing_from_before_an_outage_is_repeated(on_change):
    on_change.inbox.link_lost()
    assert on_change.send("plc/1/state", "online") == []


def test_a_topic_that_also_brings_hazards_is_subscribed_to_once_and_as_urgent():
    inbox = Plant(
        '[[inputs.weather]]\ntopic = "plc/mast"\nwind_speed = "w"\n'
        '[[inputs.fluid]]\ntopic = "plc/{loop}"\nflow = "f"\n'
        '[[inputs.telemetry]]\ntopic = "drives/no{sca}"\nangle = "@"'
    ).inbox
    assert [topic for topic in inbox.urgent_topics if "sunstep" not in topic] == ["plc/mast", "plc/+"]
    assert [topic for topic in inbox.bulk_topics if "sunstep" not in topic] == ["drives/+"]


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        (
            "weather",
            'topic = "t"\nwind_sped = "v"',
            "inputs.weather[1].wind_sped is not a known key; did you mean",
        ),
        (
            "weather",
            'topic = "t"\nwind_speed = "a..b"',
            "inputs.weather[1].wind_speed is 'a..b'; it is not a JMESPath",
        ),
        ("weather", 'topic = "t"\ndni = "tonumber(v)"', "did you mean 'to_number'"),
        ("weather", 'topic = "t"\ndni = "abs(a, b)"', "abs takes 1"),
        ("weather", 'topic = "t"\ndni = 3', "inputs.weather[1].dni is 3; it must be a path"),
        ("weather", 'topic = "t"\nwind_speed = { unit = "K" }', "wind_speed: its unit 'K' is not one of m/s"),
        ("weather", 'topic = "t"\nwind_speed = { scale = 0 }', "inputs.weather[1].wind_speed.scale"),
        ("weather", 'topic = "t"\nwind_speed = { invert = true }', "wind_speed: invert belongs to flags"),
        ("weather", 'topic = "t/#"\ndni = "v"', "inputs.weather[1].topic"),
        ("weather", 'topic = "t/{mast}"\ndni = "v"', "inputs.weather[1].topic"),
        ("weather", 'topic = "t/{loop}"\ndni = "v"', "{loop} in its topic or tag names nothing"),
        ("weather", 'dni = "v"', "inputs.weather[1]: topic is missing"),
        ("weather", 'topic = "t"', "inputs.weather[1]: it maps nothing"),
        ("weather", 'topic = "t"\ndni = "v"\ntimezone = "Madrid"', "inputs.weather[1].timezone"),
        ("weather", 'topic = "t"\ndni = { tag = "x" }', "dni.tag needs tag_path"),
        (
            "weather",
            'topic = "t"\ndni = "a"\n[[inputs.weather]]\ntopic = "t"\ndni = "b"',
            "inputs.weather[2].source",
        ),
        ("interlock", 'topic = "t"\nflow_ok = { scale = 2 }', "inputs.interlock[1].flow_ok"),
        ("interlock", 'flow_ok = { topic = "{loop}" }\nover_temperature = { topic = "t" }', "the same names"),
        ("telemetry", 'topic = "t"\nangle = "v"', "inputs.telemetry[1]: sca is missing"),
        ("telemetry", 'topic = "{sca}"', "inputs.telemetry[1].angle is missing"),
        ("telemetry", 'topic = "t"\nangle = "v"\nsca = "a{sca}"', "sca holds {sca}, but no topic"),
    ],
)
def test_a_wrong_mapping_gives_one_line_that_names_the_key(kind, keys, words):
    with pytest.raises(InputError) as error:
        Plant(f"[[inputs.{kind}]]\n{keys}")
    [line] = str(error.value).splitlines()
    assert words in line
