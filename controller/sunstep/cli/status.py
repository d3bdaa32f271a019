"""`sunstep status`."""

import asyncio
import json
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from textwrap import wrap
from typing import TYPE_CHECKING, Annotated

import typer
from rich.text import Text

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, load_plant, out
from sunstep.errors import InputError
from sunstep.times import clock_time, duration, iso

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.service.mqtt.status import PlanMessage, StatusMessage

RETAINED_SECONDS = 1.0  # for the broker to hand over what it keeps
MOVES_SHOWN = 5

Row = tuple[str, str]
_ROLES = {
    "shadow": "shadow: it plans, but moves nothing",
    "standby": "standby: another controller drives the field",
}


@dataclass
class Heard:
    topic: str
    status: "StatusMessage | None" = None
    fresh: bool = False
    offline: bool = False
    plans: dict[str, "PlanMessage | None"] = field(default_factory=dict)
    others: set[str] = field(default_factory=set)  # the site's other status topics that say online

    @property
    def state(self) -> str:
        return "offline" if self.status is None else "online" if self.fresh else "stale"


def status(
    config: ConfigOption = DEFAULT_CONFIG,
    sca: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Also this SCA's reason and plan. May be repeated.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show what the running controller is doing. Exits with 1 if it is offline or its status is stale."""
    from sunstep.config.load import load_config

    ids = []
    if sca:  # loading the field takes seconds
        settings, ours = load_plant(config)
        ids = [ours.pick(id).id for id in sca]
    else:
        settings = load_config(config, with_field=False)
    heard = asyncio.run(_listen(settings, ids))
    if as_json:
        report = (heard.status.model_dump(mode="json") if heard.status else {}) | {"state": heard.state}
        plans = {id: plan and plan.model_dump(mode="json") for id, plan in heard.plans.items()}
        print(json.dumps(report | ({"plans": plans} if plans else {}), indent=2))
    else:
        _show(settings, heard)
    if heard.state != "online":
        raise typer.Exit(1)


async def _listen(config: "Config", ids: Sequence[str]) -> Heard:
    """A retained status that its time does not prove fresh must be followed by a new one."""
    import aiomqtt

    from sunstep.service.mqtt.broker import connect, subscribe
    from sunstep.service.mqtt.messages import decode
    from sunstep.service.mqtt.status import STALE_SECONDS, PlanMessage, StatusMessage, says_offline
    from sunstep.service.mqtt.topics import Topics

    topics = Topics(config, "shadow" if config.control.shadow else None)
    heard = Heard(topics.status, plans=dict.fromkeys(ids))
    id_of = {topics.plan(id): id for id in ids}
    statuses = tuple(f"{topics.root}/{aside}status" for aside in ("", "shadow/", "standby/"))

    def read(message: aiomqtt.Message) -> None:
        topic, payload = message.topic.value, bytes(message.payload)
        if topic in id_of:
            heard.plans[id_of[topic]] = decode(PlanMessage, payload)
        elif topic == topics.status:
            heard.offline = says_offline(payload)
            heard.status = status = None if heard.offline else decode(StatusMessage, payload)
            recent = status and status.clock == "wall" and abs(time.time() - status.time) < STALE_SECONDS
            heard.fresh = bool(recent) or not message.retain
        elif topic.startswith(statuses) and not says_offline(payload):
            heard.others.add(topic)

    async with connect(config.mqtt, "status") as client:
        await subscribe(client, [*id_of, topics.status])
        with suppress(InputError):  # only a hint, so an ACL may deny it
            await subscribe(client, [f"{topic}/#" for topic in statuses])
        began = time.monotonic()
        with suppress(TimeoutError):
            async with asyncio.timeout(RETAINED_SECONDS) as patience:
                async for message in client.messages:
                    try:
                        read(message)
                    except InputError as error:
                        raise InputError(
                            f"{message.topic} is not as this version writes it: {error}"
                        ) from None
                    if heard.state == "online" and all(heard.plans.values()):
                        break
                    patience.reschedule(began + (RETAINED_SECONDS if heard.status is None else STALE_SECONDS))
    return heard


def _show(config: "Config", heard: Heard) -> None:
    name = "/".join(filter(None, (config.site.name, config.field.subfield)))
    if (status := heard.status) is None:
        why = "the controller stopped or lost the broker" if heard.offline else f"nothing is on {heard.topic}"
        out.print(f"{name}: offline; {why}", style="bold red", soft_wrap=True)
        print_rows([("Online", topic) for topic in sorted(heard.others)])
        return
    when = iso(round(status.time), config.site.zone)
    if heard.fresh:
        out.print(f"{name}: online at {when}", style="bold green", soft_wrap=True)
    else:
        out.print(
            f"{name}: stale; no news since {when}, when this was true", style="bold red", soft_wrap=True
        )
    print_rows([*_field_rows(status), *_input_rows(config, status), *_alarm_rows(status)])
    for id, plan in heard.plans.items():
        out.print(f"\n{id}", style="bold")
        print_rows([*_plan_rows(config, plan)] if plan else [("Plan", "none has been published")])


def print_rows(rows: Sequence[Row]) -> None:
    """Two columns. The second may hold users' text, so it is never read as markup or as terminal codes."""
    from sunstep.service.mqtt.messages import printable

    indent = 2 + max((len(label) for label, _ in rows), default=0)
    for label, text in rows:
        # Only a terminal gets wrapped lines, so that in a pipe one fact is one line.
        width = max(out.width - indent, 20) if out.is_terminal else len(text) + 1
        body = ("\n" + " " * indent).join(wrap(printable(text), width, break_on_hyphens=False))
        out.print(Text.assemble((label.ljust(indent), "bold"), body), soft_wrap=True)


def _field_rows(status: "StatusMessage") -> Iterator[Row]:
    def counted(counts: dict[str, int]) -> str:
        return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count)

    def share(kwh: float) -> str:
        return f"{kwh:,.0f} kWh" + (f" ({kwh / today.continuous_kwh:.1%})" if today.continuous_kwh else "")

    today = status.today
    simulated = "; on a simulation clock" if status.clock == "simulation" else ""
    yield "Role", _ROLES.get(status.role, status.role) + simulated
    if others := [each for each in status.controllers if each.instance != status.instance]:
        both = [f"{each.instance} ({each.role})" for each in others]
        yield "Controllers", ", ".join([f"{status.instance} (this one, {status.role})", *both])
    if status.waiting_for:
        yield "Waiting for", " and ".join(status.waiting_for)
    yield "SCAs", f"{counted(status.modes)}; {status.drives_running:,} moving"
    if held := counted({cause: count for cause, count in status.causes.items() if cause != "free"}):
        yield "Because of", held
    if status.below_power_floor:
        yield "Power floor", f"out of reach for {status.below_power_floor:,}"
    yield "Moves today", f"{today.moves:,}; a fixed 0.25° step: {today.fixed_step_moves:,}"
    yield "Energy today", f"{share(today.kwh)}; a fixed 0.25° step: {share(today.fixed_step_kwh)}"
    if shadow := status.shadow:
        yield "Real tracker", shadow.meaning or "not yet seen out of stow"
        saved = f"{shadow.sunstep_starts:,} starts, where the tracker made about {shadow.tracker_starts:,}"
        if shadow.sunstep_kept is not None and shadow.tracker_kept is not None:
            saved += f"; {shadow.sunstep_kept:.1%} of the energy, where it kept {shadow.tracker_kept:.1%}"
        yield "Would have made", saved
    if status.refused:
        yield "Refused", counted(status.refused)


def _input_rows(config: "Config", status: "StatusMessage") -> Iterator[Row]:
    from sunstep.service.mqtt.status import age_limits

    def dni(value: float | None, otherwise: str) -> str:
        return otherwise if value is None else f"{value:.0f} W/m²"

    readings = {
        "wind": ("Wind", f"{status.wind_speed or 0:.1f} m/s, "),
        "dni": ("DNI", f"{dni(status.dni, 'not believed')}, "),
        "interlock": ("Interlock", ""),
        "telemetry": ("Telemetry", f"{status.scas_heard:,} of {status.scas:,} heard, the oldest "),
        "forecast": ("Forecast", f"{dni(status.forecast_dni, 'none for now')}, "),
    }
    limits = age_limits(config)
    for key, (name, reading) in readings.items():
        if (age := getattr(status.ages, key)) is None:
            yield name, "never heard"
        else:
            yield (
                name,
                f"{reading}{duration(round(age))} old"
                + (": STALE" if key in limits and age >= limits[key] else ""),
            )
    yield "Blended DNI", f"{status.blended_dni:.0f} W/m²; the forecast is trusted {status.forecast_trust:.0%}"


def _alarm_rows(status: "StatusMessage") -> Iterator[Row]:
    yield "Alarms", f"{status.alarm_count:,}" if status.alarm_count else "none"
    for alarm in status.alarms:
        yield "", f"for {duration(round(status.time - alarm.since))}: {alarm.text}"
    if more := status.alarm_count - len(status.alarms):
        yield "", f"and {more:,} more"


def _plan_rows(config: "Config", plan: "PlanMessage") -> Iterator[Row]:
    zone = config.site.zone
    yield "Reason", f"{plan.reason} (as of {clock_time(plan.time, zone)})"
    yield "Angle", "never heard" if plan.angle is None else f"{plan.angle:.2f}°"
    yield "Moves today", f"{plan.moves_today:,}"
    if drive := plan.drive:
        speed = "speed not yet measured" if drive.speed is None else f"{drive.speed:.2f}° a second"
        habits = (
            f"overshoot {drive.overshoot:.2f}°, dead band {drive.dead_band:.2f}°, noise {drive.noise:.2f}°"
        )
        yield "Drive", f"{speed}, {habits}"
    moves = [f"{clock_time(move.time, zone)} to {move.angle:.1f}°" for move in plan.moves[:MOVES_SHOWN]]
    more = [f"and {len(plan.moves) - MOVES_SHOWN} more"] if len(plan.moves) > MOVES_SHOWN else []
    yield "Planned", ", ".join(moves + more) or "no moves"
