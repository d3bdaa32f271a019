import pytest

from sunstep.control.controller import Controller
from sunstep.control.events import ClockJumped, Interlock, Link
from world import Morning, at, sun_angle

GALE = {"kind": "wind", "value": 27.0}


def test_high_wind_stows_every_sca_at_once_whatever_the_budget():
    run = Morning(GALE | {"at": 62}, field={"scas": 3}, control={"max_moves_per_day": 0})
    run.until(62)
    stows = run.until(63)
    assert [(each.mode, each.angle, each.urgent) for each in stows] == [("stow", -20, True)] * 3
    run.until(400)
    assert run.reason() == "stowed: wind 27 m/s"


def test_wind_must_stay_below_the_release_speed_for_the_whole_hold():
    between = {"kind": "wind", "value": 22.0}
    run = Morning(
        GALE | {"at": 10, "seconds": 10},
        between | {"at": 20, "seconds": 880},
        between | {"at": 1200, "seconds": 5},
    )
    run.until(1204 + 600)
    assert run.modes() == ["stow"]
    assert [each.mode for each in run.until(1206 + 600)] == ["track"]


def test_wind_below_the_stow_speed_does_not_stow():
    assert {each.mode for each in Morning({"kind": "wind", "value": 24.9, "at": 0}).until(400)} == {"track"}


@pytest.mark.parametrize("kind", ["no_flow", "over_temperature"])
def test_a_trip_defocuses_only_its_loop_behind_the_sun_until_it_clears(kind):
    run = Morning({"kind": kind, "at": 30, "seconds": 600, "loop": 2}, field={"scas": 8})
    run.until(30)
    assert {each.sca for each in run.until(31) if each.mode == "defocus"} == {
        f"sca-000{n}" for n in (5, 6, 7, 8)
    }
    run.until(630)
    assert run.error("sca-0005") < -10
    assert abs(run.error("sca-0004")) < 0.6
    assert run.plant.actuators["sca-0005"].motion.wear.starts == 1
    run.until(760)
    assert abs(run.error("sca-0005")) < 0.6
    assert run.alarms() == set()


def test_an_sca_parked_ahead_of_the_sun_is_brought_behind_it():
    run = Morning({"kind": "no_flow", "at": 0}, scenario={"start_angle": 90.0})
    run.until(300)
    assert run.error() < -10


@pytest.mark.parametrize("start", ["07:00", "13:00"])
def test_with_an_east_west_axis_the_sun_never_reaches_a_defocused_sca(start):
    begin = at(start, "2017-02-15")
    focus = float(sun_angle(begin, axis_azimuth=90)[0])
    run = Morning(
        {"kind": "no_flow", "at": 0}, start=begin, field={"axis_azimuth": 90}, scenario={"start_angle": focus}
    )
    [setpoint] = run.until(60)
    path = sun_angle([*range(int(begin), int(at("16:00", "2017-02-15")), 300)], axis_azimuth=90)
    assert abs(path - setpoint.angle).min() > 9


def test_wind_with_no_flow_stows():
    run = Morning({"kind": "no_flow", "at": 0}, GALE | {"at": 100})
    assert [each.mode for each in run.until(600)] == ["defocus", "stow"]


@pytest.mark.parametrize(
    ("silent", "deadline", "mode", "name"),
    [("weather_silent", 150, "stow", "weather"), ("interlock_silent", 30, "defocus", "interlock")],
)
def test_a_stale_input_fails_safe_and_its_return_resumes(silent, deadline, mode, name):
    run = Morning({"kind": silent, "at": 101, "seconds": 500})
    run.until(99 + deadline)
    assert run.modes() == ["track"]
    assert [each.mode for each in run.until(101 + deadline)] == [mode]
    assert run.controller.hazards.waiting_for == [name]
    assert [each.mode for each in run.until(603)] == ["track"]


def test_inputs_that_never_came_keep_the_field_out_of_focus_and_are_named():
    faults = [{"kind": kind, "at": 0} for kind in ("weather_silent", "interlock_silent")]
    run = Morning(*faults, scenario={"start_angle": -20.0})
    run.until(10)
    assert run.reason() == "waiting: no weather or interlock reading yet"
    assert {each.angle for each in run.until(600)} == {-20}
    assert {each.mode for each in Morning(*faults, safety={"required": []}).until(600)} == {"track"}


def test_an_input_that_is_not_required_is_still_obeyed():
    assert Morning(GALE | {"at": 5}, safety={"required": []}).until(20)[-1].mode == "stow"


def test_good_news_for_the_field_does_not_hide_a_loops_trip_or_its_silence():
    run = Morning(field={"scas": 8})
    run.until(10)
    run.offer(Interlock(run.now, flow_ok=False, over_temperature=False, loop="1"))
    run.offer(Interlock(run.now, flow_ok=True, over_temperature=False, loop="2"))
    run.until(30)
    assert run.modes() == ["defocus"] * 4 + ["track"] * 4
    run.until(41)
    assert run.modes() == ["defocus"] * 8


def test_a_late_all_clear_does_not_undo_a_newer_trip():
    run = Morning({"kind": "interlock_silent", "at": 11})
    run.until(12)
    run.offer(Interlock(run.now, flow_ok=False, over_temperature=False))
    run.offer(Interlock(run.now - 1, flow_ok=True, over_temperature=False))
    run.until(30)
    assert run.modes() == ["defocus"]


def test_a_wind_stow_outlives_a_restart():
    run = Morning(GALE | {"at": 5, "seconds": 5})
    run.until(30)
    again = Morning(memory=run.memory, start=run.now)
    assert {each.mode for each in again.until(590)} == {"stow"}


def test_restarting_again_and_again_does_not_put_off_failing_safe():
    run = Morning({"kind": "interlock_silent", "at": 1})
    sent = []
    for seconds in range(12, 60, 12):
        sent += run.until(seconds)
        run.controller = Controller(run.controller.config, run.controller.field, run.memory, run.now, "again")
        run.tell(Link(up=True))
    assert min(each.issued_at for each in sent if each.mode == "defocus") <= run.START + 32


@pytest.mark.parametrize("jump", [-7200, 7200])
def test_a_clock_jump_raises_an_alarm_and_tracking_goes_on_by_the_new_time(jump):
    before = Morning()
    before.until(300)
    after = Morning(start=before.now + jump, scenario={"start_angle": before.angle()})
    after.controller = before.controller
    after.tell(ClockJumped(jump))
    sent = after.until(500)
    assert "clock" in after.alarms()
    assert {each.mode for each in sent} == {"track"}
    assert sent[0].seq > before.sent[-1].seq
    assert abs(after.error()) < 0.6


def test_a_clock_jump_neither_shortens_the_wind_hold_nor_renews_the_budget():
    run = Morning(GALE | {"at": 200, "seconds": 5})
    run.until(220)
    moves = run.memory.scas["sca-0001"].counts.moves_on(17393)
    tomorrow = Morning(start=run.now + 86400)
    tomorrow.controller, tomorrow.memory = run.controller, run.memory
    tomorrow.tell(ClockJumped(86400))
    assert {each.mode for each in tomorrow.until(570)} == {"stow"}
    assert tomorrow.until(700)[0].mode == "track"
    assert tomorrow.memory.scas["sca-0001"].counts.moves_on(17393) == moves > 0


@pytest.mark.parametrize("offset", [-10, 10])
def test_defocus_allows_for_an_scas_pointing_offset(offset, tmp_path):
    (table := tmp_path / "field.csv").write_text(f"id,offset\nsca-0001,{offset}\n")
    run = Morning({"kind": "no_flow", "at": 200}, field={"scas": table})
    run.until(199)
    assert abs(run.error() + offset) < 0.6
    run.until(300)
    assert -11 < run.error() + offset < -10


def test_a_trip_at_dusk_defocuses_at_once_and_the_night_stow_waits_for_sunset():
    dusk = at("17:30")
    assert 172 < sun_angle(dusk)[0] < 178
    run = Morning({"kind": "no_flow", "at": 0}, start=dusk, field={"scas": 2, "max_running": 1})
    assert [(each.mode, each.urgent) for each in run.until(2)] == [("defocus", True)] * 2
    assert {each.mode for each in run.until(3600)} == {"stow"}
