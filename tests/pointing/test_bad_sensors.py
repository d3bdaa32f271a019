"""Nothing that is wrong with a sensor or the plant may teach a wrong offset."""

import numpy as np
import pytest

from pointing.toy_field import Toy, ToyField
from sunstep_sim.days import BROKEN_DAYS


def worsened(field):
    return (field.errors() - field.errors_unlearned()).max()


def swap(*pairs):
    def spoil(temperatures):
        for one, other in pairs:
            temperatures[:, [one, other]] = temperatures[:, [other, one]]

    return spoil


@pytest.mark.parametrize(
    ("reading", "state"),
    [
        (lambda true, noise: np.nan, "no temperature"),
        (lambda true, noise: 331.2, "sensor frozen"),
        (lambda true, noise: -999.0, "sensor reads wrong"),
        (lambda true, noise: np.inf, "sensor reads wrong"),
        (lambda true, noise: 25 + 0.1 * noise, "sensor reads wrong"),
        (lambda true, noise: true + 2 * noise, "sensor noisy"),
    ],
)
def test_a_bad_sensor_is_named_and_its_neighbours_are_still_learned(reading, state):
    field = ToyField(Toy(loops=1))

    def spoil(temperatures):
        temperatures[:, 1] = reading(temperatures[:, 1], field.random.normal(size=len(temperatures)))

    field.spoil = spoil
    field.run_day(None, hours=(8, 16))
    bad = field.ids[1]
    assert field.learner.estimate(bad).state == state
    assert field.learner.aim(bad).at(45) == 0
    assert np.delete(field.errors(), 1).max() < 0.08
    assert field.troubles == (set() if state == "no temperature" else {(bad, "temperature_sensor")})


def test_a_sensor_that_dies_keeps_what_it_taught_and_its_alarm_ends_when_it_is_back():
    field = ToyField(Toy(loops=1)).run_day(None, hours=(6, 12))
    field.spoil = lambda temperatures: temperatures[:, 0].fill(np.nan)
    field.run_day(None, hours=(12, 15))
    assert set(field.learner.troubles) == {field.ids[0]}
    assert field.errors()[0] < 0.08
    field.spoil = None
    assert not field.run_day(None, hours=(15, 17)).learner.troubles


@pytest.mark.parametrize("pairs", [[(1, 2)], [(0, 3), (1, 2)]])
def test_a_loop_in_the_wrong_order_teaches_nothing(pairs):
    field = ToyField(Toy(loops=1))
    field.spoil = swap(*pairs)
    field.run_day(None, hours=(8, 12))
    assert {each.state for each in field.learner.estimates.values()} == {"loop out of order"}
    assert len(field.learner.troubles) == 4
    assert worsened(field) == 0


# In step, the last sensors of two loops can only be found out by aiming by them, which may take a second day.
@pytest.mark.parametrize(
    ("place", "step_spread", "days"), [(0, 0.08, 1), (3, 0.08, 1), (0, 0.0, 1), (3, 0.0, 2)]
)
def test_sensors_swapped_between_loops_are_found_out(place, step_spread, days):
    field = ToyField(Toy(step_spread=step_spread))
    field.offsets[[place, place + 4]] = 0.05, -0.35
    field.spoil = swap((place, place + 4))
    for day in range(days):
        field.run_day(None, later=day)
    assert {field.ids[place], field.ids[place + 4]} <= set(field.learner.troubles)
    assert worsened(field) < 0.1


def test_a_defocus_is_not_taken_for_an_offset():
    field = ToyField(Toy(misaligned=False))
    field.defocus[[1, 4, 6]] = -10.0, 0.7, -0.3
    assert field.run_day(None, hours=(8, 16)).errors().max() < 0.05
    assert field.learner.estimate(field.ids[1]).state == "not tracking"
    assert not field.troubles


@pytest.mark.parametrize("toy", [Toy(loops=1), Toy(loops=1, meter=None, tells_dni=False)])
def test_clouds_teach_an_aligned_field_nothing(toy):
    field = ToyField(toy)
    field.offsets[:] = field.terms[:] = field.backlash[:] = 0
    for day in BROKEN_DAYS[3:]:
        assert field.run_day(day).errors().max() < 0.06
    assert not field.troubles
