"""A request to plan for many SCAs at once, which any threads may answer in parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sunstep.physics.collector import Collector
from sunstep.planning import planner
from sunstep.planning.planner import Schedule
from sunstep.planning.tasks import Horizon, Situation

BATCH = 256  # SCAs in one call of the kernel: enough to share its work, and done in some milliseconds


@dataclass(frozen=True, eq=False)
class Solve:
    horizon: Horizon
    situations: Sequence[Situation]


@dataclass(frozen=True, eq=False)
class Solved:
    request: Solve
    schedules: dict[int, Schedule | Exception]  # by the index of the situation


def solve_all(request: Solve, part: slice = slice(None), pause: Callable[[], None] = lambda: None) -> Solved:
    """`pause` is called before each solve that needs much Python, and may wait for more urgent work."""
    situations = request.situations
    by_collector: dict[Collector, list[int]] = {}
    collector, indexes = None, list[int]()
    for index in range(len(situations))[part]:
        if situations[index].sca.collector is not collector:  # a collector is slow to hash
            collector = situations[index].sca.collector
            indexes = by_collector.setdefault(collector, [])
        indexes.append(index)

    schedules: dict[int, Schedule | Exception] = {}
    batches = [each[at : at + BATCH] for each in by_collector.values() for at in range(0, len(each), BATCH)]
    while batches:
        batch = batches.pop()
        try:
            solved = planner.solve(request.horizon, [situations[index] for index in batch], pause)
            schedules.update(zip(batch, solved, strict=True))
        except Exception as error:  # whatever went wrong, only the SCA at fault falls back to plain stepping
            if len(batch) == 1:
                schedules[batch[0]] = error
            else:
                batches += [[index] for index in batch]
    return Solved(request, schedules)
