import pytest

from sunstep.control.memory import HoldsMemory, Memory
from world import Morning, at


@pytest.fixture
def run():
    run = Morning(field={"scas": 8})
    run.until(10)
    return run


@pytest.mark.parametrize(
    ("target", "held"), [({}, range(8)), ({"loop": "2"}, range(4, 8)), ({"scas": ("sca-0002",)}, [1])]
)
def test_a_hold_applies_to_its_target_until_auto(run, target, held):
    assert run.command("stow", **target).ok
    run.until(600)
    assert run.modes() == ["stow" if index in held else "track" for index in range(8)]
    assert run.command("auto").ok
    run.until(1100)
    assert max(abs(run.error(id)) for id in run.controller.scas) < 0.6


def test_a_repeat_is_answered_but_does_not_undo_what_came_after(run):
    assert run.command("stow", id="a").ok
    assert run.command("auto").ok
    assert run.command("stow", id="a").ok
    run.until(11)
    assert set(run.modes()) == {"track"}
    again = Morning(memory=run.memory, start=run.now, field={"scas": 8})
    again.until(2)
    assert again.command("stow", id="a").ok
    again.until(5)
    assert set(again.modes()) == {"track"}


@pytest.mark.parametrize(
    ("command", "error"),
    [
        ({"mode": "stow", "age": 61}, "61 s old"),
        ({"mode": "stow", "age": 5}, "newer command"),
        ({"mode": "stow", "id": "first"}, "already used"),
        ({"mode": "stow", "scas": ("sca-0001", "sca-001x")}, "no SCA 'sca-001x'"),
        ({"mode": "stow", "loop": "9"}, "no loop '9'"),
        ({"mode": "manual", "angle": 181.0}, "from -20 to 180"),
    ],
)
def test_a_refused_command_says_why_and_changes_nothing(run, command, error):
    run.command("auto", id="first")
    reply = run.command(**command)
    assert not reply.ok
    assert error in reply.error
    run.until(20)
    assert set(run.modes()) == {"track"}


def test_a_sender_whose_clock_is_ahead_is_not_undone_by_older_commands_and_blocks_no_stow(run):
    assert run.command("lockout", age=-20, scas=("sca-0001",)).ok
    assert run.command("stow").ok
    assert "newer command" in run.command("unlock", age=-10).error
    run.until(35)
    assert run.modes()[:2] == ["lockout", "stow"]
    assert run.command("unlock").ok


def test_a_manual_angle_gives_way_to_an_interlock_and_cannot_be_set_during_one():
    run = Morning({"kind": "no_flow", "at": 100, "seconds": 200})
    run.until(10)
    assert run.command("manual", angle=60.0).ok
    run.until(200)
    assert run.error() < -10
    assert "cannot override no_flow" in run.command("manual", angle=57.0).error
    run.until(500)
    assert run.angle() == 60


def test_an_operators_stow_does_not_cross_a_dry_focus():
    run = Morning({"kind": "no_flow", "at": 0}, field={"stow_angle": 200})
    run.until(100)
    assert run.command("stow").ok
    assert run.until(400) == []
    clear_way = Morning({"kind": "no_flow", "at": 0})
    clear_way.until(100)
    clear_way.command("stow")
    assert [each.mode for each in clear_way.until(400)] == ["stow"]


def test_a_locked_out_sca_moves_for_nothing_until_it_is_unlocked():
    run = Morning({"kind": "wind", "value": 30.0, "at": 100}, field={"scas": 2})
    run.command("lockout", scas=("sca-0001",))
    run.until(50)
    assert run.command("auto").ok
    run.until(300)
    assert {each.sca for each in run.sent} == {"sca-0002"}
    run.command("unlock")
    assert [(each.sca, each.mode) for each in run.until(301)] == [("sca-0001", "stow")]


def test_a_defocus_hold_still_stows_at_night_but_a_manual_one_stays():
    run = Morning(start=at("16:30"), field={"scas": 2})
    run.until(10)
    run.command("defocus", scas=("sca-0001",))
    run.command("manual", scas=("sca-0002",), angle=90.0)
    run.until(7200)
    assert (run.angle("sca-0001"), run.angle("sca-0002")) == (-20, 90)


def test_after_holds_were_lost_only_safety_moves_are_made_until_an_operator_says_auto():
    lost = Memory(holds=HoldsMemory(unknown=True))
    run = Morning({"kind": "no_flow", "at": 400, "seconds": 10}, memory=lost)
    assert [each.mode for each in run.until(600)] == ["defocus"]
    assert "holds_lost" in run.alarms()
    run.command("auto")
    assert run.until(700)[0].mode == "track"
    assert run.alarms() == set()
