"""Cases in which several things go wrong at once, each reduced to its least."""

from dataclasses import replace

import pytest

from control.test_failover import Pair
from sunstep.control.actions import Setpoint
from sunstep.control.controller import Controller
from sunstep.control.drive.drive import Drive, Surroundings
from sunstep.control.drive.landing import Landing
from sunstep.control.drive.order import Order
from sunstep.control.drive.rest import Rest
from sunstep.control.drive.traits import Learning, Traits, Usual, worsening
from sunstep.control.events import Claim, Handover, Interlock, Link, Telemetry, Tick, Weather
from sunstep.control.memory import DriveMemory, Memory, MoveCounts
from sunstep.control.role import Role
from world import Morning, at

NO_FLOW = {"kind": "no_flow", "at": 0}
STILL = {"max_moves_per_day": 0}
STOWING_WEST = {"scas": 1, "stow_angle": 200.0}  # the sun, near 55°, lies between the near side and the stow


def restarted_in_a_trip(stored_angle, true_angle):
    before = Morning(field=STOWING_WEST)
    before.until(20)
    memory = before.memory.copy()
    record = memory.scas["sca-0001"]
    memory.scas["sca-0001"] = replace(record, drive=replace(record.drive, angle=stored_angle))
    scenario = {"start_angle": true_angle}
    silent = {"kind": "silent", "sca": "sca-0001", "at": 0, "seconds": 10}
    return Morning(NO_FLOW, silent, memory=memory, start=before.now, field=STOWING_WEST, scenario=scenario)


@pytest.mark.parametrize("true_angle", [44.0, 200.0], ids=["it took its defocus", "it has stowed itself"])
def test_a_defocus_given_blind_takes_no_sca_through_its_dry_focus(true_angle):
    run = restarted_in_a_trip(stored_angle=55.0, true_angle=true_angle)
    assert {each.mode for each in run.until(5)} == {"defocus"}
    for second in range(5, 900, 5):
        run.until(second)
        assert abs(run.error()) > 9


def test_a_drives_own_seq_reservation_is_handed_over_before_a_safety_move_uses_it():
    run = Morning(field={"scas": 1})
    run.until(20)
    ahead = int(run.now) + 1_000_000
    run.controller.handle(Telemetry("sca-0001", run.now, run.angle(), ahead), run.now)
    run.controller.handle(Interlock(run.now, False, False), run.now)
    actions = run.controller.handle(Tick(), run.now)
    [handover, setpoint] = [each for each in actions if isinstance(each, Handover | Setpoint) and each.urgent]
    assert ahead < setpoint.seq <= handover.memory.scas["sca-0001"].seq_reserved


def test_a_far_higher_seq_that_a_drive_truly_holds_outlasts_a_restart():
    run = Morning(field={"scas": 1}, scenario={"start_angle": 50.0})
    run.plant.actuators["sca-0001"].seq = 4_000_000_000
    last = run.until(400)[-1]
    after = Morning(NO_FLOW, memory=run.memory, start=run.now, field={"scas": 1})
    assert after.until(5)[0].seq > last.seq > 4_000_000_000


def test_an_old_trip_that_comes_again_with_each_connection_does_not_latch():
    run = Morning()
    for second in range(30, 200, 30):
        run.until(second)
        run.offer(Interlock(run.START - 600, False, False))
    run.until(400)
    assert run.modes() == ["track"]


@pytest.fixture
def pair():
    pair = Pair()
    pair.boot("a")
    pair.until(10)
    pair.boot("b")
    pair.until(30)
    return pair


def drop_claims_of(pair, name):
    """As a broker's ACL would, both ways."""
    instance, tell = pair.online[name].failover.instance, pair.tell

    def filtered(to, event):
        if not (isinstance(event, Claim) and (to == name or event.instance == instance)):
            tell(to, event)

    pair.tell = filtered


def test_an_active_controller_whose_claims_are_dropped_leaves_the_field_to_its_standby(pair):
    drop_claims_of(pair, "a")
    pair.until(45)
    assert {name for name, *_ in pair.until(600)} == {"b"}


def test_a_controller_whose_claims_are_dropped_yields_to_one_that_starts_later():
    pair = Pair()
    pair.boot("a")
    pair.until(10)
    drop_claims_of(pair, "a")
    assert {name for name, *_ in pair.until(300)} == {"a"}
    pair.boot("b")
    pair.until(320)
    assert {name for name, *_ in pair.until(900)} == {"b"}


@pytest.mark.parametrize("knows_holds", [True, False])
def test_a_standby_has_moved_its_topics_before_it_acts_and_loses_no_time_by_that(knows_holds):
    pair = Pair()
    pair.drop = () if knows_holds else Handover
    pair.boot("a")
    pair.until(10)
    pair.boot("b")
    pair.until(30)
    del pair.online["a"]
    failover, tenths = pair.online["b"].failover, 300
    while failover.role is Role.STANDBY:
        pair.until((tenths := tenths + 1) / 10)
    assert failover.role is Role.LISTENING
    pair.tell("b", Link(up=True))
    pair.until(42)
    assert failover.role is Role.ACTIVE


def test_a_controller_that_was_down_for_long_does_not_stow_a_field_whose_mast_the_other_has_just_heard(pair):
    del pair.online["b"]
    pair.until(400.5)
    del pair.online["a"]
    pair.boot("b")
    assert {mode for *_, mode in pair.until(700)} == {"track"}


def test_a_standby_sends_nothing_to_a_removed_sca_that_the_other_has_seen_in_stow(pair):
    pair.online.clear()
    pair.field = replace(pair.field, scas=pair.field.scas[:1])
    pair.boot("a")
    pair.until(40)
    pair.boot("b")
    assert ("a", "sca-0002", "stow") in {(name, each.sca, each.mode) for name, each in pair.sent}
    pair.until(600)
    del pair.online["a"]
    assert {sca for _, sca, _ in pair.until(900)} == {"sca-0001"}


@pytest.mark.parametrize("reports_moving", [True, False])
def test_a_polled_drive_that_stows_itself_just_before_a_report_is_left_alone(reports_moving):
    drive = {"poll_seconds": 45.0, "reports_moving": reports_moving}
    probe = Morning(field={"slew_rate": 1.0}, scenario={"drive": drive})
    poll = 45 * (probe.START // 45 + 6) - probe.START
    fault = {"kind": "self_stow", "sca": "sca-0001", "at": poll - 5}
    run = Morning(fault, field={"slew_rate": 1.0}, scenario={"drive": drive})
    run.until(poll - 5)
    assert run.until(poll + 600) == []
    assert run.angle() == -20


def test_a_drive_that_crawls_on_an_order_from_before_a_restart_is_alarmed():
    crawl = {"kind": "crawl", "sca": "sca-0001", "value": 0.01, "at": 0}
    run = Morning(crawl, control=STILL)
    run.plant.advance(run.now)
    run.plant.take(Setpoint("sca-0001", 1, 90.0, "track", run.now, run.now + 30), run.now)
    run.until(75)
    assert run.alarms() == {"drive"}


@pytest.mark.parametrize("long_ago", [(), (50,)], ids=["first trips", "after a trip that has lapsed"])
def test_a_trip_that_only_the_standby_heard_counts_toward_the_latch(long_ago):
    trips = ({"kind": "no_flow", "at": at, "seconds": 5} for at in (*long_ago, 501, 600, 700))
    pair = Pair(*trips, safety={"trip_window_seconds": 400.0})
    pair.boot("a")
    pair.until(10)
    pair.boot("b")
    pair.until(500)
    del pair.online["a"]
    pair.until(507)
    pair.boot("a")
    pair.until(690)
    [active] = [name for name, each in pair.online.items() if each.acting]
    assert (active, pair.alarms("a")) == ("a", set())
    pair.until(800)
    assert pair.alarms("a") == {"trip_latched"}


def test_a_polled_drive_that_is_already_slipping_at_a_start_is_alarmed():
    drift = {"kind": "drift", "sca": "sca-0001", "value": 2.0, "at": 0}
    run = Morning(drift, control=STILL, scenario={"drive": {"poll_seconds": 45.0}})
    run.until(300)
    assert run.alarms() == {"drive"}


def test_a_drive_that_is_locked_out_in_mid_move_keeps_its_place_on_the_supply():
    run = Morning(field={"scas": 2, "max_running": 1}, scenario={"start_angle": 20.0})
    [first] = run.until(21)
    run.command("lockout", scas=(first.sca,))
    assert run.until(100) == []
    assert len(run.until(200)) >= 1


def test_a_crawl_is_not_learned_as_the_drives_speed():
    crawl = {"kind": "crawl", "sca": "sca-0001", "value": 0.05, "at": 0, "seconds": 130}
    slow = {"setpoint_ttl_seconds": 180.0}
    run = Morning(crawl, field={"slew_rate": 1.0}, safety=slow, scenario={"start_angle": 48.0})
    run.until(300)
    assert run.drive().learning.speed > 0.2


def test_a_silence_that_was_the_brokers_is_not_held_against_the_drives():
    run = Morning({"kind": "silent", "sca": "sca-0001", "at": 10, "seconds": 200})
    run.until(100)
    assert run.alarms() == {"drive"}
    run.tell(Link(up=False))
    run.tell(Link(up=True))
    assert run.until(150) == []
    assert run.alarms() == set()


def test_a_stow_that_shows_only_in_late_reports_is_no_slip():
    keys = {"control": STILL, "safety": {"wind_hold_seconds": 0}}
    run = Morning(field={"stow_angle": 52.0}, scenario={"start_angle": 53.8}, **keys)
    run.until(60)
    advance, late = run.plant.advance, []

    def with_late_telemetry(now):
        reports = advance(now)
        late.extend(each for each in reports if isinstance(each, Telemetry))
        due = [late.pop(0) for each in list(late) if each.time <= now - 20]
        return [each for each in reports if not isinstance(each, Telemetry)] + due

    run.plant.advance = with_late_telemetry
    run.until(101)
    run.tell(Weather(run.now, None, 30.0))
    assert [each.mode for each in run.until(200)] == ["stow"]
    assert run.angle() == 52
    assert [each.text for each in run.entries if "sca-0001" in each.text] == []


def test_a_trip_stows_a_drive_whose_own_stow_one_of_our_setpoints_has_cancelled():
    keys = {"field": {"slew_rate": 1.0}, "scenario": {"drive": {"poll_seconds": 45.0}}}
    probe = Morning(**keys)
    moves = [each.issued_at - probe.START for each in probe.until(1800)]
    move = next(time for time in moves[2:] if (probe.START + time) % 45 > 30)  # just before a poll
    poll = move - (probe.START + move) % 45 + 45
    run = Morning(
        {"kind": "self_stow", "sca": "sca-0001", "at": move - 25}, NO_FLOW | {"at": poll + 30}, **keys
    )
    run.until(poll + 29)
    assert abs(run.error()) < 2
    assert run.drive().condition == "self_stowed"
    assert [each.mode for each in run.until(poll + 31)] == ["stow"]
    run.until(poll + 200)
    assert run.angle() == -20


def test_a_drives_own_seq_reservation_is_handed_over_again_after_an_outage():
    run = Morning(field={"scas": 1})
    run.until(20)
    run.tell(Telemetry("sca-0001", run.now, run.angle(), int(run.now) + 1_000_000))
    run.tell(Interlock(run.now, False, False))
    [sent] = run.until(21)
    run.tell(Link(up=False))
    run.tell(Link(up=True))
    run.until(21.5)
    actions = run.controller.handle(Tick(), run.now + 1)
    first = {each.part: each for each in actions if isinstance(each, Handover) and each.urgent}
    assert first["scas-0"].memory.scas["sca-0001"].seq_reserved > sent.seq


def test_in_the_papers_mode_a_way_that_outlasts_the_window_is_begun_at_once():
    control = {"moves_per_window": 1, "window_minutes": 30.0}
    run = Morning(start=Morning.START + 27 * 60, scenario={"start_angle": -20.0}, control=control)
    [move] = run.until(60)  # the way takes five minutes, and the window has three left
    assert move.mode == "track"
    run.until(420)
    assert abs(run.error()) < 2


def test_an_ignored_move_from_an_origin_that_was_misread_is_not_taken_for_an_obeyed_one():
    learning, rest = Learning(Traits(noise=0.03, noise_reports=5), 0.25), Rest(50.1, 0.03, 0.0)
    for _ in range(5):
        rest.add(50.1)
    order = Order(Setpoint("sca-0001", 1, 50.24, "track", 0.0, 30.0), 50.0, 0.0, 0.25, True)
    Landing(order, rest).teach(learning)
    assert learning.traits.shortest_move is None


def test_a_blind_defocus_after_a_stow_goes_to_the_side_of_the_stow():
    before = Morning(field=STOWING_WEST | {"max_angle": 210.0})
    before.until(20)
    silent = {"kind": "silent", "sca": "sca-0001", "at": 0, "seconds": 20}
    wind = {"kind": "wind", "at": 0, "seconds": 3, "value": 30}
    keys = {"field": STOWING_WEST | {"max_angle": 210.0}, "safety": {"wind_hold_seconds": 0}}
    run = Morning(
        NO_FLOW, wind, silent, memory=before.memory, start=before.now, scenario={"start_angle": 200.0}, **keys
    )
    stow, defocus = run.until(10)
    assert (stow.mode, defocus.mode) == ("stow", "defocus")
    assert defocus.angle > 170


def test_a_stuck_drive_whose_only_trial_lies_across_the_focus_gets_no_storm_of_setpoints():
    stuck = {"kind": "stuck", "sca": "sca-0001", "at": 0, "seconds": 200}
    run = Morning(stuck, field={"stow_angle": 190.0, "max_angle": 190.0}, scenario={"start_angle": 190.0})
    assert len(run.until(200)) < 20
    run.until(1500)
    assert abs(run.error()) < 2


def test_a_drive_that_reaches_stow_between_two_reports_has_stowed_itself_and_not_slipped():
    stow = {"kind": "self_stow", "sca": "sca-0001", "at": 130}
    keys = {"control": STILL, "safety": {"telemetry_timeout_seconds": 180.0}}
    seldom = {"telemetry_seconds": 60.0, "heartbeat_timeout_seconds": 1000.0}
    run = Morning(stow, field={"slew_rate": 2.0}, scenario=seldom, **keys)
    assert run.until(400) == []
    assert run.drive().condition == "self_stowed"


def test_a_drive_that_is_turned_round_on_its_way_to_stow_still_counts_as_running():
    run = Morning()
    run.until(60)
    drive, now = run.drive(), run.now
    drive.give(Setpoint("sca-0001", 1, -20.0, "stow", now, now + 30))
    drive.read(Telemetry("sca-0001", now + 5, 50.0, 1), now + 5)
    drive.give(Setpoint("sca-0001", 2, 56.0, "track", now + 40, now + 70))
    drive.read(Telemetry("sca-0001", now + 40, 41.0, 2), now + 40)
    assert drive.running


@pytest.mark.parametrize(("noise", "worse"), [(0.19, False), (0.03, True)], ids=["swaying", "steady"])
def test_scatter_that_sway_can_explain_is_no_worsening(noise, worse):
    traits = Traits(scatter=0.24, noise=noise, calm_noise=noise, usual=Usual(None, 0.0, 0.02, noise))
    assert bool(worsening(traits)) is worse


def test_a_move_that_was_stored_but_never_sent_does_not_lead_a_defocus_through_the_focus():
    before = Morning(field={"scas": 1, "stow_angle": 200.0}, scenario={"start_angle": 200.0})
    [lost] = before.until(2)
    silent = {"kind": "silent", "sca": "sca-0001", "at": 0, "seconds": 20}
    keys = {"field": STOWING_WEST, "scenario": {"start_angle": 200.0}}
    run = Morning(NO_FLOW, silent, memory=before.memory, start=before.now + 480, **keys)
    [defocus] = run.until(5)
    assert lost.angle < 60 < 170 < defocus.angle


def test_a_clock_that_jumps_back_into_the_last_window_finds_its_moves_used():
    counts = MoveCounts().with_tracking_move(1.0, 7, 1800.0).with_tracking_move(1.0, 7, 3600.0)
    for known in (counts, MoveCounts().merged(counts)):
        assert [known.moves_in(start) for start in (0.0, 1800.0, 3600.0)] == [0, 1, 1]


def test_an_older_retained_handover_does_not_undo_a_stored_self_stow():
    run = Morning({"kind": "self_stow", "sca": "sca-0001", "at": 30}, control=STILL)
    run.until(29)
    retained = Handover("earlier", "scas-0", Memory(dict(run.memory.scas)), True, retained=True)
    run.until(400)
    after = Morning(memory=run.memory, start=run.now, scenario={"start_angle": -20.0})
    after.tell(retained)
    assert after.until(60) == []
    assert after.drive().condition == "self_stowed"


@pytest.mark.parametrize("rate", [-0.7, 0.7])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_creep_that_each_move_corrects_is_alarmed_on_a_swaying_drive_that_seldom_reports(rate, seed):
    creep = {"kind": "drift", "sca": "sca-0001", "value": rate, "at": 1800}
    scenario = {"drive": {"preset": "real", "sway": 0.45}, "telemetry_seconds": 60.0, "seed": seed}
    run = Morning(creep, scenario=scenario, safety={"telemetry_timeout_seconds": 180.0})
    run.until(1800 + 600)
    first, *_ = run.entries
    assert (first.text, first.time > run.START + 1800) == ("sca-0001 drifts from its setpoint", True)


def test_with_one_move_a_window_an_sca_does_not_wait_in_stow_for_a_slightly_brighter_sun():
    control = {"moves_per_window": 1, "window_minutes": 30.0}
    run = Morning(scenario={"start_angle": -20.0}, field={"axis_azimuth": 150}, control=control)
    assert [each.mode for each in run.until(60)] == ["track"]


def test_a_removed_sca_is_not_given_up_for_a_silence_during_its_lock_out():
    before = Morning(field={"scas": 2})
    before.until(10)
    before.command("lockout", scas=("sca-0002",))
    run = Morning(
        {"kind": "silent", "sca": "sca-0002", "at": 500, "seconds": 300}, start=before.now, field={"scas": 2}
    )
    field = replace(run.controller.field, scas=run.controller.field.scas[:1])
    run.controller = Controller(run.controller.config, field, before.memory, run.now, "edited")
    run.tell(Link(up=True))
    run.until(900)
    run.command("unlock", id="later")
    assert ("sca-0002", "stow") in {(each.sca, each.mode) for each in run.until(905)}


def test_a_report_that_an_outage_held_up_does_not_let_a_drive_past_the_supply():
    run = Morning(field={"scas": 3, "max_running_safety": 2}, scenario={"start_angle": 20.0}, control=STILL)
    run.until(101)
    run.tell(Link(up=False))
    run.tell(Link(up=True))
    for id in run.controller.scas:
        run.tell(Telemetry(id, run.now - 30, 20.0, moving=False))
    run.tell(Interlock(run.now, False, False))
    run.plant.take = lambda *_: None
    assert len(run.until(103)) == 2


@pytest.mark.parametrize("reports_moving", [True, False])
def test_a_lost_stow_is_sent_again_to_a_drive_with_no_seq_that_creeps_the_same_way(reports_moving):
    drive = {"reports_seq": False, "reports_moving": reports_moving}
    creep = {"kind": "drift", "sca": "sca-0001", "value": -2.0, "at": 100}
    run = Morning(creep, {"kind": "wind", "value": 30.0, "at": 101}, control=STILL, scenario={"drive": drive})
    run.until(100)
    take, run.plant.take = run.plant.take, lambda *_: None
    assert {each.mode for each in run.until(125)} == {"stow"}
    run.plant.take = take
    run.until(200)
    assert run.plant.actuators["sca-0001"].goal == (-20, "stow")


@pytest.mark.parametrize(("reports_seq", "copies"), [(True, 1), (False, 3)])
def test_a_stow_is_repeated_to_a_drive_that_cannot_confirm_it(reports_seq, copies):
    scenario = {"start_angle": -19.9, "drive": {"reports_seq": reports_seq}}
    run = Morning({"kind": "wind", "value": 30.0, "at": 50}, control=STILL, scenario=scenario)
    sent = run.until(300)
    assert sent == [sent[0]] * copies
    assert run.alarms() == {"wind"}


def self_stow_that_halts(*faults):
    """It sets off at 30 s, and is stuck 8° on."""
    stow, stuck = ({"kind": kind, "sca": "sca-0001"} for kind in ("self_stow", "stuck"))
    run = Morning(stow | {"at": 30}, stuck | {"at": 62}, *faults, control=STILL)
    run.until(63)
    assert run.drive().condition == "self_stowed"
    return run


def test_a_trip_stows_a_drive_that_fell_silent_before_its_own_stow_was_seen_done():
    run = self_stow_that_halts({"kind": "silent", "sca": "sca-0001", "at": 63}, NO_FLOW | {"at": 200})
    assert run.until(199) == []
    assert [each.mode for each in run.until(225)] == ["stow"] * 3


def test_a_drive_whose_motor_stows_it_only_part_of_the_way_waits_for_auto():
    run = self_stow_that_halts()
    assert run.until(600) == []
    assert run.drive().condition == "self_stowed"


def test_a_lost_defocus_is_sent_again_in_time_to_a_drive_that_reports_only_a_creeping_angle():
    drive = {"reports_seq": False, "reports_moving": False}
    creep = {"kind": "drift", "sca": "sca-0001", "value": -2.0, "at": 100}
    run = Morning(creep, NO_FLOW | {"at": 101}, control=STILL, scenario={"drive": drive})
    run.until(100)
    run.plant.take = lambda *_: None
    assert [each.mode for each in run.until(112)] == ["defocus"] * 2


def test_an_outage_does_not_clear_a_sick_drives_alarm():
    run = Morning({"kind": "stuck", "sca": "sca-0001", "at": 0}, scenario={"start_angle": 20.0})
    run.until(100)
    assert run.alarms() == {"drive"}
    run.tell(Link(up=False))
    run.until(110)
    assert run.alarms() == {"drive", "broker"}


def test_under_a_ceiling_an_sca_leaves_stow_at_once_for_a_place_that_the_sun_has_yet_to_reach():
    control = {"moves_per_window": 1, "window_minutes": 30.0, "power_max": 300.0}
    run = Morning(scenario={"start_angle": 170.0}, control=control)
    [move] = run.until(60)
    assert move.mode == "track"
    run.until(1799)
    assert 0 < run.error() < 2


@pytest.mark.parametrize(("seconds", "stopped"), [(0.0, False), (0.2, True)])
def test_a_drive_that_does_not_say_moving_has_not_arrived_in_no_time(seconds, stopped):
    order = Order(Setpoint("sca-0001", 1, 35.0, "track", 0.0, 30.0), 34.9, 0.0, 0.5, True)
    report = Telemetry("sca-0001", seconds, 35.0, 1)
    assert order.has_stopped(report, 0.03, 0.5, 0.1, seconds) is stopped


def test_the_last_trip_latches_although_only_the_standby_heard_it():
    pair = Pair(*({"kind": "no_flow", "at": at, "seconds": 5} for at in (100, 200, 301)))
    pair.boot("a")
    pair.until(10)
    pair.boot("b")
    pair.until(300)
    del pair.online["a"]
    pair.until(303)
    pair.boot("a")
    pair.until(400)
    [active] = [name for name, each in pair.online.items() if each.acting]
    assert (active, pair.alarms("a")) == ("a", {"trip_latched"})


def test_a_standby_that_has_counted_more_moves_still_learns_of_a_self_stow():
    pair = Pair({"kind": "self_stow", "sca": "sca-0001", "at": 30})
    pair.boot("a")
    pair.until(10)
    pair.boot("b")
    pair.until(20)
    pair.online["b"].scas["sca-0001"].counts = MoveCounts(other_moves=50)
    pair.until(100)
    del pair.online["a"]
    assert {sca for _, sca, _ in pair.until(900)} == {"sca-0002"}


@pytest.mark.parametrize("kind", ["local", "drive_fault"])
def test_a_controller_that_was_cut_off_takes_the_others_word_for_a_drive_that_is_not_to_be_moved(kind):
    pair = Pair({"kind": kind, "sca": "sca-0001", "at": 100}, {"kind": "wind", "value": 30.0, "at": 150})
    pair.boot("a")
    pair.until(10)
    pair.boot("b")
    pair.until(20)
    away = pair.cut("a")
    away.handle(Tick(), pair.now)
    pair.until(200.5)
    del pair.online["b"]
    pair.connect("a", away)
    assert away.scas["sca-0001"].drive.condition == {"local": "local", "drive_fault": "fault"}[kind]


def test_a_copy_of_a_report_does_not_make_a_stowing_drive_seem_to_have_stopped():
    faults = (
        {"kind": "self_stow", "sca": "sca-0001", "at": 30},
        {"kind": "silent", "sca": "sca-0001", "at": 90},
    )
    run = Morning(*faults, scenario={"drive": {"reports_moving": False}}, control=STILL)
    run.until(90)
    report = Telemetry("sca-0001", run.now, run.angle(), 0)
    run.tell(report)
    run.until(103)
    run.tell(report)
    assert run.drive().condition == "self_stowed"


@pytest.mark.parametrize("slip", [-0.9, 0.9])
def test_a_creep_is_alarmed_although_only_one_report_follows_each_landing(slip):
    safety = Morning(safety={"telemetry_timeout_seconds": 180.0}).controller.config.safety
    drive = Drive(Morning().controller.field.scas[0], safety, 0.5, DriveMemory(), Surroundings(), 0.0)
    drive.supervise(True)
    for minute in range(40):
        drive.read(Telemetry("sca-0001", minute * 60.0, 50.0, 0), minute * 60.0)
    for seq in range(1, 7):
        now = 2340.0 + (seq - 1) * 60
        drive.give(Setpoint("sca-0001", seq, 50.0 + 2 * seq, "track", now, now + 180))
        for later, angle in ((7, 50.05 + 2 * seq), (60, 50.05 + 2 * seq + slip)):
            drive.read(Telemetry("sca-0001", now + later, angle, seq), now + later)
    assert drive.condition == "slipping"


def test_an_sca_that_is_probably_over_its_ceiling_is_moved_back_before_that_is_certain():
    still_sun = {"start": at("12:10"), "field": {"axis_azimuth": 90}, "control": {"power_max": 250}}
    nudge = {"kind": "drift", "sca": "sca-0001", "value": 18.0, "at": 1210, "seconds": 1}
    scenario = {"drive": {"noise": 0.06, "scatter": 0.07}, "start_angle": -20.0}
    run = Morning(nudge, scenario=scenario, **still_sun)
    run.until(1210)
    before = run.angle()
    run.until(1212)
    assert run.angle() - before == pytest.approx(0.3)
    run.until(1300)
    assert run.angle() - before < 0.15


def test_a_slip_over_the_ceiling_is_alarmed_at_its_second_report():
    still_sun = {"start": at("12:10"), "field": {"axis_azimuth": 90}, "control": {"power_max": 250}}
    nudge = {"kind": "drift", "sca": "sca-0001", "value": 30.0, "at": 1211, "seconds": 1}
    run = Morning(nudge, scenario={"start_angle": -20.0}, **still_sun)
    run.until(1211)
    assert run.alarms() == set()
    run.until(1222)
    assert run.alarms() == {"ceiling"}


def test_a_stuck_drive_that_is_far_from_the_sun_is_tried_with_a_short_move():
    run = Morning({"kind": "stuck", "sca": "sca-0001", "at": 0}, scenario={"start_angle": 10.0})
    assert {each.angle for each in run.until(300) if each.mode == "defocus"} == {15.0}


@pytest.mark.parametrize("stuck", [True, False])
def test_a_drive_is_watched_on_the_setpoint_that_it_took_when_the_next_is_lost_and_withdrawn(stuck):
    faults = [{"kind": "stuck", "sca": "sca-0001", "at": 0}] * stuck
    run = Morning(*faults, control=STILL)
    run.until(100)
    run.command("manual", angle=75.0)
    run.until(102)
    run.plant.take = lambda *_: None
    run.command("stow")
    run.until(104)
    run.command("auto")
    run.until(220)
    assert run.drive().condition == ("stuck" if stuck else "sound")
