"""The controller's memory and log in an SQLite file."""

import os
import shutil
import sqlite3
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from sunstep.config.model import Config
from sunstep.control.actions import Entry
from sunstep.control.memory import FieldMemory, Memory, ScaMemory
from sunstep.errors import InputError
from sunstep.forecast.series import DniSeries, Forecast

FORMAT_VERSION = 1
APPLICATION_ID = 0x53554E53  # "SUNS"
LOG_ENTRIES = 10_000

_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE sca (id TEXT PRIMARY KEY, memory TEXT NOT NULL);
CREATE TABLE plant (id INTEGER PRIMARY KEY CHECK (id = 1), memory TEXT NOT NULL);
CREATE TABLE forecast (issued_at REAL NOT NULL, arrays INTEGER NOT NULL, series BLOB NOT NULL);
CREATE TABLE log (id INTEGER PRIMARY KEY, time REAL NOT NULL, kind TEXT NOT NULL, text TEXT NOT NULL);
"""
_SCA = TypeAdapter(ScaMemory)
_PLANT = TypeAdapter(FieldMemory)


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
        self._must_set_aside = False
        self._whole = Memory()  # all that the file should hold, from which it can be rebuilt
        self._pending = Memory()
        self._entries: list[Entry] = []

    @property
    def trouble(self) -> str | None:
        return "; ".join(filter(None, (self._damage, self.unsaved))) or None

    def load(self) -> Memory | None:
        """What was stored, which is nothing on a first start. None if there is a file but it cannot be read."""
        if os.path.lexists(self.path):
            try:
                with closing(self._open(self.path)) as database:
                    self._whole = self._read(database)
            except InputError:
                raise
            except (sqlite3.Error, ValueError) as error:
                self._note_damage(error)
                return None
        return Memory(dict(self._whole.scas), self._whole.plant, self._whole.forecasts)

    def write(self, changes: Memory, entries: Sequence[Entry]) -> None:
        """All or nothing. What cannot be written now is kept for the next call."""
        self._whole.update(changes)
        self._pending.update(changes)
        self._entries = [*self._entries, *entries][-LOG_ENTRIES:]
        try:
            if self._must_set_aside or not os.path.lexists(self.path):
                self._rebuild()
            else:
                with closing(self._open(self.path)) as database:
                    self._check_format(database)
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
        self._must_set_aside = False

    @staticmethod
    def _open(path: Path) -> sqlite3.Connection:
        return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=1)

    def _check_format(self, database: sqlite3.Connection) -> None:
        [(application,)] = database.execute("PRAGMA application_id")
        [(version,)] = database.execute("PRAGMA user_version")
        if application != APPLICATION_ID or version < 1:
            raise ValueError("it is empty or not Sunstep's")
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: its format version is {version}, and this Sunstep knows up to {FORMAT_VERSION}; "
                "upgrade Sunstep, or set another state.dir"
            )

    def _read(self, database: sqlite3.Connection) -> Memory:
        self._check_format(database)
        if (verdict := database.execute("PRAGMA integrity_check").fetchone()[0]) != "ok":
            raise ValueError(verdict)
        scas = {id: _SCA.validate_json(text) for id, text in database.execute("SELECT id, memory FROM sca")}
        plants = [_PLANT.validate_json(text) for (text,) in database.execute("SELECT memory FROM plant")]
        rows = database.execute("SELECT issued_at, arrays, series FROM forecast ORDER BY rowid")
        forecasts = tuple(
            Forecast(issued_at, DniSeries(*np.frombuffer(series, "<f8").reshape(arrays, -1)))
            for issued_at, arrays, series in rows
        )
        return Memory(scas, plants[0] if plants else None, forecasts)

    def _insert(self, database: sqlite3.Connection, memory: Memory) -> None:
        with database:
            rows = [(id, _SCA.dump_json(sca).decode()) for id, sca in memory.scas.items()]
            database.executemany("REPLACE INTO sca VALUES (?, ?)", rows)
            if memory.plant:
                database.execute(
                    "REPLACE INTO plant VALUES (1, ?)", [_PLANT.dump_json(memory.plant).decode()]
                )
            if memory.forecasts is not None:
                database.execute("DELETE FROM forecast")
                database.executemany(
                    "INSERT INTO forecast VALUES (?, ?, ?)", map(_forecast_row, memory.forecasts)
                )
            if self._entries:
                entries = [(entry.time, entry.kind, entry.text) for entry in self._entries]
                database.executemany("INSERT INTO log (time, kind, text) VALUES (?, ?, ?)", entries)
                database.execute("DELETE FROM log WHERE id <= (SELECT max(id) FROM log) - ?", [LOG_ENTRIES])


def _forecast_row(forecast: Forecast) -> tuple[float, int, bytes]:
    series = forecast.series
    arrays = [
        each for each in (series.starts, series.ends, series.dni, series.low, series.high) if each is not None
    ]
    return forecast.issued_at, len(arrays), np.array(arrays, "<f8").tobytes()
