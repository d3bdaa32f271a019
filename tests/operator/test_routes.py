import re
import socket
from contextlib import ExitStack, suppress

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families

from rig import ROOT, Client, stamp, wait_for

# The service, with a solver that hangs for as long as the file "jam" exists.
JAMMABLE = """
import os, time
from sunstep.cli.main import main
from sunstep.service import solving

def solve_all(*arguments, real=solving.solve_all):
    while os.path.exists("jam"):
        time.sleep(0.05)
    return real(*arguments)

solving.solve_all = solve_all
main()
"""


def samples(site):
    families = text_string_to_metric_families(site.get("/metrics").text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_status_is_the_message_that_is_published(running):
    served, published = running.json("/status.json"), running.client.on("status")[-1]
    assert served.keys() == published.keys()
    assert (served["instance"], served["modes"]) == (published["instance"], published["modes"])
    assert (served["wind_speed"], served["dni"], served["forecast_dni"]) == (27, 640, 500)
    assert served["blended_dni"] == pytest.approx(640, abs=10)


def test_metrics_tell_what_the_plant_said(running):
    found = samples(running)
    assert (found["sunstep_scas", "stow"], found["sunstep_scas", "lockout"]) == (3, 1)
    assert found["sunstep_wind_speed_meters_per_second",] == 27
    assert found["sunstep_dni_watts_per_square_meter", "forecast"] == 500
    assert found["sunstep_input_age_seconds", "forecast"] >= 1800
    assert found["sunstep_alarms_by_kind", "drive"] == found["sunstep_broker_connected",] == 1
    assert found["sunstep_event_loop_lag_seconds_count",] > 0
    assert ("sunstep_last_solve_seconds",) in found
    assert (found["sunstep_drives", "sound"], found["sunstep_drives", "fault"]) == (3, 1)
    assert found["sunstep_pointing_scas", "unknown"] == 4
    assert ("sunstep_pointing_offset_rms_degrees",) not in found


def test_every_metric_is_in_the_manual(running):
    manual = (ROOT / "docs/watching.md").read_text()
    names = re.findall(r"^# TYPE sunstep_(\w+)", running.get("/metrics").text, re.MULTILINE)
    assert len(names) > 20
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_metrics_share_a_prefix_and_name_no_sca(running):
    found = samples(running)
    assert all(name.startswith("sunstep_") for name, *_ in found)
    assert not {"a1", "a2", "b1", "b2", "east"} & {label for _, *labels in found for label in labels}


def test_a_rejected_message_is_counted(running):
    key = ("sunstep_messages_rejected_total", "command")
    before = samples(running)[key]
    running.client.publish("command", "{")
    wait_for(lambda: samples(running)[key] == before + 1, "the count to rise")


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_nothing_can_be_written(running, method):
    assert {running.get(path, method).code for path in ("/", "/status.json", "/healthz")} == {405}


@pytest.mark.parametrize("path", ["/page/sca.json?id=nobody", "/page/sca.json", "/page/../routes.py"])
def test_what_is_not_there_is_not_found(running, path):
    assert running.get(path).code == 404


def test_the_page_may_load_nothing_from_elsewhere(running):
    policy = running.get("/").headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert {word for part in policy.split(";") for word in part.split()[1:]} == {
        "'none'",
        "'self'",
        "'script'",
    }


def test_it_listens_on_loopback_only(running):
    sockets = psutil.Process(running.service.pid).net_connections()
    assert [tuple(each.laddr) for each in sockets if each.status == "LISTEN"] == [("127.0.0.1", running.port)]


def test_bad_http_is_refused_without_a_traceback(running):
    with socket.create_connection(("127.0.0.1", running.port), timeout=30) as client:
        client.sendall(b"GET / HTTP/1.1\r\nHost: x\r\nContent-Length: many\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert running.get("/healthz").code == 200
    assert "Traceback" not in running.service.output


def test_a_port_in_use_is_a_clear_error(new_site, programs):
    site = new_site()
    with socket.create_server(("127.0.0.1", site.port)):
        result = programs.run("sunstep", "run")
    assert result.returncode == 2
    assert f"127.0.0.1:{site.port}: the port is in use" in result.stderr
    assert "Traceback" not in result.stderr


def test_health_follows_the_broker(new_site, programs):
    site = new_site()
    service = programs.start("sunstep", "run")
    site.await_health(200)
    site.broker.kill()
    site.await_health(503, "broker")
    wait_for(lambda: samples(site)["sunstep_broker_connected",] == 0, "the metric to fall")
    site.broker.start()
    site.await_health(200)
    with socket.create_connection(("127.0.0.1", site.port)):  # a browser that stays does not hold up the stop
        service.terminate()
        assert service.wait(60) == 0
    assert '"stopped"' in service.output


def test_health_fails_while_starting_and_while_the_control_loop_stalls(new_site, programs, tmp_path):
    site = new_site(clock={"source": "simulation"})
    programs.start("python", "-c", JAMMABLE, "run")
    site.await_health(503, "starting")
    assert site.get("/").code == 200
    programs.start("sunstep-sim", "plant", "--lockstep", "--speed", 600)
    site.await_health(200)
    (tmp_path / "jam").touch()
    site.await_health(503, "stalled")
    (tmp_path / "jam").unlink()
    site.await_health(200)


def test_clients_that_never_read_hold_up_neither_control_nor_health(new_site, programs):
    site = new_site(field={"scas": 1000}, safety={"required": []})
    service = programs.start("sunstep", "run")
    site.await_health(200)
    with ExitStack() as stack, Client(site.broker.port) as client:
        for _ in range(300):
            deaf = stack.enter_context(socket.socket())
            deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            deaf.connect(("127.0.0.1", site.port))
            with suppress(ConnectionError):  # it may have made way already
                deaf.sendall(b"GET /page/field.json HTTP/1.1\r\nHost: x\r\n\r\n" * 100)
        client.publish("sca/sca-0500/telemetry", {"time": stamp(), "angle": 60})
        client.publish("weather", {"time": stamp(), "wind_speed": 30})
        assert client.expect("sca/sca-0500/setpoint", mode="stow")["angle"] == -20
        assert site.get("/healthz").code == 200
        assert psutil.Process(service.pid).num_fds() < 200
        wait_for(lambda: site.json("/status.json")["wind_speed"] == 30, "a reading client to be served")
    assert "Traceback" not in service.output
