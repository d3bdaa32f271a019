"""A study's findings as one self-contained HTML page, and as a CSV."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from html import escape
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sunstep.tables import write_csv
from sunstep_sim.plant.plant import Outcome
from sunstep_sim.study.compare import TUNED, Comparison, Point
from sunstep_sim.study.days import SKIES, StudyDay
from sunstep_sim.study.pointing import SCAS, TrialDays
from sunstep_sim.study.runs import (
    CONTINUOUS,
    FIXED,
    FORECAST_ALONE,
    GATED,
    GIVEN_STEP,
    HINDSIGHT,
    SUNSTEP,
    Results,
    Study,
)
from sunstep_sim.trial import FIELDS, Scores, score_rows, verdict

ALL = "all days"
TRIAL = "pointing trial"  # in the CSV, in place of a sky
HEADINGS = ("Tracker", "Setting", "Kept", "kWh given up", "Moves", "Starts", "Travel °", "Reversals", "Stows")
_COLOURS = {HINDSIGHT: "#222222", GATED: "#2c9a62", FIXED: "#8a8a8a", FORECAST_ALONE: "#c2571a"}
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1c2128 }
h2 { margin-top: 2.2rem } svg { max-width: 100%; height: auto } .scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; width: 100% }
th, td { padding: .3rem .6rem; text-align: right; border-bottom: 1px solid #d8dee4 }
th:first-child, td:first-child, .settings :is(th, td):nth-child(2) { text-align: left }
.ours { background: #e8f1fb; font-weight: 600 } .lead { font-size: 1.15rem } small { color: #57606a }
"""


class Report:
    def __init__(
        self,
        study: Study,
        days: Sequence[StudyDay],
        results: Results,
        trial_days: TrialDays,
        scores: Scores,
        notes: Sequence[str],
    ) -> None:
        self._study, self._days, self._notes = study, days, notes
        self._trial_days, self._scores, self.target = trial_days, scores, study.target
        groups = {ALL: days} | {sky: [day for day in days if day.sky == sky] for sky in SKIES}
        self.comparisons = {
            name: Comparison(results, [day.day for day in group]) for name, group in groups.items() if group
        }

    def rows(self, sky: str) -> list[list[str]]:
        """Under `HEADINGS`: each tracker's daily means beside Sunstep's."""
        comparison, rows = self.comparisons[sky], []
        for tracker, point in comparison.beside(self.target).items():
            name = f"{tracker}, tuned" if tracker in (GATED, FIXED) else tracker
            if point is None:
                rows.append([name, "never keeps as much", *["–"] * 7])
                continue
            outcome, wear = point.outcome, point.outcome.wear
            daily = (
                outcome.continuous_kwh - outcome.kwh,
                wear.moves,
                wear.starts,
                wear.travel,
                wear.reversals,
            )
            cells = [f"{value / comparison.days:,.1f}" for value in (*daily, wear.stows)]
            if tracker == CONTINUOUS:
                cells[1:3] = ["–", "–"]
            rows.append([name, point.label, f"{outcome.kept:.2%}", *cells])
        return rows

    def summary(self) -> str:
        comparison = self.comparisons[ALL]
        points = comparison.beside(self.target)
        moves = {name: point.outcome.wear.moves for name, point in points.items() if point}
        ours = comparison.of(SUNSTEP)[sorted(self._study.targets).index(self.target)].outcome
        text = (
            f"At energy_target = {self.target:g}, Sunstep keeps {ours.kept:.2%} of continuous tracking's energy "
            f"on an SCA that points true, with {moves[SUNSTEP] / comparison.days:.0f} moves a day. "
            f"A {self._study.step:g}° fixed step makes {moves[GIVEN_STEP] / comparison.days:.0f}."
        )
        ratios = [
            f"{moves[SUNSTEP] / moves[name]:.3f} × the {name}'s" for name in TUNED[:3] if moves.get(name)
        ]
        return f"{text} At equal energy, Sunstep's moves are {', '.join(ratios)}." if ratios else text

    def write_csv(self, path: Path) -> None:
        """Totals for one SCA: every setting that was run, and each tracker tuned to each target's energy."""
        header = "sky days tracker setting tuned_to_target kept kwh kwh_given_up moves starts travel_deg"
        rows: list[list[str | float]] = []
        for sky, comparison in self.comparisons.items():
            points: list[tuple[Point | None, float | str]] = [(point, "") for point in comparison.points]
            for target in self._study.targets:
                points += [(comparison.beside(target)[tracker], target) for tracker in TUNED]
            for point, tuned_to in points:
                if point:
                    about = (sky, comparison.days, point.setting.tracker, point.label, tuned_to)
                    rows.append([*about, *_totals(point.outcome, scas=1), ""])
        for tracker, by_field in self._scores.items():
            for field, outcome in by_field.items():
                rows.append(
                    [TRIAL, len(self._trial_days.scored), tracker, "", "", *_totals(outcome, SCAS), field]
                )
        with path.open("w", encoding="utf-8-sig", newline="") as stream:
            write_csv(stream, [*header.split(), "reversals", "stows", "field"], rows)

    def write_html(self, path: Path, scas: int) -> None:
        study, days = self._study, self._days
        title = f"Sunstep study: {study.config.site.name}"
        sections = [
            f"<h1>{escape(title)}</h1>",
            f"<p><small>A simulation of SCA {escape(study.sca.id)} over {len(days)} days, {days[0].date} to "
            f"{days[-1].date}. Energy is optical energy on the absorber, before heat losses.</small></p>",
            *self._trial_section(),
            "<h2>Which setting?</h2>",
            f"<p class=lead>{escape(self.summary())}</p>",
            f"<p>Each row is a value of <code>energy_target</code>, against the {study.step:g}° fixed step. The "
            f"yearly figures are these days' mean × 365 × {scas:,} SCAs, so they hold only if the days are typical. "
            "Go down the table while a start is worth more to you than the kWh in the last column.</p>",
            _table(*self._choices(scas)),
            "<h2>Energy against moves</h2>",
            self._chart(),
        ]
        for sky, comparison in self.comparisons.items():
            sections += [
                f"<h2>{sky.capitalize()} <small>{comparison.days} days, daily means for one SCA</small></h2>"
            ]
            sections += [_table(HEADINGS, self.rows(sky), ours=0, style="settings")]
        method = (
            "In each table the tuned trackers are fitted afterwards to those very days, until they keep what "
            "Sunstep kept. Sunstep has one setting for all days and sees only the past.",
            "MEC, or maximum energy collection, finds the moves that collect the most energy for their number. "
            "The hindsight optimum is MEC on the true DNI. With ideal drives no controller can beat it.",
            "A move is a motor start for tracking; starts include the stows. They measure wear, not lifetime.",
            *self._notes,
        )
        sections += ["<h2>Method</h2><ul>", *(f"<li>{escape(note)}</li>" for note in method), "</ul>"]
        head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        page = (
            f'<!doctype html>\n<html lang="en">{head}<title>{escape(title)}</title><style>{_STYLE}</style>\n'
        )
        path.write_text(page + "\n".join(sections) + "\n</html>\n", encoding="utf-8")

    def _trial_section(self) -> list[str]:
        if not self._scores:
            return []
        headings = ["Tracker"]
        for field in FIELDS:
            headings += [f"{field.capitalize()} field: heat kept", "Starts a day"]
        rows = score_rows(self._scores, SCAS * len(self._trial_days.scored))
        return [
            "<h2>What is learning the pointing worth?</h2>",
            f"<p class=lead>{escape(verdict(self._scores))}</p>",
            _table(headings, rows, ours=len(rows) - 1),
            "<p>Real collectors point wrong by tenths of a degree, and Sunstep learns each one's offset from its "
            "temperature. Heat kept is the sunlight on the absorber, against that of a perfectly aligned continuous "
            f"tracker. Starts are those of one SCA. {escape(self._trial_days.describe())}</p>",
        ]

    def _choices(self, scas: int) -> tuple[Sequence[str], list[list[str]], int]:
        comparison = self.comparisons[ALL]
        yearly = 365 * scas / comparison.days
        given = before = comparison.of(GIVEN_STEP)[0].outcome
        points, rows = comparison.of(SUNSTEP)[::-1], []
        for point in points:
            outcome = point.outcome
            saved = before.wear.starts - outcome.wear.starts
            rows.append(
                [
                    f"{point.setting.value:g}",
                    f"{outcome.kept:.2%}",
                    f"{outcome.wear.moves / comparison.days:,.0f}",
                    f"{(given.wear.starts - outcome.wear.starts) * yearly:,.0f}",
                    f"{(given.kwh - outcome.kwh) * yearly / 1000:,.1f}",
                    f"{(before.kwh - outcome.kwh) / saved:.2f}" if saved > 0 else "–",
                ]
            )
            before = outcome
        headings = ("Target", "Kept", "Moves a day", "Starts saved a year", "MWh given up a year")
        chosen = [point.setting.value for point in points].index(self.target)
        return (*headings, "kWh for each further start saved"), rows, chosen

    def _chart(self) -> str:
        skies = [sky for sky in self.comparisons if sky != ALL]
        figure = Figure(figsize=(10, 7.5), layout="constrained")
        grid = figure.add_gridspec(2, len(skies), height_ratios=[2, 1])
        panels = {ALL: figure.add_subplot(grid[0, :])}
        panels |= {sky: figure.add_subplot(grid[1, column]) for column, sky in enumerate(skies)}
        for sky, comparison in self.comparisons.items():
            _draw(panels[sky], comparison)
            panels[sky].set_title(f"{sky} ({comparison.days})", fontsize=10)
        panels[ALL].legend(frameon=False, loc="lower right")
        panels[ALL].set_ylabel("Energy kept, % of continuous tracking")
        svg = io.StringIO()
        with rc_context({"svg.hashsalt": "sunstep"}):  # the same study gives the same file
            figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        return svg.getvalue()[svg.getvalue().index("<svg") :]


def _totals(outcome: Outcome, scas: int) -> list[float]:
    """The share kept, then the sums for one of `scas` SCAs."""
    sums = (outcome.kwh, outcome.continuous_kwh - outcome.kwh, *astuple(outcome.wear))
    return [round(outcome.kept, 5), *(round(float(value) / scas, 1) for value in sums)]


def _draw(panel: Axes, comparison: Comparison) -> None:
    def plot(points: Iterable[Point], style: str, colour: str, label: str) -> None:
        pairs = [(each.outcome.wear.moves / comparison.days, 100 * each.outcome.kept) for each in points]
        panel.plot(*np.reshape(pairs, (-1, 2)).T, style, color=colour, label=label, markersize=5)

    ours = comparison.of(SUNSTEP)
    worst_loss = min(max(2 * (1 - min(point.outcome.kept for point in ours)), 0.01), 0.9)
    levels = (1 - np.geomspace(worst_loss / 100, worst_loss, 60)).tolist()
    for tracker in TUNED:
        if tracker == GATED:  # its best gate depends on the energy
            plot(
                filter(None, (comparison.tuned(GATED, kept) for kept in levels)), "-", _COLOURS[GATED], GATED
            )
        else:
            plot(comparison.of(tracker), "--" if tracker == HINDSIGHT else "-", _COLOURS[tracker], tracker)
    given = comparison.of(GIVEN_STEP)
    plot(given, "s", "#8a8a8a", f"{given[0].label} fixed step")
    plot(ours, "o-", "#0b62b0", SUNSTEP)
    most = max(point.outcome.wear.moves for point in (*ours, *given)) / comparison.days
    panel.set(xlabel="Moves a day", xlim=(0, 1.1 * most + 1), ylim=(100 * (1 - worst_loss), 100))
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], ours: int, style: str = "") -> str:
    lines = ["<tr>" + "".join(f"<th>{escape(heading)}</th>" for heading in headings) + "</tr>"]
    for index, row in enumerate(rows):
        cells = "".join(f"<td>{escape(cell)}</td>" for cell in row)
        lines.append(f"<tr{' class=ours' * (index == ours)}>{cells}</tr>")
    return f'<div class="scroll {style}"><table>' + "\n".join(lines) + "</table></div>"
