"""Writes to the store off the event loop."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from sunstep.errors import InputError
from sunstep.service.state.queue import PATIENCE_SECONDS, WriteQueue
from sunstep.service.state.store import Store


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
    def __init__(self, store: Store, queue: WriteQueue) -> None:
        self._store, self._queue = store, queue
        self._thread = ThreadPoolExecutor(1, "store")
        self._work = asyncio.Event()
        self._writing: asyncio.Future[None] | None = None
        queue.on_work = self._work.set

    async def run(self) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            await self.flush()

    async def flush(self) -> None:
        """Store what waits, or give up waiting for a slow disk."""
        if batch := self._queue.begin():
            self._writing = asyncio.get_running_loop().run_in_executor(
                self._thread, self._store.write, *batch
            )
            self._writing.add_done_callback(self._finish)
            await asyncio.wait([self._writing], timeout=PATIENCE_SECONDS)
            if not self._writing.done():
                self._queue.give_up_waiting(f"writing to {self._store.path} is too slow")

    def _finish(self, writing: asyncio.Future[None]) -> None:
        failure = writing.exception() and f"state cannot be written ({writing.exception()!r})"
        self._queue.finish(not failure and self._store.unsaved is None, failure or self._store.trouble)
        self._work.set()

    async def close(self) -> None:
        if self._writing:
            await asyncio.wait([self._writing], timeout=PATIENCE_SECONDS)
        await self.flush()
        self._thread.shutdown(wait=False)
