"""What the learner makes of a small field with hidden offsets, in one measured day."""

import numpy as np
import pytest

from pointing.toy_field import Toy, ToyField
from sunstep.pointing.beliefs import MAX_AIM, MAX_AIM_STEP

PLANTS = {
    "usual": Toy(),
    "heavy and slow, with a wide beam": Toy(inertia=1.3, lag=1.6, meter=0.7, beam=1.3),
    "light and quick, with a narrow beam": Toy(inertia=0.7, lag=0.7, meter=1.3, beam=0.7, cells=10),
    "no fluid readings, and an eager flow controller": Toy(meter=None, control_gain=0.01),
    "nothing but angles and temperatures": Toy(meter=None, tells_dni=False, tells_moves=False),
    "sensors at the inlets": Toy(sensor_position=0.0),
    "sensors at the outlets": Toy(sensor_position=1.0),
    "rare and noisy reports": Toy(report_seconds=45, angle_noise=0.12),
    "drives with a clock a minute fast": Toy(clock_error=60.0),
    "a long loop of short collectors": Toy(collector="ls2", loops=1, per_loop=8, cells=8),
}


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("name", PLANTS)
def test_offsets_are_learned_within_a_day(name):
    field = ToyField(PLANTS[name]).run_day()
    assert rms(field.errors_unlearned()) > 0.18
    assert rms(field.errors()) < 0.06
    assert field.covered() >= 0.85
    assert not field.troubles


def test_an_aligned_field_is_left_alone():
    assert ToyField(Toy(misaligned=False)).run_day().errors().max() < 0.03


def test_report_mode_estimates_but_aims_as_before():
    field = ToyField(Toy(mode="report")).run_day()
    assert rms(field.errors(applied=False)) < 0.06
    for id in field.ids:
        aim = field.learner.aim(id)
        assert (aim.at(30), aim.doubt, field.learner.price_factor(id, 0)) == (0, 0, 1)


def test_heat_at_stake_is_what_the_offset_costs():
    field = ToyField(Toy(mode="report", loops=1, misaligned=False, beam=1.0))
    field.offsets[1] = 0.4
    aligned = ToyField(Toy(mode="off", loops=1, misaligned=False, beam=1.0)).run_day(None, hours=(8, 16))
    cost = 4 * (1 - field.run_day(None, hours=(8, 16)).heat / aligned.heat)
    assert field.learner.estimate(field.ids[1]).heat_at_stake == pytest.approx(cost, rel=0.25)


def test_a_large_offset_is_taken_up_gradually_and_within_the_bound():
    field = ToyField(Toy(loops=3, misaligned=False))
    field.offsets[[0, 6, 9]] = 1.0, -1.0, 1.55
    field.run_day(None)
    assert field.errors()[:8].max() < 0.06
    assert 1.3 < field.learner.aim(field.ids[9]).offset <= MAX_AIM
    assert field.largest_aim_step <= MAX_AIM_STEP + 0.002


def test_the_doubt_covers_what_is_left_of_the_offset_and_shrinks():
    field = ToyField()
    doubts = []
    for hours in ((7, 8), (8, 10), (10, 17)):
        field.run_day(None, hours=hours)
        doubts.append(np.array([field.learner.aim(id).doubt for id in field.ids]))
        assert (doubts[-1] >= field.errors()).all()
    assert doubts[-1].max() <= 0.15 < doubts[0].max()


def test_a_slipped_encoder_raises_an_alarm_and_is_learned_again():
    field = ToyField(Toy(loops=1)).run_day(None, hours=(6, 13))
    field.offsets[2] += 0.4
    field.run_day(None, hours=(13, 18))
    assert field.troubles == {(field.ids[2], "pointing_changed")}
    assert field.errors().max() < 0.06
    field.run_day(None, later=2, hours=(9, 11))
    assert not field.learner.troubles


def test_an_encoder_that_slips_out_of_focus_raises_an_alarm():
    field = ToyField(Toy(loops=1))
    field.offsets[1] = 4.0
    field.run_day(None, hours=(8, 12))
    assert field.troubles == {(field.ids[1], "pointing_changed")}
    assert field.learner.aim(field.ids[1]).offset == 0


def test_weeks_without_sun_erase_nothing():
    field = ToyField(Toy(loops=1)).run_day(None, hours=(7, 17))
    learner = field.learner
    for hour in range(24 * 15):
        if hour == 24:  # the span that was under way is done
            before = dict(learner.estimates), [learner.aim(id) for id in field.ids]
        field.idle(3600)
    assert (dict(learner.estimates), [learner.aim(id) for id in field.ids]) == before
    assert all(each.state == "learned" for each in learner.estimates.values())
