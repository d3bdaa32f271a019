"""From a horizon and the SCAs' situations to their schedules of moves. Pure, so it can run on any thread."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sunstep.arrays import Bools, Floats
from sunstep.planning.batch import CEILING_LOST, TERMS, find_terms, plan_batch
from sunstep.planning.ceiling import align_columns
from sunstep.planning.limited import LimitedTask, Limits
from sunstep.planning.problem import TASK, Task, Tasks, Window, WorstSun
from sunstep.planning.tasks import Horizon, Situation, warm_up_rows

_NO_MOVES = np.empty(0)


@dataclass(frozen=True, eq=False, slots=True)
class Schedule:
    start: float  # the angle that it starts from
    times: Floats  # when to send each setpoint
    angles: Floats
    edges: Floats
    floor_missed: Bools | None = None  # by row, under a power floor
    ceiling_lost: bool = False  # no tracking moves that are left can keep below the ceiling


def solve(
    horizon: Horizon, situations: Sequence[Situation], pause: Callable[[], None] = lambda: None
) -> list[Schedule]:
    """For SCAs of one collector. `pause` is called before each solve that needs much Python."""
    collector = situations[0].sca.collector
    tasks, curves = horizon.tasks(situations)
    window = horizon.window(collector)
    if min(tasks["ceiling"].tolist()) < math.inf:
        worst = horizon.worst_sun(collector)
        align_columns(tasks, curves, window, worst)
    else:
        worst = WorstSun(window.sun_angle, window.sun_angle, window.power)  # only its angles are used

    priced: Sequence[Schedule | None] = [None] * len(situations)
    if not horizon.counts_moves and any(each.power_band[0] is None for each in situations):
        priced = _at_price(tasks, curves, window, worst, horizon.forward_only)
    schedules: list[Schedule] = []
    shared: dict[tuple[bytes, Limits], Schedule] = {}
    for index, (situation, schedule) in enumerate(zip(situations, priced, strict=True)):
        floor, ceiling = situation.power_band
        allowed = situation.moves_left if ceiling is None else horizon.limits(situation).window_moves
        if schedule is None or floor is not None or len(schedule.times) > allowed:
            limits = horizon.limits(situation)
            key = (tasks[index].tobytes(), limits)
            if key not in shared:
                pause()
                shared[key] = _within_limits(tasks[index], curves, window, worst, limits)
            schedule = shared[key]
        schedules.append(schedule)
    return schedules


def _at_price(
    tasks: Tasks, curves: Floats, window: Window, worst: WorstSun, forward_only: bool
) -> list[Schedule]:
    size = len(tasks)
    terms = np.empty(size, TERMS)
    find_terms(tasks, curves, window, worst, terms)
    order, alike = np.arange(size), np.arange(size + 1)
    if size > 1:
        keys = np.vstack([terms.view(np.int64).reshape(size, -1).T, tasks["price"], tasks["ceiling"]])
        order = np.lexsort(keys)
        keys = keys[:, order]
        alike = np.flatnonzero(np.concatenate(([True], (keys[:, 1:] != keys[:, :-1]).any(axis=0), [True])))

    begins, counts = np.empty(size, np.int64), np.empty(size, np.int64)
    times, angles = np.empty(size * len(window.power)), np.empty(size * len(window.power))
    used = plan_batch(
        tasks, terms, order, alike, curves, window, worst, forward_only, begins, counts, times, angles
    )
    times, angles, edges = times[:used].copy(), angles[:used].copy(), window.edges
    return [
        Schedule(start, _NO_MOVES, _NO_MOVES, edges, ceiling_lost=True)
        if count == CEILING_LOST
        else Schedule(start, times[begin : begin + count], angles[begin : begin + count], edges)
        for start, begin, count in zip(tasks["angle"].tolist(), begins.tolist(), counts.tolist(), strict=True)
    ]


def _within_limits(task: Task, curves: Floats, window: Window, worst: WorstSun, limits: Limits) -> Schedule:
    curve = curves[task["curve_at"] :][: task["curve_size"]]
    moves, floor_missed = LimitedTask(task, curve, window, worst, limits).solve()
    times, angles = moves or (_NO_MOVES, _NO_MOVES)
    return Schedule(float(task["angle"]), times, angles, window.edges, floor_missed, moves is None)


def warm_up() -> None:
    """Compile or load every kernel now, so that no live solve waits for it."""
    warm_up_rows()
    curve = np.concatenate((np.linspace(0, 1, 100), np.linspace(1, 0, 100)))
    window = Window(np.arange(4.0), np.full(3, 5.0), np.ones(3))
    worst = WorstSun(window.sun_angle, window.sun_angle, window.power)
    tasks = np.array([(0, len(curve), -1.0, 0.0, 0.5, 21, 0, 20, 5.0, 1.0, 0, 0, 0, 0, 0.6)], TASK)
    align_columns(tasks, curve, window, worst)
    _at_price(tasks, curve, window, worst, False)
    for floor in (None, 0.1):
        _within_limits(tasks[0], curve, window, worst, Limits(3, False, floor, 1.0))
