"""Runs solves on all cores, off the event loop."""

import asyncio
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from sunstep.planning.request import Solve, Solved, solve_all

CHUNK = 64  # tasks that a thread solves before it hands over their plans


class Solvers:
    def __init__(self, on_solved: Callable[[Solved], None], must_give_way: Callable[[], bool]) -> None:
        """While `must_give_way()`, which any thread may ask, no task is begun."""
        self._on_solved, self._must_give_way = on_solved, must_give_way
        self._cores = (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )
        self._threads = ThreadPoolExecutor(self._cores, "solver")
        self._requests: asyncio.Queue[Solve] = asyncio.Queue()
        self._latest: Solve | None = None
        self.last_seconds = 0.0

    def submit(self, request: Solve) -> None:
        self._latest = request
        self._requests.put_nowait(request)

    async def finished(self) -> None:
        await self._requests.join()

    async def run(self) -> None:
        try:
            while True:
                request = await self._requests.get()
                began = time.monotonic()
                indexes = iter(range(len(request.situations)))
                await asyncio.gather(*(self._work(request, indexes) for _ in range(self._cores)))
                self.last_seconds = time.monotonic() - began
                self._requests.task_done()
        finally:
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def _work(self, request: Solve, indexes: Iterator[int]) -> None:
        loop = asyncio.get_running_loop()
        while True:
            while self._must_give_way():  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            if request is not self._latest:
                return
            solved = await loop.run_in_executor(self._threads, self._solve_some, request, indexes)
            if not solved.schedules:
                return
            self._on_solved(solved)

    def _solve_some(self, request: Solve, indexes: Iterator[int]) -> Solved:
        """On a solver thread: the next tasks that no thread has taken, and at least one if any is left."""
        solved = Solved(request, {})
        for index in islice(indexes, CHUNK):
            solved.schedules.update(solve_all(request, slice(index, index + 1)).schedules)
            if self._must_give_way():
                break
        return solved
