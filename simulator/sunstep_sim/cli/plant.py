"""`sunstep-sim plant`."""

import asyncio
import math
import time
from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from sunstep.cli.dni_options import DniReader, with_dni_options
from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, load_plant, out, until_signal, warn
from sunstep.errors import InputError
from sunstep.times import MINUTE, iso, parse_iso
from sunstep_sim.cli.inputs import ForecastOption, ScenarioOption, read_forecasts


@with_dni_options
def plant(
    reader: DniReader,
    config: ConfigOption = DEFAULT_CONFIG,
    dni: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The true DNI; by default a clear sky.")
    ] = None,
    forecast: ForecastOption = None,
    scenario: ScenarioOption = None,
    speed: Annotated[float, typer.Option(min=0.01, max=100_000, help="Times real time.")] = 1.0,
    lockstep: Annotated[
        bool,
        typer.Option("--lockstep", help="Wait for the controller at every step, however high the speed."),
    ] = False,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="ISO 8601; by default now, or the DNI file's start.")
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this much simulated time.")] = None,
    modbus: Annotated[
        bool,
        typer.Option("--modbus", help="Present what [gateway] maps as Modbus devices, not on the broker."),
    ] = False,
) -> None:
    """Simulate the drives, weather, interlocks and forecast feed on a broker, until stopped."""
    from sunstep.gateway.layout import lay_out
    from sunstep.service.logs import log, set_up_logs
    from sunstep_sim.modbus.plant import ModbusPlant
    from sunstep_sim.modbus.server import serving
    from sunstep_sim.plant.feed import synthetic_forecast
    from sunstep_sim.plant.live import LivePlant
    from sunstep_sim.plant.plant import Plant
    from sunstep_sim.plant.scenario import Scenario, load_scenario
    from sunstep_sim.plant.sky import Sky
    from sunstep_sim.results import field_table

    settings, field = load_plant(config)
    on_wall_clock = settings.clock.source == "wall"
    if on_wall_clock and (speed != 1 or lockstep or start is not None):
        raise InputError(
            f'{config}: --speed, --lockstep and --start need source = "simulation" under [clock]'
        )
    if modbus and lockstep:
        raise InputError("--modbus cannot go with --lockstep: Modbus devices do not wait for the controller")
    devices = lay_out(settings, field, config) if modbus else []
    script = load_scenario(scenario, field) if scenario else Scenario()
    real = script.real
    if forecast and real.forecast:
        raise InputError(
            f"{scenario}: real.forecast leaves the forecasts to a real feed; drop it or --forecast"
        )
    if real.scas and not (real.weather and real.interlocks):
        warn("real drives will act on simulated wind or flow; keep their mirrors from focusing")
    if not on_wall_clock and (real.scas or real.weather or real.interlocks or real.forecast):
        warn("the clock is simulated, so real devices must take their time from the clock topic")
    series = reader.read(dni, settings.site).series if dni else None
    if start is not None:
        begin = _time(start)
    else:
        begin = time.time() if on_wall_clock or series is None else float(series.starts[0])
    if series is not None and not series.starts[0] <= begin < series.ends[-1]:
        advice = 'set source = "simulation" under [clock] to play it' if on_wall_clock else "change --start"
        raise InputError(f"{dni}: it runs from {iso(series.starts[0])} to {iso(series.ends[-1])}; {advice}")
    end = begin + seconds if seconds is not None else math.inf if series is None else float(series.ends[-1])

    sky = Sky(settings, series)
    synthetic = not (real.forecast or real.weather)
    daily = (synthetic_forecast(sky, day) for day in count(sky.sun.day_of(begin)))
    forecasts = read_forecasts(forecast, settings.site, reader) if forecast else daily if synthetic else []
    simulated = (ModbusPlant if modbus else Plant)(
        [*field.scas, *field.others], sky, forecasts, script, begin
    )
    live = LivePlant(settings, simulated, begin, speed, lockstep)
    presented = (
        simulated.present(devices, script, lambda: live.now) if isinstance(simulated, ModbusPlant) else []
    )
    set_up_logs()
    noted_at = begin

    def keep_up(now: float) -> None:
        nonlocal noted_at
        if now >= noted_at + 10 * MINUTE:
            noted_at = now
            simulated.forget_past(now)
            log.info("simulated time", time=iso(round(now)))

    async def run(stop: asyncio.Event) -> None:
        async with serving(presented):
            await live.run(end, stop, keep_up)

    until_signal(run)
    ended = min(live.now, end)
    for actuator in simulated.actuators.values():
        actuator.motion.halt(ended)  # the rest of a move that is under way is no travel
    if simulated.actuators:
        out.print(field_table(simulated.outcomes(ended)))


def _time(text: str) -> float:
    try:
        return parse_iso(text).timestamp()
    except ValueError as error:
        raise InputError(f"--start is {text!r}: {error}") from None
