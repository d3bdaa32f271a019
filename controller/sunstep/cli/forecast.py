"""`sunstep forecast show` and `sunstep forecast publish`."""

import asyncio
import sys
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sunstep.cli.dni_options import DniReader, with_dni_options
from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, new_app, out, warn
from sunstep.errors import InputError
from sunstep.times import DAY, iso

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.forecast.readers import DniFile

app = new_app("Read a DNI file or forecast in any supported format.")

File = Annotated[Path, typer.Argument(metavar="FILE", help="Its format is recognised from its content.")]


@app.command()
@with_dni_options
def show(file: File, config: ConfigOption = DEFAULT_CONFIG, *, reader: DniReader) -> None:
    """Print a file as CSV: start,end,dni in UTC and W/m², with gaps left out."""
    from sunstep.config.load import load_config
    from sunstep.tables import write_csv

    series = reader.read(file, load_config(config).site).series
    stamp = lru_cache(1)(iso)  # an end is nearly always the next start
    rows = zip(
        map(stamp, map(float, series.starts)),
        map(stamp, map(float, series.ends)),
        map(float, series.dni.round(6)),
        strict=True,
    )
    write_csv(sys.stdout, ["start", "end", "dni"], rows)


@app.command()
@with_dni_options
def publish(file: File, config: ConfigOption = DEFAULT_CONFIG, *, reader: DniReader) -> None:
    """Send a file, from now onward, to the controller as a retained forecast. Exits with an error if it is dropped."""
    from sunstep.config.load import load_config

    settings = load_config(config)
    asyncio.run(_publish(settings, reader.read(file, settings.site), file))


async def _publish(config: "Config", content: "DniFile", file: Path) -> None:
    from sunstep.forecast.readers.message import MAX_SPAN, encode_forecast
    from sunstep.forecast.series import Forecast
    from sunstep.service.mqtt.access import Fate, deliver
    from sunstep.service.mqtt.plant_time import plant_time
    from sunstep.service.mqtt.readback import login_of
    from sunstep.service.mqtt.topics import Topics

    now, series = await plant_time(config), content.series
    ahead = series.between(now, now + MAX_SPAN - DAY)
    if not len(ahead):
        raise InputError(
            f"{file}: it runs from {iso(series.starts[0])} to {iso(series.ends[-1])} and now is "
            f"{iso(now // 1)}, so it forecasts nothing; to use another year's data, give --year"
        )
    if ahead.ends[-1] < series.ends[-1]:
        warn(f"{file}: only the next {MAX_SPAN / DAY - 1:g} days are published")
    issued_at = min(content.forecasts[-1].issued_at, now) if content.forecasts else now
    payload = encode_forecast(Forecast(round(issued_at, 3), ahead))
    topic = Topics(config).shadow_forecast if config.control.shadow else Topics(config).forecast
    delivery = await deliver(config, "forecast", {topic: payload}, retain=True)
    fate, login = delivery.fates[topic], login_of(config.mqtt.username)
    if fate is Fate.DROPPED:
        raise InputError(
            f"the broker dropped the forecast; check that its ACL lets {login} write {topic}, "
            f"and that it takes a message of {len(payload):,} bytes"
        )
    what = f"{iso(ahead.starts[0])} to {iso(ahead.ends[-1])} on {topic}"
    if fate is Fate.UNKNOWN:
        out.print(f"sent {what}, but it could not be confirmed", soft_wrap=True)
        warn(
            f"the broker's ACL does not let {login} read {topic}; if it may not write it either, it was dropped"
        )
    else:
        out.print(f"published {what}", soft_wrap=True)
    if not delivery.retains:
        warn("the broker retains no messages, so only a controller that is running now gets the forecast")
