import json

import pytest

from rig import Client, stamp, write_config


@pytest.fixture
def retain(broker, running):
    """Leaves a real controller's status, with some fields changed, on another broker."""
    with Client(broker.port) as client:

        def leave(topic="status", **changes):
            status = running.client.on("status")[-1] | {"time": stamp()} | changes
            client.publish(topic, status, retain=True).wait_for_publish()

        yield leave


def test_it_shows_the_field_and_the_reasons(running, sunstep):
    result = sunstep("status", "-c", running.config, "--sca", "b1", "--sca", "a2")
    assert result.code == 0
    for fact in ("test: online", "1 lockout, 3 stow", "27.0 m/s", "640 W/m²", "4 of 4 heard", "high wind"):
        assert fact in result.out
    assert "stowed: wind 27 m/s" in result.out
    assert f"locked out: drive fault: {running.fault}" in result.out


def test_json_is_the_status_message_with_the_plans(running, sunstep):
    report = json.loads(sunstep("status", "-c", running.config, "--json", "--sca", "b1").out)
    assert report.keys() == running.client.on("status")[-1].keys() | {"plans"}
    assert (report["state"], report["plans"]["b1"]["mode"]) == ("online", "stow")


def test_an_unknown_sca_gets_a_suggestion(running, sunstep):
    result = sunstep("status", "-c", running.config, "--sca", "b11")
    assert (result.code, "did you mean 'b1'" in result.err) == (2, True)


def test_a_controller_that_stopped_is_offline(new_site, sunstep):
    site = new_site()
    with Client(site.broker.port) as client:
        client.publish("status", {"state": "offline"}, retain=True).wait_for_publish()
    result = sunstep("status", "-c", site.config)
    assert (result.code, result.out) == (1, "test: offline; the controller stopped or lost the broker\n")
    assert json.loads(sunstep("status", "-c", site.config, "--json").out) == {"state": "offline"}


def test_an_old_status_that_is_not_renewed_is_stale(new_site, retain, sunstep):
    retain(time=stamp(-600))
    result = sunstep("status", "-c", new_site().config)
    assert result.code == 1
    assert result.out.startswith("test: stale; no news since")


def test_a_simulated_date_is_fresh_while_it_is_renewed(new_site, retain, keep_publishing, sunstep):
    keep_publishing(lambda: retain(time="2017-07-15T09:00:00Z", clock="simulation"))
    result = sunstep("status", "-c", new_site().config)
    assert (result.code, "on a simulation clock" in result.out) == (0, True)


def test_a_shadow_subfield_has_its_own_topic(new_site, retain, keep_publishing, sunstep):
    keep_publishing(lambda: retain("shadow/status/east", role="shadow"))
    ours = sunstep("status", "-c", new_site(control={"shadow": True}, field={"subfield": "east"}).config)
    assert ours.code == 0
    assert ours.out.startswith("test/east: online")
    assert "moves nothing" in ours.out
    other = sunstep("status", "-c", new_site().config)
    assert other.code == 1
    assert "nothing is on sunstep/test/status\nOnline  sunstep/test/shadow/status/east" in other.out


def test_terminal_codes_in_a_status_are_not_passed_on(new_site, retain, sunstep):
    alarm = {"kind": "drive", "subject": None, "text": "a\x1b[2Jb\nc", "since": stamp()}
    retain(alarms=[alarm], alarm_count=1)
    assert "a\ufffd[2Jb\ufffdc" in sunstep("status", "-c", new_site().config).out


def test_a_foreign_payload_is_a_clear_error(new_site, retain, sunstep):
    retain(modes="many")
    result = sunstep("status", "-c", new_site().config)
    assert result.code == 2
    assert "sunstep/test/status is not as this version writes it: modes" in result.err


@pytest.mark.parametrize("command", ["status", "check"])
def test_no_broker_is_a_clear_error(broker, tmp_path, sunstep, command):
    broker.kill()
    result = sunstep(command, "-c", write_config(tmp_path, broker.port))
    assert result.code == 2
    assert f"cannot connect to the broker at 127.0.0.1:{broker.port}" in result.err


def test_a_missing_sca_table_keeps_no_operator_from_the_broker(sunstep, broker, tmp_path):
    config = write_config(tmp_path, broker.port, field={"scas": "moved.csv"})
    with Client(broker.port) as client:
        client.on_message = lambda topic, sent: (
            topic == "command"
            and client.publish("command/reply", {"id": sent["id"], "ok": True, "error": None})
        )
        assert sunstep("command", "stow", "--config", config).code == 0
    assert "offline" in sunstep("status", "--config", config).text
    assert "there is no file" in sunstep("check", "--config", config).text
