"""The simulated drive's contract, and the plant's counters."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pvlib
import pytest

from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.control.events import Weather
from sunstep.forecast.series import DniSeries
from sunstep.physics.field_file import load_field
from sunstep_sim.plant.drive_model import IDEAL
from sunstep_sim.plant.feed import synthetic_forecast
from sunstep_sim.plant.motion import Wear
from sunstep_sim.plant.plant import Plant
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from world import Morning, at, clear_times, make_config

T = at("09:00")
ORDER = Setpoint("sca-0001", 5, 10.004, "track", T, T + 30)


def new_plant(dni=None, **scenario):
    config = make_config()
    return Plant(load_field(config).scas, Sky(config, dni), (), Scenario(**{"drive": IDEAL} | scenario), T)


def test_a_drive_turns_at_its_slew_rate_to_an_encoder_step_and_counts_its_wear():
    plant = new_plant(heartbeat_timeout_seconds=9000)
    drive = plant.actuators["sca-0001"]
    assert plant.take(ORDER, T) is None
    assert [(report.angle, report.moving) for report in map(drive.report, (T + 60, T + 121))] == [
        (-5, True),
        (10, False),
    ]
    plant.take(Setpoint("sca-0001", 6, 20, "track", T, T + 900), T + 200)
    plant.take(Setpoint("sca-0001", 7, -20, "stow", T, T + 900), T + 220)  # turned back at 15°
    assert drive.motion.wear == Wear(moves=2, starts=3, travel=30 + 5 + 35, reversals=1, stows=1)


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        ({"seq": 6, "expires_at": T}, "expired"),
        ({"seq": 5}, "not newer"),
        ({"seq": 4}, "not newer"),
        ({"seq": 6, "angle": 181}, "limits"),
    ],
)
def test_a_drive_refuses_what_the_contract_forbids(change, refusal):
    plant = new_plant()
    plant.take(ORDER, T)
    assert refusal in plant.take(replace(ORDER, **{"angle": 50} | change), T + 1)
    assert plant.actuators["sca-0001"].motion.angle(T + 999) == 10


def test_a_drive_stows_itself_when_fresh_heartbeats_stop():
    plant = new_plant(start_angle=50.0)
    drive = plant.actuators["sca-0001"]
    plant.hear(Heartbeat(T), T)
    plant.hear(Heartbeat(T - 60), T + 29)
    assert not drive.report(T + 29).moving
    assert drive.report(T + 30).moving
    assert drive.motion.angle(T + 999) == -20


def test_the_station_reports_a_minutes_dni_only_once_it_is_over():
    plant = new_plant(clear_times(lambda times: times >= T), report_seconds=30)
    readings = [
        each.dni for now in (T, T + 30, T + 60) for each in plant.advance(now) if isinstance(each, Weather)
    ]
    assert [dni > 0 for dni in readings] == [False, False, True]


def test_continuous_trackings_energy_agrees_with_a_sum_by_hand():
    plant, noon = new_plant(), at("09:30")
    index = pd.to_datetime([noon], unit="s", utc=True)
    place = pvlib.location.Location(47.0472, 15.43643, altitude=344)
    sun = place.get_solarposition(index)
    theta = np.radians(
        pvlib.tracking.singleaxis(sun["apparent_zenith"], sun["azimuth"], backtrack=False)["aoi"].iloc[0]
    )
    share = (np.cos(theta) + 0.0506 * theta - 0.1763 * theta**2) * (1 - 2.116 * np.tan(theta) / 150)
    by_hand = place.get_clearsky(index)["dni"].iloc[0] * 817.5 * 0.78 * share * 0.993 / 1000
    outcome = plant.outcomes(T + 3600)["sca-0001"]
    assert (outcome.kwh, outcome.continuous_kwh) == (0, pytest.approx(by_hand, rel=0.003))


def test_the_plant_meters_its_true_optics_and_not_the_controllers():
    run = Morning(field={"scas": 2}, scenario={"pointing_errors": {"sca-0002": 0.5}})
    run.until(1800)
    true, misaligned = run.plant.outcomes(run.now).values()
    assert true.kept > 0.99
    assert misaligned.kept == pytest.approx(0.88, abs=0.02)


def test_synthetic_forecasts_are_seeded_and_err_by_the_chosen_level():
    sky, day = Sky(make_config(), None), 17393
    true = synthetic_forecast(sky, day, 0).series.dni
    assert true.sum() * 60 == pytest.approx(sky.minutes(day).sum(), rel=1e-3)
    errors = (
        np.array([synthetic_forecast(sky, day, 0.1, seed).series.dni[11:13] for seed in range(300)])
        / true[11:13]
    )
    assert errors.std() == pytest.approx(0.1, rel=0.15)
    assert np.corrcoef(errors.T)[0, 1] == pytest.approx(0.7, abs=0.1)
    assert (
        synthetic_forecast(sky, day).series.dni.tolist() == synthetic_forecast(sky, day).series.dni.tolist()
    )


def test_a_replay_learns_of_a_long_interval_only_once_it_is_over():
    starts = T + 600 * np.arange(3.0)
    sky = Sky(make_config(), DniSeries(starts, starts + 600, np.array([100.0, 900, 300])), as_logged=True)
    assert [sky.reading(T + seconds) for seconds in (540, 600, 660, 1140, 1200)] == [
        None,
        100,
        None,
        None,
        900,
    ]
