"""The headline claims, on measured days that are not part of this repository."""

import csv

import pytest

from rig import SHARED, write_toml

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the measured days in ../shared/data")


@pytest.mark.headline
@pytest.mark.timeout(900)
def test_on_the_graz_days_sunstep_meets_its_target_with_nearly_as_few_moves_as_hindsight(programs, tmp_path):
    write_toml(
        tmp_path / "sunstep.toml",
        site={"name": "graz", "latitude": 47.0472, "longitude": 15.43643, "altitude": 344},
    )
    days = sorted(SHARED.glob("days/graz_*.csv"))
    study = programs.start("sunstep-sim", "study", *days, "--target", 0.99, "--drive", "ideal")
    assert study.wait() == 0
    rows = list(csv.DictReader((tmp_path / "out/study.csv").read_text(encoding="utf-8-sig").splitlines()))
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
