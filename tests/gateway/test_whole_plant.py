"""The example plant as real processes: the simulated Modbus devices, Mosquitto, the gateway and the controller."""

import re
import signal
import time

import pytest

from gateway.fakes import mbpoll
from rig import ROOT, Client, free_port, need, stamp, sunny_longitude, wait_for
from sunstep_sim.bench.gateway import measure

SCAS = [f"sca-{number:04}" for number in range(1, 9)]  # 1 to 4 on TCP, 5 to 8 on a pseudo-terminal
STOW = pytest.approx(-20, abs=0.3)


def start_plant(programs, folder, broker, slew_rate, drive_timeout, gateway_timeout):
    text = (ROOT / "examples/modbus-plant.toml").read_text()
    text = re.sub(r"port = \d+", lambda _: f"port = {free_port()}", text)
    text = (
        text.replace('"graz"', '"test"').replace("47.0472", "0.0").replace("15.43643", str(sunny_longitude()))
    )
    text = text.replace("scas = 8", f"scas = 8\nslew_rate = {slew_rate}")
    (folder / "sunstep.toml").write_text(
        f"{text}\n[mqtt]\nport = {broker.port}\n"
        "[safety]\nheartbeat_seconds = 0.2\nsetpoint_ttl_seconds = 9\ninterlock_hold_seconds = 0\n"
        "telemetry_timeout_seconds = 6\n"
        f"[gateway]\npoll_seconds = 0.2\nwatchdog_seconds = 0.2\nheartbeat_timeout_seconds = {gateway_timeout}\n"
    )
    (folder / "scenario.toml").write_text(
        f"heartbeat_timeout_seconds = {drive_timeout}\n[real]\nforecast = true\n"
    )
    plant = programs.start("sunstep-sim", "plant", "--modbus", "--scenario", "scenario.toml")
    wait_for(lambda: "serving Modbus" in plant.output, "the Modbus devices")
    return plant


def all_report(client, condition, what):
    since = len(client.heard)

    def holds():
        latest = [client.on(f"sca/{sca}/telemetry", since)[-1:] for sca in SCAS]
        return all(each and condition(sca, each[0]) for sca, each in zip(SCAS, latest, strict=True))

    wait_for(holds, what, 90)


def all_track(client):
    def on_target(sca, report):
        orders = client.on(f"sca/{sca}/setpoint", mode="track", seq=report.get("seq"))
        return orders and abs(report["angle"] - orders[0]["angle"]) < 0.3 and 45 < report["angle"] < 75

    all_report(client, on_target, "every drive to be at its tracking setpoint")


def all_stowed(client):
    all_report(client, lambda _, report: report["angle"] == STOW, "every drive to be stowed")


def angles_on_tcp(folder):
    """Of the first loop, by libmodbus."""
    port = re.search(r"port = (\d+)", (folder / "sunstep.toml").read_text())[1]
    time.sleep(0.2)  # each look starts four programs
    shown = [mbpoll(f"-p {port} -t 3 -r {address}", "127.0.0.1")[0] for address in (0, 10, 20, 30)]
    return [int(signed or unsigned) / 100 for unsigned, signed in shown]


def understood_angles(programs):
    shown = programs.run("sunstep", "gateway", "--check").stdout
    return [float(angle) for angle in re.findall(r" angle .* (\S+)°", shown)]


def test_a_forecast_reaches_the_drives_and_every_death_ends_in_stow(broker, programs, tmp_path):
    start_plant(programs, tmp_path, broker, slew_rate=100, drive_timeout=4, gateway_timeout=2)
    gateway, controller = programs.start("sunstep", "gateway"), programs.start("sunstep", "run")
    with Client(broker.port) as client:
        forecast = {"issued_at": stamp(), "start": stamp(-60), "step_seconds": 60, "dni": [900] * 240}
        client.publish("forecast", forecast, retain=True)
        all_track(client)
        client.expect("status", forecast_dni=900)
        assert not client.on("rejected")

        since = len(client.heard)
        good = (tmp_path / "sunstep.toml").read_text()
        (tmp_path / "sunstep.toml").write_text(good.replace("scale = 0.01", "scale = 0"))
        gateway.send_signal(signal.SIGHUP)
        wait_for(lambda: "the old one stays" in gateway.output, "the bad config to be refused")
        (tmp_path / "sunstep.toml").write_text(good)
        gateway.send_signal(signal.SIGHUP)
        client.expect("gateway/claim", since, writing=False)
        all_report(client, lambda *_: True, "reports after the reload")
        assert all(
            report["angle"] > 45 for sca in SCAS for report in client.on(f"sca/{sca}/telemetry", since)
        )

        controller.kill()
        all_stowed(client)
        programs.start("sunstep", "run")
        all_track(client)

        # From here on the drives are looked at directly, since nothing may be left to report them.
        broker.kill()
        wait_for(lambda: angles_on_tcp(tmp_path) == [STOW] * 4, "the stow without a broker")
        broker.start()
        all_track(client)

        gateway.kill()
        wait_for(lambda: angles_on_tcp(tmp_path) == [STOW] * 4, "the drives' own watchdog")
        assert understood_angles(programs) == [STOW] * 8


def test_the_gateway_passes_check_actuator_and_stows_when_it_is_stopped(broker, programs, tmp_path):
    # The drives' own watchdog never runs out here, so each stow is the gateway's.
    start_plant(programs, tmp_path, broker, slew_rate=1.5, drive_timeout=3600, gateway_timeout=3)
    gateway = programs.start("sunstep", "gateway")
    check = programs.run(
        "sunstep-sim", "check-actuator", "--sca", "sca-0005", "--heartbeat-timeout", 3, "--yes"
    )
    assert "17 rules kept, 0 broken, 0 not tried" in check.stdout, check.stdout + check.stderr

    wait_for(
        lambda: gateway.output.rfind("no heartbeat") > gateway.output.rfind("is fresh"), "the check's end"
    )
    with Client(broker.port) as client:
        order = {"seq": 1, "angle": -19.0, "mode": "defocus", "issued_at": stamp(), "expires_at": stamp(60)}
        client.publish("sca/sca-0001/setpoint", order)
        wait_for(lambda: angles_on_tcp(tmp_path)[0] > -19.3, "the drive to leave stow")
    gateway.terminate()
    assert gateway.wait(30) == 0
    wait_for(lambda: angles_on_tcp(tmp_path) == [STOW] * 4, "the stow at the end")


def test_the_benchmark_times_a_small_field():
    need("mosquitto", "mosquitto")
    [result] = measure(6, 4, 1, lambda _: None)
    assert result.seconds > 0
    assert result.bare_seconds > 0
