"""`sunstep plan`."""

import json
import sys
import time
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from sunstep.cli.dni_options import DniReader, with_dni_options
from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, ScaOption, load_plant, out, warn
from sunstep.errors import InputError
from sunstep.tables import write_csv
from sunstep.times import DAY, iso

if TYPE_CHECKING:
    from sunstep.forecast.series import DniSeries
    from sunstep.physics.sun import Sun


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


@with_dni_options
def plan(
    forecast: Annotated[Path, typer.Argument(help="DNI in any supported format.")],
    reader: DniReader,
    config: ConfigOption = DEFAULT_CONFIG,
    date: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], help="By default today if the file covers it, or else its first day."
        ),
    ] = None,
    sca: ScaOption = None,
    form: Annotated[Format, typer.Option("--format")] = Format.table,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it, as .png, .svg or .pdf.")
    ] = None,
) -> None:
    """Print one SCA's schedule for a day, taking the forecast as true."""
    import numpy as np

    from sunstep.arrays import Floats
    from sunstep.cli.picture import draw_day
    from sunstep.forecast.issues import ForecastIssues
    from sunstep.forecast.series import Forecast
    from sunstep.physics.sun import Sun, SunTrack
    from sunstep.planning.day_plan import plan_day
    from sunstep.planning.pricing import Prices

    settings, field = load_plant(config)
    chosen, zone = field.pick(sca), settings.site.zone
    series = reader.read(forecast, settings.site).series
    sun = Sun(settings.site, settings.field.axis_azimuth)
    day = _day(sun, series, date, forecast)
    forecasts = ForecastIssues(sun, [Forecast(0.0, series)])

    def dni(track: SunTrack) -> Floats:
        said = forecasts.at(track.times)[0]
        return np.where(np.isnan(said), track.clear_dni, said)

    prices = Prices(settings, field.scas)
    moves = plan_day(settings, chosen, prices, prices.for_target, day, dni)
    move_times = [move.time for move in moves if move.mode == "track"]

    track = sun.at(sun.day_start(day) + np.arange(1, DAY, 2.0))
    if np.isnan(forecasts.at(track.times)[0][track.elevation > 5]).any():
        warn(f"{forecast} leaves part of the day open; a clear sky is assumed there")
    held = np.array([chosen.stow_angle, *(move.angle for move in moves)])
    angles = held[np.searchsorted([move.time for move in moves], track.times)]
    beam = chosen.collector.beam(track, settings.field.row_spacing)
    in_focus = dni(track) * beam * chosen.collector.effective_area * 2 / 3.6e6  # kWh in each two seconds
    kwh = float(in_focus @ chosen.curve(angles - track.angle))
    continuous = float(in_focus @ chosen.curve(chosen.best_angles(track.angle) - track.angle))
    named = datetime.fromtimestamp(day * DAY, UTC).date().isoformat()

    rows = [(iso(round(move.time), zone), chosen.id, move.angle, move.mode) for move in moves]
    header = ["time", "sca", "angle", "mode"]
    if form is Format.csv:
        write_csv(sys.stdout, header, rows)
    elif form is Format.json:
        about = {"date": named, "sca": chosen.id, "moves": len(move_times)}
        energy = {"kwh": round(kwh, 1), "continuous_kwh": round(continuous, 1)}
        setpoints = [dict(zip(header, row, strict=True)) for row in rows]
        print(json.dumps(about | energy | {"setpoints": setpoints}, indent=2))
    else:
        table = Table("time", Column("angle", justify="right"), "mode", box=None)
        for stamp, _, angle, mode in rows:
            table.add_row(stamp, f"{angle:.2f}", mode)
        kept = f", {kwh / continuous:.2%} of continuous tracking" if continuous else ""
        out.print(table)
        out.print(f"{chosen.id} on {named}: {len(move_times)} moves, {kwh:,.0f} kWh{kept}", soft_wrap=True)
    if plot:
        draw_day(plot, f"{chosen.id} on {named}", zone, track, dni(track), angles, move_times)


def _day(sun: "Sun", series: "DniSeries", date: datetime | None, path: Path) -> int:
    def covered(day: int) -> bool:
        if not len(series.between(sun.day_start(day), sun.day_start(day + 1))):
            return False
        track = sun.day(day)
        daylight = track.times[track.elevation > 0]
        return len(daylight) > 0 and len(series.between(daylight[0], daylight[-1])) > 0

    if date:
        wanted = [int(date.replace(tzinfo=UTC).timestamp() // DAY)]
    else:
        wanted = [
            sun.day_of(time.time()),
            *range(sun.day_of(series.starts[0]), sun.day_of(series.ends[-1]) + 1),
        ]
    day = next(filter(covered, wanted), None)
    if day is None:
        span = f"it runs from {iso(series.starts[0])} to {iso(series.ends[-1])}"
        raise InputError(
            f"{path}: it has no daylight{f' on {date:%Y-%m-%d}' if date else ''} at this site; {span}"
        )
    return day
