import re
from collections import Counter
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from faults.guards import GUARDS, STAGED
from sunstep.control.events import Command
from sunstep.physics.field import Field
from sunstep_sim.cli.main import app
from sunstep_sim.faults.checks.judge import CHECKS
from sunstep_sim.faults.run import Run, run_seed
from sunstep_sim.faults.script import plant_faults, write_script
from sunstep_sim.faults.timeline import Upset


def faults(*args):
    return CliRunner().invoke(app, ["faults", *map(str, args)])


def test_the_quick_set_passes_and_meets_every_kind_of_fault():
    result = faults("--days", 8)
    assert result.exit_code == 0, result.output
    assert "8 of 8 simulated days passed" in result.output
    kinds = """wind gust no_flow over_temperature weather_silent interlock_silent dni_frozen dni_scaled
        sender_silent sender_clock broken_field stuck drift silent drive_fault crawl self_stow local garbled_seq
        network outage lost_retained cut lag crash ambush clock slow_disk full_disk slow_solver failed_solver edit"""
    assert set(re.findall(r"(\w+) faults +[1-9]", result.output)) == set(kinds.split())
    assert set(re.findall(r"(\w+) deadlines +[1-9]", result.output)) >= {"dwell", "stow", "resume"}


@pytest.mark.parametrize("guard", GUARDS)
def test_a_check_fails_when_its_guard_is_taken_out(guard, monkeypatch):
    """The first seed shows it. Later ones are tried only if a change to the controller has altered that day."""
    check, first, remove = GUARDS[guard]
    remove(monkeypatch)
    failures = (run_seed(seed).failure for seed in range(first, first + 60))
    assert any(failure and failure.check == check for failure in failures)


def staged_storm(seed, happenings):
    """Five minutes at the default timings, on this seed's site. A happening with no length is a command."""
    script = write_script(seed, brisk=True)
    start, upsets, commands = script.start, [], []
    for kind, at, *rest in happenings:
        if rest:
            upsets.append(Upset(kind, start + at, start + at + rest[0], *rest[1:]))
        else:
            commands.append(Command(kind, start + at, kind))
    scenario = script.scenario.model_copy(update={"fault": plant_faults(upsets, start)})
    script = replace(
        script,
        end=start + 300,
        scenario=scenario,
        upsets=upsets,
        commands=commands,
        calms=[(start + 360, start + 360)],
    )
    for edit in (upset for upset in upsets if upset.kind == "edit"):
        tables = (script.field, Field(script.field.scas[:-1]))
        script = replace(script, tables=tables, edited_at=edit.start, calms=[(edit.end, start + 290)])
    return Run(script, seed, Counter()).play()


@pytest.mark.parametrize("guard", STAGED)
def test_a_staged_storm_passes_until_its_guard_is_taken_out(guard, monkeypatch):
    check, seed, remove, happenings = STAGED[guard]
    assert staged_storm(seed, happenings) is None
    remove(monkeypatch)
    assert staged_storm(seed, happenings).check == check


def test_every_check_has_a_guard_to_take_out():
    assert {check for check, *_ in (*GUARDS.values(), *STAGED.values())} == set(CHECKS)


def test_a_failure_prints_a_command_that_replays_it_with_a_trace(monkeypatch):
    _, seed, remove = GUARDS["wind stows"]
    remove(monkeypatch)
    found = faults("--days", 1, "--seed", seed)
    assert found.exit_code == 1
    [(verdict, command)] = re.findall(r"(seed .*)\n  replay: sunstep-sim faults (.*)", found.output)
    first, second = (faults(*command.split()).output for _ in range(2))
    assert verdict in first
    assert 'A out heartbeat {"time"' in first
    assert first == second


def test_a_seed_gives_the_same_counts_in_other_processes():
    alone, shared = (faults("--days", 1, "--seed", 2, "--jobs", jobs).stdout for jobs in (1, 2))
    assert "1 of 1" in alone
    assert alone == shared
