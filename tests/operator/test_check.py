import pytest

from rig import Client, stamp, write_config

SECONDS = 2


def lines(result, verdict):
    return [line.split(maxsplit=1)[1] for line in result.out.splitlines() if line.startswith(verdict)]


@pytest.fixture
def client(broker):
    with Client(broker.port) as connected:
        yield connected


def test_a_whole_plant_passes_beside_its_controller(running, sunstep):
    result = sunstep("check", "-c", running.config, "--seconds", SECONDS + 1)
    assert (result.code, lines(result, "PROBLEM")) == (0, [])
    assert {"wind: 27.0 m/s", "DNI: 640 W/m²", "telemetry: 4 of 4 heard: a1, a2, b1, b2"} < set(
        lines(result, "ok")
    )
    assert f"drive faults: a2 ({running.fault})" in lines(result, "note")
    assert "would raise an alarm: high wind" in result.out
    assert "not read by the service" not in result.out


def test_it_publishes_only_probes_stores_nothing_and_names_what_is_missing(
    new_site, client, sunstep, tmp_path
):
    result = sunstep("check", "-c", new_site(field={"scas": 2}).config, "--seconds", SECONDS)
    assert result.code == 1
    assert [line.split(":")[0] for line in lines(result, "PROBLEM")] == ["wind", "interlock", "telemetry"]
    assert "sca-0001, sca-0002" in result.out
    client.publish("end", {})
    client.expect("end")
    assert {topic for topic, *_ in client.heard if "/-check" not in topic} == {"claim", "end"}
    assert all(claim["scas"] == [] for claim in client.on("claim"))
    assert not (tmp_path / "state").exists()


def test_inputs_that_are_not_required_may_be_missing(new_site, client, keep_publishing, sunstep):
    keep_publishing(lambda: client.publish("sca/sca-0001/telemetry", {"time": stamp(), "angle": 3}))
    result = sunstep("check", "-c", new_site(safety={"required": []}).config, "--seconds", SECONDS)
    assert (result.code, len(lines(result, "note"))) == (0, 4)


def test_it_says_what_the_service_would_reject_and_why(new_site, client, keep_publishing, sunstep):
    def report():
        client.publish("weather", {"time": "2025-06-21T12:00:00", "wind_speed": 3})
        client.publish("interlock", {"time": stamp(), "flow_ok": True, "over_temperature": False, "loop": 1})
        client.publish("sca/sca-0001/telemetry", {"time": stamp(), "angle": 3})
        client.publish("sca/sca-0002/telemetry", {"time": stamp(-3600), "angle": 3})
        client.publish("sca/sca-0003/telemetry", {"time": stamp(-7200), "angle": 3})
        client.publish("sca/ghost/telemetry", {"time": stamp(), "angle": 3})
        client.publish("command", {"id": "c", "time": stamp(), "mode": "manual"})
        client.publish("wether", {})

    keep_publishing(report)
    result = sunstep("check", "-c", new_site(field={"scas": 8}).config, "--seconds", SECONDS)
    problems = lines(result, "PROBLEM")
    assert result.code == 1
    for words in (
        ("sunstep/test/weather", "has no offset"),
        ("sca-0002/telemetry", "sca-0003/telemetry", "s old and the limit is 60 s"),
        ("sca/ghost/telemetry", "not in the field"),
        ("sunstep/test/command", "manual needs an angle"),
        ("interlock of loop 2",),
        ("7 not heard", "sca-0002"),
    ):
        assert sum(all(word in line for word in words) for line in problems) == 1, words
    assert "sunstep/test/wether; did you mean 'weather'?" in result.out


MAPPINGS = """
[[inputs.weather]]
topic = "mast/{source}"
wind_speed = { path = "wind", unit = "km/h" }
dni = "dnii"

[[inputs.interlock]]
flow_ok = { topic = "plc/no_flow", invert = true }

[[inputs.telemetry]]
topic = "drives/{sca}"
angle = { unit = "tenths" }

[[inputs.fluid]]
topic = "nobody"
flow = "@"
"""


def test_it_shows_each_mapped_input_as_it_was_understood(new_site, client, keep_publishing, sunstep):
    def report():
        client.paho.publish("mast/north", '{"wind": "90", "dni": 800}')
        client.paho.publish("plc/no_flow", "0")
        client.paho.publish("drives/sca-0001", "553")

    keep_publishing(report)
    config = new_site().config
    config.write_text(config.read_text() + MAPPINGS)
    result = sunstep("check", "-c", config, "--seconds", SECONDS)
    assert {
        "inputs.weather[1], source north: wind_speed '90' → 25 m/s",
        "inputs.interlock[1], source plc/no_flow: flow_ok 0 → true",
        "inputs.telemetry[1], sca sca-0001: angle 553 → 55.3 degrees",
        "interlock: the whole field",
    } < set(lines(result, "ok"))
    wrong_path, wrong_topic = lines(result, "PROBLEM")
    assert wrong_path.startswith("inputs.weather[1].dni: not found")
    assert wrong_path.endswith('{"wind": "90", "dni": 800}')
    assert wrong_topic.startswith("inputs.fluid[1].flow: no message on nobody")
    assert "would raise an alarm: high wind at north" in lines(result, "note")


def test_declared_senders_must_be_heard_and_scas_that_are_not_live_need_not(
    new_site, client, keep_publishing, sunstep
):
    def report():
        client.publish("weather", {"time": stamp(), "wind_speed": 3, "source": "north"})
        client.publish("interlock", {"time": stamp(), "flow_ok": 1, "over_temperature": 0})

    keep_publishing(report)
    safety = {"masts": ["north", "south"], "interlock_loops": [1]}
    site = new_site(field={"not_live": ["sca-0001"]}, safety=safety)
    result = sunstep("check", "-c", site.config, "--seconds", SECONDS)
    assert [line.split(":")[0] for line in lines(result, "PROBLEM")] == [
        "wind at south",
        "interlock of loop 1",
    ]


def test_it_says_where_0_degrees_faces_and_warns_of_a_mirrored_axis(tmp_path, sunstep):
    result = sunstep("check", "-c", write_config(tmp_path, 1, field={"axis_azimuth": 0}), "--seconds", 0)
    assert "0° faces the west horizon" in lines(result, "ok")[1]
    assert (result.code, "mirrors every angle" in lines(result, "warning")[0]) == (0, True)


def test_readings_are_judged_by_a_stepped_clock(new_site, client, keep_publishing, sunstep):
    minutes = iter(range(1440))

    def step():
        time = "2017-07-15T{:02}:{:02}:00Z".format(*divmod(next(minutes), 60))
        client.publish("sca/sca-0001/telemetry", {"time": time, "angle": 3})
        client.publish("clock", {"time": time, "speed": 0})

    keep_publishing(step)
    site = new_site(clock={"source": "simulation"}, safety={"required": []})
    result = sunstep("check", "-c", site.config, "--seconds", SECONDS)
    assert (result.code, lines(result, "PROBLEM")) == (0, [])


def test_with_no_seconds_only_the_files_are_checked(broker, tmp_path, sunstep):
    broker.kill()
    good = sunstep("check", "-c", write_config(tmp_path, broker.port, field={"scas": 9}), "--seconds", 0)
    assert (good.code, "SCAs: 9, loops: 3" in good.out) == (0, True)
    bad = sunstep("check", "-c", write_config(tmp_path, broker.port, field={"scass": 9}), "--seconds", 0)
    assert (bad.code, "did you mean 'scas'" in bad.err) == (2, True)
