"""The simulated plant's heat, against measurements, and its hidden misalignments."""

from dataclasses import replace

import numpy as np
import pytest

from sunstep.control.events import Fluid, Interlock, Telemetry
from sunstep.forecast.series import DniSeries
from sunstep.physics.acceptance import Acceptance
from sunstep.physics.collector import COLLECTORS
from sunstep.physics.field_file import load_field
from sunstep_sim.baselines import Day
from sunstep_sim.plant.alignment import ALIGNED, ASSUMED, Alignment
from sunstep_sim.plant.drive_model import IDEAL
from sunstep_sim.plant.plant import Plant
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Sky
from world import at, make_config

T = at("09:00")
NOON = at("11:03")  # when the sun stands square on an east-west axis
IDS = [f"sca-000{number}" for number in range(1, 5)]
EXACT = {"sensor_bias": 0, "sensor_noise": 0, "sensor_wander": 0, "sensor_step": 1e-3}
STEADY = EXACT | {"inlet_swing": 0, "dni_noise": 0}

# Dudley and others, SAND94-1884: DNI, wind, air, litres a minute, inlet, outlet, efficiency in percent.
LS2_TESTS = [
    (933.7, 2.6, 21.2, 47.7, 102.2, 124.0, 72.51),
    (968.2, 3.7, 22.4, 47.8, 151.0, 173.3, 70.90),
    (982.3, 2.5, 24.3, 49.1, 197.5, 219.5, 70.17),
    (909.5, 3.3, 26.2, 54.7, 250.7, 269.4, 70.25),
    (937.9, 1.0, 28.8, 55.5, 297.8, 316.9, 67.98),
    (880.6, 2.9, 27.5, 55.6, 299.0, 317.2, 68.92),
    (903.2, 4.2, 31.1, 56.3, 355.9, 374.0, 63.82),
    (920.9, 2.6, 29.5, 56.8, 379.5, 398.0, 62.34),
]


class Stepper:
    """A plant whose SCAs a plain tracker turns every five seconds, with no controller."""

    def __init__(self, heat, *faults, dni=None, start=T, collector=None, field=None, **scenario):
        config = make_config(field=field or {"scas": 4})
        minutes = start + 60 * np.arange(-60.0, 240)
        sky = Sky(config, dni and DniSeries(minutes, minutes + 60, np.full(len(minutes), dni)))
        scas = [replace(sca, collector=collector or sca.collector) for sca in load_field(config).scas]
        keys = {"heat": heat, "drive": IDEAL, "start_angle": sky.sun.angle(start), "fault": list(faults)}
        self.plant = Plant(scas, sky, (), Scenario.model_validate(keys | scenario), start)
        self.start, self.now, self.reports = start, start, []

    def until(self, seconds, off_sun=None):
        """`off_sun` gives the degrees by which some SCAs are held off the sun."""
        while self.now < self.start + seconds:
            for id, actuator in self.plant.actuators.items():
                angle = self.plant.sky.sun.angle(self.now + 2.5) + (off_sun or {}).get(id, 0)
                actuator.mechanism.drive_to(angle, "track", self.now)
            self.now += 5
            self.reports += self.plant.advance(self.now)
        return self

    def all(self, kind):
        return [each for each in self.reports if isinstance(each, kind)]

    def temperatures(self, id=IDS[0]):
        return [each.temperature for each in self.all(Telemetry) if each.sca == id]


def rig(collector, dni, flow, heat, **scenario):
    """One collector with Syltherm 800 at a fixed flow, square on the sun."""
    heat = STEADY | heat | {"fluid": "syltherm-800", "min_flow": flow, "max_flow": flow, "sensor_position": 1}
    field = {"scas": 1, "axis_azimuth": 90}
    return Stepper(heat, dni=dni, start=NOON - 300, collector=collector, field=field, **scenario)


@pytest.mark.parametrize(("dni", "wind", "air", "litres", "inlet", "outlet", "efficiency"), LS2_TESTS)
def test_an_ls2_module_heats_its_oil_as_sandia_measured(dni, wind, air, litres, inlet, outlet, efficiency):
    """Two numbers are fitted to the eight tests: the module's optics, and its older receiver's loss."""
    module = replace(COLLECTORS["ls2"], length=7.8, mirror_area=39.2, optical_efficiency=0.74)
    flow = litres / 60_000 * np.interp(inlet, [100, 200, 300, 400], [865, 774, 671, 547])
    heat = {"inlet_temperature": inlet, "outlet_temperature": 400, "air_temperature": air, "loss": 2.2}
    reached = rig(module, dni, flow, heat, wind_speed=wind).until(300).temperatures()[-1]
    assert reached == pytest.approx(outlet, abs=0.5)
    watts = flow * (1574 + 1.708 * (inlet + reached) / 2) * (reached - inlet)
    assert 100 * watts / (dni * 39.2) == pytest.approx(efficiency, abs=1.2)


def test_a_defocus_cools_the_outlet_as_measured_in_almeria():
    trough = replace(COLLECTORS["eurotrough"], length=70.8, mirror_area=817.5 * 70.8 / 150)
    run = rig(trough, 640.0, 2.07, {"inlet_temperature": 180}).until(400).until(900, {IDS[0]: 7})
    temperatures = np.array(run.temperatures()[79:])
    rise = temperatures[0] - temperatures[-1]
    lost = (temperatures[0] - temperatures) / rise
    assert rise == pytest.approx(47, abs=2)
    assert np.interp([0.5, 0.95], lost[:60], 5 * np.arange(60)) == pytest.approx([85, 165], rel=0.1)


def test_the_flow_controller_holds_the_outlet_and_the_fluid_gets_the_light_less_the_loss():
    run = Stepper(STEADY | {"loss": 0}, dni=850.0).until(3000)
    before = run.plant.outcomes(run.now)
    before = sum(each.kwh for each in before.values())
    last = run.until(3600).all(Fluid)[-120:]
    kwh = sum(each.kwh for each in run.plant.outcomes(run.now).values()) - before
    assert [each.outlet_temperature for each in last] == pytest.approx([391] * 120, abs=1.5)

    def enthalpy(t):
        return 1.509 * t + 0.002496 * t**2 / 2 + 7.888e-7 * t**3 / 3

    carried = sum(each.flow * (enthalpy(each.outlet_temperature) - enthalpy(293)) * 5 / 3600 for each in last)
    assert carried == pytest.approx(kwh, rel=0.005)
    assert not any(each.over_temperature for each in run.all(Interlock))


@pytest.mark.parametrize("inertia", [0.7, 1.0, 1.3])
def test_a_defocus_reaches_the_next_sca_after_the_transport_delay(inertia):
    heat = STEADY | {"min_flow": 7, "max_flow": 7, "lag": 0, "sensor_position": 1, "inertia": inertia}
    runs = [Stepper(heat, dni=600.0).until(600).until(1000, off) for off in ({}, {IDS[0]: 7})]

    def half_lost_at(id):
        lost = np.subtract(*(run.temperatures(id)[119:] for run in runs))
        return 5 * np.interp(0.5, np.maximum.accumulate(lost / lost[-1]), np.arange(len(lost)))

    # The oil alone passes an SCA in 56 s, and holds 6.4 kJ/K a metre. The wall adds 1.75.
    assert half_lost_at(IDS[1]) - half_lost_at(IDS[0]) == pytest.approx(inertia * 56 * 8.15 / 6.4, rel=0.06)


def test_a_loop_without_enough_flow_trips_its_own_interlock_until_it_has_cooled():
    run = Stepper({"max_flow": 5}, dni=900.0).until(900)
    assert [(each.loop, each.over_temperature) for each in run.all(Interlock)[-2:]] == [
        (None, False),
        ("1", True),
    ]
    last = run.until(1500, dict.fromkeys(IDS, 7)).all(Interlock)[-1]
    assert (last.loop, last.over_temperature) == ("1", False)


def test_sensors_have_a_bias_wander_and_steps_as_measured_in_almeria():
    heat = {"inlet_swing": 0, "loss": 0}
    run = Stepper(heat, start=at("22:00"), start_angle=0.0, field={"scas": 40})
    errors = [
        [run.plant.heat.temperature(id, run.now + t) - 293 for t in range(0, 600, 5)]
        for id in run.plant.actuators
    ]
    errors = np.array(errors)
    assert errors * 10 == pytest.approx(np.round(errors * 10))
    assert 0.8 < np.abs(errors.mean(axis=1)).max() < 1.3
    assert 0.04 < np.median(errors.std(axis=1)) < 0.13


def test_instruments_can_be_missing_or_wrong():
    def last(**heat):
        return Stepper({"min_flow": 7, "max_flow": 7} | heat).until(10).all(Fluid)[-1:]

    (bare,), (high,) = last(flow_meter=False, inlet_reading=False), last(flow_meter_gain=1.3)
    assert (bare.flow, bare.inlet_temperature) == (None, None)
    assert (bare.outlet_temperature, high.flow) == (pytest.approx(293, abs=4), pytest.approx(9.1, rel=0.01))
    assert last(flow_meter=False, inlet_reading=False, outlet_reading=False) == []


def test_there_is_no_heat_unless_the_scenario_asks_for_it():
    run = Stepper(None).until(10)
    assert (run.all(Fluid), run.temperatures()) == ([], [None, None])


def test_loops_see_different_sunlight_and_a_seed_repeats_it():
    def outlets(seed):
        run = Stepper(EXACT, field={"scas": 8}, seed=seed).until(300)
        return [each.outlet_temperature for each in run.all(Fluid)[-2:]]

    first = outlets(0)
    assert first == outlets(0) != outlets(1)
    assert 0 < abs(first[0] - first[1]) < 2


def test_each_sensor_fault_shows_in_the_readings():
    faults = [
        {"kind": "temperature_dead", "sca": IDS[0], "seconds": 50},
        {"kind": "temperature_frozen", "sca": IDS[1]},
        {"kind": "temperature_noisy", "sca": IDS[2], "value": 3},
        {"kind": "temperature_dead", "sca": IDS[3], "value": 850},
    ]
    sound, faulty = (Stepper(STEADY, *(f | {"at": 50} for f in each)).until(600) for each in ([], faults))
    assert faulty.temperatures()[9:20] == [None] * 10 + [sound.temperatures()[19]]
    assert set(faulty.temperatures(IDS[1])[9:]) == {sound.temperatures(IDS[1])[8]}
    noise = np.subtract(faulty.temperatures(IDS[2]), sound.temperatures(IDS[2]))
    assert noise[9:].std() == pytest.approx(3, rel=0.2)
    assert faulty.temperatures(IDS[3])[-1] == 850


@pytest.mark.parametrize(
    ("fault", "coldest_first"),
    [
        ({"kind": "temperature_swapped", "sca": IDS[0], "other": IDS[2]}, [2, 1, 0, 3]),
        ({"kind": "loop_order", "order": [IDS[3], IDS[0], IDS[2], IDS[1]]}, [3, 0, 2, 1]),
    ],
)
def test_swapped_sensors_and_other_piping_change_which_sca_reads_hottest(fault, coldest_first):
    run = Stepper({}, fault | {"at": 0}).until(600)
    assert np.argsort([run.temperatures(id)[-1] for id in IDS]).tolist() == coldest_first


@pytest.mark.parametrize(
    ("fault", "flow"), [({"kind": "flow_change", "value": 0.5}, 5), ({"kind": "no_flow"}, 0)]
)
def test_a_fault_changes_the_flow_of_its_loop_alone(fault, flow):
    heat = {"min_flow": 10, "max_flow": 10}
    run = Stepper(heat, fault | {"at": 10, "loop": 2}, field={"scas": 8}).until(200)
    assert [each.flow for each in run.all(Fluid)[-2:]] == pytest.approx([10, flow], abs=0.1)


def test_a_hidden_offset_costs_the_same_share_of_heat_as_of_light():
    heat = STEADY | {"min_flow": 9, "max_flow": 9, "loss": 0, "sensor_position": 1}
    misalignment = {"offset_mean": 0.6, "offset_spread": 0, "cosine_spread": 0.3, "backlash": 0.2}
    runs = [Stepper(heat, misalignment=each).until(400) for each in (misalignment, ALIGNED)]
    rises = [run.temperatures()[-1] - 293 for run in runs]
    wrong, aligned = (run.plant.outcomes(run.now)[IDS[0]] for run in runs)
    assert wrong.continuous_kwh == pytest.approx(aligned.continuous_kwh)
    assert rises[0] / rises[1] == pytest.approx(wrong.kept, abs=0.01)
    assert wrong.kept < 0.97 < 0.999 < aligned.kept


def test_misalignments_are_drawn_as_assumed():
    drawn = [Scenario(misalignment=ASSUMED).alignment_of(f"sca-{number}") for number in range(2000)]
    offsets, cosines, backlashes, cleanliness = (
        np.array([getattr(each, name) for each in drawn])
        for name in ("offset", "cosine", "backlash", "cleanliness")
    )
    assert (offsets.mean(), offsets.std(), cosines.mean(), cosines.std()) == pytest.approx(
        (-0.15, 0.25, 0, 0.12), abs=0.015
    )
    assert (backlashes.min(), backlashes.max(), cleanliness.min(), cleanliness.max()) == pytest.approx(
        (0, 0.05, 0.9, 1), abs=0.001
    )


def test_aiming_by_the_true_offset_wins_back_what_a_tenth_of_a_degree_tracker_loses():
    config, scenario = (
        make_config(),
        Scenario(drive=IDEAL, misalignment=ASSUMED, pointing_errors={IDS[0]: -0.5}),
    )
    sky, sca = Sky(config, None), load_field(config).scas[0]
    day, truth = Day(sky, sca, sky.sun.day_of(T), scenario), scenario.mechanism(sca, 0.25, T)
    moves = day.stepped(0.1)
    offsets = truth.true_offset(np.array([move.angle for move in moves]))
    corrected = [
        move._replace(angle=move.angle - offset) for move, offset in zip(moves, offsets, strict=True)
    ]
    assert day.measure(moves).kept < 0.93
    assert day.measure(corrected).kept > 0.999


def test_a_curve_from_a_file_is_widened_as_a_computed_one_is():
    sca = load_field(make_config()).scas[0]
    from_file = replace(sca, curve=Acceptance(sca.curve.first, sca.curve.values.round(6)))
    errors = np.linspace(-2, 2, 41)
    computed, blurred = (Alignment(beam_width=1.3).true_sca(each).curve(errors) for each in (sca, from_file))
    assert blurred == pytest.approx(computed, abs=0.002)
    assert computed[20] < sca.curve.peak - 0.01
