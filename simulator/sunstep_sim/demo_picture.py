"""The demo's picture: the offsets being learned over three days, and what that is worth."""

from datetime import datetime
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from sunstep.cli.picture import BLUE, SUN
from sunstep.times import HOUR, MINUTE, clock_time
from sunstep_sim.days import CREDIT
from sunstep_sim.demo import Demo
from sunstep_sim.trial import ALIGNED, FIELDS, MISALIGNED, WITH_LEARNING, WITHOUT_LEARNING, Scores, verdict

MOST_DRAWN = 8  # SCAs; more lines could not be told apart
TICK_SECONDS = 4 * HOUR
GREY = "#8a8a8a"
_BAR_COLOURS = {WITHOUT_LEARNING: "#8db8de", WITH_LEARNING: BLUE}


def draw_demo(path: Path, demo: Demo, scores: Scores) -> None:
    figure = Figure(figsize=(11, 8), layout="constrained")
    figure.suptitle(verdict(scores).replace(". ", ".\n"), fontsize=13)
    figure.supxlabel(
        f"The plant is simulated, its misalignments are assumed and the forecasts are synthetic. {CREDIT}.",
        fontsize=8.5,
        color="#555555",
    )
    rows = figure.add_gridspec(2, height_ratios=[2.1, 1], hspace=0.04)
    _draw_days(figure.add_subfigure(rows[0]), demo)
    _draw_scores(figure.add_subfigure(rows[1]), scores, len(demo.trial.scas))
    figure.savefig(path, dpi=110)


def _draw_days(figure: SubFigure, demo: Demo) -> None:
    panels = figure.subplots(2, len(demo.days), sharex="col", sharey="row", height_ratios=[1, 2.4])
    scenario, zone = demo.trial.scenario(MISALIGNED), demo.config.site.zone
    drawn = demo.trial.scas[:MOST_DRAWN]
    for day, light, offsets in zip(demo.days, *panels, strict=True):
        minutes = np.arange(day.start, day.end, MINUTE)
        light.fill_between(minutes, day.weather.sky.at(minutes), color=SUN, alpha=0.7, linewidth=0)
        date = datetime.fromtimestamp(day.start, zone)
        role = "scored" if day is demo.days[-1] else "learning"
        starts = day.outcome.wear.starts / len(demo.trial.scas)
        light.set_title(f"{date.day} {date:%B %Y}, {role}: {starts:.0f} starts", fontsize=10)
        applied = np.array(list(day.applied.values()))
        for index, sca in enumerate(drawn):
            offsets.axhline(
                scenario.alignment_of(sca.id).offset, color=f"C{index}", linestyle=":", linewidth=1
            )
            offsets.step(list(day.applied), applied[:, index], where="post", color=f"C{index}", linewidth=1.5)
        hours = np.arange(day.start // TICK_SECONDS + 1, day.end / TICK_SECONDS) * TICK_SECONDS
        offsets.set_xticks(hours, [clock_time(hour, zone) for hour in hours])
        offsets.set_xlim(day.start, day.end)
        for panel in (light, offsets):
            panel.spines[["top", "right"]].set_visible(False)
    panels[0, 0].set(ylabel="DNI, W/m²", ylim=(0, None))
    panels[1, 0].set_ylabel("Each SCA's pointing offset, degrees")
    panels[1, 0].plot([], ":", color="black", label="true offset, hidden from Sunstep")
    panels[1, 0].plot([], color="black", label="learned from the SCA's temperature, and applied")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)


def _draw_scores(figure: SubFigure, scores: Scores, scas: int) -> None:
    *losses, starts = figure.subplots(1, 3, sharey=True)
    most_lost = max(1 - by_field[field].kept for by_field in scores.values() for field in FIELDS)
    for panel, field in zip(losses, (MISALIGNED, ALIGNED), strict=True):
        lost = {tracker: 100 * (1 - by_field[field].kept) for tracker, by_field in scores.items()}
        _draw_bars(panel, f"Heat lost, {field} field", lost, "{:.1f}%", 100 * most_lost)
    each = {tracker: by_field[MISALIGNED].wear.starts / scas for tracker, by_field in scores.items()}
    _draw_bars(starts, "Drive starts of one SCA", each, "{:,.0f}", max(each.values()))
    starts.invert_yaxis()


def _draw_bars(panel: Axes, title: str, values: dict[str, float], label: str, most: float) -> None:
    colours = [_BAR_COLOURS.get(tracker, GREY) for tracker in values]
    panel.bar_label(panel.barh(list(values), list(values.values()), color=colours), fmt=label, padding=4)
    panel.set_title(title, fontsize=10, loc="left")
    panel.set(xlim=(0, 1.2 * most), xticks=[])
    panel.tick_params(left=False)
    panel.spines[["top", "right", "bottom"]].set_visible(False)
