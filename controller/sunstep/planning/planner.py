"""From a window of sun and an SCA's situation to a schedule of moves. Pure, so it can run on any thread."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sunstep.arrays import Bools, Floats, Ints, compiled
from sunstep.physics.acceptance import Acceptance
from sunstep.physics.grid import Columns, power_strip
from sunstep.planning.window import Allowance, solve_window
from sunstep.solver import Infeasible, Plan
from sunstep.solver.mtm import fewest_moves
from sunstep.solver.strip import Strip
from sunstep.times import HOUR

IN_REACH = 1.0  # degrees: a move this short collects on the way
POINTING_DOUBT = 0.03  # degrees, for the encoder, allowed for under a ceiling
BEST_EFFORT = 0.9  # where the floor cannot be met, stay within this share of the best there is
HOPELESS = 0.1  # unless that best is below this share of the floor


@dataclass(frozen=True, eq=False)
class Window:
    """Rows of time, with powers in W per m² of effective area when in focus."""

    edges: Floats  # one more than there are rows; the first is now
    sun_angle: Floats
    power: Floats
    brightest_power: Floats


@dataclass(frozen=True, slots=True)
class Task:
    """An SCA's situation. SCAs whose tasks are equal share one solve."""

    curve: Acceptance
    columns: Columns  # all that the drive can reach
    tracking: tuple[int, int]  # the first and last column used for tracking
    start: int
    allowance: Allowance
    likely_moves: int  # a first budget to try, since a small one solves faster
    slew_rate: float
    forward_only: bool
    floor: float | None  # W/m²
    ceiling: float | None
    budget_share: float  # of the moves left, the part that this window may spend on its floor


@dataclass(frozen=True, eq=False)
class Schedule:
    start: float  # the angle that it starts from
    times: Floats  # when to send each setpoint
    angles: Floats
    edges: Floats
    floor_missed: Bools | None = None  # by row, under a power floor
    ceiling_lost: bool = False  # no tracking moves that are left can keep below the ceiling


def solve(task: Task, window: Window) -> Schedule:
    strip = _reachable_power(task, window)
    floor_missed = plan = None
    if task.floor is not None:
        plan, floor_missed = _fewest_moves(task, task.floor, strip, window)
    if plan is None:
        plan = _most_energy(task, strip, window)
    start = task.columns.angles(np.array([task.start]))
    if plan is None:
        return Schedule(float(start[0]), np.empty(0), np.empty(0), window.edges, floor_missed, True)
    rows = np.flatnonzero(np.diff(plan.columns, prepend=task.start))
    angles = task.columns.angles(plan.columns[rows])
    distance = np.abs(np.diff(angles, prepend=start))
    # A move collects over its last stretch, so it straddles the row's edge; below a ceiling it ends there.
    if task.ceiling is None:
        distance -= np.minimum(distance, IN_REACH) / 2
    times = np.maximum(window.edges[rows] - distance / task.slew_rate, window.edges[0])
    return Schedule(float(start[0]), np.maximum.accumulate(times), angles, window.edges, floor_missed)


def _reachable_power(task: Task, window: Window) -> Strip:
    # A trace of power in the dark keeps a move that the ceiling forces near the sun.
    power = window.power if task.ceiling is None else np.maximum(window.power, 1e-6 * window.brightest_power)
    strip = power_strip(task.curve, window.sun_angle, power, task.columns)
    seconds_per_column = task.columns.step / task.slew_rate
    free_columns = IN_REACH / task.columns.step
    _discount(
        strip.first, strip.weights, window.edges, task.start, *task.tracking, seconds_per_column, free_columns
    )
    if task.ceiling is not None:
        drift = np.diff(window.sun_angle, append=2 * window.sun_angle[-1] - window.sun_angle[-2:][0])
        worst = task.curve.widened(min(float(np.abs(drift).max()), 0.5) / 2 + POINTING_DOUBT)
        errors = task.columns.angles(strip.first[:, None] + np.arange(strip.weights.shape[1]))
        over = window.brightest_power[:, None] * worst(errors - window.sun_angle[:, None]) > task.ceiling
        # Shed heat behind the sun only. There a late move loses power, where ahead of it one would gain.
        ahead_of_over = np.where(
            drift[:, None] >= 0,
            np.logical_or.accumulate(over, axis=1),
            np.logical_or.accumulate(over[:, ::-1], axis=1)[:, ::-1],
        )
        strip.weights[ahead_of_over] = -np.inf
    return strip


@compiled
def _discount(
    first: Ints,
    weights: Floats,
    edges: Floats,
    start: int,
    low: int,
    high: int,
    seconds_per_column: float,
    free_columns: float,
) -> None:
    """Keep of each cell only what is collected after the drive could have got there."""
    for row in range(len(first)):
        left = edges[row + 1] - edges[0]
        for cell in range(weights.shape[1]):
            column = first[row] + cell
            travel = (abs(column - start) - free_columns) * seconds_per_column
            if column != start and not low <= column <= high:
                weights[row, cell] = 0.0
            elif travel > edges[row] - edges[0]:
                weights[row, cell] *= max(left - travel, 0.0) / (edges[row + 1] - edges[row])


def _most_energy(task: Task, strip: Strip, window: Window) -> Plan | None:
    energy = replace(strip, weights=strip.weights * (np.diff(window.edges) / HOUR)[:, None])
    # The ceiling comes first: getting behind the sun may take a move backward.
    forward_only = task.forward_only and task.ceiling is None
    allowed = min(task.allowance.moves, len(strip.first))
    budget = min(task.likely_moves, allowed)
    while True:
        plan = solve_window(energy, task.start, replace(task.allowance, moves=budget), forward_only)
        if budget == allowed or (plan is not None and plan.moves < budget - 1):
            return plan
        budget = min(2 * budget + 8, allowed)


def _fewest_moves(task: Task, floor: float, strip: Strip, window: Window) -> tuple[Plan | None, Bools]:
    """MTM with the floor lowered where clouds, the ceiling or the distance put it out of reach."""
    best = np.maximum(strip.weights.max(axis=1), 0)
    start = task.columns.first + task.start * task.columns.step
    travel = (np.abs(window.sun_angle - start) - IN_REACH) / task.slew_rate
    on_the_way = travel > window.edges[:-1] - window.edges[0]
    missed: Bools = (best < floor) | on_the_way
    effort = np.where(on_the_way | (best < HOPELESS * floor), 0, BEST_EFFORT * best)
    try:
        plan = fewest_moves(
            strip, np.where(missed, effort, floor), task.start, task.forward_only and task.ceiling is None
        )
    except Infeasible:
        return None, np.ones_like(missed)
    if plan.moves > math.ceil(task.allowance.moves * task.budget_share):
        return None, np.ones_like(missed)
    return plan, missed


def warm_up() -> None:
    """Compile or load every kernel now, so that no live solve waits for it."""
    curve = Acceptance.through(np.array([-1.0, 0.0, 1.0]), np.array([0.0, 1.0, 0.0]))
    window = Window(np.arange(4.0), np.full(3, 5.0), np.ones(3), np.ones(3))
    task = Task(curve, Columns(0, 0.5, 21), (0, 20), 9, Allowance(3), 3, 1.0, False, None, None, 1.0)
    solve(task, window)
    solve(replace(task, floor=0.1), window)
