"""Imperfect simulated drives, their scripted faults, and the baselines that run on them."""

from dataclasses import astuple

import numpy as np
import pytest

from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.control.events import Telemetry, Weather
from sunstep.physics.field_file import load_field
from sunstep.planning.day_plan import Move
from sunstep_sim.baselines import Day
from sunstep_sim.plant.drive_model import IDEAL, REAL
from sunstep_sim.plant.plant import Plant
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from world import at, make_config

T = at("09:00")
ID = "sca-0001"


class Bench:
    """One drive at 50°, with no controller. Times are seconds from the start."""

    def __init__(self, *faults, **scenario):
        config = make_config()
        keys = {"start_angle": 50.0, "heartbeat_timeout_seconds": 86400, "fault": list(faults)} | scenario
        self.plant = Plant(
            load_field(config).scas, Sky(config, None), (), Scenario.model_validate({"drive": {}} | keys), T
        )
        self.drive, self.now = self.plant.actuators[ID], T

    def send(self, angle):
        order = Setpoint(ID, (self.drive.seq or 0) + 1, angle, "track", self.now, self.now + 30)
        return self.plant.take(order, self.now)

    def until(self, seconds, kind=Telemetry):
        reports = []
        while (now := self.plant.wake) <= T + seconds:
            reports += self.plant.advance(now)
        self.now = T + seconds
        return [report for report in reports if isinstance(report, kind)]

    def angle(self, seconds):
        self.until(seconds)
        return self.drive.motion.angle(self.now)


def fault(kind, at=10, **keys):
    return {"kind": kind, "at": at} | ({} if kind == "gust" else {"sca": ID}) | keys


@pytest.mark.parametrize(
    ("drive", "setpoint", "end", "starts"),
    [
        ({"overshoot": 0.22}, 51, 51.22, 1),
        ({"overshoot": 0.22}, 49, 48.78, 1),
        ({"overshoot": -0.22}, 51, 50.78, 1),
        ({"overshoot": -0.22}, 50.1, 50.01, 1),
        ({"overshoot": 0.22}, -20, -20, 1),
        ({"dead_band": 0.62}, 50.6, 50, 0),
        ({"dead_band": 0.62}, 50.7, 50.7, 1),
        ({"encoder_step": 0.5}, 51.2, 51, 1),
    ],
)
def test_where_an_imperfect_drive_stops(drive, setpoint, end, starts):
    bench = Bench(drive=drive)
    assert bench.send(setpoint) is None
    assert (bench.angle(400), bench.drive.motion.wear.starts) == (pytest.approx(end), starts)


def test_a_slow_drive_sets_off_late_and_can_be_called_back_before_it_does():
    bench = Bench(drive={"speed": 0.5, "start_delay_seconds": 4})
    bench.send(60)
    assert [bench.angle(seconds) for seconds in (4, 12, 84)] == [50, 51, 60]
    bench.send(70)
    bench.until(85)
    bench.send(60)
    assert (bench.angle(300), bench.drive.motion.wear.travel) == (60, 10)


def test_the_real_drive_matches_the_log_from_almeria():
    bench, errors = Bench(drive=REAL, start_angle=10.0), []
    for step in range(1, 1601):
        bench.send(setpoint := 10 + step / 10)
        errors += [round(abs(each.angle - setpoint), 6) for each in bench.until(24 * step) if not each.moving]
    assert bench.drive.motion.wear.starts == pytest.approx(1600, rel=0.02)
    assert set(errors) <= {0, 0.1, 0.2, 0.3, 0.4}
    assert errors.count(0.1) / len(errors) == pytest.approx(0.57, abs=0.04)
    assert 0 < np.mean(np.array(errors) >= 0.3) < 0.01

    speeds = []
    for turn in range(40):
        bench.send(20 + 100 * (turn % 2))
        seconds = bench.now - T
        speeds.append(abs(bench.angle(seconds + 10) - bench.angle(seconds + 110)) / 100)
        bench.until(seconds + 800)
    assert (min(speeds), max(speeds)) == pytest.approx((0.20, 0.24), abs=0.004)


def test_a_seed_fixes_where_a_drive_stops_however_often_it_is_read():
    def stop(**scenario):
        bench = Bench(drive=REAL, **scenario)
        bench.until(100)
        bench.send(55)
        return bench.angle(200)

    assert stop() == stop(report_seconds=1) != stop(seed=1)


def test_noise_stays_in_the_reading_and_a_share_of_the_sway_reaches_the_mirrors():
    noisy, swaying = (Bench(drive=drive, report_seconds=1) for drive in ({"noise": 0.12}, {"sway": 0.45}))
    times = T + np.arange(900.0)
    assert np.std([each.angle for each in noisy.until(900)]) == pytest.approx(0.12, rel=0.1)
    assert np.ptp(noisy.drive.mechanism.mirror_angles(times)) == 0
    readings = np.array([each.angle for each in swaying.until(899)]) - 50
    assert np.ptp(readings) == pytest.approx(0.9, abs=0.01)
    assert swaying.drive.mechanism.mirror_angles(times) - 50 == pytest.approx(readings / 4, abs=0.002)


def test_backlash_changes_side_at_the_zenith():
    mechanism = Bench(drive={"backlash": 0.05}, pointing_errors={ID: 0.2}).drive.mechanism
    assert mechanism.true_offset(np.array([89.0, 91.0])) == pytest.approx([0.15, 0.25])
    assert mechanism.mirror_angles(np.array([T])) == pytest.approx([49.95])


def test_a_polled_drive_reports_only_when_polled_but_stows_on_time():
    drive = {"poll_seconds": 45, "reports_seq": False, "reports_moving": False}
    bench = Bench(drive=drive, heartbeat_timeout_seconds=100)
    bench.until(1)
    bench.send(51)
    reports = bench.until(140)
    assert [(each.time - T, each.seq, each.moving) for each in reports] == [
        (t, None, None) for t in (45, 90, 135)
    ]
    assert reports[-1].angle == 51 - 34 * 0.25


def test_a_strong_gust_is_reported_and_turns_a_drive_without_a_start():
    gusts = fault("gust", value=9, seconds=3), fault("gust", at=20, value=15, seconds=3)
    bench = Bench(*gusts, drive={"slip": 0.4})
    assert [each.wind_gust for each in bench.until(30, Weather) if each.wind_gust] == [9, 15]
    assert (abs(bench.angle(40) - 50), bench.drive.motion.wear.starts) == (pytest.approx(0.4), 0)


def test_a_crawl_slows_a_move_that_is_under_way():
    bench = Bench(fault("crawl", value=0.01, seconds=400))
    bench.send(60)
    assert [bench.angle(seconds) for seconds in (10, 410, 436)] == pytest.approx([52.5, 53.5, 60])


def test_a_drive_that_stows_itself_shows_no_flag_and_obeys_afterwards():
    bench = Bench(fault("self_stow"))
    last = bench.until(300)[-1]
    assert (last.angle, last.local, last.fault) == (-20, None, None)
    assert bench.send(0) is None
    assert bench.angle(400) == 0


@pytest.mark.parametrize(("keys", "angle"), [({}, -20), ({"value": 80}, 80)])
def test_a_local_drive_refuses_setpoints_until_it_is_handed_back(keys, angle):
    bench = Bench(fault("local", seconds=400, **keys))
    last = bench.until(300)[-1]
    assert (last.angle, last.local, bench.send(0)) == (angle, True, "under local control")
    last = bench.until(500)[-1]
    assert (last.angle, last.local, bench.send(0)) == (angle, None, None)


def test_a_drive_run_by_hand_stows_for_a_lost_heartbeat_only_once_it_is_handed_back():
    bench = Bench(fault("local", seconds=400, value=80), heartbeat_timeout_seconds=30)
    bench.plant.hear(Heartbeat(T), T)
    assert [bench.angle(400), bench.angle(900)] == [80, -20]


def test_a_slipped_encoder_reads_its_setpoint_while_the_mirrors_are_elsewhere():
    bench = Bench(fault("encoder_slip", value=0.5))
    assert bench.until(20)[-1].angle == 50.5
    bench.send(52)
    assert (bench.until(60)[-1].angle, bench.angle(60)) == (52, 51.5)
    assert bench.drive.mechanism.true_offset(np.array([52.0])).tolist() == [-0.5]


def test_one_drive_differs_from_the_rest_only_in_the_keys_given():
    drives = {"a": {"noise": 0.2}, "b": {"preset": "ideal"}}
    scenario = Scenario.model_validate({"encoder_step": 0.05, "drive": {"preset": "real"}, "drives": drives})
    assert scenario.drive_of("a") == REAL.model_copy(update={"noise": 0.2, "encoder_step": 0.05})
    assert scenario.drive_of("b").model_dump() == IDEAL.model_dump()


def test_a_tenth_of_a_degree_tracker_makes_its_steps_on_the_real_drive():
    config = make_config()
    sky, sca = Sky(config, None), load_field(config).scas[0]
    days = [Day(sky, sca, sky.sun.day_of(T), Scenario(drive=drive)) for drive in (IDEAL, REAL)]
    ideal, real = (day.measure(day.stepped(0.1)) for day in days)
    assert real.wear.moves == pytest.approx(ideal.wear.moves, rel=0.03)
    assert 0.998 < real.kept < ideal.kept


@pytest.mark.parametrize(
    "drive", [IDEAL, REAL, {"overshoot": 0.3, "dead_band": 0.6, "start_delay_seconds": 9}]
)
def test_the_baselines_drive_moves_exactly_as_the_plants_does(drive):
    dice = np.random.default_rng(3)
    times, angles = T + dice.exponential(15, 400).cumsum(), 50 + dice.normal(0, 1.5, 400).cumsum()
    moves = list(map(Move, times, angles, dice.choice(["track", "stow", "defocus"], 400)))
    one_by_one, at_once = (Bench(drive=drive).drive.mechanism for _ in range(2))
    for time, angle, mode in moves:
        one_by_one.drive_to(angle, mode, time)
    journey = at_once.after(moves, allowance=0.0)
    seconds = np.arange(T, times[-1] + 100)
    assert at_once.mirror_angles(seconds, journey) == pytest.approx(
        one_by_one.mirror_angles(seconds), abs=1e-5
    )
    assert astuple(journey.wear) == pytest.approx(astuple(one_by_one.motion.wear))
