"""Writes to the store off the event loop, and tells callers when their changes are on disk."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from sunstep.control.actions import Entry
from sunstep.control.memory import Memory
from sunstep.errors import InputError
from sunstep.service.state.store import Store

PATIENCE_SECONDS = 2.0  # a disk that is slower than this holds nothing up


@contextmanager
def sole_user(path: Path) -> Iterator[None]:
    """Keep a second controller off a state file. A folder that cannot be written is the store's to report."""
    lock = FileLock(path.with_name(path.name + ".lock"), blocking=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"{path}: another controller is running with this state file") from None
    except OSError:
        pass
    try:
        yield
    finally:
        lock.release()


class StateWriter:
    def __init__(self, store: Store, on_trouble: Callable[[str | None], None]) -> None:
        self._store, self._on_trouble = store, on_trouble
        self._thread = ThreadPoolExecutor(1, "store")
        self._changes, self._entries = Memory(), list[Entry]()
        self._waiting: list[Callable[[], None]] = []
        self._work = asyncio.Event()
        self._writing: asyncio.Future[None] | None = None
        self._reported: str | None = None
        self.behind = False  # the last changes did not reach the disk

    def save(self, changes: Memory) -> None:
        self._changes.update(changes)
        self._work.set()

    def log(self, entry: Entry) -> None:
        self._entries.append(entry)
        self._work.set()

    def afterwards(self, callback: Callable[[], None]) -> None:
        """Call back when all that was saved so far is on disk, or has failed to get there."""
        self._waiting.append(callback)
        self._work.set()

    async def run(self) -> None:
        while True:
            await self._work.wait()
            await self.flush()

    async def flush(self) -> None:
        self._work.clear()
        waiting, self._waiting = self._waiting, []
        if self._writing is None or self._writing.done():
            work = (self._changes, self._entries)
            self._changes, self._entries = Memory(), []
            self._writing = asyncio.get_running_loop().run_in_executor(self._thread, self._store.write, *work)
            await asyncio.wait([self._writing], timeout=PATIENCE_SECONDS)
            slow = not self._writing.done()
        else:
            slow = True
        if not slow:
            self._writing.result()
        self.behind = slow or self._store.unsaved is not None
        trouble = f"writing to {self._store.path} is too slow" if slow else self._store.trouble
        if trouble != self._reported:
            self._reported = trouble
            self._on_trouble(trouble)
        for callback in waiting:
            callback()

    async def close(self) -> None:
        if self._writing:
            await asyncio.wait([self._writing], timeout=PATIENCE_SECONDS)
        await self.flush()
        self._thread.shutdown(wait=False)
