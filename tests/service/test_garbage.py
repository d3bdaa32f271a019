"""The service's garbage collection, on real cycles."""

import asyncio
import gc
import weakref

import pytest

from sunstep.service import garbage


class Cycle:
    def __init__(self):
        self.itself = self


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(garbage, "EVERY_SECONDS", 0)
    with garbage.short_collections():
        yield


def collect(is_quiet=False, meanwhile=lambda: None):
    async def some_rounds():
        task = asyncio.create_task(garbage.collect_often(lambda: is_quiet))
        for turn in range(10):
            await asyncio.sleep(0)
            if turn == 4:
                meanwhile()
        task.cancel()

    asyncio.run(some_rounds())


def test_a_dead_cycle_is_freed_and_the_living_are_not_looked_at_again():
    living, dead = [Cycle() for _ in range(50_000)], weakref.ref(Cycle())
    collect()
    assert dead() is None
    assert len(gc.get_objects()) < len(living) / 10


@pytest.mark.parametrize(
    ("growth", "is_quiet", "freed"),
    [(1.2, True, False), (2, False, False), (2, True, True), (4, False, True)],
)
def test_frozen_cycles_are_freed_once_the_memory_has_grown(monkeypatch, growth, is_quiet, freed):
    blocks, cycle = [1000], Cycle()
    gc.freeze()
    dead = weakref.ref(cycle)
    del cycle
    monkeypatch.setattr(garbage, "LOOK_SECONDS", 0)
    monkeypatch.setattr(garbage.sys, "getallocatedblocks", lambda: blocks[-1])
    collect(is_quiet, lambda: blocks.append(1000 * growth))
    assert (dead() is None) is freed
