"""The plant's benchmarks at a small size: they count rightly and lose nothing. Speed is not judged here."""

import pytest

from rig import need
from sunstep_sim.bench.field import STAGES, measure
from sunstep_sim.bench.virtual import clear_morning, footprints, replay_day
from sunstep_sim.days import BROKEN_DAYS


def test_a_small_field_replans_and_stows_through_mosquitto_with_nothing_lost():
    need("mosquitto", "mosquitto")
    stages = []
    figures = measure(20, 1, False, lambda: stages.append(None))
    assert len(stages) == STAGES
    assert figures.different[0].solves >= 20
    assert figures.alike[0].solves >= 20
    assert figures.false_alarms == set()
    # Each SCA is stowed four times, and sent back to the sun between the first three.
    assert figures.received == figures.sent >= 20 * 6
    assert all(stow.seconds > 0 for stow in figures.idle_stows + figures.busy_stows)
    assert {"First connection", "Wind alarm", "Broker outage"} <= set(figures.lags)
    assert list(figures.planning) == [2, 20]


def test_the_timed_day_is_a_whole_day_of_tracking():
    _, outcome = replay_day(BROKEN_DAYS[0])
    assert outcome.kept > 0.98
    assert outcome.wear.stows == 1


def test_the_week_is_measured_after_each_day():
    assert len(list(footprints(1, 2))) == 2


def test_a_limit_on_running_drives_spreads_the_moves_and_smooths_the_power():
    free, limited = clear_morning(6, None), clear_morning(6, 1)
    assert (free.most_running, limited.most_running) == (6, 1)
    assert free.deploy_seconds == pytest.approx(30 / 0.25, rel=0.05)  # from -20° to 10°
    assert limited.deploy_seconds >= 6 * 0.95 * free.deploy_seconds
    assert limited.outcome.kept == pytest.approx(free.outcome.kept, abs=0.003)
    assert limited.ripple < free.ripple
