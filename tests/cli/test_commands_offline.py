"""`init`, `plan`, `replay` and `study`, as a user runs them."""

import csv
import json
import re
from datetime import datetime

import pytest
from typer.testing import CliRunner

from sunstep.cli.main import app as sunstep
from sunstep.errors import InputError
from sunstep_sim.cli.main import app as simulator
from sunstep_sim.days import BROKEN_DAYS, forecast_of
from world import sun_angle

DAY = BROKEN_DAYS[2]  # 15 June 2017


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call(sunstep, "init")


def call(app, *arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (("sunstep", "init"), "sunstep.toml: it exists already"),
        (("sunstep", "run", "--config", "none.toml"), "none.toml: there is no such config file"),
        (("sunstep", "plan", "none.csv"), "none.csv"),
        (("sunstep-sim", "replay", "--dni", "sunstep.toml"), "sunstep.toml"),
    ],
)
def test_bad_input_gets_one_short_message_and_no_traceback(programs, command, message):
    result = programs.run(*command)
    assert result.returncode == 2
    assert result.stderr.startswith(f"error: {message}")
    assert result.stderr.count("\n") == 1


def test_plan_gives_the_same_schedule_in_every_form(tmp_path):
    plan = json.loads(call(sunstep, "plan", forecast_of(DAY), "--format", "json", "--plot", "plan.png"))
    as_csv = list(csv.DictReader(call(sunstep, "plan", forecast_of(DAY), "--format", "csv").splitlines()))
    assert [row | {"angle": float(row["angle"])} for row in as_csv] == plan["setpoints"]
    assert f"2017-06-15: {plan['moves']} moves" in call(sunstep, "plan", forecast_of(DAY))
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")

    *moves, stow = plan["setpoints"]
    assert (len(moves), stow["mode"], stow["time"][-6:]) == (plan["moves"], "stow", "+02:00")
    times = [datetime.fromisoformat(move["time"]).timestamp() for move in moves[1:]]
    leads = [move["angle"] for move in moves[1:]] - sun_angle(times)
    assert 0 < leads.min() < leads.max() < 1.5
    assert plan["kwh"] / plan["continuous_kwh"] == pytest.approx(0.99, abs=0.004)


def test_plan_keeps_the_configs_limits(tmp_path):
    config = tmp_path / "sunstep.toml"
    config.write_text(config.read_text().replace("# max_moves_per_day = 400", "max_moves_per_day = 50"))
    assert json.loads(call(sunstep, "plan", forecast_of(DAY), "--format", "json"))["moves"] == 50
    with pytest.raises(InputError, match="no daylight on 2020-01-01"):
        call(sunstep, "plan", forecast_of(DAY), "--date", "2020-01-01")


def test_replay_writes_every_setpoint_and_ignores_a_forecast_until_its_issue(tmp_path):
    call(simulator, "replay", "--dni", DAY, "--forecast", forecast_of(DAY), "--out", "a")
    moves = rows(tmp_path / "a/moves.csv")
    assert list(moves[0]) == ["time", "sca", "angle", "mode"]
    for sca in rows(tmp_path / "a/scas.csv"):
        assert (
            int(sca["moves"])
            == sum(row["mode"] == "track" and row["sca"] == sca["sca"] for row in moves)
            > 100
        )

    late = json.loads(forecast_of(DAY).read_text()) | {"issued_at": "2017-06-15T12:00:00Z", "dni": [0] * 24}
    (tmp_path / "two.jsonl").write_text(f"{forecast_of(DAY).read_text().strip()}\n{json.dumps(late)}\n")
    call(simulator, "replay", "--dni", DAY, "--forecast", "two.jsonl", "--out", "b")
    changed = rows(tmp_path / "b/moves.csv")
    assert changed != moves
    assert [row for row in changed if row["time"] < "2017-06-15T12"] == [
        r for r in moves if r["time"] < "2017-06-15T12"
    ]


def test_study_ranks_the_trackers_and_writes_a_page_that_needs_nothing_else(tmp_path):
    (tmp_path / "alone.csv").write_bytes(BROKEN_DAYS[3].read_bytes())
    text = call(
        simulator,
        "study",
        DAY,
        "alone.csv",
        "--target",
        0.98,
        "--step",
        0.5,
        "--jobs",
        2,
        "--pointing-days",
        0,
    )
    assert "1 days use synthetic forecasts" in text
    table = [row for row in rows(tmp_path / "out/study.csv") if row["sky"] == "all days"]
    [ours] = [row for row in table if row["tracker"] == "Sunstep"]
    tuned = {row["tracker"]: row for row in table if row["tuned_to_target"] == "0.98"}
    assert {float(row["kept"]) for row in tuned.values()} == {float(ours["kept"])}
    for causal in (ours, tuned["gated step"]):
        assert (
            float(tuned["hindsight optimum"]["moves"])
            < float(causal["moves"])
            < float(tuned["fixed step"]["moves"])
        )
    [given] = [row for row in table if row["tracker"] == "given fixed step"]
    assert float(given["moves"]) == pytest.approx(2 * 160 / 0.5, rel=0.02)

    page = (tmp_path / "out/study.html").read_text()
    assert "<svg" in page
    assert f"{float(ours['kept']):.2%}" in page
    assert not re.search(r'(src|href)="(?!#)', page)
