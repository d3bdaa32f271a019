"""The paper's experiments: its published figures where they reproduce, and what must hold on any day."""

from datetime import date

import numpy as np
import pytest

from sunstep.planning.window import Allowance
from sunstep_sim.paper.experiments import run_windows, split_day, threshold_sweep
from sunstep_sim.paper.grids import paper_grid

SUNNY, CLOUDY = date(2019, 8, 18), date(2019, 4, 14)


def test_a_clear_18_august_gives_the_published_ratio_and_turn_points():
    day = split_day(paper_grid(SUNNY, "paper"), windows=2)
    assert day.split.energy / day.whole.energy == pytest.approx(14815 / 14380, abs=0.005)
    assert day.trimmed.turns == pytest.approx(107, abs=6)
    assert day.split.turns == pytest.approx(239, abs=1)


@pytest.mark.parametrize("windows", [1, 3, 7, 200])
def test_splitting_a_day_gains_nothing_on_an_equal_budget(windows):
    day = split_day(paper_grid(CLOUDY, "paper"), windows)
    assert day.shared.moves <= 60
    assert day.shared.energy <= day.whole.energy + 1e-9
    assert day.split.energy <= day.whole_with_split_moves + 1e-9
    assert day.whole_moves_for_trimmed <= day.trimmed.moves <= day.split.moves


def test_a_window_starts_where_the_last_ended_and_a_move_at_its_start_is_one_turn():
    grid = 60.0 * np.eye(3)[[0, 1, 1, 1, 2, 2]]  # 1 kWh a minute, at one angle
    assert run_windows(grid, [Allowance(1)] * 3) == (pytest.approx(6), 2, 3)


def test_mtm_needs_more_moves_as_the_floor_rises():
    points = threshold_sweep(paper_grid(SUNNY, "paper"))
    moves = [point.moves for point in points]
    assert [point.watts for point in points] == list(range(0, 15_001, 200))
    assert moves[0] == 0
    assert moves == sorted(moves)
    assert moves[-1] == pytest.approx(160 / 3, abs=1)  # this collector keeps half its power to ±1.6°


def test_only_minutes_too_dark_for_the_floor_are_let_off():
    grid = np.array([[9.0, 0], [0.1, 0], [0, 9.0]])
    point = threshold_sweep(grid)[1]
    assert (point.watts, point.waived, point.moves) == (200, 1, 1)


def test_a_cloudy_day_has_dark_and_bright_minutes_and_no_impossible_power():
    best = paper_grid(CLOUDY, "paper").max(axis=1)
    assert best.min() < 1
    assert 30 < best.max() < 4 * 12 * 0.95 * 1.1  # kW: aperture × length × reflectivity × 1,100 W/m²
