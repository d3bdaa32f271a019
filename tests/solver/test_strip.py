"""The solvers on a strip that wanders and has forbidden cells, against a table over every column."""

import numpy as np
import pytest

from solver.oracles import assert_plan_is_as_claimed, every_plan, full_table
from sunstep import Infeasible
from sunstep.solver import mec
from sunstep.solver.mtm import fewest_moves
from sunstep.solver.strip import Strip

NO = -np.inf
both_modes = pytest.mark.parametrize("forward_only", [False, True])


def random_problems(count, most_rows=30, most_columns=16):
    """(strip, the same as a whole grid, start): strips that slide, wander or jump."""
    rng = np.random.default_rng(0)
    for number in range(count):
        rows, columns = int(rng.integers(1, most_rows + 1)), int(rng.integers(1, most_columns + 1))
        width = rng.integers(1, min(columns, 5) + 1)
        jumps = rng.integers(0, columns - width + 1, rows)
        walk = np.clip(jumps[0] + np.cumsum(rng.integers(-2, 3, rows)), 0, columns - width)
        first = (np.sort(jumps), walk, jumps)[number % 3]
        weights = rng.integers(0, 4, (rows, width)) * (rng.random((rows, 1)) > 0.15).astype(float)
        weights[rng.random((rows, width)) < rng.choice([0, 0.2, 0.7])] = NO
        grid = np.zeros((rows, columns))
        np.put_along_axis(grid, first[:, None] + np.arange(width), weights, axis=1)
        yield Strip(first, weights, columns), grid, None if rng.random() < 0.3 else int(rng.integers(columns))


def first_blocked_row(grid, budget, start, forward_only):
    heads = (full_table(grid[: row + 1], budget, start, forward_only)[-1] for row in range(len(grid)))
    return list(heads).index(NO)


@both_modes
def test_the_full_table_itself_equals_enumeration(forward_only):
    for _, grid, start in random_problems(150, most_rows=5, most_columns=4):
        plans = every_plan(grid, start, forward_only)
        best = [max((energy for moves, energy in plans if moves <= k), default=NO) for k in range(6)]
        assert full_table(grid, 5, start, forward_only).tolist() == best


@both_modes
def test_one_sweep_gives_the_best_plan_for_every_budget(forward_only):
    for strip, grid, start in random_problems(600):
        best = full_table(grid, 20, start, forward_only)
        solved = mec.sweep(strip, 20, start, forward_only)
        assert solved.energy_by_budget.take(range(21), mode="clip").tolist() == best.tolist()
        for budget in np.flatnonzero(best > NO).tolist():
            plan = solved.plan(budget)
            assert_plan_is_as_claimed(plan, grid, start, forward_only)
            assert (plan.moves, plan.energy) == (np.argmax(best == best[budget]), best[budget])


@both_modes
def test_a_trail_kept_in_stretches_gives_the_same_plans(monkeypatch, forward_only):
    problems = list(random_problems(40, most_rows=3000))
    wholes = [mec.sweep(strip, 20, start, forward_only) for strip, _, start in problems]
    monkeypatch.setattr(mec, "MAX_TRAIL", 100)
    for (strip, _, start), whole in zip(problems, wholes, strict=True):
        stretched = mec.sweep(strip, 20, start, forward_only)
        assert stretched.energy_by_budget.tolist() == whole.energy_by_budget.tolist()
        for budget in np.flatnonzero(whole.energy_by_budget > NO).tolist():
            assert np.array_equal(stretched.plan(budget).columns, whole.plan(budget).columns)


@both_modes
def test_too_small_a_budget_names_the_first_row_it_cannot_pass(forward_only):
    problems = [p for p in random_problems(100) if full_table(p[1], 1, p[2], forward_only)[1] == NO]
    assert len(problems) > 10
    for strip, grid, start in problems:
        with pytest.raises(Infeasible) as caught:
            mec.sweep(strip, 4, start, forward_only).plan(1)
        assert caught.value.row == first_blocked_row(grid, 1, start, forward_only)


@both_modes
def test_fewest_moves_meets_a_floor_that_differs_by_row(forward_only):
    rng = np.random.default_rng(1)
    for strip, grid, start in random_problems(600):
        lower = rng.choice([0, 1, NO], len(grid), p=[0.8, 0.1, 0.1])
        allowed = np.where(grid >= lower[:, None], grid, NO)
        best = full_table(allowed, len(grid), start, forward_only)
        if best[-1] > NO:
            plan = fewest_moves(strip, lower, start, forward_only)
            assert_plan_is_as_claimed(plan, allowed, start, forward_only)
            assert (plan.moves, plan.energy) == (np.argmax(best > NO), best[best > NO][0])
        else:
            with pytest.raises(Infeasible) as caught:
                fewest_moves(strip, lower, start, forward_only)
            assert caught.value.row == first_blocked_row(allowed, len(grid), start, forward_only)


def test_a_forbidden_strip_is_left_for_the_column_just_below_it():
    strip = Strip(np.array([50, 50, 50]), np.array([[1, 2], [NO, NO], [NO, NO]]), 100)
    solved = mec.sweep(strip, 3, 51, False)
    assert solved.energy_by_budget[:2].tolist() == [NO, 2]
    assert solved.plan(3).columns.tolist() == [51, 49, 49]


def test_a_start_far_outside_the_strip_is_held_until_there_is_light():
    strip = Strip(np.array([900, 901, 902]), np.array([[0.0, 0], [0, 0], [3, 3]]), 10**12)
    assert mec.sweep(strip, 5, 10**11, False).plan(5).columns.tolist() == [10**11, 10**11, 902]
