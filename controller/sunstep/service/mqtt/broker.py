"""One connection to the broker, with TLS, login, and errors that name their cause."""

import asyncio
import math
import secrets
import socket
import ssl
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import aiomqtt

from sunstep.config.mqtt import Mqtt
from sunstep.errors import InputError
from sunstep.tables import read_text

KEEPALIVE_SECONDS = 3  # a hung connection is given up after two of these
ANSWER_SECONDS = 5.0


class BrokerError(InputError):
    """The broker cannot be reached, refuses us, or was lost."""


class _Client(aiomqtt.Client):
    def abort(self) -> None:
        """Drop the connection with no goodbye: the broker sends our will, and unsent data is thrown away."""
        if not self._disconnected.cancel() and not self._disconnected.cancelled():
            self._disconnected.exception()  # seen, so that asyncio does not report it
        if isinstance(connection := self._client.socket(), socket.socket):
            with suppress(OSError):
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._client._sock_close()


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
) -> AsyncIterator[aiomqtt.Client]:
    """A new client for each connection, since a reused one replays what it could not send before.

    `on_message` gets each message as it is read, in place of `client.messages`, whose queue has no bound.
    """

    class Direct(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            if on_message is None:
                super().put_nowait(item)
            else:
                on_message(item)

    password, context = credentials(settings)
    client = _Client(
        settings.host,
        settings.port,
        username=settings.username,
        password=password,
        identifier=f"sunstep-{purpose}-{instance or secrets.token_hex(4)}",  # equal ids evict each other
        tls_context=context,
        will=will,
        keepalive=KEEPALIVE_SECONDS,
        queue_type=Direct,
        timeout=math.inf,  # aiomqtt's own timeouts can swallow a cancellation on Python 3.11
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    client.pending_calls_threshold = 1000
    broker = f"the broker at {settings.host}:{settings.port}"
    try:
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await client.__aenter__()
        except (aiomqtt.MqttError, TimeoutError, ValueError) as error:
            raise BrokerError(f"cannot connect to {broker}: {_explain(error, settings)}") from None
        try:
            yield client
        except aiomqtt.MqttError as error:
            raise BrokerError(f"lost {broker}: {error.__cause__ or error}") from None
        with suppress(TimeoutError, aiomqtt.MqttError):
            async with asyncio.timeout(1):
                await client.__aexit__(None, None, None)
    finally:
        client.abort()


async def subscribe(client: aiomqtt.Client, topics: list[str], qos: int = 1) -> None:
    try:
        async with asyncio.timeout(ANSWER_SECONDS):
            granted = await client.subscribe([(topic, qos) for topic in topics])
    except TimeoutError:
        raise BrokerError("the broker does not answer a subscription") from None
    for topic, code in zip(topics, granted, strict=True):
        if getattr(code, "is_failure", False):
            raise BrokerError(f"the broker refuses a subscription to {topic}; check its ACL")


async def until_lost(client: aiomqtt.Client) -> None:
    """Raise BrokerError when a client with `on_message` loses its connection."""
    try:
        await anext(client.messages)
    except aiomqtt.MqttError as error:
        raise BrokerError(f"lost the broker: {error.__cause__ or error}") from None


def _explain(error: Exception, settings: Mqtt) -> str:
    text = str(error)
    if isinstance(error, TimeoutError):
        advice = "it asks for a client certificate" if settings.secure else "it expects TLS (mqtt.tls)"
        return f"no answer to our login; check whether {advice}"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return f"its certificate is not trusted; check mqtt.ca_file and mqtt.host ({text})"
    if "authorized" in text.lower() or "password" in text.lower():
        return "it refuses the login; check mqtt.username and the password"
    return text
