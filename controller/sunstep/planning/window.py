"""Solve one window: MEC gives the best energy for every budget, and an allowance picks one of them."""

from dataclasses import dataclass

import numpy as np

from sunstep.solver import Plan
from sunstep.solver.mec import sweep
from sunstep.solver.strip import Strip


@dataclass(frozen=True)
class Allowance:
    """What a window may spend. The three rules combine; with the defaults, only `moves` binds."""

    moves: int  # at most this many
    price: float = 0.0  # in the grid's unit: what each move must earn
    keep: float = 1.0  # give up moves while this share of the energy remains


def solve_window(strip: Strip, start: int | None, allowance: Allowance, forward_only: bool) -> Plan | None:
    """The best plan from column `start`, or None if no allowed plan stays out of the forbidden cells."""
    table = sweep(strip, allowance.moves, start, forward_only)
    energy = table.energy_by_budget
    moves = int(np.argmax(energy - allowance.price * np.arange(len(energy))))
    if energy[moves] == -np.inf:
        return None
    return table.plan(int(np.argmax(energy >= allowance.keep * energy[moves])))


def window_around(time: float, origin: float, length: float) -> tuple[float, float]:
    """The start and end of the window that holds `time`, when windows follow each other from `origin`."""
    start = origin + (time - origin) // length * length
    return start, start + length
