"""`sunstep command`."""

import asyncio
import time
import uuid
from typing import TYPE_CHECKING, Annotated, NamedTuple, cast, get_args

import typer

from sunstep.cli.shell import DEFAULT_CONFIG, ConfigOption, err, out, warn
from sunstep.errors import InputError
from sunstep.orders import CommandMode

if TYPE_CHECKING:
    from sunstep.config.model import Config
    from sunstep.service.mqtt.messages import CommandMessage, ReplyMessage

TRIES = 3
WAIT_SECONDS = 2.0
MODES = get_args(CommandMode)


def _mode(text: str) -> str:
    if (mode := text.replace("-", "_")) not in MODES:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(MODES)}")
    return mode


class Outcome(NamedTuple):
    replies: list["ReplyMessage"]
    topic: str
    came_back: bool  # the command itself, which shows that the broker passed it on
    refusal: str | None  # by the broker


def command(
    mode: Annotated[
        str,
        typer.Argument(
            parser=_mode,
            metavar="MODE",
            help=f"One of {', '.join(MODES)}. auto ends a hold; only unlock ends a lockout.",
        ),
    ],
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
    from sunstep.tables.sheet import listing

    settings = load_config(config, with_field=False)
    if angle is not None and mode != "manual":
        raise InputError("--angle belongs to the mode manual")
    try:
        message = CommandMessage(
            id=uuid.uuid4().hex,
            time=time.time(),
            mode=cast(CommandMode, mode),
            scas=sca,
            loop=loop,
            angle=angle,
            power_min=power_min,
            power_max=power_max,
        )
    except ValidationError as error:
        raise InputError(explain(error)) from None
    outcome = asyncio.run(_ask(settings, message))
    replies = outcome.replies
    for reply in replies:
        source = f"{reply.subfield}: " if reply.subfield else ""
        if not reply.ok:
            err.print(f"{source}refused: {reply.error}", style="red")
            continue
        out.print(f"{source}accepted: {mode}")
        if reply.error:
            warn(reply.error)
    if not replies:
        err.print(_no_answer(settings, outcome), style="red")
    if not replies or not all(reply.ok for reply in replies):
        raise typer.Exit(1)
    if mode in ("stow", "defocus", "manual") and (idle := _not_live_among(settings, message)):
        warn(
            f"another tracker still drives {listing(idle)}, so this takes effect there only once they are live"
        )


def _not_live_among(config: "Config", message: "CommandMessage") -> list[str]:
    """Asked only after the command has gone, so that a broken SCA table cannot hold up a stow."""
    if not config.field.not_live and config.field.live_loops is None:
        return []
    from sunstep.physics.field_file import load_field
    from sunstep.physics.selection import not_live

    try:
        field = load_field(config)
        loop = None if message.loop is None else field.our_loop(str(message.loop), InputError)
    except InputError:
        return []
    idle = not_live(config, field)
    if message.loop is not None:
        idle &= {sca.id for sca in field.scas if sca.loop == loop}
    return sorted(idle.intersection(message.scas or idle))


def _no_answer(config: "Config", outcome: Outcome) -> str:
    from sunstep.service.mqtt.readback import login_of

    may_write = f"its ACL lets {login_of(config.mqtt.username)} write {outcome.topic}"
    if outcome.refusal:
        return f"not sent: the broker refuses the command ({outcome.refusal}); check that {may_write}"
    controller = "shadow controller" if config.control.shadow else "controller"
    text = f"no answer; is a {controller} for the site {config.site.name!r} running?"
    if not outcome.came_back:
        text += f" The broker may have dropped the command; check that {may_write}."
    if config.control.shadow:
        return f"{text} The command was not sent to the live field."
    return (
        f"{text} If only the answer was lost, the command may still have been obeyed; see `sunstep status`."
    )


async def _ask(config: "Config", message: "CommandMessage") -> Outcome:
    """Commands are safe to repeat, so an unanswered one is sent again."""
    from contextlib import suppress

    from sunstep.service.mqtt.broker import BrokerError, connect, subscribe, try_subscribe
    from sunstep.service.mqtt.messages import ReplyMessage, decode
    from sunstep.service.mqtt.plant_time import plant_time
    from sunstep.service.mqtt.topics import Topics

    topics = Topics(config, "shadow" if config.control.shadow else None)
    topic = topics.shadow_command if config.control.shadow else topics.command
    message = message.model_copy(update={"time": await plant_time(config)})
    payload = message.model_dump_json(exclude_none=True).encode()
    replies: list[ReplyMessage] = []
    came_back = sent = False
    try:
        async with connect(config.mqtt, "operator") as client:
            await subscribe(client, [topics.reply])
            await try_subscribe(client, [topic])
            for _ in range(TRIES):
                client.send(topic, payload)
                sent = True
                with suppress(TimeoutError):
                    async with asyncio.timeout(WAIT_SECONDS):
                        async for received in client.messages:
                            came_back |= received.payload == payload
                            with suppress(InputError):
                                reply = decode(ReplyMessage, bytes(received.payload))
                                replies += [reply] if reply.id == message.id else []
                            # Where several controllers share the site, each answers for its own part.
                            if replies and not replies[0].subfield:
                                break
                if replies or client.refused:
                    break
    except BrokerError as error:
        if not sent:
            raise
        if not replies:
            raise BrokerError(f"{error}; the command was sent, and may still have been obeyed") from None
    return Outcome(replies, topic, came_back, client.refused.get(topic))
