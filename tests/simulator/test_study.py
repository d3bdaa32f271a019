"""The study's pointing trial."""

import csv
import re
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from rig import write_toml
from sunstep_sim.cli.main import app
from sunstep_sim.days import GRAZ, graz_day
from sunstep_sim.study.pointing import TrialDays


def study(folder, *arguments, **sections):
    """What it prints, and the rows of its CSV."""
    write_toml(folder / "plant.toml", site=GRAZ.model_dump(exclude_none=True), **sections)
    options = ("--config", folder / "plant.toml", "--out", folder, "--target", 0.99, "--jobs", 1)
    result = CliRunner().invoke(app, ["study", *map(str, (*arguments, *options))], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    table = (folder / "study.csv").read_text(encoding="utf-8-sig")
    return " ".join(result.output.split()), list(csv.DictReader(table.splitlines()))


def test_learning_beats_todays_tracker_on_a_misaligned_field_whatever_else_the_plant_has(tmp_path):
    printed, rows = study(
        tmp_path,
        graz_day("2017-05-25"),
        graz_day("2017-07-05"),
        field={"scas": 40, "live_loops": [1], "max_running": 1},
        safety={"masts": ["north"], "interlock_loops": "all"},
    )
    trial = {(row["tracker"], row["field"]): row for row in rows if row["sky"] == "pointing trial"}
    kept = {key: float(row["kept"]) for key, row in trial.items()}
    usual, blind, ours = "0.1° tracker", "Sunstep without learning", "Sunstep with learning"
    assert kept[blind, "misaligned"] < kept[usual, "misaligned"] < 0.975 < 0.983 < kept[ours, "misaligned"]
    assert kept[usual, "aligned"] > kept[ours, "aligned"] > kept[blind, "aligned"] - 0.001
    assert float(trial[usual, "misaligned"]["starts"]) == pytest.approx(160 / 0.1, rel=0.05)  # of one SCA
    assert float(trial[ours, "misaligned"]["starts"]) < 160 / 0.1 / 5
    assert {row["field"] for row in rows if row["sky"] != "pointing trial"} == {""}

    for text in (printed, (tmp_path / "study.html").read_text()):
        shown = [float(number) / 100 for number in re.findall(r"([\d.]+)%", text)]
        assert pytest.approx(kept[ours, "misaligned"], abs=6e-5) in shown
        assert "misalignments are assumed" in text
        assert "learns on 2017-05-25, and all are scored on 2017-07-05" in text
    assert printed.count("start of its interval") == 1  # both files have that note


def chosen(sunlight, most):
    days = TrialDays.among([SimpleNamespace(day=day, sunlight=kwh) for day, kwh in enumerate(sunlight)], most)
    return [day.day for day in days.learning], [day.day for day in days.scored]


@pytest.mark.parametrize(
    ("sunlight", "most", "learning", "scored"),
    [
        ([3, 8] * 12, 4, [3, 9], [15, 21]),
        ([8, 0.5, 3, 7], 4, [0, 2], [3]),
        ([8], 4, [], [0]),
        ([0.5, 1], 4, [], []),
        ([8, 8, 8], 0, [], []),
    ],
    ids=["spread over the sunnier half", "a dull day", "one day", "no sunny day", "skipped"],
)
def test_the_trial_scores_only_sunny_days_that_follow_those_it_learned_on(sunlight, most, learning, scored):
    assert chosen(sunlight, most) == (learning, scored)
