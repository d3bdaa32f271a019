"""`sunstep pointing`: which SCAs point wrong, worst first."""

import json
import sys
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Column, Table

from sunstep.cli.plan import Format
from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, err, load_plant, out, progress, warn
from sunstep.errors import InputError
from sunstep.tables import write_csv

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.forecast.readers import ReadOptions
    from sunstep.physics.field import Field
    from sunstep.pointing import Estimate, PointingLearner


def pointing(
    log: Annotated[
        Path | None,
        typer.Argument(
            metavar="[LOG]", help="A historian's angles and temperatures. Without it, the stored state."
        ),
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    form: Annotated[Format, typer.Option("--format")] = Format.table,
    export: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Also save the list as CSV.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Of times with no offset: UTC, +01:00 or Europe/Vienna."),
    ] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 03/04/2025.")
    ] = None,
) -> None:
    """List the SCAs that point wrong, worst first."""
    from sunstep.forecast.readers import ReadOptions

    options = ReadOptions(timezone=timezone, date_order=date_order)
    if (
        export
        and export.exists()
        and any(path and path.exists() and export.samefile(path) for path in (log, config))
    ):
        raise InputError(f"{export}: the list would overwrite it; give --csv another file")
    settings, field = load_plant(config)
    learner = _from_log(log, settings, field, options) if log else _from_state(settings, field)
    estimates = sorted(
        (learner.estimate(sca.id) for sca in field.scas),
        key=lambda each: (not each.spans, -(each.heat_at_stake or 0), each.id not in learner.troubles),
    )
    troubles = {id: trouble.text for id, trouble in learner.troubles.items()}
    rows = [asdict(each) | {"trouble": troubles.get(each.id)} for each in estimates]
    if export:
        with export.open("w", encoding="utf-8", newline="") as file:
            write_csv(file, rows[0], (row.values() for row in rows))
    if form is Format.csv:
        write_csv(sys.stdout, rows[0], (row.values() for row in rows))
    elif form is Format.json:
        print(json.dumps(rows))
    else:
        _print_table(
            [each for each in estimates if each.spans], settings.pointing.mode == "apply" and not log
        )
    for line in _summary(estimates, troubles, "The log" if log else "The stored state"):
        (out if form is Format.table else err).print(line, soft_wrap=True)


def _from_log(log: Path, settings: "Config", field: "Field", options: "ReadOptions") -> "PointingLearner":
    from sunstep.pointing.historian import read_history
    from sunstep.pointing.history import learn_from
    from sunstep.tables.text import read_bytes

    history = read_history(read_bytes(log), str(log), settings.site, field, options, warn)
    with progress("Fitting", 1.0) as advance:
        return learn_from(history, settings, field, advance)


def _from_state(settings: "Config", field: "Field") -> "PointingLearner":
    from sunstep.physics.sun import Sun
    from sunstep.pointing import PointingLearner
    from sunstep.service.state.store import Store, state_path

    store = Store(state_path(settings))
    if not store.path.exists():
        raise InputError(f"there is no stored state at {store.path}; run `sunstep run` first, or name a log")
    records = store.load().pointing.values()
    if store.trouble:
        raise InputError(store.trouble)
    if settings.pointing.mode == "off":
        warn('pointing.mode is "off", so nothing more is being learned')
        settings = settings.changed(pointing={"mode": "report"})
    return PointingLearner(settings, field, Sun(settings.site, settings.field.axis_azimuth), records)


def _print_table(estimates: list["Estimate"], applied: bool) -> None:
    if not estimates:
        return
    titles = ["offset °", "90% interval", "× cos °", "at stake", *["applied °"] * applied]
    figures = (Column(title, justify="right", no_wrap=True) for title in titles)
    table = Table(
        Column("SCA", overflow="fold"),
        Column("loop", overflow="fold"),
        *figures,
        "state",
        box=None,
        pad_edge=False,
    )
    for each in estimates:
        interval = f"{each.low:+.2f} to {each.high:+.2f}"
        cells = [f"{each.offset:+.2f}", interval, f"{each.angle_term:+.2f}", f"{each.heat_at_stake:.1%}"]
        table.add_row(each.id, each.loop, *cells, *[f"{each.applied:+.2f}"] * applied, each.state)
    out.print(table)


def _summary(estimates: list["Estimate"], troubles: dict[str, str], source: str) -> list[str]:
    from sunstep.pointing.estimates import why_unknown
    from sunstep.tables.sheet import listing

    lines = []
    if stakes := [each.heat_at_stake for each in estimates if each.heat_at_stake is not None]:
        lines.append(
            f"Uncorrected, these offsets cost {sum(stakes) / len(stakes):.1%} of the heat of {len(stakes):,} SCAs. "
            "A positive offset means that the mirrors point higher than the SCA table has it."
        )
    for state, count in Counter(each.state for each in estimates if not each.spans).most_common():
        ids = listing(each.id for each in estimates if each.state == state and not each.spans)
        whom = "any SCA" if count == len(estimates) else f"{count:,} of {len(estimates):,} SCAs ({ids})"
        lines.append(f"{source} cannot tell the offset of {whom}: {why_unknown(state)}.")
    return lines + [
        f"{each.id}: {troubles[each.id]}." for each in estimates if each.spans and each.id in troubles
    ]
