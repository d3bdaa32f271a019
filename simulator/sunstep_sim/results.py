"""How a run's results are shown and saved."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple
from pathlib import Path

from rich.table import Table

from sunstep.control.actions import Setpoint
from sunstep.tables import write_csv
from sunstep.times import iso
from sunstep_sim.plant.plant import Outcome, total
from sunstep_sim.trial import FIELDS, WITH_LEARNING, Scores, score_rows

MAX_ROWS = 12


def write_moves(path: Path, setpoints: Iterable[Setpoint]) -> None:
    """Each setpoint once, however often it was sent."""
    ordered = sorted(set(setpoints), key=lambda each: (each.issued_at, each.sca, each.seq))
    with path.open("w", encoding="utf-8", newline="") as stream:
        rows = ((iso(each.issued_at), each.sca, float(each.angle), each.mode) for each in ordered)
        write_csv(stream, ["time", "sca", "angle", "mode"], rows)


def field_table(outcomes: Mapping[str, Outcome]) -> Table:
    """A row for each SCA of a small field, and one for their sum."""
    rows = dict(outcomes) if len(outcomes) <= MAX_ROWS else {}
    if len(rows) != 1:
        rows[f"all {len(outcomes):,}"] = total(outcomes.values())
    table = Table("SCA")
    for name in ("kWh", "kept", "moves", "starts", "travel", "reversals"):
        table.add_column(name, justify="right")
    for name, outcome in rows.items():
        wear = outcome.wear
        counts = (
            f"{wear.moves:,.0f}",
            f"{wear.starts:,.0f}",
            f"{wear.travel:,.0f}°",
            f"{wear.reversals:,.0f}",
        )
        table.add_row(name, f"{outcome.kwh:,.0f}", f"{outcome.kept:.2%}", *counts)
    return table


def score_table(title: str, scores: Scores, sca_days: int) -> Table:
    """The pointing trial, with the aligned field beside the misaligned one."""
    table = Table("\nTracker", title=title)
    for field in FIELDS:
        table.add_column(f"{field.capitalize()}:\nheat kept", justify="right")
        table.add_column("starts\nper SCA", justify="right")
    for row in score_rows(scores, sca_days):
        table.add_row(*row, style="bold" if row[0] == WITH_LEARNING else None)
    return table


def write_outcomes(path: Path, outcomes: Mapping[str, Outcome]) -> None:
    header = ["sca", "kwh", "continuous_kwh", "moves", "starts", "travel_deg", "reversals", "stows"]
    rows = (
        (id, *(round(value, 2) for value in (each.kwh, each.continuous_kwh, *astuple(each.wear))))
        for id, each in outcomes.items()
    )
    with path.open("w", encoding="utf-8", newline="") as stream:
        write_csv(stream, header, rows)
