"""`sunstep command`."""

import asyncio
import time
import uuid
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, err, out, warn
from sunstep.errors import InputError

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.service.mqtt.messages import CommandMessage, ReplyMessage

TRIES = 3
WAIT_SECONDS = 2.0


class Order(StrEnum):
    auto = "auto"
    defocus = "defocus"
    stow = "stow"
    manual = "manual"
    lockout = "lockout"
    unlock = "unlock"
    band = "band"


def command(
    mode: Annotated[Order, typer.Argument(help="auto ends a hold; only unlock ends a lockout.")],
    config: ConfigOption = DEFAULT_CONFIG,
    sca: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this SCA. May be repeated.")
    ] = None,
    loop: Annotated[str | None, typer.Option(metavar="NAME", help="Only this loop.")] = None,
    angle: Annotated[float | None, typer.Option(metavar="DEGREES", help="For manual.")] = None,
    power_min: Annotated[float | None, typer.Option(metavar="KW", help="For band: each SCA's floor.")] = None,
    power_max: Annotated[
        float | None, typer.Option(metavar="KW", help="For band: each SCA's ceiling.")
    ] = None,
) -> None:
    """Send an operator's command, and wait for the answer. Exits with 1 if it is refused or not answered."""
    from pydantic import ValidationError

    from sunstep.config.load import load_config
    from sunstep.service.mqtt.messages import CommandMessage, explain

    settings = load_config(config)
    if angle is not None and mode is not Order.manual:
        raise InputError("--angle belongs to the mode manual")
    try:
        message = CommandMessage(
            id=uuid.uuid4().hex,
            time=time.time(),
            mode=mode.value,
            scas=sca,
            loop=loop,
            angle=angle,
            power_min=power_min,
            power_max=power_max,
        )
    except ValidationError as error:
        raise InputError(explain(error)) from None
    replies = asyncio.run(_ask(settings, message))
    for reply in replies:
        source = f"{reply.subfield}: " if reply.subfield else ""
        if not reply.ok:
            err.print(f"{source}refused: {reply.error}", style="red")
            continue
        out.print(f"{source}accepted: {mode}")
        if reply.error:
            warn(reply.error)
    if not replies:
        err.print(f"no answer; is a controller for the site {settings.site.name!r} running?", style="red")
    if not replies or not all(reply.ok for reply in replies):
        raise typer.Exit(1)


async def _ask(config: "Config", message: "CommandMessage") -> list["ReplyMessage"]:
    """Commands are safe to repeat, so an unanswered one is sent again."""
    from contextlib import suppress

    from sunstep.service.mqtt.broker import connect, subscribe
    from sunstep.service.mqtt.messages import ReplyMessage, decode
    from sunstep.service.mqtt.plant_time import plant_time
    from sunstep.service.mqtt.topics import Topics

    topics = Topics(config, "shadow" if config.control.shadow else None)
    message = message.model_copy(update={"time": await plant_time(config)})
    replies: list[ReplyMessage] = []
    async with connect(config.mqtt, "operator") as client:
        await subscribe(client, [topics.reply])
        for _ in range(TRIES):
            with suppress(TimeoutError):
                async with asyncio.timeout(WAIT_SECONDS):
                    await client.publish(topics.command, message.model_dump_json(exclude_none=True), qos=1)
                    async for received in client.messages:
                        with suppress(InputError):
                            reply = decode(ReplyMessage, bytes(received.payload))
                            replies += [reply] if reply.id == message.id else []
                        # Where several controllers share the site, each answers for its own part.
                        if replies and not replies[0].subfield:
                            break
            if replies:
                break
    return replies
