"""`sunstep check`."""

import asyncio
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, load_plant, out, progress
from sunstep.cli.status import Row, print_rows
from sunstep.errors import suggestion
from sunstep.times import iso

if TYPE_CHECKING:
    from sunstep.service.mqtt.listener import SiteListener

OK, NOTE, PROBLEM = "ok", "note", "PROBLEM"
NAMES_SHOWN = 12


def check(
    config: ConfigOption = DEFAULT_CONFIG,
    seconds: Annotated[
        float, typer.Option(min=0, max=3600, help="How long to listen. With 0, only the files are checked.")
    ] = 10.0,
) -> None:
    """Check the config, reach the broker and list what is heard. Publishes nothing. Exits with 1 on a problem."""
    from sunstep.service.mqtt.broker import credentials
    from sunstep.service.mqtt.listener import listen

    settings, field = load_plant(config)
    credentials(settings.mqtt)
    shadow = ", shadow mode" if settings.control.shadow else ""
    valid = (OK, f"config: {config}; SCAs: {len(field.scas):,}, loops: {len(field.loops):,}{shadow}")
    if not seconds:
        print_rows([valid])
        return
    with progress("Listening", seconds) as advance:
        heard = asyncio.run(listen(settings, field, seconds, advance))
    broker = (OK, f"broker: {settings.mqtt.host}:{settings.mqtt.port}, topics under {heard.topics.root}/")
    rows = [
        valid,
        broker,
        *_weather(heard),
        *_interlocks(heard),
        _forecast(heard),
        *_drives(heard),
        *_rest(heard),
    ]
    print_rows(rows)
    if problems := sum(verdict == PROBLEM for verdict, _ in rows):
        out.print(
            f"Problems: {problems}. For a sender slower than {seconds:g} s, raise --seconds.", style="red"
        )
        raise typer.Exit(1)
    out.print("All that the service needs was heard.", style="green")


def _unheard(heard: "SiteListener", name: str, topic: str, required: str) -> Row:
    if required in heard.controller.config.safety.required:
        return PROBLEM, f"{name}: nothing usable on {topic}; without it the field does not focus"
    return NOTE, f"{name}: nothing usable on {topic}; it is not required"


def _weather(heard: "SiteListener") -> Iterator[Row]:
    wind, sensor = heard.controller.hazards.wind_speed, heard.controller.dni.sensor
    if wind is None:
        yield _unheard(heard, "wind", heard.topics.weather, "weather")
    else:
        yield OK, f"wind: {wind:.1f} m/s"
    if sensor.dni is None:
        yield NOTE, f"DNI: nothing usable on {heard.topics.weather}; without it, more moves are made"
    elif trouble := sensor.trouble(sensor.time):
        yield PROBLEM, f"DNI: {trouble}"
    else:
        yield OK, f"DNI: {sensor.dni:.0f} W/m²"


def _interlocks(heard: "SiteListener") -> Iterator[Row]:
    loops = heard.controller.field.loops
    missing = [loop for loop in loops if loop not in heard.interlocks]
    if None in heard.interlocks:
        yield OK, "interlock: the whole field"
    elif not missing:
        yield OK, "interlock: every loop"
    else:
        name = "interlock" if len(missing) == len(loops) else f"interlock of loop {_some(missing)}"
        yield _unheard(heard, name, heard.topics.interlock, "interlock")


def _forecast(heard: "SiteListener") -> Row:
    if not (issues := heard.controller.dni.forecasts.issues):
        return NOTE, f"forecast: nothing usable on {heard.topics.forecast}; the service runs without one"
    zone, newest = heard.controller.config.site.zone, issues[-1]
    issued, end = (iso(round(time), zone) for time in (newest.issued_at, float(newest.series.ends[-1])))
    return OK, f"forecast: issued {issued}, reaches {end}"


def _drives(heard: "SiteListener") -> Iterator[Row]:
    drives = {id: sca.drive for id, sca in heard.controller.scas.items()}
    silent = dict.fromkeys(id for id, drive in drives.items() if drive.heard_at is None)
    if talking := [id for id in drives if id not in silent]:
        yield OK, f"telemetry: {len(talking):,} of {len(drives):,} heard: {_some(talking)}"
    if silent:
        yield (
            PROBLEM,
            f"telemetry: {len(silent):,} not heard on {heard.topics.telemetry('<id>')}: {_some(silent)}",
        )
    if faults := [f"{id} ({drive.fault})" for id, drive in drives.items() if drive.fault]:
        yield NOTE, f"drive faults: {_some(faults)}"


def _rest(heard: "SiteListener") -> Iterator[Row]:
    for rejection in heard.rejections.values():
        yield PROBLEM, f"rejected {rejection.count:,} on {_some(rejection.topics)}: {rejection.reason}"
    for alarm in heard.controller.alarms.standing.values():
        if alarm.kind in ("wind", "no_flow", "over_temperature"):
            yield NOTE, f"would raise an alarm: {alarm.text}"
    if strays := list(heard.strays):
        root = f"{heard.topics.root}/"
        meant = suggestion(
            strays[0].removeprefix(root), ("weather", "interlock", "forecast", "sca/<id>/telemetry")
        )
        yield NOTE, f"not read by the service: {_some(strays)}; {meant}"
    if heard.controller.failover.rival:
        yield NOTE, f"a running controller, {heard.controller.failover.rival}, claims these SCAs"


def _some(names: Collection[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN:,} more" if len(names) > NAMES_SHOWN else ""
    return ", ".join(list(names)[:NAMES_SHOWN]) + more
