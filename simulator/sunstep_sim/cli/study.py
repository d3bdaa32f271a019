"""`sunstep-sim study`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from sunstep.cli.dni_options import DniReader, with_dni_options
from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, ScaOption, load_plant, out, progress, warn
from sunstep.errors import InputError
from sunstep_sim.cli.inputs import ForecastOption, OutOption, read_forecasts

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
    sca: ScaOption = None,
    forecast: ForecastOption = None,
    forecast_error: Annotated[
        float, typer.Option(min=0, max=2, help="Of the synthetic forecasts for days with no recorded one.")
    ] = 0.25,
    seed: Annotated[int, typer.Option(help="Of the synthetic forecasts and the drive's scatter.")] = 0,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes; by default one for each core.")] = None,
) -> None:
    """Compare Sunstep with other trackers over many days, and write a report.

    The forecasts for DAY.csv are taken from DAY.forecast.jsonl if there is one.
    """
    from sunstep_sim.days import forecast_of
    from sunstep_sim.plant.drive_model import IDEAL, REAL
    from sunstep_sim.study.days import StudyDay, days_in
    from sunstep_sim.study.report import ALL, HEADINGS, Report
    from sunstep_sim.study.runs import Study

    settings, field = load_plant(config)
    settings = settings.changed(control=dict.fromkeys(("power_min", "power_max", "moves_per_window")))
    given = read_forecasts(forecast, settings.site, reader) if forecast else []
    found: dict[int, StudyDay] = {}
    coarsest = 0.0
    with progress("Reading", len(files)) as advance:
        for done, path in enumerate(files, 1):
            series = reader.read(path, settings.site).series
            beside = forecast_of(path)
            recorded = given or (read_forecasts(beside, settings.site, reader) if beside.is_file() else [])
            in_file = list(days_in(settings, series, recorded))
            if not in_file:
                warn(f"{path}: it covers no day's daylight well enough (80%), and is left out")
            for day in in_file:
                if found.setdefault(day.day, day) is not day:
                    raise InputError(f"{path}: {day.date} is in an earlier file too; give each day once")
                coarsest = max(coarsest, float((day.series.ends - day.series.starts).max()))
            advance(done)
    if not found:
        raise InputError("there is no day to study; check the files against the config's site")
    days = [found[day] for day in sorted(found)]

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

    folder.mkdir(parents=True, exist_ok=True)
    targets = sorted(set(target or (*OTHER_TARGETS, settings.control.energy_target)))
    model = REAL if drive is Drive.real else IDEAL
    plan = Study(settings, field.pick(sca), targets, step, forecast_error, seed, model)
    with progress(f"{len(days)} days", 1) as advance:
        report = Report(plan, days, plan.run(days, jobs, advance), notes)
    report.write_html(folder / "study.html", len(field.scas))
    report.write_csv(folder / "study.csv")

    table = Table(*HEADINGS[:5], title="Daily means for one simulated SCA")
    for row in report.rows(ALL):
        table.add_row(*row[:5])
    out.print(table, report.summary(), *notes, sep="\n")
    out.print(f"Report: {folder / 'study.html'}, figures: {folder / 'study.csv'}", soft_wrap=True)
