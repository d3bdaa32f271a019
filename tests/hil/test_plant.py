"""`sunstep-sim plant` and the service as processes, on Mosquitto."""

import re
import time
from datetime import datetime

import pytest

from rig import ROOT, Client, stamp, wait_for, write_config

START = (
    "2025-03-20T10:00:00Z"  # an equinox: on the equator at 0° E the sun's angle is 58.1°, rising 15° an hour
)
SIMULATED = {"site": {"longitude": 0.0}, "clock": {"source": "simulation"}}


def elapsed(text):
    return (datetime.fromisoformat(text) - datetime.fromisoformat(START)).total_seconds()


@pytest.fixture
def client(broker):
    with Client(broker.port) as client:
        yield client


def test_the_service_follows_a_plant_that_runs_faster_than_real_time(broker, programs, client, tmp_path):
    write_config(tmp_path, broker.port, field={"slew_rate": 2}, **SIMULATED)
    programs.start("sunstep", "run")
    plant = programs.start("sunstep-sim", "plant", "--speed", 20, "--start", START)
    status = client.expect("status", state="online")
    assert status["clock"] == "simulation"
    assert status["time"].startswith("2025-03-20T1")
    assert client.expect("clock")["speed"] == 20

    def on_sun():
        last = client.on("sca/sca-0001/telemetry")[-1]
        return not last["moving"] and abs(last["angle"] - 58.1 - elapsed(last["time"]) / 240) < 1

    wait_for(on_sun, "the SCA to reach the simulated sun")
    plant.terminate()
    assert plant.wait(30) == 0
    assert "kept" in plant.output


def test_scripted_faults_reach_the_service_at_their_times(broker, programs, client, tmp_path):
    write_config(tmp_path, broker.port, field={"scas": 8, "slew_rate": 2}, **SIMULATED)
    (tmp_path / "faults.toml").write_text(
        """
        start_angle = 58
        drive = {preset = "ideal"}
        fault = [
            {kind = "drive_fault", at = 30, sca = "sca-0002"},
            {kind = "no_flow", at = 60, seconds = 30, loop = 2},
            {kind = "wind", at = 150, value = 28},
        ]
        """
    )
    programs.start("sunstep", "run")
    options = ("--scenario", "faults.toml", "--start", START, "--seconds", 171)
    plant = programs.start("sunstep-sim", "plant", "--lockstep", "--speed", 100_000, *options)
    assert plant.wait(180) == 0
    client.expect("clock", time="2025-03-20T10:02:50Z")
    # Stopped 20 s into its stow, at 2° a second.
    assert int(re.search(r"sca-0001.* (\d+)°", plant.output)[1]) == pytest.approx(41, abs=2.5)

    def times(sca, mode):
        return [elapsed(each["issued_at"]) for each in client.on(f"sca/{sca}/setpoint", mode=mode)]

    assert times("sca-0005", "defocus")[0] == pytest.approx(60, abs=0.1)
    assert any(95 <= each < 150 for each in times("sca-0005", "track"))
    assert not times("sca-0001", "defocus")
    assert times("sca-0001", "stow")[0] == pytest.approx(150, abs=0.1)
    assert elapsed(client.on("sca/sca-0002/telemetry", fault="scripted fault")[0]["time"]) == 30
    assert not times("sca-0002", "stow")


def test_parts_left_to_real_devices_are_not_simulated(broker, programs, client, tmp_path):
    write_config(tmp_path, broker.port, field={"scas": 2, "slew_rate": 50})
    (tmp_path / "bench.toml").write_text(
        'report_seconds = 0.2\n[real]\nscas = ["sca-0002"]\nweather = true\ninterlocks = true\n'
    )
    programs.start("sunstep", "run")
    programs.start("sunstep-sim", "plant", "--scenario", "bench.toml")
    client.expect("status", waiting_for=["weather", "interlock"], scas_heard=1)
    wait_for(lambda: len(client.on("sca/sca-0001/telemetry")) > 3, "some rounds of reports")
    assert not {topic for topic, *_ in client.heard} & {
        "weather",
        "interlock",
        "sca/sca-0002/telemetry",
        "clock",
    }

    drive = ("--site", "test", "--sca", "sca-0002", "--port", broker.port, "--slew-rate", 50)
    programs.start("python", ROOT / "examples/actuator.py", *drive)
    client.expect("sca/sca-0002/telemetry")
    client.publish("weather", {"time": stamp(), "dni": 800, "wind_speed": 2})
    client.publish("interlock", {"time": stamp(), "flow_ok": True, "over_temperature": False})
    for sca in ("sca-0001", "sca-0002"):
        order = client.expect(f"sca/{sca}/setpoint", mode="track")
        assert order["angle"] == pytest.approx(60, abs=6)
        client.expect(f"sca/{sca}/telemetry", seq=order["seq"], moving=False)

    # A service on the wall clock pays no heed to a simulation's.
    client.publish("clock", {"time": START, "speed": 0})
    client.publish("command", {"id": "after the clock", "time": stamp(), "mode": "stow"})
    assert client.expect("command/reply")["ok"]
    status = client.expect("status", len(client.heard))
    assert status["clock"] == "wall"
    assert datetime.fromisoformat(status["time"]).timestamp() == pytest.approx(time.time(), abs=600)
    assert not client.on("clock/reply")


def test_real_drives_under_simulated_safety_inputs_get_a_warning(broker, programs, tmp_path):
    write_config(tmp_path, broker.port, **SIMULATED)
    (tmp_path / "bench.toml").write_text('real.scas = ["sca-0001"]')
    result = programs.run("sunstep-sim", "plant", "--scenario", "bench.toml", "--seconds", 0.2)
    assert result.returncode == 0
    assert "real drives will act on simulated wind or flow" in result.stderr
    assert "must take their time from the clock topic" in result.stderr
