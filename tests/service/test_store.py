import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sunstep.control.actions import Entry
from sunstep.control.memory import DayTotals, FieldMemory, HazardMemory, Memory, ScaMemory
from sunstep.errors import InputError
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.service.clock import WallClock
from sunstep.service.state.store import LOG_ENTRIES, Store

# What format-1.sql holds, with no field at its default.
SCA = ScaMemory(5000, "manual", 45.5, True, (None, 300.0), 1e9, ((17393, 12),), (1e9, 3), 900, 20, 7, 1234.5)
HAZARDS = HazardMemory(True, (("L1", True, False), (None, False, True)), 1e9, 1e9 + 1)
TODAY = DayTotals(17393, 1.0, 2.0, 3.0, 4.0)
PLANT = FieldMemory(HAZARDS, -3.5, (0.01, 0.2), TODAY, (("c1", 1e9, "abc"),), 1e9 + 2)
ARRAYS = np.array([[0.0, 60], [60, 120], [800, 700], [500, 400], [900, 850]])
WHOLE = Memory(
    {"sca-1": SCA}, PLANT, (Forecast(5.0, DniSeries(*ARRAYS[:3])), Forecast(6.0, DniSeries(*ARRAYS)))
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.sqlite"


def stored(path):
    store = Store(path)
    store.load()
    store.write(WHOLE, [])
    return store


def assert_whole(memory):
    assert (memory.scas["sca-1"], memory.plant) == (SCA, PLANT)
    plain, spread = memory.forecasts
    assert (plain.issued_at, plain.series.dni.tolist(), plain.series.low) == (5, [800, 700], None)
    assert np.array_equal([*vars(spread.series).values()], ARRAYS)


def test_all_that_is_written_is_read_back(path):
    stored(path).write(Memory({"sca-2": ScaMemory(hold="stow")}), [])
    memory = Store(path).load()
    assert_whole(memory)
    assert memory.scas["sca-2"].hold == "stow"


def test_a_file_of_format_version_1_opens_whole(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parent / "format-1.sql").read_text())
    assert_whole(Store(path).load())


def test_a_newer_format_is_refused_and_left_alone(path):
    stored(path)
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(InputError, match="format version is 99"):
        Store(path).load()
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:6000],
        lambda data: data[:4096] + bytes(len(data) - 4096),
        lambda data: data.replace(b'"manual"', b'"mangle"'),
    ],
    ids=["empty", "cut", "zeroed", "garbled"],
)
def test_a_damaged_file_is_reported_and_kept(path, damage):
    stored(path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    store = Store(path)
    assert store.load() is None
    store.write(WHOLE, [])
    [kept] = path.parent.glob("*.damaged-*")
    assert kept.read_bytes() == damaged
    assert kept.name in store.trouble
    assert_whole(Store(path).load())


@pytest.mark.parametrize(
    "mishap", [Path.unlink, lambda path: path.write_bytes(b"x" * 9000)], ids=["gone", "damaged"]
)
def test_a_file_that_is_lost_while_running_is_rebuilt_from_memory(path, mishap):
    store = stored(path)
    mishap(path)
    for _ in range(2):
        store.write(Memory(), [])
    assert_whole(Store(path).load())


def test_what_a_full_disk_refuses_is_reported_and_written_later(path, monkeypatch):
    store, opened = stored(path), Store._open

    def full(path):
        database = opened(path)
        database.execute("PRAGMA max_page_count = 1")  # no more than it has now
        return database

    monkeypatch.setattr(Store, "_open", staticmethod(full))
    store.write(Memory({f"new-{n}": SCA for n in range(100)}), [])
    assert "disk is full" in store.trouble
    assert list(Store(path).load().scas) == ["sca-1"]
    monkeypatch.undo()
    store.write(Memory(), [])
    assert store.trouble is None
    assert len(Store(path).load().scas) == 101


def test_the_log_keeps_only_its_newest_entries(path):
    store = stored(path)
    for first in (0, 7000):
        store.write(Memory(), [Entry(first + n, "alarm", "x") for n in range(7000)])
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*), max(time) FROM log").fetchone() == (LOG_ENTRIES, 13_999)


WRITER = """
import sys, itertools, pathlib
from sunstep.control.memory import Memory, ScaMemory
from sunstep.service.state.store import Store
store = Store(pathlib.Path(sys.argv[1]))
for n in itertools.count(store.load().scas["sca-1"].seq_reserved):
    store.write(Memory({f"sca-{i}": ScaMemory(seq_reserved=n) for i in range(300)}), [])
    print(n, flush=True)
"""


def test_kill_9_during_writes_loses_nothing_that_was_confirmed(path):
    stored(path)
    for pause in (0.0005, 0.002, 0.004):
        with subprocess.Popen([sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE) as writer:
            confirmed = [int(writer.stdout.readline()) for _ in range(3)]
            time.sleep(pause)  # to land at different points of the next write
            writer.kill()
            confirmed += map(int, writer.stdout)
        [reserved] = {sca.seq_reserved for sca in Store(path).load().scas.values()}
        assert reserved - confirmed[-1] in (0, 1)


@pytest.mark.parametrize(("step", "jump"), [(3600, 3600), (-3600, -3600), (-1, 0)])
def test_the_wall_clock_reports_a_jump_once_and_hides_a_small_step_back(monkeypatch, step, jump):
    clock, real = WallClock(), time.time
    before, _ = clock.read()
    monkeypatch.setattr(time, "time", lambda: real() + step)
    now, noticed = clock.read()
    assert noticed == pytest.approx(jump, abs=0.5)
    assert now >= before + jump
    assert clock.read()[1] == 0
