"""`sunstep-sim study`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from sunstep.cli.dni_options import DniReader, with_dni_options
from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, ScaOption, load_plant, note, out, progress, warn
from sunstep.errors import InputError
from sunstep_sim.cli.inputs import ForecastOption, OutOption, read_forecasts

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep_sim.study.days import StudyDay

OTHER_TARGETS = (0.97, 0.98, 0.995)


class Drive(StrEnum):
    real = "real"
    ideal = "ideal"


@with_dni_options
def study(
    files: Annotated[list[Path], typer.Argument(help="The true DNI: single days, or a year, in any format.")],
    reader: DniReader,
    config: ConfigOption = DEFAULT_CONFIG,
    folder: OutOption = Path("out"),
    target: Annotated[
        list[float] | None,
        typer.Option(min=0.5, max=1, help="An energy_target to try; may be repeated. By default four."),
    ] = None,
    step: Annotated[
        float, typer.Option(min=0.02, max=10, help="Degrees: today's fixed-step tracker.")
    ] = 0.25,
    drive: Annotated[
        Drive,
        typer.Option(help="The simulated drive of every tracker: with a real one's flaws, or with none."),
    ] = Drive.real,
    pointing_days: Annotated[
        int,
        typer.Option(
            min=0, help="Sunny days for the trial on a misaligned field, two of them to learn on; 0 skips it."
        ),
    ] = 4,
    sca: ScaOption = None,
    forecast: ForecastOption = None,
    forecast_error: Annotated[
        float, typer.Option(min=0, max=2, help="Of the synthetic forecasts for days with no recorded one.")
    ] = 0.25,
    seed: Annotated[
        int, typer.Option(help="Of the synthetic forecasts, the drives and the misalignments.")
    ] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes; by default one for each core.")] = None,
) -> None:
    """Compare Sunstep with other trackers over many days, and write a report.

    The forecasts for DAY.csv are taken from DAY.forecast.jsonl if there is one.
    """
    from sunstep_sim.plant.drive_model import IDEAL, REAL
    from sunstep_sim.results import score_table
    from sunstep_sim.study.pointing import LEAST_SUNLIGHT, SCAS, TrialDays
    from sunstep_sim.study.report import ALL, HEADINGS, Report
    from sunstep_sim.study.runs import Study
    from sunstep_sim.trial import verdict

    settings, field = load_plant(config)
    chosen = field.pick(sca)
    # The study simulates a few SCAs on their own, so what the config says of the whole plant is left out.
    settings = settings.changed(
        control=dict.fromkeys(("power_min", "power_max", "moves_per_window")),
        field={"max_running": None},
        safety={"masts": [], "interlock_loops": []},
    )
    days = _read_days(files, settings, reader, forecast)
    coarsest = max(float((day.series.ends - day.series.starts).max()) for day in days)

    synthetic = sum(day.forecasts is None for day in days)
    flaws = "the flaws of a real one" if drive is Drive.real else "no flaws"
    notes = [f"Every tracker has the same simulated drive, with {flaws} (--drive {drive})."]
    notes += [f"{len(days) - synthetic} days use the forecasts given with them."] * (synthetic < len(days))
    notes += [
        f"{synthetic} days use synthetic forecasts: the true hourly clear-sky index plus correlated error of "
        f"standard deviation {forecast_error:g}, seed {seed}."
    ] * (synthetic > 0)
    notes += [
        f"The DNI comes in steps of up to {coarsest / 60:g} minutes. That hides passing clouds, so all the trackers "
        "that react to DNI look better than they would be."
    ] * (coarsest > 300)

    trial_days = TrialDays.among(days, pointing_days)
    if pointing_days and not trial_days.scored:
        notes.append(f"There is no pointing trial, since no day has {LEAST_SUNLIGHT:g} kWh/m² of DNI.")

    folder.mkdir(parents=True, exist_ok=True)
    targets = sorted(set(target or (*OTHER_TARGETS, settings.control.energy_target)))
    model = REAL if drive is Drive.real else IDEAL
    plan = Study(settings, chosen, targets, step, forecast_error, seed, model)
    with progress(f"{len(days)} days", 1) as advance:
        results, scores = plan.run(days, trial_days, jobs, advance)
    report = Report(plan, days, results, trial_days, scores, notes)
    report.write_html(folder / "study.html", len(field.scas))
    report.write_csv(folder / "study.csv")

    table = Table(*HEADINGS[:5], title="Daily means for one simulated SCA")
    for row in report.rows(ALL):
        table.add_row(*row[:5])
    out.print(table, report.summary(), *notes, sep="\n")
    if scores:
        out.print()
        out.print(score_table("Daily means in the pointing trial", scores, SCAS * len(trial_days.scored)))
        out.print(verdict(scores), trial_days.describe(), sep="\n")
    out.print(f"Report: {folder / 'study.html'}, figures: {folder / 'study.csv'}", soft_wrap=True)


def _read_days(
    files: list[Path], config: "Config", reader: DniReader, forecast: Path | None
) -> list["StudyDay"]:
    """In the order of their dates. A note that many files share is given once."""
    from sunstep.forecast.readers import ReadOptions, read_dni
    from sunstep_sim.days import forecast_of
    from sunstep_sim.study.days import days_in

    given = read_forecasts(forecast, config.site, reader) if forecast else []
    found: dict[int, StudyDay] = {}
    notes: dict[str, list[Path]] = {}
    with progress("Reading", len(files)) as advance:
        for done, path in enumerate(files, 1):
            file = read_dni(path, config.site, ReadOptions(**asdict(reader)))
            for text in file.notes:
                notes.setdefault(text.removeprefix(f"{path}: "), []).append(path)
            for text in file.warnings:
                warn(text)
            beside = forecast_of(path)
            recorded = given or (read_forecasts(beside, config.site, reader) if beside.is_file() else [])
            in_file = list(days_in(config, file.series, recorded))
            if not in_file:
                warn(f"{path}: it covers no day's daylight well enough (80%), and is left out")
            for day in in_file:
                if found.setdefault(day.day, day) is not day:
                    raise InputError(f"{path}: {day.date} is in an earlier file too; give each day once")
            advance(done)
    for text, (first, *others) in notes.items():
        note(f"{first} and {len(others)} more: {text}" if others else f"{first}: {text}")
    if not found:
        raise InputError("there is no day to study; check the files against the config's site")
    return [found[day] for day in sorted(found)]
