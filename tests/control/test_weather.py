"""Whole days in closed loop: the energy kept and the moves made, as the plant measures them."""

from dataclasses import replace

import numpy as np
import pytest

from sunstep.forecast.readers import read_dni
from sunstep.planning.day_plan import plan_day
from sunstep.planning.pricing import Prices
from sunstep_sim.baselines import Day
from sunstep_sim.days import BROKEN_DAYS, GRAZ
from sunstep_sim.days import forecast_of as recorded_forecast
from world import at, clear_times, forecast_of, sun_angle, whole_day


@pytest.fixture(scope="module")
def clear():
    return whole_day(forecasts=[forecast_of(clear_times(1.0))])


def day_of(run):
    return Day(run.plant.sky, run.controller.field.scas[0], run.plant.sky.sun.day_of(run.now - 1))


def test_a_clear_day_meets_the_target_with_fewer_moves_than_the_best_fixed_step(clear):
    assert 0.99 <= clear.outcome.kept <= 0.993
    _, stepped = day_of(clear).tuned(clear.outcome.kept)
    assert clear.outcome.wear.moves <= sum(move.mode == "track" for move in stepped)


def test_the_controllers_own_energy_estimate_agrees_with_the_plant(clear):
    today = clear.controller.account.today
    assert today.kwh == pytest.approx(clear.outcome.kwh, rel=0.001)
    assert today.fixed_step_moves == pytest.approx(160 / 0.25, rel=0.01)


@pytest.mark.parametrize("target", [0.95, 0.98, 0.995])
def test_other_targets_are_met_too(target):
    kept = whole_day(control={"energy_target": target}).outcome.kept
    assert 0.6 < (1 - kept) / (1 - target) < 1.05


@pytest.mark.parametrize("forecasts", [[], [forecast_of(clear_times(0.0))]], ids=["none", "zero"])
@pytest.mark.parametrize("sensor", [[], [{"kind": "weather_silent", "at": 0}]], ids=["measured", "blind"])
def test_sun_that_was_not_forecast_is_not_lost(forecasts, sensor):
    assert whole_day(forecasts=forecasts, faults=sensor, safety={"required": []}).outcome.kept >= 0.98


@pytest.mark.parametrize("date", ["2017-06-15", "2017-12-15"])
def test_a_dark_day_that_was_forecast_clear_costs_few_moves_but_a_dead_sensor_parks_nothing(date):
    bright = [forecast_of(clear_times(1.0, date))]
    clear, dark = (whole_day(clear_times(sun, date), bright, date=date) for sun in (1.0, 0.0))
    assert len(dark.moves) < len(clear.moves) / 5
    assert whole_day(None, bright, [{"kind": "dni_frozen", "at": 0, "value": 0}], date).outcome.kept > 1 / 3


def test_a_dark_day_that_was_forecast_dark_is_spent_in_stow():
    assert whole_day(clear_times(0.0), [forecast_of(clear_times(0.0))]).outcome.wear.starts == 0


@pytest.mark.parametrize(
    ("kind", "value", "least", "alarm"),
    [
        ("dni_frozen", 12.0, 0.98, "frozen"),
        ("dni_frozen", 9999.0, 0.98, "cannot give"),
        ("dni_frozen", -7999.0, 0.98, "cannot give"),
        ("dni_scaled", 0.4, 0.98, None),
        ("dni_frozen", 0.0, 0.4, "reads nothing"),
    ],
)
def test_a_bad_dni_sensor_does_not_park_the_field(kind, value, least, alarm):
    run = whole_day(
        forecasts=[forecast_of(clear_times(1.0))], faults=[{"kind": kind, "at": 0, "value": value}]
    )
    assert run.outcome.kept >= least
    assert alarm is None or any(alarm in entry.text for entry in run.entries)


def test_the_afternoons_dni_does_not_change_the_mornings_moves():
    path = BROKEN_DAYS[2]
    series, forecasts = read_dni(path, GRAZ).series, read_dni(recorded_forecast(path), GRAZ).forecasts
    noon = at("11:00", "2017-06-15")
    darkened = replace(series, dni=np.where(series.starts >= noon, 0.0, series.dni))
    first, second = (whole_day(dni, forecasts, date="2017-06-15").sent for dni in (series, darkened))
    known = [[each for each in sent if each.issued_at < noon + 60] for sent in (first, second)]
    assert len(known[0]) > 50
    assert known[0] == known[1]
    assert first != second


def test_a_long_move_is_aimed_at_where_the_sun_will_be():
    run = whole_day(clear_times(lambda times: times >= at("12:00")), [forecast_of(clear_times(0.0))])
    first = run.moves[0]
    arrival = first.issued_at + (first.angle + 20) / 0.25
    assert arrival - first.issued_at > 8 * 60
    assert first.angle == pytest.approx(sun_angle(arrival)[0], abs=0.8)


@pytest.mark.parametrize("budget", [30, 120])
def test_a_daily_budget_is_kept_and_spent_nearly_as_well_as_hindsight_would(budget):
    run = whole_day(control={"max_moves_per_day": budget})
    assert budget - 3 <= len(run.moves) <= budget
    config, day = run.controller.config, day_of(run)
    best = day.measure(plan_day(config, day.sca, Prices(config, [day.sca]), 0.0, day.day, day.true_dni))
    assert run.outcome.kwh >= 0.98 * best.kwh


def test_moves_are_kept_back_for_an_afternoon_that_was_forecast_dark():
    morning_only = forecast_of(clear_times(lambda times: times < at("11:00")))
    run = whole_day(forecasts=[morning_only], control={"max_moves_per_day": 120})
    assert sum(move.issued_at > at("14:00") for move in run.moves) >= 15
    assert len(run.moves) <= 120


def test_a_budget_of_zero_never_tracks():
    assert whole_day(control={"max_moves_per_day": 0}).moves == []


def test_the_papers_mode_makes_at_most_m_moves_in_each_window():
    run = whole_day(control={"moves_per_window": 12, "window_minutes": 60})
    hours = np.bincount([int(move.issued_at % 86400 // 3600) for move in run.moves])
    assert hours.max() == 12
    assert hours[6:16].min() == 12
    assert run.outcome.kept > 0.9


@pytest.mark.parametrize(
    ("site", "date"),
    [
        ({"latitude": 35.0, "longitude": -117.0, "timezone": "America/Los_Angeles"}, "2017-03-11"),
        ({"latitude": -30.0, "longitude": 179.0, "timezone": "Pacific/Auckland"}, "2017-04-01"),
    ],
)
def test_the_field_deploys_and_stows_every_day_across_a_clock_change(site, date):
    site |= {"name": "x"}
    run = whole_day(date=date, days=2, site=site)
    modes = [each.mode for each in run.sent]
    assert [mode for mode, before in zip(modes[1:], modes, strict=False) if mode != before] == [
        "track",
        "stow",
    ] * 2
    assert run.outcome.kept > 0.988
    assert next(iter(run.plant.actuators.values())).motion.angle(run.now) == -20


def test_the_polar_night_and_the_midnight_sun_are_no_trouble():
    arctic = {"name": "x", "latitude": 78.0, "longitude": 15.0}
    assert whole_day(date="2017-12-21", site=arctic).moves == []
    assert whole_day(date="2017-06-21", days=2, site=arctic).outcome.kept > 0.985


def test_an_east_west_axis_turns_back_after_noon():
    run = whole_day(date="2017-02-15", field={"axis_azimuth": 90})
    steps = np.diff([move.angle for move in run.moves])
    assert min((steps > 0).sum(), (steps < 0).sum()) > 15
    assert run.outcome.kept > 0.988


def test_a_curve_with_two_peaks_is_ridden_by_turning_back(tmp_path):
    curve = tmp_path / "curve.csv"
    curve.write_text("error_deg,intercept\n-2,0\n-1.4,1\n-1,1\n-0.6,0\n0.6,0\n1,1\n1.4,1\n2,0\n")
    dark_spell = clear_times(lambda times: 1.0 * (times // 600 % 2))
    both_ways, forward = (
        whole_day(dark_spell, field={"acceptance": curve}, control={"forward_only": only})
        for only in (False, True)
    )
    assert np.diff([move.angle for move in forward.moves]).min() > 0
    assert np.diff([move.angle for move in both_ways.moves]).min() < 0


def test_the_price_steers_the_energy_kept_toward_the_target_over_days():
    run = whole_day(days=6)
    first = whole_day().outcome.kept
    assert first - 0.99 > run.outcome.kept - 0.99 > 0
    assert (
        run.controller.account.price
        > 1.1 * Prices(run.controller.config, run.controller.field.scas).for_target
    )
