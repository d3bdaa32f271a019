"""`sunstep gateway`."""

import asyncio
import gc
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, err, load_plant, out, until_signal, warn
from sunstep.errors import InputError

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.gateway.check import DeviceCheck
    from sunstep.physics.field import Field


def gateway(
    config: ConfigOption = DEFAULT_CONFIG,
    read_only: Annotated[bool, typer.Option("--read-only", help="Write nothing to any device.")] = False,
    check: Annotated[
        bool,
        typer.Option("--check", help="Read every device once, show what was understood, and write nothing."),
    ] = False,
) -> None:
    """Connect Modbus drives, PLCs and masts to the broker, until stopped. Stopping it stows the drives."""
    if not (find_spec("pymodbus") and find_spec("serial")):
        raise InputError("the gateway needs pymodbus and pyserial: pip install 'sunstep[modbus]'")
    from sunstep.gateway.check import check_devices
    from sunstep.gateway.layout import lay_out
    from sunstep.gateway.reload import Setup, serve
    from sunstep.gateway.run import LAST_STOW_SECONDS
    from sunstep.service.logs import set_up_logs
    from sunstep.tables.sheet import listing

    def set_up(settings: "Config", field: "Field") -> Setup:
        if read_only:
            settings = settings.changed(gateway={"read_only": True})
        return settings, lay_out(settings, field, config)

    settings, field = load_plant(config)
    settings, devices = set_up(settings, field)
    if check:
        mapped = {part.sca.id for device in devices for part in device.parts if part.sca}
        if mapped and (others := [sca.id for sca in field.scas if sca.id not in mapped]):
            warn(
                f"no [[gateway.drives]] table names {listing(others)}; they need another gateway or their own MQTT"
            )
        _show(asyncio.run(check_devices(devices, settings.safety.angle_tolerance)))
    else:
        set_up_logs()
        gc.freeze()  # a full collection over the libraries would hold up a stow
        until_signal(
            partial(serve, (settings, devices), lambda: set_up(*load_plant(config))), LAST_STOW_SECONDS + 5
        )


def _show(checks: list["DeviceCheck"]) -> None:
    problems = []
    for device, silence, findings in checks:
        if silence:
            problems.append(f"{device.key}: {device}: {silence}")
            continue
        table = Table("Of", "Value", "Address", "Raw", "Understood as", box=None)
        for finding in findings:
            table.add_row(*finding[:-1], style="red" if finding.problem else None)
        out.print(str(device), table, "")
        problems += [finding.problem for finding in findings if finding.problem]
    for problem in problems:
        err.print(f"problem: {problem}", style="red")
    answered = sum(not each.silence for each in checks)
    out.print(f"{answered} of {len(checks)} devices answered. Nothing was written.")
    if problems:
        raise typer.Exit(1)
