"""Drives as they really are: healthy ones track well and raise no alarm, and broken ones are caught in time."""

from functools import cache

import pytest

from control.rough import RoughMorning
from sunstep.control.events import Telemetry

HALF_HOUR = 1800
HEALTHY = {
    "sway": {"sway": 0.45},
    "slow sway": {"sway": 0.45, "sway_period": 5.2},
    "overshoot": {"overshoot": 0.22},
    "dead band": {"dead_band": 0.62},
    "stops within its dead band": {"dead_band": 0.62, "stops_within_dead_band": True, "terse": True},
    "noise": {"noise": 0.12},
    "noise and a dead band": {"noise": 0.12, "dead_band": 0.62},
    "slow and terse": {"speed": 0.1, "terse": True},
    "all of it, polled": {
        **{"overshoot": 0.15, "dead_band": 0.3, "scatter": 0.05, "noise": 0.08, "sway": 0.2, "encoder": 0.1},
        **{"every": 45, "polled": True, "delay": 2},
    },
}


@cache
def hour_of(name):
    run = RoughMorning(**HEALTHY.get(name, {}))
    run.until(2 * HALF_HOUR)
    return run


@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_drive_keeps_its_energy_with_few_more_starts_and_no_alarm(name):
    run = hour_of(name)
    assert run.kept(since=HALF_HOUR) >= 0.98
    assert run.drive.starts <= 1.2 * hour_of("ideal").drive.starts
    assert run.alarms == []


@pytest.mark.parametrize("name", ["noise", "sway"])
def test_noise_causes_no_solve(name):
    assert hour_of(name).solves == hour_of("ideal").solves


@pytest.mark.parametrize(
    ("name", "trait", "truth"),
    [("overshoot", "overshoot", 0.22), ("dead band", "dead_band", 0.62), ("noise", "noise", 0.12)],
)
def test_a_drives_habits_are_learned_and_stored(name, trait, truth):
    stored = hour_of(name).memory.scas["sca-0001"].drive.traits
    # A dead band is known only as the longest move that was ignored.
    assert truth - (0.1 if trait == "dead_band" else 0.03) <= getattr(stored, trait) <= truth + 0.03


def test_the_speed_is_learned_from_a_long_move_and_times_the_next():
    first = RoughMorning(from_stow=True, speed=0.5, every=45, polled=True)
    first.until(600)
    assert first.traits.speed == pytest.approx(0.5, rel=0.02)
    again = RoughMorning(memory=first.memory.copy(), from_stow=True, speed=0.5)
    [deploy] = again.until(5)
    expected = again.controller.scas["sca-0001"].drive.order.arrives_at - deploy.issued_at
    assert expected == pytest.approx((deploy.angle + 20) / 0.5, rel=0.02)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"overshoot": 0.35}, "overshoots"), ({"noise": 0.25}, "noise"), ({"dead_band": 0.85}, "ignores moves")],
)
def test_a_drive_that_worsens_is_alarmed_and_goes_on_tracking(change, words):
    run = RoughMorning()
    run.until(2000)
    vars(run.drive).update(change)
    run.until(4400)
    assert [words in alarm.text for alarm in run.controller.alarms.standing.values()] == [True]
    assert run.kept(since=3600) > 0.96


@pytest.mark.parametrize(
    "reports", [{}, {"every": 45, "polled": True, "terse": True}], ids=["prompt", "polled"]
)
@pytest.mark.parametrize(
    ("fault", "prompt_deadline", "polled_deadline"),
    [({"dead_band": 999}, 120, 420), ({"speed": 0.0025}, 120, 420), ({"creep": -1 / 60}, 240, 720)],
    ids=["stuck", "crawling", "slipping"],
)
def test_a_broken_drive_is_alarmed_and_defocused_in_time(fault, prompt_deadline, polled_deadline, reports):
    run = RoughMorning(noise=0.05, **reports)
    run.until(900)
    vars(run.drive).update(fault)
    sent = run.until(1650)
    noticeable = 900 if "creep" in fault else sent[0].issued_at - run.START
    assert run.alarms[0][0] - noticeable <= (polled_deadline if reports else prompt_deadline)
    assert "defocus" in {each.mode for each in sent}


def test_a_drive_that_crawls_to_stow_in_a_storm_is_alarmed_within_a_minute():
    run = RoughMorning()
    run.until(100)
    run.drive.speed, run.wind = 0.0025, 30.0
    assert {each.mode for each in run.until(400)} == {"stow"}
    [when] = [when for when, text in run.alarms if "too slowly" in text]
    assert when <= 160


def test_a_drive_that_rests_beyond_its_limit_is_planned_for_once():
    run = RoughMorning(from_stow=True, sections={"control": {"max_moves_per_day": 0}})
    run.drive.angle = -23.0
    run.until(60)
    assert run.solves == 1


def test_one_wild_report_or_one_small_slip_is_no_trouble():
    run = RoughMorning()
    run.until(400)
    run.tell(Telemetry("sca-0001", run.now, 0.0, run.drive.seq, False))
    run.until(700)
    run.drive.angle -= 0.8
    run.until(1200)
    assert run.alarms == []
    assert run.kept(since=800) > 0.99


@pytest.mark.parametrize("terse", [False, True])
@pytest.mark.parametrize("start", range(400, 540, 20))
def test_a_drive_that_stows_itself_is_left_alone_until_auto(start, terse):
    run = RoughMorning(terse=terse)
    run.until(start)
    while run.drive.target is not None or run.until(run.second + 1) or run.second % 5 != 3:
        run.until(run.second + 1)
    run.drive.target = -20.0
    assert run.until(1000) == []
    assert ["stowed itself" in text for _, text in run.alarms] == [True]
    again = RoughMorning(memory=run.memory.copy(), from_stow=True)
    assert again.until(100) == []
    again.command("auto")
    assert again.until(110)[0].mode == "track"


def test_a_drive_under_local_control_is_sent_nothing_even_in_wind_until_it_is_handed_back():
    run = RoughMorning()
    run.until(100)
    run.drive.local, run.drive.target = True, 100.0
    run.until(110)
    run.wind = 30.0
    assert run.until(500) == []
    run.drive.local = False
    assert [each.mode for each in run.until(510)] == ["stow"]
