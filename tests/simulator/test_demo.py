import asyncio
import csv
import json
import re
from dataclasses import replace
from urllib.request import urlopen

import pytest

from rig import free_port
from sunstep.physics.field_file import load_field
from sunstep_sim.demo import Demo
from sunstep_sim.plant.plant import total
from sunstep_sim.trial import MISALIGNED, WITH_LEARNING


@pytest.fixture(scope="module")
def port():
    return free_port()


@pytest.fixture(scope="module")
def taught(port):
    """The default demo after its days of learning."""
    demo = Demo(4, port)
    demo.learn(lambda _: None)
    return demo


def row(printed, tracker):
    """Per cent kept and starts on the misaligned field, then on the aligned one."""
    [cells] = re.findall(rf"^\W+{re.escape(tracker)} (.*)", printed, re.MULTILINE)
    return [float(number.replace(",", "")) for number in re.findall(r"[\d.,]+", cells)]


def test_the_demo_over_mqtt_collects_more_than_todays_tracker_as_a_replay_does(programs, tmp_path, taught):
    result = programs.run("sunstep-sim", "demo", "--out", "shown")
    assert result.returncode == 0, result.stderr
    usual, blind, ours = (
        row(result.stdout, name) for name in ("0.1° tracker", "Sunstep without learning", WITH_LEARNING)
    )
    assert blind[0] < usual[0] < 97 < 98.3 < ours[0]
    assert ours[1] < usual[1] / 5
    assert usual[1] == pytest.approx(160 / 0.1, rel=0.05)
    assert usual[2] > 99.5 > ours[2] > blind[2] - 0.2

    day = taught.days[-1]
    replay = taught.trial.morning(WITH_LEARNING, MISALIGNED, day.weather, taught.learned)
    replay.run_until(day.end)
    outcome = total(replay.plant.outcomes(day.end).values())
    with (tmp_path / "shown/moves.csv").open() as file:
        moves = [move for move in csv.DictReader(file) if move["mode"] == "track"]
    # Times cross the wire in milliseconds, so a swaying drive now and then reads otherwise than in the replay.
    assert ours[0] == pytest.approx(100 * outcome.kept, abs=0.1)
    assert len(moves) == pytest.approx(outcome.wear.moves, rel=0.02)
    assert {move["time"][:10] for move in moves} == {"2017-07-15"}

    words = " ".join(result.stdout.split())
    for said in ("plant is simulated", "misalignments are assumed", "SunPeek"):
        assert said in words
    assert len(result.stdout.splitlines()) <= 24
    assert "Compiling the planner" in result.stderr
    assert (tmp_path / "shown/demo.png").read_bytes().startswith(b"\x89PNG")


def test_the_demos_few_scas_point_no_worse_than_a_large_field_would(taught):
    large = replace(taught.trial, scas=load_field(taught.config.changed(field={"scas": 100})).scas)
    few, many = (each.stepped(0.1, MISALIGNED, taught.days[-1].weather) for each in (taught.trial, large))
    assert few.kept == pytest.approx(many.kept, abs=0.004)


def test_the_live_page_starts_with_the_offsets_that_were_learned(taught, port):
    def offsets():
        with urlopen(f"http://127.0.0.1:{port}/page/offsets.json") as answer:
            return json.load(answer)

    async def look():
        stop, begun = asyncio.Event(), asyncio.Event()
        running = asyncio.create_task(taught.run(300, stop, lambda _: begun.set()))
        await begun.wait()
        shown = await asyncio.to_thread(offsets)
        stop.set()
        await running
        return shown

    scenario = taught.trial.scenario(MISALIGNED)
    states, shown, _ = zip(*asyncio.run(look())["rows"], strict=True)
    assert set(states) == {"learned"}
    assert shown == pytest.approx(
        [scenario.alignment_of(sca.id).offset for sca in taught.field.scas], abs=0.08
    )
