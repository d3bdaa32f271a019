"""`sunstep-sim bench field` and `sunstep-sim bench replay`."""

from itertools import count
from statistics import median
from typing import Annotated

import typer

from sunstep.cli.shell import err, out, progress
from sunstep.config.base import MAX_SCAS
from sunstep.times import duration
from sunstep_sim.cli.bench import number_table

WEEK_SCAS = 8
STAGGERED_SCAS = 120
LIMITS = (None, 24, 6, 3)


def field(
    scas: Annotated[int, typer.Option(min=10, max=MAX_SCAS, help="The size of the field.")] = 3232,
) -> None:
    """A whole field through a Mosquitto of its own, in real time. Takes about four minutes."""
    from sunstep_sim.bench.field import STAGES, measure

    with progress("Benchmark", STAGES) as show:
        done = count(1)
        figures = measure(scas, 5, True, lambda: show(next(done)))

    table = number_table(f"{scas:,} simulated SCAs", "Figure", "Measured", "From", "Target")
    for name, stows in (("idle", figures.idle_stows), ("re-solving", figures.busy_stows)):
        ours, bare = median(each.seconds for each in stows), median(each.bare_seconds for each in stows)
        detail = f"{duration(ours)} ÷ {duration(bare)}"
        table.add_row(f"Stow ÷ bare messages, {name}", f"× {ours / bare:.2f}", detail, "× 1.3")
    for name, renewals in (("different", figures.different), ("alike", figures.alike)):
        table.add_row(f"Plans renewed, {name}", duration(median(each.seconds for each in renewals)), "", "")
    table.add_row("Worst event-loop lag", duration(max(figures.lags.values()).seconds), "", "")
    table.add_row("Processor time while tracking", f"{figures.core_share:.0%} of a core", "", "")
    table.add_row("Peak memory", f"{figures.peak_bytes / 1e6:.0f} MB", "", "1,000 MB")
    table.add_row("False alarms", ", ".join(sorted(figures.false_alarms)) or "none", "", "none")
    lost = figures.sent - figures.received
    table.add_row("Setpoints lost", f"{lost:,}", f"{figures.sent:,} sent", "0")
    few, many = figures.planning.values()
    table.add_row(
        "Planning 10 × the SCAs", f"× {many / few:.1f}", f"{duration(many)} ÷ {duration(few)}", "× 10"
    )

    lags = number_table("The event loop at its worst", "During", "Lag", "Processor time")
    for phase, lag in figures.lags.items():
        lags.add_row(phase, *map(duration, lag))
    out.print(table, lags)
    if lost:
        err.print("error: the drives did not get every setpoint once", style="red")
        raise typer.Exit(1)


def replay() -> None:
    """On the virtual clock: a day's time, a week's memory, and what max_running costs. Takes a minute."""
    from sunstep_sim.bench.virtual import clear_morning, footprints, replay_day
    from sunstep_sim.days import BROKEN_DAYS

    days = number_table("One simulated SCA, a measured day", "Day", "Processor time", "Moves")
    week = number_table(f"{WEEK_SCAS} simulated SCAs, a week", "After day", "Resident", "Python's blocks")
    headers = ("Most running", "Deploy", "Energy kept", "Moves each", "Ripple", "Swing")
    limits = number_table(f"{STAGGERED_SCAS} simulated SCAs, a clear morning", "max_running", *headers)
    with progress("Benchmark", len(BROKEN_DAYS) + 7 + len(LIMITS)) as show:
        done = count(1)
        replay_day(BROKEN_DAYS[0])  # start-up: imports and compiled kernels
        for day in BROKEN_DAYS:
            seconds, outcome = replay_day(day)
            days.add_row(day.stem, duration(seconds), f"{outcome.wear.moves:.0f}")
            show(next(done))
        for number, used in enumerate(footprints(WEEK_SCAS, 7), 1):
            week.add_row(str(number), f"{used.resident_bytes / 1e6:.1f} MB", f"{used.blocks:,}")
            show(next(done))
        for limit in LIMITS:
            morning = clear_morning(STAGGERED_SCAS, limit)
            limits.add_row(
                str(limit or "none"),
                str(morning.most_running),
                f"{morning.deploy_seconds / 60:.0f} min",
                f"{morning.outcome.kept:.2%}",
                f"{morning.outcome.wear.moves / STAGGERED_SCAS:.1f}",
                f"{morning.ripple:.2%}",
                f"{morning.swing:.2%}",
            )
            show(next(done))
    out.print(days, week, limits)
