"""The headline claims, on measured days that are not part of this repository."""

import csv

import pytest

from rig import SHARED, write_toml

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="the measured days are absent")


def study_graz(programs, tmp_path, *options):
    write_toml(
        tmp_path / "sunstep.toml",
        site={"name": "graz", "latitude": 47.0472, "longitude": 15.43643, "altitude": 344},
    )
    days = sorted(SHARED.glob("days/graz_*.csv"))
    study = programs.start("sunstep-sim", "study", *days, "--target", 0.99, *options)
    assert study.wait() == 0
    return list(csv.DictReader((tmp_path / "out/study.csv").read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.headline
@pytest.mark.timeout(900)
def test_on_the_graz_days_sunstep_meets_its_target_with_nearly_as_few_moves_as_hindsight(programs, tmp_path):
    rows = study_graz(programs, tmp_path, "--drive", "ideal", "--pointing-days", 0)
    found = {
        (row["sky"], row["tracker"]): row
        for row in rows
        if row["tuned_to_target"] or row["tracker"] == "Sunstep"
    }
    moves = {key: float(row["moves"]) for key, row in found.items()}
    assert found["all days", "Sunstep"]["days"] == "36"
    assert float(found["all days", "Sunstep"]["kept"]) == pytest.approx(0.99, abs=0.003)
    assert moves["all days", "Sunstep"] <= 1.10 * moves["all days", "hindsight optimum"]
    assert moves["all days", "Sunstep"] <= 0.91 * moves["all days", "gated step"]
    assert moves["clear", "Sunstep"] <= moves["clear", "fixed step"]


@pytest.mark.headline
@pytest.mark.timeout(900)
def test_on_the_sunnier_graz_days_learning_gives_more_heat_for_a_fifth_of_the_starts(programs, tmp_path):
    rows = study_graz(programs, tmp_path, "--pointing-days", 18)
    found = {(row["tracker"], row["field"]): row for row in rows if row["field"]}
    usual, ours = (found[name, "misaligned"] for name in ("0.1° tracker", "Sunstep with learning"))
    assert float(ours["kept"]) >= max(0.983, float(usual["kept"]) + 0.01)
    assert float(ours["starts"]) <= float(usual["starts"]) / 5
    blind, learning = (found[f"Sunstep {how} learning", "aligned"] for how in ("without", "with"))
    assert float(learning["kept"]) >= float(blind["kept"]) - 0.001
    assert float(ours["starts"]) <= 1.05 * float(blind["starts"])
