"""The figures of docs/pointing.md: 100 simulated SCAs with real drives, through the real controller.

Run with `-s` to see them. Each takes a minute or two.
"""

import numpy as np
import pytest

from pointing.trial import Trial
from sunstep.times import HOUR
from sunstep_sim.plant.alignment import ALIGNED, Misalignment
from sunstep_sim.plant.faults import Fault
from sunstep_sim.plant.heat.settings import Heat

pytestmark = [pytest.mark.headline, pytest.mark.timeout(1800)]

BARE = {"flow_meter": False, "inlet_reading": False, "outlet_reading": False}
PLANTS = {
    "assumed": {},
    "high": {
        "heat": Heat(inertia=1.3, lag=1.3, flow_meter_gain=1.3),
        "misalignment": Misalignment(beam_width=1.3),
    },
    "low": {
        "heat": Heat(inertia=0.7, lag=0.7, flow_meter_gain=0.7),
        "misalignment": Misalignment(beam_width=0.7),
    },
}


def sca(number):
    return f"sca-{number:04}"


def show(name, trial):
    figures = f"{trial.rms():.3f}° RMS, {trial.errors().max():.2f}° at most, {trial.covered():.0%} covered"
    print(
        f"\n{name}: {figures}, worsened by {trial.most_worsened():.2f}°, alarms on {len(trial.alarmed())} SCAs"
    )


@pytest.mark.parametrize("plant", PLANTS)
def test_two_bright_days_teach_the_field_its_pointing(plant):
    trial = Trial(**PLANTS[plant])
    trial.days(2)
    show(plant, trial)
    rms, covered, worsened = trial.rms(), trial.covered(), trial.most_worsened()
    learned, unlearned = trial.days(1), Trial(mode="off", **PLANTS[plant] | {"heat": None}).days(3)
    print(f"{learned}; without learning {unlearned}")
    assert rms <= 0.06
    assert covered >= 0.9
    assert worsened <= 0.1
    assert learned.kept >= 0.983
    assert learned.starts <= 1.05 * unlearned.starts


def test_an_aligned_field_loses_nothing_by_learning():
    trial = Trial(misalignment=ALIGNED)
    learned, unlearned = trial.days(2), Trial(mode="off", misalignment=ALIGNED, heat=None).days(2)
    show("aligned", trial)
    print(f"{learned}; without learning {unlearned}")
    assert learned.kept >= unlearned.kept - 0.001
    assert trial.most_worsened() <= 0.1


def test_no_sensor_fault_teaches_a_wrong_offset():
    swaps = [(14, 15), (17, 21), (26, 30), (35, 39), (44, 48), (52, 56), (57, 64)]
    faults = [
        Fault(kind="temperature_dead", at=0, sca=sca(1)),
        Fault(kind="temperature_frozen", at=10 * HOUR, sca=sca(6)),
        Fault(kind="temperature_noisy", at=0, sca=sca(11), value=3.0),
        *(Fault(kind="temperature_swapped", at=0, sca=sca(one), other=sca(other)) for one, other in swaps),
        Fault(kind="loop_order", at=0, order=[sca(number) for number in (68, 67, 66, 65)]),
        Fault(kind="loop_order", at=0, order=[sca(number) for number in (69, 71, 70, 72)]),
        *(
            Fault(kind="flow_change", at=hour * HOUR, seconds=900, loop="19", value=1.4)
            for hour in range(7, 41)
        ),
        *(Fault(kind="over_temperature", at=hour * HOUR, seconds=300, loop="20") for hour in range(7, 41, 2)),
    ]
    trial = Trial(fault=faults)
    trial.days(2)
    show("sensor faults", trial)
    assert trial.most_worsened() <= 0.1
    assert trial.errors()[72:].max() <= 0.1
    assert trial.covered() >= 0.9


def test_offsets_of_a_degree_are_learned_without_any_fluid_reading():
    numbers = [*range(1, 9), *range(10, 101, 7)]  # two whole loops, and every place in a loop
    trial = Trial(heat=Heat(**BARE), pointing_errors={sca(n): 1.0 if n % 3 else -1.0 for n in numbers})
    trial.days(3)
    show("a degree off", trial)
    assert trial.rms() <= 0.06
    assert trial.errors()[np.array(numbers) - 1].max() <= 0.1
    assert trial.covered() >= 0.9
