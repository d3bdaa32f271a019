"""A shadow beside a real 0.1° tracker says what a difference between their angles means."""

import numpy as np
import pytest

from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.control.events import Telemetry
from sunstep.service.mqtt.reports import status_of
from world import GRAZ, Morning, at, sun_angle


def shadow_beside(tracker, seconds, every=60):
    """`tracker` gives the real angles at an array of times."""

    class Beside(Morning):
        def carry_out(self, actions):
            super().carry_out([each for each in actions if not isinstance(each, Setpoint | Heartbeat)])

    slow = {"report_seconds": every, "start_angle": 0.0, "real": {"scas": ["sca-0001"]}}
    patient = {"interlock_timeout_seconds": 180, "heartbeat_seconds": 60}
    run = Beside(start=at("06:30"), control={"shadow": True}, scenario=slow, safety=patient)
    times = np.arange(0, seconds, every)
    for second, angle in zip(times.tolist(), tracker(run.now + times).round(1).tolist(), strict=True):
        run.until(second)
        run.tell(Telemetry("sca-0001", run.now, angle))
    run.until(seconds)
    return status_of(run.snapshot())


@pytest.mark.parametrize(
    ("tracker", "seconds", "words"),
    [
        (lambda t: 180 - sun_angle(t), 120, "mirrored"),
        (lambda t: 90 - sun_angle(t), 120, "from the zenith, on a mirrored axis"),
        (lambda t: sun_angle(t, GRAZ | {"longitude": -GRAZ["longitude"]}), 4 * 3600, "wrong sign"),
        (lambda t: sun_angle(t + 3600), 4 * 3600, "wrong time zone"),
        (lambda t: sun_angle(t, GRAZ | {"longitude": 19.0}), 4 * 3600, "14 min ahead"),
        (lambda t: sun_angle(t) + 2, 4 * 3600, "steady offset of +2.0°"),
    ],
    ids=["mirrored", "zenith", "sign of the longitude", "time zone", "longitude", "offset"],
)
def test_a_difference_is_alarmed_with_its_cause(tracker, seconds, words):
    [alarm] = shadow_beside(tracker, seconds).alarms
    assert words in alarm.text
    assert "other possibility" not in alarm.text


@pytest.mark.parametrize("angle", [-20.0, 150.0])
def test_a_parked_tracker_is_no_trouble(angle):
    assert shadow_beside(lambda times: np.full(len(times), angle), 900).alarms == []


def test_beside_a_tracker_that_agrees_it_says_what_would_have_been_saved():
    status = shadow_beside(sun_angle, 1800, every=5)
    steps = np.ptp(sun_angle([at("06:30"), at("07:00")])) / 0.1
    assert status.alarms == []
    assert status.shadow.tracker_starts == pytest.approx(steps, abs=2)
    assert status.shadow.sunstep_starts < steps / 4
    assert 0.985 < status.shadow.sunstep_kept < 0.997 < status.shadow.tracker_kept <= 1
