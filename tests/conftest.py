import sys
from types import SimpleNamespace

import pytest
from hypothesis import settings

from rig import Broker, Programs
from sunstep.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Files that wait on real processes go first, so that no core is idle at the end of a run."""
    slow = {item.path for item in items if {"programs", "broker"} & set(item.fixturenames)}
    slow |= {item.path for item in items if item.path.parent.name in ("bench", "faults", "hil")}
    items.sort(key=lambda item: item.path not in slow)


@pytest.fixture
def programs(tmp_path):
    """Starts Sunstep's commands as real processes, and ends those still running after the test."""
    with Programs(tmp_path) as started:
        yield started


@pytest.fixture
def broker(tmp_path):
    """A running Mosquitto on a free loopback port."""
    with Broker(tmp_path) as mosquitto:
        yield mosquitto.start()


@pytest.fixture
def sunstep(monkeypatch, capsys):
    """Runs a `sunstep` command in this process, which saves the seconds that its imports take."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sunstep", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code, out=out, err=err, text=" ".join((out + err).split()))

    return run
