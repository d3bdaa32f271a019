"""Run days on all cores, in order wherever one day's lessons are the next one's start."""

import gc
import heapq
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from typing import Generic, NamedTuple, TypeVar

from sunstep.control.memory import Memory
from sunstep_sim.study.days import StudyDay

RARE_COLLECTIONS = 100_000  # new objects between two garbage collections; a replay makes next to no cycles

Result = TypeVar("Result")


class Chain(NamedTuple, Generic[Result]):
    run_day: Callable[[StudyDay, Memory], tuple[Result, Memory]]  # runs in another process
    days: Sequence[StudyDay]


def run_chains(chains: Sequence[Chain[Result]], jobs: int) -> Iterator[tuple[StudyDay, Result]]:
    """Each day's result as it comes. The chain with the most days left goes first, so that all end together."""
    ready = [(-len(chain.days), index, Memory()) for index, chain in enumerate(chains) if chain.days]
    heapq.heapify(ready)
    running: dict[Future[tuple[Result, Memory]], tuple[int, int]] = {}
    pool = ProcessPoolExecutor(
        jobs, multiprocessing.get_context("spawn"), gc.set_threshold, (RARE_COLLECTIONS,)
    )
    try:
        while ready or running:
            while ready and len(running) < jobs:
                from_end, index, learned = heapq.heappop(ready)
                run_day, days = chains[index]
                running[pool.submit(run_day, days[from_end], learned)] = (from_end, index)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                from_end, index = running.pop(future)
                result, learned = future.result()
                if from_end < -1:
                    heapq.heappush(ready, (from_end + 1, index, learned))
                yield chains[index].days[from_end], result
    finally:
        pool.shutdown(cancel_futures=True)
