"""The power ceiling, against pvlib's sun and a drive that is moved second by second."""

import numpy as np
import pytest

from planned import MIDNIGHT, distances, plant_with, schedules
from sunstep.physics.sun import sun_track

CEILING = 250  # kW, about half of the power in focus
MODES = {
    "at a price": {"power_band": (None, CEILING)},
    "few moves": {"power_band": (None, CEILING), "moves_left": 8},
    "floor": {"power_band": (100, CEILING)},
}
in_every_mode = pytest.mark.parametrize("mode", MODES.values(), ids=MODES)


class Hour:
    """The true power of any course of angles, with the sun straight from pvlib at every second."""

    def __init__(self, axis_azimuth, hour):
        self.plant, self.now = plant_with(axis_azimuth), MIDNIGHT + hour * 3600 + 4
        self.times = self.now + np.arange(3600.0)
        sun, collector = sun_track(self.plant.config.site, self.times, axis_azimuth), self.plant.sca.collector
        self.sun = sun.angle
        self.in_focus = sun.clear_dni * collector.beam(sun, 15.0) * collector.effective_area / 1000

    def kw(self, angles):
        return self.in_focus * self.plant.sca.curve(angles - self.sun)

    def course(self, schedule, speed, late=0.0, landing=0.0):
        angles = np.full(len(self.times), schedule.start)
        for time, target in zip(schedule.times + late, schedule.angles + landing, strict=True):
            after = self.times >= time
            if after.any():
                here, reach = angles[after][0], (self.times[after] - time) * speed
                angles[after] = here + np.clip(target - here, -reach, reach)
        return angles


@pytest.fixture(
    scope="module",
    params=[(180, 6), (180, 11.5), (180, 17), (90, 11.7), (90, 14), (270, 8)],
    ids=["morning", "noon", "evening", "east-west noon", "east-west afternoon", "east-west morning"],
)
def hour(request):
    return Hour(*request.param)


@in_every_mode
@pytest.mark.parametrize("away", [-25, -1.8, 1.8, 6])
def test_the_ceiling_holds_at_any_speed_with_late_moves_and_landing_errors(hour, mode, away):
    situation = hour.plant.situation(hour.sun[0] + away, doubt=0.15, offset=0.234, **mode)
    (schedule,) = schedules(hour.plant.horizon(hour.now), situation)
    assert not schedule.ceiling_lost
    assert len(schedule.times) <= situation.moves_left
    for speed, late in [(100, 0), (0.5, 0), (0.25, 40), (0.06, 20)]:
        for landing in (-0.15, 0.15):
            assert hour.kw(hour.course(schedule, speed, late, landing) + 0.234).max() <= CEILING


@pytest.mark.parametrize("axis_azimuth", [180, 90])
def test_an_sca_behind_the_sun_stays_within_two_columns_of_the_ceiling(axis_azimuth):
    hour = Hour(axis_azimuth, 10)
    (schedule,) = schedules(
        hour.plant.horizon(hour.now), hour.plant.situation(hour.sun[0] - 3, **MODES["at a price"])
    )
    course = hour.course(schedule, 0.25)
    assert hour.kw(course).max() < CEILING < hour.kw(course + 0.2).mean()


@in_every_mode
@pytest.mark.parametrize("error", [-0.8, 0.8])
def test_an_sca_a_little_over_the_ceiling_leaves_at_once_by_the_shortest_way(mode, error):
    hour = Hour(180, 11)
    (schedule,) = schedules(hour.plant.horizon(hour.now), hour.plant.situation(hour.sun[0] + error, **mode))
    kw = hour.kw(hour.course(schedule, 0.25))
    assert schedule.times[0] == hour.now
    assert np.sign(distances(schedule)[0]) == np.sign(error)
    assert kw.max() == kw[0] > CEILING >= kw[3:].max()


def test_a_drive_that_is_much_in_doubt_still_follows_the_sun():
    hour = Hour(180, 8)
    situation = hour.plant.situation(-20.0, doubt=0.6, **MODES["at a price"])
    (schedule,) = schedules(hour.plant.horizon(hour.now), situation)
    assert (hour.sun - hour.course(schedule, 0.25))[600:3000].max() < 2.5


def test_an_sca_in_focus_sheds_heat_behind_the_sun():
    hour = Hour(180, 11)
    (schedule,) = schedules(
        hour.plant.horizon(hour.now), hour.plant.situation(hour.sun[0] + 0.2, **MODES["at a price"])
    )
    assert (hour.course(schedule, 0.25) < hour.sun)[10:].all()


@in_every_mode
def test_with_no_moves_left_the_ceiling_is_lost_only_where_the_sun_is_coming(mode):
    hour = Hour(180, 11)
    situations = [hour.plant.situation(hour.sun[0] + away, **mode | {"moves_left": 0}) for away in (-2, 0, 4)]
    assert [each.ceiling_lost for each in schedules(hour.plant.horizon(hour.now), *situations)] == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize("band", [(None, CEILING), (100, CEILING)], ids=["at a price", "floor"])
@pytest.mark.parametrize("coasting", [0.15, -0.15])
@pytest.mark.parametrize("away", [-0.9, 0.9])
def test_a_drive_that_misses_its_targets_gets_no_storm_of_setpoints(hour, band, coasting, away):
    """It is solved again after every move, from where it has landed."""
    now, angle, sent = hour.now, hour.sun[0] + away, 0
    while now < hour.now + 1200:
        situation = hour.plant.situation(angle, miss=0.15, power_band=band)
        (schedule,) = schedules(hour.plant.horizon(now, 900), situation)
        if not len(schedule.times):
            break
        now, sent = schedule.times[0] + 2, sent + 1
        angle = schedule.angles[0] + coasting * np.sign(schedule.angles[0] - angle)
    travel = np.abs(np.diff(hour.sun[:1200])).sum()
    assert sent <= 4 + travel / 0.1  # each move gains a column at least
