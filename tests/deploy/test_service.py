"""The systemd unit and the container files, as far as they can be tried without systemd or Docker running."""

import os
import re
import shutil
import socket
import subprocess
import sys

from rig import BIN, ROOT, Client, need, write_config

UNIT = (ROOT / "deploy/sunstep.service").read_text()


def analyze(folder, *arguments):
    """`verify` wants the program to exist, so the unit points at this install."""
    unit = folder / "sunstep.service"
    unit.write_text(UNIT.replace("/opt/sunstep/bin", str(BIN)))
    command = [need("systemd-analyze", "systemd"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True, timeout=60)


def test_systemd_finds_nothing_wrong_with_the_unit(tmp_path):
    result = analyze(tmp_path, "verify")
    assert result.returncode == 0, result.stderr
    assert "sunstep.service" not in result.stdout + result.stderr  # an unknown key is only a warning


def test_systemd_rates_the_unit_as_little_exposed(tmp_path):
    result = analyze(tmp_path, "security", "--offline=true", "--threshold=15")
    assert result.returncode == 0, result.stdout + result.stderr


def test_it_runs_from_a_read_only_install_and_feeds_the_watchdog(broker, programs, tmp_path):
    frozen = tmp_path / "frozen"
    shutil.copytree(
        ROOT / "controller/sunstep", frozen / "sunstep", ignore=shutil.ignore_patterns("__pycache__")
    )
    sections = {"safety": {"required": []}, "state": {"dir": str(tmp_path / "state")}}
    sections["pointing"] = {"mode": "off"}  # less to compile, since nothing can be cached
    config = write_config(frozen, broker.port, **sections)
    for path in (frozen, *frozen.rglob("*")):
        path.chmod(0o555)
    environment = {"HOME": str(frozen), "PYTHONPATH": str(frozen), "NOTIFY_SOCKET": str(tmp_path / "notify")}
    # Root obeys file modes only once it has lost its capabilities.
    python = (
        [need("setpriv", "util-linux"), "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
    )
    python.append(sys.executable)
    write = "import sunstep; open(sunstep.__path__[0] + '/written', 'w')"
    denied = programs.run(*python, "-c", write, env=environment).stderr
    assert f"Permission denied: '{frozen}/sunstep/written'" in denied

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, Client(broker.port) as client:
        manager.bind(environment["NOTIFY_SOCKET"])
        manager.settimeout(180)
        service = programs.start(*python, BIN / "sunstep", "run", "--config", config, env=environment)
        assert manager.recv(100) == b"READY=1"
        manager.settimeout(int(re.search(r"WatchdogSec=(\d+)", UNIT)[1]))
        assert manager.recv(100) == b"WATCHDOG=1"

        client.on_message = lambda topic, beat: (
            topic == "heartbeat" and client.publish("sca/sca-0001/telemetry", beat | {"angle": -20})
        )
        client.expect("sca/sca-0001/setpoint", mode="track")
        assert client.expect("status", len(client.heard))["alarms"] == []

        broker.kill()  # an outage is no reason for a restart
        while "no broker" not in service.output:
            assert manager.recv(100) == b"WATCHDOG=1"
        assert [manager.recv(100) for _ in range(2)] == [b"WATCHDOG=1"] * 2
        service.terminate()
        while (news := manager.recv(100)) == b"WATCHDOG=1":
            pass
        assert news == b"STOPPING=1"
        assert service.wait(30) == 0
    assert not list(frozen.rglob("__pycache__"))
    assert list((tmp_path / "state").glob("*.sqlite"))


def test_the_image_gets_only_the_sources_and_does_not_run_as_root():
    dockerfile = (ROOT / "deploy/Dockerfile").read_text()
    copied = {
        name for line in re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.M) for name in line.split()
    }
    ignore = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if not line.startswith("#")]
    assert ignore[0] == "*"
    assert copied == {line[1:] for line in ignore if line.startswith("!")}
    assert all((ROOT / name).exists() for name in copied)
    assert int(re.findall(r"^USER (.*)", dockerfile, re.M)[-1]) > 0
