"""Plans at a price, against the budget kernel and against a plain recurrence over the whole grid."""

from dataclasses import replace

import numpy as np
import pytest

from planned import MIDNIGHT, Plant, distances, plant_with, schedules
from sunstep import solve_mec
from sunstep.physics.acceptance import Acceptance
from sunstep.planning.request import Solve, solve_all

START = 180  # the middle column of the oracles' grids


def draw(seed, **control):
    """A window under a broken sky, an SCA with a lumpy curve, and a price. In every third, the sun turns round."""
    dice = np.random.default_rng(seed)
    turning = seed % 3 == 0
    plant = plant_with(90 if turning else 180, **control)
    now = (
        MIDNIGHT
        + 3600 * (dice.uniform(11.8, 12.1) if turning else dice.choice([5.6, 9, 12, 18.2]))
        + dice.uniform(0, 60)
    )
    clouds = np.repeat(dice.choice([0, 0.1, 1, 1], 30) * dice.uniform(0.5, 1, 30), 8)
    price = plant.prices.for_target * dice.choice([0, 0.1, 1, 30])
    horizon = plant.horizon(now, 1500, price, lambda sun: sun.clear_dni * clouds[: len(sun.times)])
    curve = Acceptance.through(
        np.linspace(-1, 1, 7) * dice.uniform(0.3, 2), np.r_[0, dice.uniform(0.3, 1, 5), 0]
    )
    situation = plant.situation(
        round(plant.sun.angle(now) + dice.choice([0, 0, -1.5, 3, -8]) + dice.normal(0, 0.3), 1),
        sca=replace(plant.sca, curve=curve),
        slew_rate=dice.choice([0.02, 0.25, 2]),
        offset=round(dice.normal(0, 0.4), 2),
    )
    return horizon, situation, price


def grid_of(horizon, situation):
    """The angles within 18° of the start, which is the middle one, and the Wh/m² that each collects in each row."""
    edges, sun, power = horizon.window(situation.sca.collector)
    angles = situation.angle + 0.1 * np.arange(-START, START + 1)
    travel = (np.abs(angles - situation.angle) - 1) / situation.slew_rate
    seconds = np.clip(edges[1:, None] - edges[0] - travel, 0, np.diff(edges)[:, None])
    usable = ((angles > 9.99) & (angles < 170.01)) | (angles == situation.angle)
    intercepts = situation.sca.curve(angles + situation.offset - sun[:, None])
    return angles, intercepts * power[:, None] * seconds / 3600 * usable


def earned(schedule, situation, angles, grid, price):
    """Each move belongs to the row at whose start it is half done with its last degree.

    A first move that is sent at once may be overdue, and belong to an earlier row.
    """
    far = np.abs(distances(schedule))
    arrivals = schedule.times + (far - np.minimum(far, 1) / 2) / situation.slew_rate
    rows = np.searchsorted(schedule.edges, arrivals + 1e-3) - 1
    overdue = len(rows) and schedule.times[0] == schedule.edges[0]
    columns = np.array([START, *(np.abs(angles - angle).argmin() for angle in schedule.angles)])
    every_row = np.arange(len(grid))
    readings = [[first, *rows[1:]] for first in range(rows[:2].min() + 1)] if overdue else [rows]
    held = (columns[np.searchsorted(each, every_row, side="right")] for each in readings)
    return max(grid[every_row, each].sum() for each in held) - price * len(rows)


def as_planned(horizon, situation):
    """The schedule, or None if a move had to be sent later than its row asks, which hides that row."""
    (schedule,) = schedules(horizon, situation)
    return schedule if (np.diff(schedule.times, prepend=-np.inf) > 0).all() else None


@pytest.mark.parametrize("forward_only", [False, True])
def test_the_price_kernel_reaches_the_objective_of_the_budget_kernel(forward_only):
    compared = 0
    for seed in range(150):
        horizon, situation, price = draw(seed, forward_only=forward_only)
        if schedule := as_planned(horizon, situation):
            angles, grid = grid_of(horizon, situation)
            energy = solve_mec(grid, len(grid), START, forward_only).energy_by_budget
            best = (energy - price * np.arange(len(energy))).max()
            assert earned(schedule, situation, angles, grid, price) == pytest.approx(best, abs=1e-6), seed
            assert not forward_only or (distances(schedule) > 0).all()
            compared += 1
    assert compared > 120


def most_earned(angles, grid, price, least_move, targets):
    cost = np.where(np.abs(angles[:, None] - angles) >= least_move - 1e-6, price, np.inf)
    ahead = np.zeros(len(angles))
    for weights, allowed in zip(grid[::-1], targets[::-1], strict=True):
        ahead = ahead + weights
        ahead = np.maximum(ahead, (ahead[allowed] - cost[:, allowed]).max(axis=1, initial=-np.inf))
    return ahead[START]


def test_no_move_is_shorter_than_the_least_and_no_such_plan_of_moves_into_the_light_earns_more():
    for seed in range(40):
        horizon, situation, price = draw(seed)
        least = (0.15, 0.3, 0.62, 1.5)[seed % 4]
        situation = situation._replace(least_move=least, slew_rate=2.0)
        (schedule,) = schedules(horizon, situation)
        assert (np.abs(distances(schedule)) >= least - 1e-6).all()
        angles, grid = grid_of(horizon, situation)
        best = most_earned(angles, grid, price, least, targets=grid > 0)
        assert earned(schedule, situation, angles, grid, price) >= best - 1e-6, seed


@pytest.mark.parametrize("hour", [5.6, 12, 18.2])
def test_scas_that_share_a_table_get_the_plans_that_they_would_get_alone(hour):
    plant, dice, now = plant_with(), np.random.default_rng(1), MIDNIGHT + hour * 3600
    situations = [
        plant.situation(
            dice.choice([-20, plant.sun.angle(now) + dice.normal(0, 1)]),
            sca=replace(plant.sca, curve=plant.sca.curve.offset_by(dice.choice([0, 0.3, -0.25]))),
            slew_rate=dice.uniform(0.05, 0.5),
            least_move=dice.choice([0, 0.62]),
            offset=dice.choice([0, 0.1, -1.2]),
            power_band=(None, dice.choice([None, 250])),
        )
        for _ in range(300)
    ]
    horizon = plant.horizon(now)
    for situation, together in zip(situations, schedules(horizon, *situations), strict=True):
        (alone,) = schedules(horizon, situation)
        assert (alone.times.tolist(), alone.angles.tolist()) == (
            together.times.tolist(),
            together.angles.tolist(),
        )


@pytest.mark.parametrize(
    "changes", [{"moves_left": 12}, {"power_band": (480, None)}], ids=["budget", "floor"]
)
def test_counted_moves_keep_to_the_least_move_too(changes):
    plant, now = plant_with(), MIDNIGHT + 11 * 3600
    situation = plant.situation(round(plant.sun.angle(now), 1), least_move=1.5, **changes)
    (schedule,) = schedules(plant.horizon(now, 7200), situation)
    assert 6 <= len(schedule.times) <= situation.moves_left
    assert distances(schedule).min() >= 1.5 - 1e-6


@pytest.mark.parametrize("fault", [{"angle": np.nan}, {"offset": np.inf}, {"slew_rate": 0}, {"doubt": -1}])
def test_an_impossible_situation_fails_alone(fault):
    plant = plant_with()
    good = plant.situation(60.0)
    solved = solve_all(Solve(plant.horizon(MIDNIGHT + 36000), [good, good._replace(**fault), good])).schedules
    assert isinstance(solved[1], ValueError)
    assert len(solved[0].times) == len(solved[2].times) > 10


def test_a_request_does_not_see_what_the_sky_does_after_it_is_made():
    plant, share = Plant(control={"max_moves_per_day": 100}), [1.0]
    horizons = [plant.horizon(MIDNIGHT + 36000, sky=lambda sun: share[0] * sun.clear_dni) for _ in range(2)]
    (before,) = schedules(horizons[0], plant.situation(60.0))
    share[0] = 0.0
    (after,) = schedules(horizons[1], plant.situation(60.0))
    assert len(before.times) > 5
    assert after.times.tolist() == before.times.tolist()


def test_a_price_factor_acts_as_that_price_would():
    plant, now = plant_with(), MIDNIGHT + 36000
    usual, dearer = schedules(
        plant.horizon(now, price=0.5), *(plant.situation(60.0, price_factor=f) for f in (1, 4))
    )
    (at_that_price,) = schedules(plant.horizon(now, price=2.0), plant.situation(60.0))
    assert len(usual.times) > len(dearer.times)
    assert dearer.angles.tolist() == at_that_price.angles.tolist()


@pytest.mark.parametrize("offset", [-8.0, 8.0])
@pytest.mark.parametrize("away", [-12.0, -2.5, 2.5])
@pytest.mark.parametrize(
    "changes",
    [{}, {"moves_left": 2}, {"power_band": (480, None)}, {"power_band": (None, 250), "moves_left": 1}],
    ids=["at a price", "budget", "floor", "ceiling"],
)
def test_an_offset_shifts_a_plan_and_changes_nothing_else(changes, away, offset):
    plant, now = plant_with(90), MIDNIGHT + 14 * 3600
    angle = round(plant.sun.angle(now) + away, 1)
    aligned, shifted = schedules(
        plant.horizon(now),
        plant.situation(angle, **changes),
        plant.situation(angle - offset, offset=offset, **changes),
    )
    assert shifted.times == pytest.approx(aligned.times, abs=0.01)
    assert shifted.angles + offset == pytest.approx(aligned.angles)
