"""The temperatures show sun while the DNI sensor reads dark, and only then."""

import numpy as np
import pytest

from pointing.toy_field import Toy, ToyField


def minutes_with_sun(field, hours, shade=lambda hour: 1.0):
    """The solar hour of each five minutes that ended with sun shown."""
    shown = []
    field.shade = shade
    field.after_block = lambda now, hour: shown.append(hour) if field.learner.shows_sun(now) else None
    field.run_day(None, hours=hours)
    return np.array(shown)


@pytest.mark.parametrize(
    "toy", [Toy(), Toy(meter=None), Toy(collector="ls2", per_loop=8, cells=8), Toy(report_seconds=60)]
)
def test_sun_is_seen_behind_a_dead_sensor_although_the_scas_hardly_track(toy):
    field = ToyField(toy)
    field.steps[:], field.dni_gain = 3.6, 0.0
    shown = minutes_with_sun(field, (9, 11))
    assert shown[0] < 9.4
    assert len(shown) >= 20


@pytest.mark.parametrize("toy", [Toy(), Toy(meter=None, inertia=1.3)])
def test_the_heat_left_in_a_loop_after_a_cloud_comes_is_not_sun(toy):
    assert not len(minutes_with_sun(ToyField(toy), (9, 12), lambda hour: float(hour < 10)))


def test_frozen_sensors_do_not_show_sun():
    field = ToyField()
    field.spoil = lambda temperatures: np.copyto(temperatures, np.tile([305.0, 330.0, 355.0, 380.0], 2))
    assert not len(minutes_with_sun(field, (9, 10), lambda hour: 0.0))


def test_sun_is_no_longer_shown_once_it_has_gone():
    field = ToyField()
    field.dni_gain = 0.0
    assert 10 <= minutes_with_sun(field, (9, 11), lambda hour: float(hour < 10))[-1] < 10.4
