"""A request to plan for many SCAs at once, which any threads may answer in parts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sunstep.planning import planner
from sunstep.planning.planner import Schedule, Task
from sunstep.planning.tasks import Horizon, Situation


@dataclass(frozen=True, eq=False)
class Solve:
    horizon: Horizon
    situations: Sequence[Situation]


@dataclass(frozen=True, eq=False)
class Solved:
    request: Solve
    schedules: dict[int, Schedule | Exception]  # by the index of the situation


def solve_all(request: Solve, part: slice = slice(None), pause: Callable[[], None] = lambda: None) -> Solved:
    schedules: dict[int, Schedule | Exception] = {}
    shared: dict[Task, Schedule] = {}
    for index in range(len(request.situations))[part]:
        situation = request.situations[index]
        pause()
        try:
            task = request.horizon.task(situation)
            if task not in shared:
                shared[task] = planner.solve(task, request.horizon.window(situation.sca.collector))
            schedules[index] = shared[task]
        except Exception as error:  # whatever went wrong, the SCA falls back to plain stepping
            schedules[index] = error
    return Solved(request, schedules)
