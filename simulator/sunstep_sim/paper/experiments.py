"""The paper's experiments on one grid of kW at [minute, angle]. Energies are kWh.

As in the paper, plans start at the lowest angle and only go forward.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats
from sunstep.planning.window import Allowance, solve_window, window_around
from sunstep.solver import Infeasible, solve_mec, solve_mtm
from sunstep.solver.strip import Strip
from sunstep.times import HOUR, MINUTE
from sunstep_sim.paper.published import KEEP, MOVES, THRESHOLDS

ROW_HOURS = MINUTE / HOUR
ROUNDING = 1e-12  # between the same plan's energy summed by window and summed whole


class Run(NamedTuple):
    energy: float
    moves: int
    turns: int  # the paper's count: two for a move, one if it comes before a window's first row


@dataclass(frozen=True)
class SplitDay:
    whole: Run  # the day as one window
    split: Run  # each window with the budget of the whole day
    trimmed: Run  # the same, giving up moves while a window keeps KEEP of its energy
    shared: Run  # the budget of the whole day shared evenly among the windows
    whole_with_split_moves: float  # the energy of one window with as many moves as `split` made
    whole_moves_for_trimmed: int  # the moves in which one window collects as much as `trimmed`


class Threshold(NamedTuple):
    watts: float
    moves: int
    energy: float
    waived: int  # minutes that cannot reach the threshold at any angle, and were let off


def run_windows(grid: Floats, allowances: list[Allowance]) -> Run:
    """Equal windows, one for each allowance, each starting where the one before ended."""
    length = len(grid) / len(allowances)
    windows = groupby(range(len(grid)), key=lambda row: window_around(row + 0.5, 0, length))
    column, energy, moves, turns = 0, 0.0, 0, 0
    for (_, rows), allowance in zip(windows, allowances, strict=True):
        plan = solve_window(Strip.whole(grid[list(rows)]), column, allowance, forward_only=True)
        assert plan is not None  # no cell is forbidden
        energy, moves = energy + plan.energy * ROW_HOURS, moves + plan.moves
        turns += 2 * plan.moves - int(plan.columns[0] != column)
        column = int(plan.columns[-1])
    return Run(energy, moves, turns)


def energy_by_budget(grid: Floats) -> Floats:
    """From no move to a move in every row."""
    curve = solve_mec(grid, len(grid), start=0, forward_only=True).energy_by_budget
    assert curve is not None
    return curve * ROW_HOURS


def split_day(grid: Floats, windows: int) -> SplitDay:
    split = run_windows(grid, [Allowance(MOVES)] * windows)
    trimmed = run_windows(grid, [Allowance(MOVES, keep=KEEP)] * windows)
    shares = np.diff(np.linspace(0, MOVES, windows + 1).round())
    curve = energy_by_budget(grid)
    return SplitDay(
        whole=run_windows(grid, [Allowance(MOVES)]),
        split=split,
        trimmed=trimmed,
        shared=run_windows(grid, [Allowance(int(share)) for share in shares]),
        whole_with_split_moves=float(curve[split.moves]),
        whole_moves_for_trimmed=int(curve.searchsorted(trimmed.energy * (1 - ROUNDING))),
    )


def threshold_sweep(grid: Floats) -> list[Threshold]:
    """MTM at each of the paper's lower bounds.

    The paper stops at a day's weakest minute. Under a measured cloud that is close to 0, so this goes on,
    with no bound in the minutes that cannot meet it.
    """
    best = grid.max(axis=1)
    points = []
    for watts in THRESHOLDS:
        floor = watts / 1000
        try:
            plan = solve_mtm(grid, np.where(best >= floor, floor, 0), best.max(), start=0, forward_only=True)
        except Infeasible:  # it would take a backward move
            continue
        points.append(Threshold(watts, plan.moves, plan.energy * ROW_HOURS, int((best < floor).sum())))
    return points
