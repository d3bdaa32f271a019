"""`sunstep-sim demo`."""

import asyncio
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunstep.cli.shell import err, out, progress, until_signal
from sunstep.config.base import MAX_SCAS
from sunstep_sim.cli.inputs import OutOption

if TYPE_CHECKING:
    from sunstep_sim.demo import Demo


def demo(
    folder: OutOption = Path("out"),
    speed: Annotated[
        float | None,
        typer.Option(
            min=0.1, help="Slow down to this many times real time, and serve the live page. Try 300."
        ),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Serve the live page on this port.")
    ] = None,
    scas: Annotated[int, typer.Option(min=1, max=MAX_SCAS, help="The size of the field.")] = 4,
) -> None:
    """Run a broker, the controller and a simulated field through one measured day."""
    from sunstep.service.logs import set_up_logs
    from sunstep_sim.broker import free_port
    from sunstep_sim.demo import Demo

    folder.mkdir(parents=True, exist_ok=True)
    set_up_logs(logging.ERROR)
    port = port or (free_port() if speed else None)
    run = Demo(scas, port)
    if port:
        err.print(f"Watch it at http://127.0.0.1:{port}/")

    async def play(stop: asyncio.Event) -> None:
        with progress("15 July 2017, Graz", run.end - run.start) as advance:
            await run.run(speed, stop, lambda now: advance(now - run.start))
            if stop.is_set():
                raise typer.Exit(130)
            advance(run.end - run.start)

    until_signal(play)
    _show(run, folder)


def _show(run: "Demo", folder: Path) -> None:
    from sunstep.cli.picture import Trace, draw_day
    from sunstep.planning.day_plan import Move
    from sunstep_sim.baselines import GATES, Day
    from sunstep_sim.days import CREDIT
    from sunstep_sim.results import outcome_table, write_moves

    sca = run.field.scas[0]
    day = Day(run.sky, sca, run.day)
    ours = run.plant.outcomes(run.end)[sca.id]
    moves = {
        "Sunstep": [
            Move(each.issued_at, each.angle, each.mode) for each in run.setpoints if each.sca == sca.id
        ],
        "fixed 0.25° step": day.stepped(0.25),
    }
    if tuned := day.tuned(ours.kept):
        moves[f"tuned {tuned[0]:g}° step"] = tuned[1]
    if gated := [tuned for gate in GATES if (tuned := day.tuned(ours.kept, gate))]:
        moves["tuned, gated by DNI"] = min((each for _, each in gated), key=len)
    outcomes = {name: day.measure(each) for name, each in moves.items()} | {"Sunstep": ours}

    sun = day.meter.sun
    traces = {
        name: Trace(day.motion(each).angles(sun.times), [move.time for move in each if move.mode == "track"])
        for name, each in moves.items()
    }
    dni = {"measured": day.meter.dni, "forecast (synthetic)": day.forecast_dni(run.forecasts)(sun)}
    title = f"One simulated EuroTrough on 15 July 2017\n{CREDIT}"
    draw_day(folder / "demo.png", title, run.config.site.zone, (run.start, run.end), sun, dni, traces)
    write_moves(folder / "moves.csv", run.setpoints)

    out.print(outcome_table("One SCA, one day", outcomes))
    out.print("Kept is the share of continuous tracking's energy. The tuned trackers are fitted")
    out.print("to this day afterwards. The plant is simulated and the forecast synthetic.")
    out.print(f"{CREDIT}.")
    out.print(f"Picture: {folder / 'demo.png'}\nSetpoints: {folder / 'moves.csv'}", soft_wrap=True)
