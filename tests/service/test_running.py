"""The service as a real process, on the wall clock, behind real Mosquitto."""

import json
import sqlite3
import time
from datetime import datetime

from rig import Client, stamp, sunny_longitude, wait_for
from world import sun_angle


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def test_a_forecast_and_the_plants_readings_bring_a_setpoint_on_the_sun_and_sigterm_ends_it(
    broker, yard, serve
):
    forecast = {"issued_at": stamp(), "start": stamp(-60), "step_seconds": 900, "dni": [850] * 16, "by": "me"}
    yard.publish("forecast", forecast, retain=True)
    service = serve(broker.port)
    setpoint = yard.setpoint()
    assert list(setpoint) == ["seq", "angle", "mode", "issued_at", "expires_at"]
    assert setpoint["mode"] == "track"
    site = {"latitude": 0, "longitude": sunny_longitude()}
    assert abs(setpoint["angle"] - sun_angle(time.time(), site)[0]) < 0.8
    assert seconds(setpoint["expires_at"]) - seconds(setpoint["issued_at"]) == 30
    assert {message.qos for topic, _, message in yard.heard if topic.endswith("setpoint")} == {1}
    yard.expect("heartbeat")
    wait_for(lambda: any(plan["moves"] for plan in yard.on("sca/sca-0001/plan")), "a published plan")
    assert yard.expect("status", state="online")["ages"]["forecast"] is not None

    service.terminate()
    assert service.wait(20) == 0
    assert [json.loads(line)["event"] for line in service.output.splitlines()] == [
        "loading the numerical code, which the first start compiles in up to a minute",
        "started",
        "connected",
        "stopped",
    ]
    with Client(broker.port) as later:
        assert later.expect("status") == {"state": "offline"}
        later.expect("sca/sca-0001/plan")
        assert later.on("sca/sca-0001/setpoint") == []


def test_a_plan_is_published_again_when_only_its_reason_changes(broker, yard, serve):
    yard.wind = 27
    serve(broker.port)
    yard.expect("sca/sca-0001/plan", reason="stowed: wind 27 m/s")
    yard.wind = 3
    yard.expect("sca/sca-0001/plan", reason="stowed: wind 3 m/s, waiting for it to stay low")


def test_status_names_the_inputs_it_waits_for(broker, serve):
    with Client(broker.port) as client:
        serve(broker.port)
        assert client.expect("status", state="online")["waiting_for"] == ["weather", "interlock"]
        client.publish("weather", {"time": stamp(), "dni": 800, "wind_speed": 2})
        client.expect("status", waiting_for=["interlock"])
        assert client.on("sca/sca-0001/setpoint") == []


def test_commands_are_answered_and_logged_and_a_retained_one_is_ignored(
    broker, yard, serve, programs, tmp_path
):
    yard.publish(
        "command", {"id": "left-over", "time": stamp(), "mode": "stow"}, retain=True
    ).wait_for_publish()
    serve(broker.port)
    assert "retained" in yard.expect("command/reply", id="left-over", ok=False)["error"]
    assert yard.setpoint()["mode"] == "track"
    assert "needs an angle" in yard.command("a", "manual")["error"]

    sent = programs.run("sunstep", "command", "manual", "--angle", "90", "--sca", "sca-0001")
    assert (sent.returncode, sent.stdout) == (0, "accepted: manual\n")
    assert yard.setpoint(mode="manual")["angle"] == 90
    refused = programs.run("sunstep", "command", "stow", "--loop", "7")
    assert refused.returncode == 1
    assert "no loop '7'" in refused.stderr
    log = (
        sqlite3.connect(tmp_path / "state/test.sqlite")
        .execute("SELECT text FROM log WHERE kind = 'command'")
        .fetchall()
    )
    assert ["manual angle=90 for sca-0001: accepted" in text for (text,) in log] == [True, False]


def test_a_command_says_which_of_its_scas_are_not_live(broker, yard, serve, sunstep, tmp_path):
    serve(broker.port, field={"scas": 8, "live_loops": [1]})
    yard.expect("status", role="active")
    idle, live = (
        sunstep("command", "stow", "--loop", loop, "-c", tmp_path / "sunstep.toml") for loop in (2, 1)
    )
    assert (idle.code, live.code) == (0, 0)
    assert "another tracker still drives 'sca-0005', 'sca-0006', 'sca-0007', 'sca-0008'," in idle.text
    assert live.text == "accepted: stow"


def test_a_second_controller_stands_by_and_takes_over_when_the_first_dies(broker, yard, serve, programs):
    quick = {"safety": {"heartbeat_seconds": 1}}
    first = serve(broker.port, **quick)
    instance = yard.expect("status", role="active")["instance"]
    same_state = programs.run("sunstep", "run")
    assert same_state.returncode == 2
    assert "another controller is running" in same_state.stderr

    assert yard.command("a", "stow")["ok"]
    serve(broker.port, "second.toml", state={"dir": "second"}, field={"stow_angle": -10}, **quick)
    yard.expect("standby/status", role="standby")
    both = wait_for(lambda: [each for each in yard.on("status") if len(each["controllers"]) == 2], "both")[0]
    assert (both["controllers"][0]["role"], both["alarms"]) == ("active", [])
    assert yard.on("standby/status")[-1]["alarms"] == []
    last = yard.setpoint(mode="stow")
    assert {each["instance"] for each in yard.on("status")} == {instance}

    first.kill()
    assert yard.setpoint(angle=-10)["seq"] > last["seq"]  # it was told of the hold
    assert len(yard.on("sca/sca-0001/setpoint", mode="stow", angle=-20)) == 1
    assert len(yard.on("command/reply")) == 1
    wait_for(lambda: yard.on("status")[-1].get("instance", instance) != instance, "the second one's status")


def test_a_shadow_publishes_only_under_shadow(broker, yard, serve):
    serve(broker.port, control={"shadow": True})
    assert yard.expect("shadow/sca/sca-0001/setpoint")["mode"] == "track"
    yard.wind = 30
    yard.expect("shadow/sca/sca-0001/setpoint", mode="stow")
    yard.expect("shadow/status", role="shadow")
    others = {topic for topic, *_ in yard.heard if not topic.startswith("shadow/")}
    assert others == {"weather", "interlock", "sca/sca-0001/telemetry"}


def test_two_controllers_share_a_site_each_with_its_subfield(broker, new_yard, serve, tmp_path):
    (tmp_path / "scas.csv").write_text("id,loop,subfield\nn1,A,north\ns1,B,south\n")
    with new_yard(broker.port, ["n1", "s1"]) as yard:
        for name in ("north", "south"):
            serve(broker.port, f"{name}.toml", field={"scas": "scas.csv", "subfield": name})
        for id, name in (("n1", "north"), ("s1", "south")):
            yard.setpoint(id=id, mode="track")
            yard.expect(f"heartbeat/{name}")
        assert yard.command("a", "defocus", loop="B") == {
            "id": "a",
            "ok": True,
            "error": None,
            "subfield": "south",
        }
        yard.setpoint(id="s1", mode="defocus")
        yard.wind = 30
        for id in ("n1", "s1"):
            yard.setpoint(id=id, mode="stow")
        assert yard.on("sca/n1/setpoint", mode="defocus") == yard.on("rejected") == []
        assert len(yard.on("command/reply")) == 1
        for name in ("north", "south"):
            assert [alarm["kind"] for alarm in yard.expect(f"status/{name}", alarm_count=1)["alarms"]] == [
                "wind"
            ]


def test_a_damaged_state_file_is_kept_alarmed_and_does_not_stop_a_wind_stow(broker, yard, serve, tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state/test.sqlite").write_bytes(b"not a database" * 500)
    serve(broker.port)
    status = yard.expect("status", state="online", waiting_for=[])
    assert {alarm["kind"] for alarm in status["alarms"]} == {"state", "holds_lost"}
    yard.wind = 30
    assert yard.setpoint()["mode"] == "stow"
    [kept] = (tmp_path / "state").glob("*.damaged-*")
    assert kept.read_bytes() == b"not a database" * 500


def test_a_state_folder_that_cannot_be_written_stops_neither_tracking_nor_commands(
    broker, yard, serve, tmp_path
):
    (tmp_path / "state").write_text("a file where the folder should be")
    serve(broker.port)
    yard.setpoint(mode="track")
    reply = yard.command("a", "stow")
    assert reply["ok"]
    assert "not stored" in reply["error"]
    yard.setpoint(mode="stow")
    assert yard.expect("status", state="online")["alarms"][0]["kind"] == "state"
    (tmp_path / "state").unlink()
    assert yard.command("b", "stow")["error"] is None
