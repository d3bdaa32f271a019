"""Bad news is believed, and good news is checked, for each sender apart."""

from itertools import pairwise

import pytest

from sunstep.control.controller import Controller
from sunstep.control.events import Interlock, Link, Telemetry, Weather
from world import Morning, clear_times, forecast_of, make_config, whole_day


def keep_sending(run, seconds, reading):
    """Every five seconds from now until `seconds` after the start."""
    while run.now < run._start + seconds:
        run.offer(reading(run.now))
        run.until(run.now - run._start + 5)


@pytest.mark.parametrize("lead", [-3600, -60, 60, 3600])
def test_a_trip_counts_whatever_its_stamp_and_a_wrong_clock_never_clears_it(lead):
    run = Morning(field={"scas": 8})
    run.until(10)
    [refused] = run.offer(Interlock(run.now + lead, False, False, "2"))
    assert "clock" in refused.reason
    keep_sending(run, 100, lambda now: Interlock(now + lead, True, False, "2"))
    assert run.modes() == ["track"] * 4 + ["defocus"] * 4
    keep_sending(run, 120, lambda now: Interlock(now, True, False, "2"))
    assert set(run.modes()) == {"track"}


@pytest.mark.parametrize(
    "reading",
    [
        lambda now: Weather(now + 60, None, 35.0, source="north"),
        lambda now: Weather(now, None, 10.0, wind_gust=26.0, source="north"),
        lambda now: Weather(now, None, 35.0, source="north", trusted=False),
    ],
    ids=["fast clock", "gust", "broken message"],
)
def test_high_wind_at_one_mast_is_not_cleared_by_another(reading):
    run = Morning()
    run.until(10)
    run.offer(reading(run.now))
    assert [each.mode for each in run.until(900)] == ["stow"]
    assert "mast north" in run.controller.alarms.standing["wind", "north"].text


def test_a_reading_that_is_not_trusted_clears_nothing_and_is_no_sign_of_life():
    run = Morning()
    run.until(10)
    run.offer(Interlock(run.now, True, True, "1"))
    keep_sending(run, 100, lambda now: Interlock(now, True, False, "1", trusted=False))
    assert run.alarms() == {"over_temperature", "interlock_stale"}


def test_a_repeat_of_an_earlier_good_reading_does_not_clear_a_trip_that_had_no_time():
    run = Morning(safety={"required": []})
    run.until(10)
    run.offer(good := Interlock(run.now, True, False, "1"))
    run.offer(Interlock(run.now, False, False, "1", trusted=False))
    run.offer(good)
    run.until(30)
    assert run.modes() == ["defocus"]


@pytest.mark.parametrize("spelling", ["01", "1.0", " 1"])
def test_a_loop_is_known_in_any_spelling(spelling):
    run = Morning(field={"scas": 8})
    run.until(10)
    assert run.offer(Interlock(run.now, False, False, spelling)) == []
    run.until(11)
    assert run.modes() == ["defocus"] * 4 + ["track"] * 4


def test_senders_are_remembered_across_a_restart_until_an_operator_forgets_them():
    run = Morning(field={"scas": 8})
    run.until(10)
    run.offer(Interlock(run.now, True, False, "2"))
    run.offer(Weather(run.now, None, 3.0, source="north"))
    run.until(11)
    again = Morning(memory=run.memory, start=run.now, field={"scas": 8})
    again.until(40)
    assert again.modes() == ["wait"] * 4 + ["defocus"] * 4
    again.until(160)
    assert again.command("auto").ok
    again.until(170)
    assert set(again.modes()) == {"stow"}
    assert again.command("forget_senders").ok
    again.until(171)
    assert (set(again.modes()), again.alarms()) == ({"track"}, set())


@pytest.mark.parametrize(
    ("declared", "modes"),
    [({"masts": ["north"]}, ["stow"] * 8), ({"interlock_loops": [2]}, ["track"] * 4 + ["defocus"] * 4)],
)
def test_a_declared_sender_is_missed_although_it_was_never_heard(declared, modes):
    run = Morning(field={"scas": 8})  # a plant that has no such sender
    config = make_config(field={"scas": 8}, safety=declared)
    run.controller = Controller(config, run.controller.field, run.memory, run.now, "declaring")
    run.tell(Link(up=True))
    run.until(160)
    run.command("forget_senders")
    run.until(170)
    assert run.modes() == modes


def test_an_old_retained_trip_holds_the_field_at_a_start_even_if_interlocks_are_not_required():
    silent = {"kind": "interlock_silent", "at": 0}
    run = Morning(silent, safety={"required": ["weather"]}, scenario={"start_angle": -20.0})
    run.offer(Interlock(run.now - 83, False, False))
    run.until(600)
    assert run.angle() == pytest.approx(-20, abs=0.3)


def test_repeated_trips_latch_until_an_auto_that_comes_after_the_cause_has_cleared():
    trips = [{"kind": "over_temperature", "at": 100 + 120 * n, "seconds": 30, "loop": 1} for n in range(6)]
    run = Morning(*trips, field={"scas": 8})
    sent = run.until(710)
    modes = [each.mode for each in sent if each.sca == "sca-0001"]
    assert sum(pair == ("defocus", "track") for pair in pairwise(modes)) == 2
    assert run.command("auto").ok  # during the last trip
    run.until(800)
    again = Morning(memory=run.memory, start=run.now, field={"scas": 8})
    keep_sending(again, 20, lambda now: Interlock(now, True, False, "1"))
    assert (again.modes(), again.alarms()) == (["defocus"] * 4 + ["track"] * 4, {"trip_latched"})
    assert again.command("auto", id="later", loop="1").ok
    again.until(21)
    assert (set(again.modes()), again.alarms()) == ({"track"}, set())


@pytest.mark.parametrize("remembered", [True, False])
def test_a_restart_during_a_trip_waits_for_the_angle_of_an_sca_parked_beyond_the_focus(remembered):
    dry, field = {"kind": "no_flow", "at": 0}, {"axis_azimuth": 90}
    run = Morning(dry, field=field, scenario={"start_angle": 150.0})
    run.until(30)
    deaf = {"kind": "silent", "sca": "sca-0001", "at": 0, "seconds": 40}
    memory = run.memory if remembered else None
    again = Morning(dry, deaf, memory=memory, start=run.now, field=field, scenario={"start_angle": 150.0})
    assert [each.angle for each in again.until(200)] == pytest.approx([150], abs=0.3)


def test_a_fault_counts_in_a_report_from_a_wrong_clock():
    run = Morning({"kind": "silent", "sca": "sca-0001", "at": 11})
    run.until(12)
    run.offer(Telemetry("sca-0001", run.now - 999, 50.0, fault="overload"))
    run.until(13)
    assert run.modes() == ["lockout"]


@pytest.mark.parametrize(
    ("reading", "forecasts"),
    [(0.0, []), (2.0, [forecast_of(clear_times(1.0))]), (7.0, [forecast_of(clear_times(1.0))])],
)
def test_a_dni_sensor_that_reads_almost_nothing_all_day_is_alarmed(reading, forecasts):
    run = whole_day(clear_times(1.0), forecasts, [{"kind": "dni_scaled", "at": 0, "value": reading / 850}])
    assert any("reads nothing" in entry.text for entry in run.entries)


def test_of_two_masts_the_dni_of_a_dead_one_is_passed_over():
    run = Morning({"kind": "dni_frozen", "at": 0, "value": 0})
    for second in range(2, 600, 5):
        run.until(second)
        run.offer(Weather(run.now, 800.0 + second % 7, None, source="north"))
    assert run.snapshot().dni.expected_now(run.now) == pytest.approx(800, abs=15)
