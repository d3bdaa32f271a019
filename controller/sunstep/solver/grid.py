"""The public solvers, which take a whole grid and check it."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sunstep.arrays import Floats
from sunstep.errors import InputError
from sunstep.solver.mec import sweep
from sunstep.solver.mtm import fewest_moves
from sunstep.solver.plan import Plan
from sunstep.solver.strip import Strip

MAX_CELLS = 50_000_000
MAX_COLUMNS = 100_000
MAX_WEIGHT = 1e300  # no sum of MAX_CELLS weights overflows
SMALL_BUDGET = 128  # up to here, solving for budgets that cannot help costs less than finding them out


def solve_mec(
    weights: ArrayLike, max_moves: int, start: int | None = None, forward_only: bool = False
) -> Plan:
    """Maximum Energy Collection: the plan that collects most in at most `max_moves` moves.

    Ties go to fewer moves, then to lower columns and later moves.

    Args:
        weights: `weights[row, column]`, 0 or more, is what holding a column (an angle) collects during a row
            (a step of time).
        max_moves: A move is a change of column, leaving `start` included.
        start: The column held before the first row. With None the first column is free.
        forward_only: Allow only moves to a higher column.

    Returns:
        The plan. Its `energy_by_budget` runs from 0 moves to `max_moves` or the number of rows, whichever is
        less.

    Raises:
        ValueError: An argument is not as described, or the problem is past the size limits.
    """
    strip = Strip.whole(checked_grid(weights))
    start = _checked_start(start, strip)
    if not _is_whole(max_moves) or max_moves < 0:
        raise InputError(f"max_moves is {max_moves!r}; it must be a whole number, 0 or more")
    budget = min(int(max_moves), len(strip.first))
    useful = budget if budget <= SMALL_BUDGET else min(budget, _enough_moves(strip.weights, forward_only))
    solved = sweep(strip, useful, start, bool(forward_only))
    curve = solved.energy_by_budget.take(np.arange(budget + 1), mode="clip")
    return replace(solved.plan(useful), energy_by_budget=curve)


def solve_mtm(
    weights: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    start: int | None = None,
    forward_only: bool = False,
) -> Plan:
    """Minimum Tracking Motion: the plan of fewest moves that holds only weights from `lower` to `upper`.

    Ties go to more energy, then to lower columns and later moves.

    Args:
        weights: As for `solve_mec`.
        lower: The least weight allowed, itself included: one number, or one for each row.
        upper: The greatest, likewise. It may be `math.inf`.
        start: As for `solve_mec`.
        forward_only: As for `solve_mec`.

    Raises:
        Infeasible: No plan stays within the bounds. It names the first row that cannot be met, and why.
        ValueError: An argument is not as described, or the grid is past the size limit.
    """
    strip = Strip.whole(checked_grid(weights))
    start = _checked_start(start, strip)
    floors, ceilings = _checked_bound("lower", lower, strip), _checked_bound("upper", upper, strip)
    if (crossed := floors > ceilings).any():
        row = crossed.argmax()
        where = "" if crossed.all() else f" in row {row}"
        raise InputError(f"lower is {floors[row]:g}{where}; it must not be above upper, {ceilings[row]:g}")
    return fewest_moves(strip, floors, start, bool(forward_only), ceilings)


def _check_shape(shape: tuple[int, ...]) -> None:
    if 0 in shape:
        raise InputError("weights is empty; it needs at least one row and one column")
    if len(shape) != 2:
        raise InputError(f"weights has shape {shape}; it must have rows of time and columns of angle")
    if shape[0] * shape[1] > MAX_CELLS or shape[1] > MAX_COLUMNS:
        raise InputError(
            f"weights has {shape[0]:,} × {shape[1]:,} cells, past the limit of {MAX_CELLS:,} cells "
            f"and {MAX_COLUMNS:,} columns; use a coarser grid, or solve it in parts"
        )


def _enough_moves(grid: Floats, forward_only: bool) -> int:
    """A budget that no larger one beats: a move to every column, or to each row's best."""
    return grid.shape[1] if forward_only else 1 + int(np.count_nonzero(np.diff(grid.argmax(axis=1))))


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _numbers(name: str, value: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold only real numbers, not values of type {array.dtype.name}")
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked values; fill them first")
    return array


def checked_grid(weights: ArrayLike) -> Floats:
    given = _numbers("weights", weights)
    _check_shape(given.shape)
    grid = np.require(given, np.float64, ["C", "A", "W"])  # the kind of array the kernels are compiled for
    # As unsigned integers, NaN and negative floats are larger than any weight, so one pass finds them all.
    if grid.view(np.uint64).max() > np.float64(MAX_WEIGHT).view(np.uint64):
        good = (grid >= 0) & (grid <= MAX_WEIGHT)
        row, column = divmod(int(good.argmin()), grid.shape[1])
        if not good[row, column]:  # else it was only -0.0
            raise InputError(
                f"the weight in row {row}, column {column} (counting from 0) is {grid[row, column]:g}; "
                f"it must be a number from 0 to {MAX_WEIGHT:g}"
            )
    return grid


def _checked_start(start: int | None, strip: Strip) -> int | None:
    if start is not None and not (_is_whole(start) and 0 <= start < strip.columns):
        raise InputError(f"start is {start!r}; it must be a column from 0 to {strip.columns - 1}")
    return None if start is None else int(start)


def _checked_bound(name: str, bound: ArrayLike, strip: Strip) -> Floats:
    values, rows = _numbers(name, bound), len(strip.first)
    if values.shape not in ((), (rows,)):
        raise InputError(
            f"{name} has shape {values.shape}; it must be one number, or one for each of {rows} rows"
        )
    if np.isnan(values).any():
        raise InputError(f"{name} holds NaN; for no bound, use {'0' if name == 'lower' else 'inf'}")
    return np.full(rows, values, np.float64)
