"""Slow, obviously right answers to MEC and MTM. They share nothing with the solvers."""

from itertools import pairwise, product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye, hstack, kron


def moves_of(path, start):
    return sum(a != b for a, b in pairwise(path if start is None else [start, *path]))


def energy_of(grid, path):
    total = 0.0
    for row, column in enumerate(path):
        total += grid[row, column]
    return total


def is_forward(path, start):
    return all(a <= b for a, b in pairwise(path if start is None else [start, *path]))


def every_plan(grid, start, forward_only):
    """(moves, energy) of every path that keeps off the cells of -inf."""
    paths = product(*(np.flatnonzero(row > -np.inf).tolist() for row in grid))
    return [
        (moves_of(path, start), energy_of(grid, path))
        for path in paths
        if not forward_only or is_forward(path, start)
    ]


def full_table(grid, max_moves, start, forward_only):
    """The best energy for each budget, from a table over every column: no strip, no spans."""
    table = np.zeros((grid.shape[1], max_moves + 1))
    if start is not None:
        table[np.arange(grid.shape[1]) != start] = -np.inf
    for row in grid:
        sources = np.maximum.accumulate(table) if forward_only else table.max(axis=0, keepdims=True)
        table[:, 1:] = np.maximum(table[:, 1:], sources[:, :-1])
        table += row[:, None]
    return table.max(axis=0)


def integer_programme(grid, start, forward_only, max_moves=np.inf, move_cost=0.0):
    """(moves, energy) of the path that HiGHS finds best for energy − move_cost × moves.

    The variables are x[row, column], 1 where held, then y, at least x's rise from the row before.
    """
    rows, columns = grid.shape
    size = grid.size
    before = np.ones(columns) if start is None else np.eye(columns)[start]
    rise = eye(rows) - eye(rows, k=-1)

    def constraint(on_x, on_y, low, high):
        return LinearConstraint(hstack([on_x, on_y]), low, high)

    each_row = kron(eye(rows), np.ones((1, columns)))
    constraints = [
        constraint(each_row, 0 * each_row, 1, 1),
        constraint(kron(rise, eye(columns)), -eye(size), -np.inf, np.r_[before, np.zeros(size - columns)]),
        LinearConstraint(np.r_[np.zeros(size), np.ones(size)], 0, max_moves),
    ]
    if forward_only:
        least = np.r_[start or 0, np.zeros(rows - 1)]
        constraints.append(constraint(kron(rise, np.arange(columns)[None]), 0 * each_row, least, np.inf))
    allowed = (grid > -np.inf).ravel()
    result = milp(
        np.r_[-np.where(allowed, grid.ravel(), 0), np.full(size, move_cost)],
        constraints=constraints,
        integrality=np.r_[np.ones(size), np.zeros(size)],
        bounds=Bounds(0, np.r_[allowed, np.ones(size)]),
        options={"mip_rel_gap": 0},
    )
    assert result.success, result.message
    path = result.x[:size].reshape(rows, columns).argmax(axis=1)
    return moves_of(path, start), energy_of(grid, path)


def assert_plan_is_as_claimed(plan, grid, start, forward_only):
    path = plan.columns.tolist()
    assert len(path) == len(grid)
    assert all(0 <= column < grid.shape[1] for column in path)
    assert not forward_only or is_forward(path, start)
    assert (plan.moves, plan.energy) == (moves_of(path, start), energy_of(grid, path))
