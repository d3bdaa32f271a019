"""`sunstep-sim bench`: the benchmarks."""

import logging
from statistics import median
from typing import Annotated

import typer
from rich.table import Column, Table

from sunstep.cli.shell import err, new_app, out, progress
from sunstep.times import duration

app = new_app("Measure speed and memory on this machine. With no command, runs the solvers' benchmark.")
app.info.no_args_is_help = False


@app.callback(invoke_without_command=True)
def _default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        solvers()


@app.command()
def solvers() -> None:
    """The solvers beside the paper's recurrences in plain Python. Takes a minute or two."""
    from sunstep_sim.bench.solvers import cost_of, growth_jobs, plant_jobs, races, run_race

    speed = number_table(
        "Speed, path included", "Problem", "Grid", "Plain", "Sunstep", "Times faster", "Optimum"
    )
    growth = number_table("Growth", "Problem", "10 × rows: time", "memory", "10 × columns: time", "memory")
    plant = number_table("A EuroTrough at 15 s and 0.1°", "Problem", "Time", "Peak memory")
    all_races, growing, sized = races(), growth_jobs(), plant_jobs()
    agreed = True
    with progress("Benchmark", len(all_races) + len(growing) + len(sized)) as show:
        for race in all_races:
            result = run_race(race)
            agreed &= result.same_optimum
            speed.add_row(
                race.name,
                " × ".join(map(str, race.shape)),
                duration(result.plain_seconds),
                duration(result.our_seconds),
                f"{result.plain_seconds / result.our_seconds:,.0f}",
                "same" if result.same_optimum else "DIFFERS",
            )
            show(speed.row_count)
        for name, jobs in growing.items():
            base, *larger = map(cost_of, jobs)
            ratios = [(cost.seconds / base.seconds, cost.peak_bytes / base.peak_bytes) for cost in larger]
            growth.add_row(name, *(f"× {ratio:.1f}" for pair in ratios for ratio in pair))
            show(speed.row_count + growth.row_count)
        for name, job in sized.items():
            cost = cost_of(job)
            plant.add_row(name, duration(cost.seconds), f"{cost.peak_bytes / 1e6:.1f} MB")
            show(speed.row_count + growth.row_count + plant.row_count)
    out.print(speed, growth, plant)
    if not agreed:
        err.print("error: a solver and its plain recurrence found different optima", style="red")
        raise typer.Exit(1)


@app.command()
def gateway(
    scas: Annotated[int, typer.Option(min=1, max=5000, help="SCAs on Modbus TCP.")] = 624,
    per_device: Annotated[int, typer.Option(min=1, help="SCAs on each device, which has its own port.")] = 4,
    rounds: Annotated[int, typer.Option(min=1, help="Wind alarms to time.")] = 7,
) -> None:
    """A wind alarm through the controller and the gateway, beside as many bare pymodbus writes."""
    from sunstep.service.logs import set_up_logs
    from sunstep_sim.bench.gateway import measure

    set_up_logs(logging.WARNING)
    with progress("Benchmark", rounds) as show:
        results = measure(scas, per_device, rounds, show)
    headers = ("Alarm to last register", "Bare writes", "Ratio")
    table = number_table(f"{scas} SCAs, {per_device} to a device", "Round", *headers)
    for number, each in enumerate(results, 1):
        table.add_row(str(number), duration(each.seconds), duration(each.bare_seconds), f"{each.ratio:.2f}")
    out.print(table, f"Median ratio: {median(each.ratio for each in results):.2f}")


def number_table(title: str, label: str, *headers: str) -> Table:
    return Table(label, *(Column(header, justify="right") for header in headers), title=title)
