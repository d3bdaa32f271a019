import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sunstep.config.load import load_config
from sunstep.control.actions import Entry
from sunstep.control.drive.traits import Traits, Usual
from sunstep.control.memory import (
    DriveMemory,
    FieldMemory,
    HazardMemory,
    Holds,
    HoldsMemory,
    Memory,
    MoveCounts,
    ScaMemory,
    SenderMemory,
)
from sunstep.control.modes import Cause
from sunstep.errors import InputError
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.planning.account import DayTotals
from sunstep.pointing.records import LoopRecord, ScaRecord
from sunstep.service.clock import WallClock
from sunstep.service.state.store import LOG_ENTRIES, Store
from world import Morning, at

# What format-1.sql holds, with no field at its default.
COUNTS = MoveCounts(((17393, 12),), ((1e9, 3),), 900, 20, 7, 1234.5)
HOLDS = Holds("manual", 45.5, 1e9, True, 1e9, (None, 300.0), 1e9, False, 0.0, 1e9, 1e9)
TODAY = DayTotals(17393, 1.0, 2.0, 3.0, 4.0)

TRAITS = Traits(0.3, 0.1, 0.02, 0.05, 40, 0.4, 2, 0.5, 0.12, 0.1, 900, Usual(0.31, 0.1, 0.04, 0.09))
SCA = ScaMemory(
    COUNTS, DriveMemory(TRAITS, 44.0, "self_stowed", "E12"), 5000, "L1", -25.0, True, 9.0, (-30.0, 170.0), 0.4
)
MAST = SenderMemory("weather", None, "north", 1e9, (Cause.WIND,), 1e9 - 5, (1e9 - 9,), True)
PLANT = FieldMemory(HazardMemory((MAST,), 1e9, 2), -3.5, (0.01, 0.2), TODAY, 7000, True, 1e9 + 2)
REGISTER = HoldsMemory(
    Holds("stow"), {"L1": Holds(latched=True)}, {"sca-1": HOLDS}, 1e9, (("c1", 1e9, "abc"),)
)
POINTING = {"L1": LoopRecord("L1", (ScaRecord("sca-1", 0.1),))}
RELEASE_1 = Path(__file__).parent / "release-1"
ARRAYS = np.array([[0.0, 60], [60, 120], [800, 700], [500, 400], [900, 850]])
WHOLE = Memory(
    {"sca-1": SCA},
    PLANT,
    REGISTER,
    (Forecast(5.0, DniSeries(*ARRAYS[:3])), Forecast(6.0, DniSeries(*ARRAYS))),
    POINTING,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.sqlite"


def stored(path):
    store = Store(path)
    store.load()
    store.write(WHOLE, [])
    return store


def rows(path, query):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


def assert_whole(memory):
    assert (memory.scas["sca-1"], memory.plant, memory.holds, memory.pointing) == (
        SCA,
        PLANT,
        REGISTER,
        POINTING,
    )
    assert_forecasts(memory)


def assert_forecasts(memory):
    plain, spread = memory.forecasts
    assert (plain.issued_at, plain.series.dni.tolist(), plain.series.low) == (5, [800, 700], None)
    assert np.array_equal([*vars(spread.series).values()], ARRAYS)


def test_all_that_is_written_is_read_back(path):
    stored(path).write(Memory({"sca-2": ScaMemory(loop="L2")}), [])
    memory = Store(path).load()
    assert_whole(memory)
    assert memory.scas["sca-2"].loop == "L2"
    assert rows(path, "SELECT memory->>'tracking_moves' FROM sca WHERE id = 'sca-1'") == [(900,)]


def test_a_file_of_format_version_1_opens_whole(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parent / "format-1.sql").read_text())
    for _ in ("as version 1", "as it was written again"):
        store = Store(path)
        memory = store.load()
        store.write(Memory(), [])
        assert memory.scas == {"sca-1": ScaMemory(COUNTS, seq_reserved=5000)}
        assert (memory.holds.scas, memory.holds.commands) == ({"sca-1": HOLDS}, (("c1", 1e9, "abc"),))
        assert replace(memory.plant, hazards=None) == FieldMemory(
            None, -3.5, (0.01, 0.2), TODAY, saved_at=1e9 + 2
        )
        assert [(each.loop, each.heard_at, each.hazards) for each in memory.plant.hazards.senders] == [
            (None, 1e9, ("wind",)),
            ("L1", 1e9 + 1, ("no_flow",)),
            (None, 1e9 + 1, ("over_temperature",)),
        ]
        assert_forecasts(memory)


def test_what_the_first_release_wrote_goes_on_as_it_was_and_its_poisoned_seq_is_mended(path):
    assert load_config(RELEASE_1 / "sunstep.toml").site.name == "graz"
    shutil.copy(RELEASE_1 / "graz.sqlite", path)
    log = rows(path, "SELECT time, kind, text FROM log")
    store = Store(path)
    silent = {"kind": "no_flow", "at": 0, "loop": 2}
    run = Morning(silent, memory=store.load(), start=at("09:16"), field={"scas": 9})
    moves = run.memory.scas["sca-0005"].counts.tracking_moves
    sent = run.until(300)
    assert run.modes() == ["lockout", "manual", "track", "track", *["defocus"] * 4, "track"]
    assert run.angle("sca-0002") == pytest.approx(30, abs=0.3)
    assert run.controller.scas["sca-0009"].decision.holds.power_band == (None, 400)
    assert moves > 3
    assert {each.sca for each in sent} >= {"sca-0003", "sca-0004"}
    assert max(each.seq for each in sent) < 2**31
    store.write(run.memory, [])
    assert rows(path, "PRAGMA user_version") == [(2,)]
    assert rows(path, "SELECT time, kind, text FROM log") == log != []


def test_a_commit_and_a_new_file_are_synced_with_their_folder(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    stored(path)
    assert path.parent.stat().st_ino in synced
    with closing(Store._open(path)) as database:
        assert database.execute("PRAGMA synchronous").fetchone() == (3,)  # EXTRA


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
    assert store.load().holds.unknown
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


def test_the_log_keeps_its_newest_entries_and_a_flood_of_alarms_pushes_out_no_command(path):
    store = stored(path)
    for first, count in ((0, 7000), (7000, 12_000)):
        store.write(
            Memory(), [Entry(first, "command", "x"), *(Entry(first + n, "alarm", "x") for n in range(count))]
        )
    assert rows(path, "SELECT kind, count(*), max(time) FROM log GROUP BY kind") == [
        ("alarm", LOG_ENTRIES, 18_999),
        ("command", 2, 7000),
    ]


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
