"""Collects garbage in pauses of some milliseconds, however large the field.

A full collection looks at every object, which takes as long as a thousand setpoints. So the objects that have
survived one are frozen, and later collections pass them by. A frozen object is still freed when its last reference
goes. Only a frozen cycle that dies stays in memory, and should many pile up, one slow collection clears them.
"""

import asyncio
import gc
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sunstep.service.logs import log

EVERY_SECONDS = 0.05
FREEZE_SECONDS = 0.0005  # the survivors are frozen once a collection takes this long
LOOK_SECONDS = 600.0  # between looks at how far the memory has grown
GROWTH = 1.5  # of the memory in use after the last slow collection, from which the next is due
MOST_GROWTH = 3.0  # from which it no longer waits for a quiet time
UNPLANNED_AFTER = 100_000  # new objects, after which Python collects by itself


@contextmanager
def short_collections() -> Iterator[None]:
    """For the time in which `collect_often` runs."""
    before = gc.get_threshold()
    gc.freeze()
    gc.set_threshold(UNPLANNED_AFTER)
    try:
        yield
    finally:
        gc.set_threshold(*before)
        gc.unfreeze()


async def collect_often(is_quiet: Callable[[], bool]) -> None:
    """`is_quiet` says whether a pause of up to some seconds would do no harm."""
    blocks, look_at = sys.getallocatedblocks(), time.monotonic() + LOOK_SECONDS
    while True:
        await asyncio.sleep(EVERY_SECONDS)
        began = time.thread_time()
        gc.collect()
        if time.thread_time() - began > FREEZE_SECONDS:
            gc.freeze()
        if time.monotonic() >= look_at:
            look_at = time.monotonic() + LOOK_SECONDS
            if sys.getallocatedblocks() > blocks * (GROWTH if is_quiet() else MOST_GROWTH):
                gc.unfreeze()
                log.info("collected all garbage", objects=gc.collect())
                gc.freeze()
                blocks = sys.getallocatedblocks()
