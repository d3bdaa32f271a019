"""One connection to the broker, with TLS, login, and errors that name their cause."""

import asyncio
import secrets
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import replace

import aiomqtt

from sunstep.config.mqtt import Mqtt
from sunstep.service.mqtt.client import BrokerError, Client
from sunstep.service.mqtt.diagnosis import LOGIN_FAILURES, explain, hung_up, refusal
from sunstep.tables import read_text

__all__ = ["BrokerError", "Client", "connect", "credentials", "subscribe", "try_subscribe", "until_lost"]

ANSWER_SECONDS = 5.0
GOODBYE_SECONDS = 1.0


def credentials(settings: Mqtt) -> tuple[str | None, ssl.SSLContext | None]:
    """The password and the TLS context. Files are read afresh for each connection, so they can be renewed."""
    password = settings.password.get_secret_value() if settings.password else None
    if password is None and settings.password_file:
        password = read_text(settings.password_file).rstrip("\r\n")
    if not settings.secure:
        return password, None
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise BrokerError(f"{settings.ca_file}: mqtt.ca_file must hold PEM certificates ({error})") from None
    if settings.cert_file:
        try:
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            need = "mqtt.cert_file and mqtt.key_file must hold a PEM certificate and its unencrypted key"
            raise BrokerError(f"{settings.cert_file}: {need} ({error})") from None
    return password, context


@asynccontextmanager
async def connect(
    settings: Mqtt,
    purpose: str,
    *,
    instance: str | None = None,
    will: aiomqtt.Will | None = None,
    on_message: Callable[[aiomqtt.Message], None] | None = None,
) -> AsyncIterator[Client]:
    """A new client for each connection, since a reused one replays what it could not send before.

    `on_message` gets each message as it is read, in place of `client.messages`, whose queue has no bound.
    """
    password, tls = credentials(settings)
    identifier = settings.client_id
    if not settings.exact_client_id:
        identifier += f"-{purpose}-{instance or secrets.token_hex(4)}"  # equal ids evict each other

    async def log_in(will: aiomqtt.Will | None) -> Client:
        client = Client(settings, identifier, password, tls, will, on_message)
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await client.log_in()
        except BaseException:
            client.abort()
            raise
        return client

    broker = f"the broker at {settings.host}:{settings.port}"
    try:
        if will and will.retain:
            client = await _retaining_if_possible(log_in, will, settings.retain)
        else:
            client = await log_in(will)
    except LOGIN_FAILURES as error:
        cause = await explain(error, settings, identifier, tls)
        raise BrokerError(f"cannot connect to {broker}: {cause}") from None
    try:
        yield client
        await _log_out(client)
    except aiomqtt.MqttError as error:
        raise BrokerError(f"lost {broker}: {error.__cause__ or error}") from None
    finally:
        client.abort()


async def _retaining_if_possible(
    log_in: Callable[[aiomqtt.Will], Awaitable[Client]], will: aiomqtt.Will, wanted: bool
) -> Client:
    """A broker that retains nothing refuses a retained will. Under MQTT 3.1.1 it can only hang up."""
    unretained = replace(will, retain=False)
    if wanted:
        with _unless_about_retain():
            return await log_in(will)
        await _log_out(await log_in(unretained))
        with _unless_about_retain():  # once more, since a broker that was just starting hangs up too
            return await log_in(will)
    return await log_in(unretained)


@contextmanager
def _unless_about_retain() -> Iterator[None]:
    try:
        yield
    except LOGIN_FAILURES as error:
        if not hung_up(error) and refusal(error) != "Retain not supported":
            raise


async def _log_out(client: Client) -> None:
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(GOODBYE_SECONDS):
                await client.log_out()
    finally:
        client.abort()


async def try_subscribe(client: Client, topics: Sequence[str], qos: int = 1) -> list[str]:
    """Subscribe, and return the topics that the broker refuses."""
    if not topics:
        return []
    try:
        async with asyncio.timeout(ANSWER_SECONDS):
            granted = await client.answer(client.subscribe([(topic, qos) for topic in topics]))
    except TimeoutError:
        raise BrokerError("the broker does not answer a subscription") from None
    except aiomqtt.MqttError as error:
        raise BrokerError(f"lost the broker: {error}") from None
    return [topic for topic, code in zip(topics, granted, strict=True) if getattr(code, "is_failure", False)]


async def subscribe(client: Client, topics: Sequence[str], qos: int = 1) -> None:
    if refused := await try_subscribe(client, topics, qos):
        raise BrokerError(f"the broker refuses a subscription to {refused[0]}; check its ACL")


async def until_lost(client: Client) -> None:
    """Raise BrokerError when the connection is lost."""
    raise BrokerError(f"lost the broker: {await asyncio.shield(client.lost)}")
