"""The solvers' speed beside the plain recurrences, and how their time and memory grow."""

import statistics
import time
import timeit
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from sunstep import solve_mec, solve_mtm
from sunstep.arrays import Floats
from sunstep.physics.collector import COLLECTORS
from sunstep.physics.grid import Columns, power_strip
from sunstep.solver.mec import sweep
from sunstep_sim.bench.recurrence import plain_mec, plain_mtm
from sunstep_sim.paper.grids import power_grid, tracked_sun
from sunstep_sim.paper.published import MOVES

DAY = date(2019, 5, 21)  # the longest of the paper's sunny days
STRAY_LIGHT = 0.01  # kW, added to every cell for a grid with no zeros
MTM_BOUNDS = (10.0, 50.0)  # kW

Job = Callable[[], object]


@dataclass(frozen=True)
class Race:
    """One problem for both sides. Each returns the optimum: energy for MEC, moves for MTM."""

    name: str
    shape: tuple[int, ...]
    plain: Callable[[], float]
    ours: Callable[[], float]


@dataclass(frozen=True)
class RaceResult:
    race: Race
    plain_seconds: float
    our_seconds: float
    same_optimum: bool


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int  # allocated during the call; the grid itself is not counted


def mec_race(name: str, grid: Floats, forward_only: bool = True) -> Race:
    plain = partial(plain_mec, grid.tolist(), MOVES, forward_only)
    return Race(name, grid.shape, plain, lambda: solve_mec(grid, MOVES, 0, forward_only).energy)


def mtm_race(name: str, grid: Floats) -> Race:
    plain = partial(plain_mtm, grid.tolist(), *MTM_BOUNDS)
    return Race(name, grid.shape, plain, lambda: solve_mtm(grid, *MTM_BOUNDS, 0, forward_only=True).moves)


def races() -> list[Race]:
    coarse, fine = _clear_day("paper", 60, 1.0), _clear_day("paper-displaced", 60, 0.2)
    return [
        mec_race("MEC, 1°", coarse),
        mec_race("MEC, 1°, both ways", coarse, forward_only=False),
        mec_race("MEC, 0.2°", fine),
        mec_race("MEC, 1°, no zeros", coarse + STRAY_LIGHT),
        mtm_race("MTM, 1°", coarse),
        mtm_race("MTM, 0.2°", fine),
    ]


def run_race(race: Race) -> RaceResult:
    """Ours is timed before and after the long plain run, so that a change in the machine's load hits both."""
    before = _seconds(race.ours)
    began = time.process_time()
    optimum = race.plain()
    plain_seconds = time.process_time() - began
    # Both add a plan's weights in row order, so even the rounding must agree.
    return RaceResult(race, plain_seconds, (before + _seconds(race.ours)) / 2, race.ours() == optimum)


def growth_jobs() -> dict[str, list[Job]]:
    """Each problem on the 1° grid, then with ten times the rows, then with ten times the columns."""
    grids = [_clear_day("paper", 60, 1.0), _clear_day("paper", 6, 1.0), _clear_day("paper", 60, 0.1)]
    full = [grid + STRAY_LIGHT for grid in grids]
    return {
        "MEC": [partial(solve_mec, grid, MOVES, 0) for grid in grids],
        "MEC, no zeros": [partial(solve_mec, grid, MOVES, 0) for grid in full],
        "MTM": [partial(solve_mtm, grid, *MTM_BOUNDS, 0) for grid in grids],
        "MTM, no zeros": [partial(solve_mtm, grid, *MTM_BOUNDS, 0) for grid in full],
    }


def plant_jobs() -> dict[str, Job]:
    """A EuroTrough at 15 s and 0.1°, moving both ways."""
    grid = _clear_day("eurotrough", 15, 0.1)
    size = f"{grid.shape[0]:,} × {grid.shape[1]:,}"
    sun, two_hours = tracked_sun(DAY, 15), slice(1200, 1680)
    curve, columns = COLLECTORS["eurotrough"].acceptance, Columns.between(-20, 180, 0.1)
    strip = power_strip(curve, sun.angle[two_hours], sun.clear_dni[two_hours], columns)
    return {
        "Controller's two-hour window, 100 moves": lambda: sweep(strip, 100, 0, False).plan(100),
        f"Whole day, {size}, 400 moves": partial(solve_mec, grid, 400, 0),
        "The same with no zeros": partial(solve_mec, grid + STRAY_LIGHT, 400, 0),
    }


def cost_of(job: Job) -> Cost:
    seconds = _seconds(job)
    tracemalloc.start()
    try:
        job()
        return Cost(seconds, tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()


def _clear_day(collector: str, row_seconds: float, angle_step: float) -> Floats:
    sun = tracked_sun(DAY, row_seconds)
    return power_grid(sun, sun.clear_dni, COLLECTORS[collector], angle_step)


def _seconds(job: Job) -> float:
    """Processor time for one call: the median of five batches, after a call that may compile."""
    job()
    calls = int(np.ceil(0.05 / timeit.timeit(job, number=1)))
    return statistics.median(timeit.repeat(job, timer=time.process_time, number=calls, repeat=5)) / calls
