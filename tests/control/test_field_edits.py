"""A confirmed hold outlives an edit of the field, and no edit leaves an SCA unattended."""

import pytest

from sunstep.control.controller import Controller
from sunstep.control.events import Claim, Link, Telemetry
from sunstep.errors import InputError
from sunstep.physics.field_file import load_field
from sunstep.physics.selection import check_names
from world import Morning, make_config


def restart(run, **field):
    """With the same plant, and another config."""
    config = make_config(field=field)
    run.controller = Controller(config, load_field(config), run.memory, run.now, "again")
    run.tell(Link(up=True))


@pytest.mark.parametrize(
    ("command", "modes"),
    [
        ({"mode": "stow"}, ["stow"] * 9),
        ({"mode": "lockout", "loop": "2"}, ["track"] * 4 + ["lockout"] * 4 + ["track"]),
        ({"mode": "stow", "scas": ("sca-0005", "sca-0006")}, ["track"] * 4 + ["stow"] * 2 + ["track"] * 3),
    ],
)
def test_an_added_sca_comes_under_the_holds_of_its_field_and_its_loop(command, modes):
    run = Morning(field={"scas": 6})
    run.until(10)
    assert run.command(**command).ok
    again = Morning(memory=run.memory, start=run.now, field={"scas": 9})
    again.until(10)
    assert again.modes() == modes


def test_an_sca_keeps_its_lockout_when_it_is_moved_to_a_loop_that_was_unlocked_later(tmp_path):
    run = Morning(field={"scas": 5})
    run.until(10)
    run.command("lockout", loop="2")
    run.command("unlock", loop="1")
    (table := tmp_path / "scas.csv").write_text("id,loop\nsca-0001,1\nsca-0005,1\n")
    again = Morning(memory=run.memory, start=run.now, field={"scas": table})
    again.until(10)
    assert again.modes() == ["track", "lockout"]


def test_an_sca_that_is_moved_into_a_held_loop_is_held_although_it_was_released_later(tmp_path):
    run = Morning(field={"scas": 5})
    run.until(10)
    run.command("stow", loop="2")
    run.command("auto", loop="1")
    (table := tmp_path / "scas.csv").write_text("id,loop\nsca-0001,2\nsca-0002,1\nsca-0005,2\n")
    again = Morning(memory=run.memory, start=run.now, field={"scas": table})
    again.until(10)
    assert again.modes() == ["stow", "track", "stow"]


def test_a_drives_fault_outlives_a_restart_until_it_reports_again():
    run = Morning({"kind": "drive_fault", "sca": "sca-0001", "at": 5})
    run.until(10)
    faults = [
        {"kind": "silent", "sca": "sca-0001", "at": 0, "seconds": 40},
        {"kind": "wind", "value": 30.0, "at": 0},
    ]
    again = Morning(*faults, memory=run.memory, start=run.now)
    assert (again.until(39), again.reason()) == ([], "locked out: drive fault: scripted fault")
    assert [each.mode for each in again.until(45)] == ["stow"]


def test_a_removed_sca_is_stowed_once_unless_it_is_locked_out():
    run = Morning(field={"scas": 3})
    run.until(10)
    run.command("lockout", scas=("sca-0003",))
    restart(run, scas=1)
    run.until(70)
    assert {("removed", "sca-0002"), ("removed", "sca-0003")} == set(run.controller.alarms.standing)
    run.until(600)
    assert run.angle("sca-0002") == pytest.approx(-20, abs=0.3)
    assert set(run.controller.alarms.standing) == {("removed", "sca-0003")}
    restart(run, scas=1)
    assert {each.sca for each in run.until(900)} == {"sca-0001"}
    assert "sca-0003" not in {each.sca for each in run.sent}


@pytest.mark.parametrize("claimed", [False, True])
def test_an_sca_given_to_another_subfield_is_stowed_unless_that_one_claims_it(claimed, tmp_path):
    table = tmp_path / "scas.csv"
    table.write_text("id,subfield\nsca-0001,north\nsca-0002,north\n")
    run = Morning(field={"scas": table, "subfield": "north"})
    run.until(10)
    table.write_text("id,subfield\nsca-0001,north\nsca-0002,south\n")
    restart(run, scas=table, subfield="north")
    if claimed:
        run.tell(Claim("south", run.START, ("sca-0002",)))
    assert [each.mode for each in run.until(30) if each.sca == "sca-0002"] == ([] if claimed else ["stow"])


def test_the_scas_of_a_removed_loop_are_not_stowed_through_its_dry_focus():
    dry = {"kind": "no_flow", "at": 0, "seconds": 300, "loop": 2}
    run = Morning(dry, field={"scas": 5, "axis_azimuth": 90}, scenario={"start_angle": 150.0})
    run.until(10)
    restart(run, scas=4, axis_azimuth=90)
    assert {each.mode for each in run.until(299) if each.sca == "sca-0005"} == {"defocus"}
    assert {each.mode for each in run.until(400) if each.sca == "sca-0005"} == {"stow"}


@pytest.mark.parametrize(("offset", "lowest", "side"), [(10, -20, -1), (-10, -20, -1), (0, 50, 1)])
def test_a_removed_sca_is_defocused_by_its_own_offset_and_limits(offset, lowest, side, tmp_path):
    table, kept = (
        tmp_path / "scas.csv",
        "id,loop,offset,min_angle,max_angle,stow_angle\nsca-0001,1,0,-20,200,-20\n",
    )
    table.write_text(f"{kept}sca-0002,1,{offset},{lowest},200,200\n")
    run = Morning({"kind": "no_flow", "at": 200}, field={"scas": table})
    run.until(199)
    assert abs(run.error("sca-0002") + offset) < 1
    table.write_text(kept)
    run.now += 1
    restart(run, scas=table)
    run.until(900)
    assert side * (run.error("sca-0002") + offset) > 9
    assert all(each.angle >= lowest for each in run.sent if each.sca == "sca-0002")


@pytest.mark.parametrize("listing", [{"not_live": ["sca-0005", "sca-000[6-8]"]}, {"live_loops": [1]}])
def test_an_sca_that_is_not_yet_live_is_sent_nothing_and_may_be_silent(listing):
    faults = [{"kind": "silent", "sca": "sca-0005", "at": 0}, {"kind": "wind", "value": 30.0, "at": 200}]
    run = Morning(*faults, field={"scas": 8} | listing)
    assert {each.sca for each in run.until(300)} == {f"sca-000{n}" for n in (1, 2, 3, 4)}
    assert (run.alarms(), run.reason(4)) == ({"wind"}, "locked out: not yet live")


@pytest.mark.parametrize(
    ("sections", "error"),
    [
        ({"field": {"not_live": ["sca-01"]}}, "field.not_live has 'sca-01', which fits no SCA"),
        ({"field": {"live_loops": [7]}}, "field.live_loops: there is no loop '7'"),
        ({"safety": {"interlock_loops": ["x"]}}, "safety.interlock_loops: there is no loop 'x'"),
    ],
)
def test_a_name_that_fits_nothing_is_refused(sections, error):
    config = make_config(**sections)
    with pytest.raises(InputError, match=error):
        check_names(config, load_field(config), "plant.toml")


@pytest.mark.parametrize("garbled", [2**53 - 1, 0xFFFFFFFF, 0x7FFFFFFF, 4_000_000_000])
def test_one_garbled_seq_is_refused_and_changes_no_number(garbled):
    run = Morning(field={"scas": 2})
    run.until(10)
    [refused] = run.offer(Telemetry("sca-0001", run.now, run.angle(), garbled))
    assert "seq" in refused.reason
    sent = run.until(400) + Morning(memory=run.memory, start=run.now, field={"scas": 2}).until(400)
    assert max(each.seq for each in sent) < run.START + 5000


def test_a_drive_that_really_has_a_far_higher_seq_is_followed_alone_once_it_has_refused_ours():
    run = Morning(field={"scas": 2}, scenario={"start_angle": 50.0})
    run.plant.actuators["sca-0001"].seq = 4_000_000_000
    sent = run.until(400)
    assert abs(run.error()) < 0.6
    assert max(each.seq for each in sent if each.sca == "sca-0002") < run.START + 5000


def test_a_trip_counts_for_a_removed_loop_although_it_began_after_the_edit():
    run = Morning({"kind": "no_flow", "at": 15, "seconds": 100, "loop": 2}, field={"scas": 5})
    run.until(10)
    restart(run, scas=4)
    assert [each.mode for each in run.until(114) if each.sca == "sca-0005"][-1] == "defocus"
    assert {each.mode for each in run.until(200) if each.sca == "sca-0005"} == {"stow"}


def test_a_removed_sca_is_not_stowed_before_the_interlock_has_been_heard():
    run = Morning({"kind": "interlock_silent", "at": 10, "seconds": 12}, field={"scas": 2})
    run.until(11)
    restart(run, scas=1)
    assert run.until(21) == []
    assert [each.mode for each in run.until(30) if each.sca == "sca-0002"] == ["stow"]
