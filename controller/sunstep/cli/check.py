"""`sunstep check`."""

import asyncio
from typing import Annotated

import typer

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, load_plant, out, progress
from sunstep.cli.status import print_rows


def check(
    config: ConfigOption = DEFAULT_CONFIG,
    seconds: Annotated[
        float, typer.Option(min=0, max=3600, help="How long to listen. With 0, only the files are checked.")
    ] = 10.0,
) -> None:
    """Check the config, reach the broker and list what is heard. Moves nothing. Exits with 1 on a problem."""
    from sunstep.cli.findings import NOTE, OK, PROBLEM, findings
    from sunstep.config.advice import orientation, warnings
    from sunstep.gateway.layout import lay_out
    from sunstep.physics.selection import check_names
    from sunstep.service.mqtt.access import check_access
    from sunstep.service.mqtt.broker import credentials
    from sunstep.service.mqtt.listener import listen

    settings, field = load_plant(config, tell=lambda _: None)
    check_names(settings, field, config)
    credentials(settings.mqtt)
    gateway = settings.gateway
    if gateway.drives or gateway.interlocks or gateway.masts or gateway.fluid:
        lay_out(settings, field, config)
    shadow = ", shadow mode" if settings.control.shadow else ""
    rows = [
        (OK, f"config: {config}; SCAs: {len(field.scas):,}, loops: {len(field.loops):,}{shadow}"),
        (OK, f"angles: {orientation(settings.field.axis_azimuth)}"),
        *(("warning", text) for text in warnings(settings, field)),
        *((NOTE, text) for text in field.notes),
    ]
    if not seconds:
        print_rows(rows)
        return
    with progress("Listening", seconds) as advance:
        site = asyncio.run(listen(settings, field, seconds, advance))
    rows.append((OK, f"broker: {settings.mqtt.host}:{settings.mqtt.port}, topics under {site.topics.root}/"))
    rows += findings(site)
    verdicts = {True: OK, None: NOTE, False: PROBLEM}
    rows += [(verdicts[each.ok], each.text) for each in asyncio.run(check_access(settings, field))]
    print_rows(rows)
    if problems := sum(verdict == PROBLEM for verdict, _ in rows):
        out.print(
            f"Problems: {problems}. For a sender slower than {seconds:g} s, raise --seconds.", style="red"
        )
        raise typer.Exit(1)
    out.print("All that the service needs was heard.", style="green")
