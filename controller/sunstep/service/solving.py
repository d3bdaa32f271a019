"""Runs solves on all cores, and background jobs behind them, off the event loop."""

import asyncio
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from sunstep.planning.request import BATCH, Solve, Solved, solve_all

GIVE_WAY_SECONDS = 0.01  # between looks at whether work may go on

Result = TypeVar("Result")


class Solvers:
    def __init__(self, on_solved: Callable[[Solved], None], must_give_way: Callable[[], bool]) -> None:
        """While `must_give_way()`, which any thread may ask, no work is begun and no result handed over."""
        self._on_solved, self._must_give_way = on_solved, must_give_way
        self._cores = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )
        self._threads = ThreadPoolExecutor(self._cores, "solver")
        self._background_thread = ThreadPoolExecutor(1, "background")
        self._requests: asyncio.Queue[Solve] = asyncio.Queue()
        self._jobs: asyncio.Queue[tuple[Callable[[], Any], Callable[[Any], None]]] = asyncio.Queue()
        self._latest: Solve | None = None
        self._unfinished = 0  # requests and jobs
        self.last_seconds = 0.0

    def submit(self, request: Solve) -> None:
        """What is left of any earlier request is dropped."""
        self._latest = request
        self._unfinished += 1
        self._requests.put_nowait(request)

    def submit_background(
        self, function: Callable[[], Result], on_done: Callable[[Result | Exception], None]
    ) -> None:
        """Jobs run one at a time, and begin only when no solve is waiting.

        `on_done` is called on the event loop, with what `function` returned or raised.
        """
        self._unfinished += 1
        self._jobs.put_nowait((function, on_done))

    async def finished(self) -> None:
        """Wait for all work, including any that its results give rise to."""
        while self._unfinished:
            await self._requests.join()
            await self._jobs.join()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(self._run_requests())
                group.create_task(self._run_jobs())
        finally:
            for threads in (self._threads, self._background_thread):
                threads.shutdown(wait=False, cancel_futures=True)

    async def _run_requests(self) -> None:
        while True:
            request = await self._requests.get()
            began = time.monotonic()
            firsts = range(0, len(request.situations), BATCH)
            parts = (slice(first, first + BATCH) for first in firsts)
            await asyncio.gather(*(self._solve(request, parts) for _ in range(min(self._cores, len(firsts)))))
            self.last_seconds = time.monotonic() - began
            self._unfinished -= 1
            self._requests.task_done()

    async def _solve(self, request: Solve, parts: Iterator[slice]) -> None:
        loop = asyncio.get_running_loop()
        for part in parts:
            await self._give_way()
            if request is not self._latest:
                return
            solved = await loop.run_in_executor(self._threads, solve_all, request, part, self._pause)
            await self._give_way()
            self._on_solved(solved)

    async def _run_jobs(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            function, on_done = await self._jobs.get()
            await self._requests.join()
            await self._give_way()
            try:
                result = await loop.run_in_executor(self._background_thread, function)
            except Exception as error:  # a failed job is its owner's business, and must not stop control
                result = error
            await self._give_way()
            on_done(result)
            self._unfinished -= 1
            self._jobs.task_done()

    async def _give_way(self) -> None:
        while self._must_give_way():  # noqa: ASYNC110
            await asyncio.sleep(GIVE_WAY_SECONDS)

    def _pause(self) -> None:
        """On a solver thread, between two slow solves. It never waits long, so that the service can stop."""
        if self._must_give_way():
            time.sleep(5 * GIVE_WAY_SECONDS)
