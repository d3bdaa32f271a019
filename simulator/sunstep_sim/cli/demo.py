"""`sunstep-sim demo`."""

import asyncio
import logging
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunstep.cli.shell import err, out, progress, until_signal
from sunstep.config.base import MAX_SCAS
from sunstep_sim.cli.inputs import OutOption

if TYPE_CHECKING:
    from sunstep_sim.demo import Demo
    from sunstep_sim.trial import Scores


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
    """Let a simulated field learn its pointing, then run it with a broker and the service for a measured day."""
    folder.mkdir(parents=True, exist_ok=True)
    with _step("Loading the libraries"):
        from sunstep import pointing
        from sunstep.planning import account, planner
        from sunstep.service.logs import set_up_logs
        from sunstep_sim.broker import free_port
        from sunstep_sim.demo import Demo
        from sunstep_sim.demo_picture import draw_demo
        from sunstep_sim.results import write_moves

    set_up_logs(logging.ERROR)
    port = port or (free_port() if speed else None)
    run = Demo(scas, port)
    with _step("Compiling the planner (slow only the first time)"):
        planner.warm_up()
        account.warm_up()
    with _step("Compiling the pointing learner"):
        pointing.warm_up()
    with _step("Compiling the simulated plant"):
        run.warm_up()
    with progress("Learning, 25 May and 5 July", 1) as advance:
        run.learn(advance)
    if port:
        err.print(f"Watch it at http://127.0.0.1:{port}/")
    _play(run, speed)
    write_moves(folder / "moves.csv", run.setpoints)
    with progress("The other trackers, 15 July", 1) as advance:
        scores = run.compare(advance)
    draw_demo(folder / "demo.png", run, scores)
    _show(run, scores)
    out.print(f"Picture: {folder / 'demo.png'}\nSetpoints: {folder / 'moves.csv'}", soft_wrap=True)


@contextmanager
def _step(title: str) -> Iterator[None]:
    """Name work that has no measure of its progress."""
    err.print(f"{title} ...", end=" ")
    began = time.monotonic()
    yield
    err.print(f"{time.monotonic() - began:.0f} s")


def _play(run: "Demo", speed: float | None) -> None:
    """Run the last day through the broker. A signal stops the service cleanly, and ends the demo."""
    finished = False

    async def play(stop: asyncio.Event) -> None:
        nonlocal finished
        with progress("Through a broker, 15 July  ", 1) as advance:
            await run.run(speed, stop, advance)
            if finished := not stop.is_set():
                advance(1)

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    until_signal(play)
    if not finished:
        raise typer.Exit(130)
    for number, handler in handlers.items():  # more work follows, with no event loop to take them
        signal.signal(number, handler)


def _show(run: "Demo", scores: "Scores") -> None:
    from sunstep_sim.days import CREDIT
    from sunstep_sim.results import score_table
    from sunstep_sim.trial import verdict

    scored, whole = len(run.trial.scas), len(run.field.scas)
    which = f"{whole} SCA{'s' * (whole > 1)}" if scored == whole else f"the first {scored} of {whole:,} SCAs"
    out.print(score_table(f"15 July 2017, a day of broken cloud: {which}", scores, scored))
    bright_starts = run.days[-2].outcome.wear.starts / scored
    out.print(
        f"{verdict(scores)} A bright day takes more starts: {bright_starts:.0f} on 5 July.", style="bold"
    )
    out.print(
        "Heat kept is the sunlight on the absorber, against an aligned continuous tracker's. Sunstep had two "
        "bright days to learn each SCA's pointing from its temperature. The plant is simulated, with imperfect "
        f"drives; its misalignments are assumed, and the forecasts synthetic. {CREDIT}."
    )
