"""The controller's memory and log in an SQLite file."""

import os
import shutil
import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from sunstep.config.model import Config
from sunstep.control.actions import Entry
from sunstep.control.memory import FieldMemory, HoldsMemory, Memory, MoveCounts, ScaMemory
from sunstep.errors import InputError
from sunstep.forecast.series import DniSeries, Forecast
from sunstep.pointing import LoopRecord
from sunstep.service.state import format_1

FORMAT_VERSION = 2
APPLICATION_ID = 0x53554E53  # "SUNS"
LOG_ENTRIES = 10_000  # of commands, and as many of alarms, so that a flood of these cannot push those out

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE sca (id TEXT PRIMARY KEY, memory TEXT NOT NULL);
CREATE TABLE plant (id INTEGER PRIMARY KEY CHECK (id = 1), memory TEXT NOT NULL);
CREATE TABLE holds (id INTEGER PRIMARY KEY CHECK (id = 1), memory TEXT NOT NULL);
CREATE TABLE pointing (loop TEXT PRIMARY KEY, memory TEXT NOT NULL);
CREATE TABLE forecast (issued_at REAL NOT NULL, arrays INTEGER NOT NULL, series BLOB NOT NULL);
CREATE TABLE log (id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL);
CREATE INDEX log_by_kind ON log (kind = 'command', id);
"""
_SCA, _COUNTS = TypeAdapter(ScaMemory), TypeAdapter(MoveCounts)
_PLANT = TypeAdapter(FieldMemory)
_HOLDS = TypeAdapter(HoldsMemory)
_POINTING = TypeAdapter(LoopRecord)
_TRIM_LOG = """
DELETE FROM log WHERE (kind = 'command') = :commands AND id <= (
    SELECT id FROM log WHERE (kind = 'command') = :commands ORDER BY id DESC LIMIT 1 OFFSET :kept
)
"""


def state_path(config: Config) -> Path:
    """Shadow and simulated runs have their own files, so that they never touch the live counters."""
    parts = [config.site.name, config.field.subfield or ""]
    parts += ["shadow" * config.control.shadow, "simulation" * (config.clock.source == "simulation")]
    return config.state.dir / ("+".join(filter(None, parts)) + ".sqlite")


class Store:
    """Blocking, and for one thread at a time. Trouble is reported in `trouble` and never raised."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.unsaved: str | None = None  # why the last write failed
        self._damage: str | None = None
        self._must_set_aside = self._must_upgrade = False
        self._whole = Memory()  # all that the file should hold, from which it can be rebuilt
        self._pending = Memory()
        self._entries: list[Entry] = []

    @property
    def trouble(self) -> str | None:
        return "; ".join(filter(None, (self._damage, self.unsaved))) or None

    def load(self) -> Memory:
        """What was stored, which is nothing on a first start. If it cannot be read, the holds are `unknown`."""
        if os.path.lexists(self.path):
            try:
                with closing(self._open(self.path)) as database:
                    self._whole = self._read(database)
            except InputError:
                raise
            except (sqlite3.Error, ValueError) as error:
                self._note_damage(error)
                self._whole = Memory(holds=HoldsMemory(unknown=True))
        return self._whole.copy()

    def write(self, changes: Memory, entries: Sequence[Entry]) -> None:
        """All or nothing. What cannot be written now is kept for the next call."""
        self._whole.update(changes)
        self._pending.update(changes)
        self._entries = _newest([*self._entries, *entries])
        try:
            if self._must_set_aside or self._must_upgrade or not os.path.lexists(self.path):
                self._rebuild()
            else:
                with closing(self._open(self.path)) as database:
                    if self._version(database) != FORMAT_VERSION:
                        raise ValueError("an older file has been put in its place")
                    self._insert(database, self._pending)
        except (OSError, sqlite3.Error, ValueError) as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if isinstance(error, ValueError) or code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                self._note_damage(error)
            self.unsaved = f"state cannot be written to {self.path} ({error})"
        else:
            self._pending, self._entries, self.unsaved = Memory(), [], None

    def _note_damage(self, error: Exception) -> None:
        self._must_set_aside = True
        self._damage = f"the state file {self.path} is damaged ({str(error).splitlines()[0]})"

    def _rebuild(self) -> None:
        """Build under another name first, so that a file at the real name is always whole."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_name(self.path.name + ".new")
        draft.with_name(draft.name + "-journal").unlink(missing_ok=True)
        draft.write_bytes(b"")
        with closing(self._open(draft)) as database:
            database.executescript(_SCHEMA)
            self._insert(database, self._whole)
        if self._must_set_aside and os.path.lexists(self.path):
            kept = self.path.with_name(f"{self.path.name}.damaged-{time.time_ns() // 1000}")
            shutil.copy2(self.path, kept)
            self._damage = f"{self._damage}; it is kept as {kept.name}"
        self.path.with_name(self.path.name + "-journal").unlink(missing_ok=True)
        draft.replace(self.path)
        for folder in self.path.absolute().parents[
            :2
        ]:  # the file's name, and its folder's, must outlive a power cut
            _sync_folder(folder)
        self._must_set_aside = self._must_upgrade = False

    @staticmethod
    def _open(path: Path) -> sqlite3.Connection:
        database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=1)
        try:
            # A commit is the deletion of the journal. Only EXTRA syncs the folder after that.
            database.executescript("PRAGMA synchronous = EXTRA; PRAGMA fullfsync = ON")
        except sqlite3.Error:
            database.close()
            raise
        return database

    def _version(self, database: sqlite3.Connection) -> int:
        [(application,)] = database.execute("PRAGMA application_id")
        [(version,)] = database.execute("PRAGMA user_version")
        if application != APPLICATION_ID or version < 1:
            raise ValueError("it is empty or not Sunstep's")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: its format version is {version}, and this Sunstep knows up to {FORMAT_VERSION}; "
                "upgrade Sunstep, or set another state.dir"
            )
        return int(version)

    def _read(self, database: sqlite3.Connection) -> Memory:
        version = self._version(database)
        if (verdict := database.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            raise ValueError(verdict)

        def row(table: str) -> str | None:
            return next((text for (text,) in database.execute(f"SELECT memory FROM {table}")), None)

        scas, plant = database.execute("SELECT id, memory FROM sca").fetchall(), row("plant")
        if version == 1:
            memory = format_1.migrate(scas, plant)
            self._entries = [
                Entry(*each) for each in database.execute("SELECT time, kind, text FROM log ORDER BY id")
            ]
            self._must_upgrade = True
        else:
            memory = Memory({id: _read_sca(text) for id, text in scas})
            memory.plant = _PLANT.validate_json(plant) if plant else None
            memory.holds = _HOLDS.validate_json(holds) if (holds := row("holds")) else None
            loops = database.execute("SELECT loop, memory FROM pointing")
            memory.pointing = {loop: _POINTING.validate_json(text) for loop, text in loops}
        rows = database.execute("SELECT issued_at, arrays, series FROM forecast ORDER BY rowid")
        memory.forecasts = tuple(
            Forecast(issued_at, DniSeries(*np.frombuffer(series, "<f8").reshape(arrays, -1)))
            for issued_at, arrays, series in rows
        )
        return memory

    def _insert(self, database: sqlite3.Connection, memory: Memory) -> None:
        with database:
            rows = [(id, _sca_json(sca)) for id, sca in memory.scas.items()]
            database.executemany("REPLACE INTO sca VALUES (?, ?)", rows)
            rows = [(loop, _POINTING.dump_json(record).decode()) for loop, record in memory.pointing.items()]
            database.executemany("REPLACE INTO pointing VALUES (?, ?)", rows)
            if memory.plant:
                database.execute(
                    "REPLACE INTO plant VALUES (1, ?)", [_PLANT.dump_json(memory.plant).decode()]
                )
            if memory.holds:
                database.execute(
                    "REPLACE INTO holds VALUES (1, ?)", [_HOLDS.dump_json(memory.holds).decode()]
                )
            if memory.forecasts is not None:
                database.execute("DELETE FROM forecast")
                database.executemany(
                    "INSERT INTO forecast VALUES (?, ?, ?)", map(_forecast_row, memory.forecasts)
                )
            if self._entries:
                entries = [(entry.time, entry.kind, entry.text) for entry in self._entries]
                database.executemany("INSERT INTO log (time, kind, text) VALUES (?, ?, ?)", entries)
                for commands in {entry.kind == "command" for entry in self._entries}:
                    database.execute(_TRIM_LOG, {"commands": commands, "kept": LOG_ENTRIES})


def _sca_json(sca: ScaMemory) -> str:
    """The counts lie at the top level, where people's queries look for them."""
    return (_COUNTS.dump_json(sca.counts)[:-1] + b"," + _SCA.dump_json(sca, exclude={"counts"})[1:]).decode()


def _read_sca(text: str) -> ScaMemory:
    return replace(_SCA.validate_json(text), counts=_COUNTS.validate_json(text))


def _newest(entries: list[Entry]) -> list[Entry]:
    if len(entries) <= LOG_ENTRIES:
        return entries
    commands = [entry for entry in entries if entry.kind == "command"]
    alarms = [entry for entry in entries if entry.kind != "command"]
    return sorted(commands[-LOG_ENTRIES:] + alarms[-LOG_ENTRIES:], key=lambda entry: entry.time)


def _sync_folder(folder: Path) -> None:
    with suppress(PermissionError):  # Windows opens no folder, and a folder above ours may be closed to us
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _forecast_row(forecast: Forecast) -> tuple[float, int, bytes]:
    series = forecast.series
    arrays = [
        each for each in (series.starts, series.ends, series.dni, series.low, series.high) if each is not None
    ]
    return forecast.issued_at, len(arrays), np.array(arrays, "<f8").tobytes()
