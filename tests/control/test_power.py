"""The power band of an SCA, and the limit on the drives' supply."""

import numpy as np
import pytest

from sunstep.control.actions import Setpoint
from sunstep.control.events import Telemetry, Tick, Weather
from sunstep.control.reasons import floor_missed
from sunstep_sim.plant.drive_model import REAL, DriveModel
from sunstep_sim.plant.faults import Fault
from sunstep_sim.plant.plant import total
from sunstep_sim.plant.sky import Meter
from world import Morning, at, clear_times, whole_day


def true_kw(run, start, end):
    """The plant's power every two seconds."""
    meter = Meter(run.plant.sky, start, end)
    actuator = run.plant.actuators["sca-0001"]
    collector, sun = actuator.sca.collector, meter.sun
    intercept = actuator.sca.curve(actuator.motion.angles(sun.times) - sun.angle)
    return meter.dni * collector.beam(sun, 15) * collector.effective_area * intercept / 1000


def test_a_band_is_held_with_fewer_moves_than_keeping_the_energy_takes():
    banded, free = Morning(control={"power_min": 300}), Morning()
    assert len(banded.until(3600)) < 0.5 * len(free.until(3600))
    assert true_kw(banded, banded.START, banded.now).min() > 0.95 * 300


def test_a_ceiling_set_by_command_sheds_heat_from_behind_the_sun_until_it_is_lifted():
    run = Morning()
    run.until(1200)
    assert true_kw(run, run.now - 60, run.now).min() > 380
    assert run.command("band", power_min=150.0, power_max=300.0).ok
    run.until(4800)
    power = true_kw(run, run.START + 1215, run.now)
    assert power.max() <= 300
    assert power.min() > 0.9 * 150
    assert run.error() < 0
    run.command("band")
    run.until(5000)
    assert true_kw(run, run.now - 60, run.now).min() > 380


@pytest.mark.parametrize(
    "band", [{"power_max": 250}, {"power_min": 150, "power_max": 250}], ids=["mec", "mtm"]
)
def test_the_ceiling_holds_when_the_sun_jumps_out_of_clouds(band):
    run = whole_day(clear_times(lambda times: np.where(times // 420 % 2, 1.2, 0.2)), control=band)
    power = true_kw(run, at("03:00"), at("19:00"))
    assert power.max() <= 250
    times = np.arange(at("03:00") + 1, at("19:00"), 2)
    assert power[(times // 420 % 2 == 1) & (abs(times - at("11:00")) < 4 * 3600)].mean() > 250 / 2


def test_under_cloud_it_does_its_best_on_the_floor_and_says_so():
    run = Morning(dni=clear_times(0.4), control={"power_min": 300})
    run.until(1800)
    sca = run.controller.scas["sca-0001"]
    assert floor_missed(sca.course, run.now)
    assert "below the power floor" in run.reason() or sca.drive.running
    assert run.plant.outcomes(run.now)["sca-0001"].kept > 0.95


def test_with_no_moves_left_the_ceiling_is_held_by_defocusing():
    run = Morning(control={"power_max": 200, "max_moves_per_day": 0})
    assert [each.mode for each in run.until(1800)] == ["defocus"]
    assert true_kw(run, run.START + 15, run.now).max() <= 200


def running(run, start):
    times, motions = (
        np.arange(start + 0.013, run.now, 0.25),
        [each.motion for each in run.plant.actuators.values()],
    )
    return sum(motion.angles(times + 1e-4) != motion.angles(times) for motion in motions)


def test_no_more_drives_run_than_the_supply_allows_and_little_energy_is_lost():
    free, limited = Morning(field={"scas": 24}), Morning(field={"scas": 24, "max_running": 2})
    for run in (free, limited):
        run.until(1800)
    assert running(free, free.START).max() == 24
    assert running(limited, limited.START).max() == 2
    kept = [total(run.plant.outcomes(run.now).values()).kept for run in (free, limited)]
    assert kept[1] > kept[0] - 0.003


def test_a_limited_field_leaves_stow_early_enough_to_meet_the_sun():
    run = whole_day(field={"scas": 6, "max_running": 1})
    assert running(run, run.now - 86400).max() == 1
    assert min(outcome.kept for outcome in run.plant.outcomes(run.now).values()) > 0.988


@pytest.mark.parametrize("seconds", [10, 60], ids=["while they still turn", "once they have stopped"])
def test_coming_back_after_a_trip_honours_the_limit(seconds):
    run = Morning({"kind": "no_flow", "at": 20, "seconds": seconds}, field={"scas": 12, "max_running": 2})
    run.until(900)
    motions, times = (
        [each.motion for each in run.plant.actuators.values()],
        np.arange(run.START + 21, run.now, 0.25),
    )
    assert sum(motion.angles(times + 1e-4) > motion.angles(times) for motion in motions).max() == 2
    assert max(abs(run.error(id)) for id in run.controller.scas) < 1


def test_power_over_the_ceiling_is_alarmed_and_ends_in_a_defocus():
    run = Morning(control={"power_max": 250})
    run.until(300)
    assert run.alarms() == set()
    run.tell(Weather(run.now, 1100.0, 3.0))
    drive = run.plant.actuators["sca-0001"]
    drive.suffer({"stuck": Fault(kind="stuck", at=0, sca="sca-0001")}, run.now)
    drive.motion.turn(run.angle() - run.error() + 0.3, 5.0, run.now, None)
    assert "defocus" in {each.mode for each in run.until(400)}
    assert "ceiling" in run.alarms()


@pytest.mark.parametrize(("limit", "at_once"), [({}, 6), ({"max_running_safety": 4}, 4)])
def test_safety_moves_have_their_own_limit(limit, at_once):
    run = Morning({"kind": "wind", "value": 30.0, "at": 20}, field={"scas": 6, "max_running": 1} | limit)
    run.until(700)
    assert running(run, run.START + 20).max() == at_once
    assert {run.angle(id) for id in run.controller.scas} == {-20}


@pytest.mark.parametrize("max_running", [None, 3])
def test_a_large_field_stows_over_several_ticks_with_no_tracking_move_among_them(max_running, monkeypatch):
    monkeypatch.setattr("sunstep.control.dispatch.MOST_PER_TICK", 5)
    run = Morning(scenario={"start_angle": 40.0}, field={"scas": 16, "max_running": max_running})
    run.until(8)
    # The running drives report a fault, which frees the supply for those that wait for it.
    faulty = [id for id, sca in run.controller.scas.items() if sca.drive.running][:3]
    for id in faulty:
        run.tell(Telemetry(id, run.now, 41.0, None, False, "overload"))
    run.tell(Weather(run.now, None, 30.0))
    ticks = []
    while run.now >= run.controller.wake:
        ticks.append(run.offer(Tick(), Setpoint))
    assert len(faulty) == 3
    assert max(map(len, ticks)) <= 5
    sent = sorted((each.sca, each.mode) for tick in ticks for each in tick)
    assert sent == [(id, "stow") for id in run.controller.scas if id not in faulty]


@pytest.mark.parametrize(
    "drive",
    [REAL, DriveModel(speed=2.0), DriveModel(overshoot=0.15), DriveModel(dead_band=0.62, noise=0.12)],
    ids=["real", "twice as fast", "coasting", "dead band and noise"],
)
@pytest.mark.parametrize(
    ("axis", "start"), [(180, "07:00"), (90, "10:00")], ids=["north-south", "east-west noon"]
)
def test_the_ceiling_holds_with_imperfect_drives_and_no_storm_of_setpoints(drive, axis, start):
    scenario = {"drive": drive, "start_angle": -20.0}
    run = Morning(
        start=at(start), scenario=scenario, field={"axis_azimuth": axis}, control={"power_max": 250}
    )
    sent = run.until(7200)
    power = true_kw(run, at(start), run.now)
    assert power.max() <= 250
    assert (
        power[len(power) // 2 :].max() > 250 / 10
    )  # it still tracks, though a rough drive needs a wide margin
    assert len(sent) < 2 * 150
    assert run.entries == []


@pytest.mark.parametrize("target", [0.9, 0.99])
def test_a_low_ceiling_or_a_high_price_does_not_keep_an_sca_in_stow(target):
    run = Morning(scenario={"start_angle": -20.0}, control={"power_max": 130, "energy_target": target})
    run.until(1800)
    assert 130 / 10 < true_kw(run, run.now - 900, run.now).mean() < 130


def test_a_daily_budget_under_a_ceiling_is_spread_over_the_day():
    run = whole_day(field={"collector": "paper"}, control={"power_max": 21, "max_moves_per_day": 80})
    hours = [(move.issued_at - at("00:00")) // 3600 for move in run.moves]
    assert 70 <= len(hours) <= 80
    assert set(hours) >= set(range(6, 16))
    assert max(map(hours.count, hours)) <= 2 * 80 / 11  # twice an even share of the eleven hours
    assert true_kw(run, at("04:00"), at("18:00")).max() <= 21


def test_a_low_ceiling_does_not_keep_an_sca_in_stow_while_the_sun_stands_still():
    scenario = {"start_angle": -20.0, "drive": REAL}
    field, control = {"axis_azimuth": 90, "collector": "ls2"}, {"power_max": 40, "energy_target": 0.9}
    run = Morning(start=at("10:45"), scenario=scenario, field=field, control=control)
    assert [each.mode for each in run.until(60)] == ["track"]


@pytest.mark.parametrize("habit", [{}, {"scatter": 0.08}, {"encoder_step": 0.2}], ids=str)
def test_a_real_drive_comes_near_a_low_ceiling_while_the_sun_stands_still(habit):
    scenario = {"start_angle": 100.0, "drive": REAL.model_copy(update=habit)}
    field = {"axis_azimuth": 90, "collector": "paper"}
    run = Morning(start=at("10:40"), scenario=scenario, field=field, control={"power_max": 18})
    assert len(run.until(2400)) <= 8
    power = true_kw(run, at("10:40"), run.now)
    assert 18 / 5 < power[300:].mean() < power.max() <= 18


def test_with_one_move_a_window_an_sca_under_a_ceiling_leaves_stow_at_once():
    control = {"power_max": 150, "moves_per_window": 1, "window_minutes": 30}
    run = Morning(start=at("09:10"), scenario={"start_angle": -20.0}, control=control)
    assert [each.mode for each in run.until(180)] == ["track"]
    run.until(1800)
    assert 150 / 5 < true_kw(run, at("09:10"), run.now).max() <= 150


def test_a_drive_with_a_wide_dead_band_is_not_sent_to_and_fro_behind_the_sun():
    run = Morning(scenario={"drive": DriveModel(dead_band=0.3, overshoot=0.3)}, control={"power_max": 300})
    run.until(900)
    steps = np.diff([each.angle for each in run.until(3600)])
    assert len(steps) > 8
    assert steps.min() > 0
