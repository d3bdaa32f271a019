"""aiomqtt's client, with what a large field needs besides: batches, the broker's reasons, and an abort.

aiomqtt offers none of these, so this file, and no other, uses two of its private attributes: the paho client
inside it, and the future that ends `messages`.
"""

import asyncio
import math
import socket
import ssl
import struct
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from sunstep.config.mqtt import Mqtt
from sunstep.errors import InputError

KEEPALIVE_SECONDS = 3  # a hung connection is given up after two of these
READ_SECONDS = 0.001  # of reading, before other work gets its turn
WINDOW = 64  # unconfirmed messages: enough to keep a broker busy, and few for an urgent one to wait behind
SMALLEST_BATCH = 8  # messages; joining fewer costs more system calls than it saves
UNUSED_TOPIC = "-unused"  # below the prefix; no site's name starts with a hyphen

Answer = TypeVar("Answer")


class BrokerError(InputError):
    """The broker cannot be reached, refuses us, or was lost."""


class Client(aiomqtt.Client):
    def __init__(
        self,
        settings: Mqtt,
        identifier: str,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        will: aiomqtt.Will | None = None,
        on_message: Callable[[aiomqtt.Message], None] | None = None,
    ) -> None:
        super().__init__(
            settings.host,
            settings.port,
            username=settings.username,
            password=password,
            identifier=identifier,
            protocol=aiomqtt.ProtocolVersion.V5 if settings.protocol == "5" else aiomqtt.ProtocolVersion.V311,
            transport=settings.transport,
            websocket_path=settings.websocket_path,
            tls_context=tls,
            will=will,
            keepalive=KEEPALIVE_SECONDS,
            max_inflight_messages=0,  # we keep the window; paho would search its own at each confirmation
            timeout=math.inf,  # aiomqtt's own timeouts can swallow a cancellation on Python 3.11
        )
        self.pending_calls_threshold = 1000
        self.retains = settings.retain and (will is None or will.retain)
        self.refused: dict[str, str] = {}  # by topic, why its last `send` was refused; MQTT 5 alone tells
        self.on_confirmed: Callable[[], None] = lambda: None
        self.gives_way: Callable[[], bool] = lambda: False  # while it does, it reads one packet at a time
        self._event_loop = asyncio.get_running_loop()
        self.lost: asyncio.Future[str] = self._event_loop.create_future()  # with the reason
        self._window, self._highest_qos = WINDOW, 1
        self._unconfirmed: dict[int, str] = {}  # the topics, by message id
        self._packets_read = 0
        self._unused_topic = f"{settings.topic_prefix}/{UNUSED_TOPIC}"
        self._paho = self._client
        self._disconnected.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        self._listen_to_paho(on_message)

    def _listen_to_paho(self, on_message: Callable[[aiomqtt.Message], None] | None) -> None:
        """Put our callbacks in front of aiomqtt's."""
        inner: Any = self._paho
        opened, connected, disconnected = inner.on_socket_open, inner.on_connect, inner.on_disconnect
        published, queue_message = inner.on_publish, inner.on_message

        def on_open(client: paho.Client, data: None, connection: Any) -> None:
            if self.lost.done():  # we gave up while another thread was still dialling
                self._close_socket()
                raise ConnectionAbortedError
            with _options_of(connection) as options:
                options.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            opened(client, data, connection)

        def on_connect(
            client: paho.Client, data: None, flags: Any, why: ReasonCode, offer: Properties
        ) -> None:
            self.retains &= bool(getattr(offer, "RetainAvailable", True))
            self._window = min(WINDOW, getattr(offer, "ReceiveMaximum", WINDOW))
            self._highest_qos = getattr(offer, "MaximumQoS", 1)
            connected(client, data, flags, why, offer)

        def on_disconnect(client: paho.Client, data: None, flags: Any, why: ReasonCode, more: Any) -> None:
            disconnected(client, data, flags, why, more)
            self._lose("the connection was closed" if why == "Unspecified error" else str(why).lower())

        def on_publish(client: paho.Client, data: None, mid: int, why: ReasonCode, more: Any) -> None:
            self._packets_read += 1
            if (topic := self._unconfirmed.pop(mid, None)) is None:
                published(client, data, mid, why, more)
                return
            if why.is_failure:
                self.refused[topic] = str(why).lower()
            elif self.refused:
                self.refused.pop(topic, None)
            self.on_confirmed()

        def on_arrival(client: paho.Client, data: None, arrived: paho.MQTTMessage) -> None:
            self._packets_read += 1
            if on_message is None:
                queue_message(client, data, arrived)
            else:
                topic, payload = arrived.topic, bytes(arrived.payload)
                on_message(aiomqtt.Message(topic, payload, arrived.qos, arrived.retain, arrived.mid, None))

        inner.on_socket_open, inner.on_connect, inner.on_disconnect = on_open, on_connect, on_disconnect
        inner.on_publish, inner.on_message = on_publish, on_arrival
        inner.disable_logger()

    async def log_in(self) -> None:
        await self.answer(self.__aenter__())
        if connection := self._paho.socket():
            self._event_loop.add_reader(connection.fileno(), self._read)
            self._paho.on_socket_register_write = lambda *_: self._write_soon()

    async def log_out(self) -> None:
        """Say goodbye, so that the broker drops our will."""
        if not self.lost.done():
            self._paho.disconnect()
            await asyncio.shield(self.lost)

    def abort(self) -> None:
        """Drop the connection with no goodbye: the broker sends our will, and unsent data is thrown away."""
        self._lose("the connection was given up")
        if (connection := self._paho.socket()) and connection.fileno() >= 0:
            with suppress(OSError), _options_of(connection) as options:
                options.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._event_loop.remove_writer(connection.fileno())
            if stop_reading := self._paho.on_socket_close:
                stop_reading(self._paho, None, connection)
            self._close_socket()

    def _close_socket(self) -> None:
        self._paho.on_socket_close = None
        self._paho.on_socket_register_write = self._paho.on_socket_unregister_write = None
        if connection := self._paho.socket():
            connection.close()

    def _lose(self, reason: str) -> None:
        if not self.lost.done():
            self.lost.set_result(reason)

    async def answer(self, request: Awaitable[Answer]) -> Answer:
        """Await a request, which by itself would wait for ever on a connection that is lost."""
        task = asyncio.ensure_future(request)
        awaited: list[asyncio.Future[Any]] = [task, self.lost]
        try:
            await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
            if self.lost.done() and not task.done():
                await asyncio.sleep(0)  # a refusal and the hang-up after it may have been read together
            if task.done():
                return task.result()
            raise BrokerError(f"lost the broker: {self.lost.result()}")
        finally:
            task.cancel()

    async def round_trip(self) -> None:
        """Returns once the broker has read all that we sent before. It publishes nothing."""
        await self.drop_subscription(self._unused_topic)

    async def drop_subscription(self, topic: str) -> None:
        try:
            await self.answer(self.unsubscribe(topic))
        except aiomqtt.MqttError as error:
            raise BrokerError(f"lost the broker: {error}") from None

    @property
    def unconfirmed(self) -> int:
        return len(self._unconfirmed)

    @property
    def has_room(self) -> bool:
        return len(self._unconfirmed) < self._window

    def send(self, topic: str, payload: bytes, qos: int = 1, retain: bool = False) -> None:
        """Publish without waiting, within what the broker offers. `on_confirmed` is called when it is taken."""
        if self.lost.done():
            raise BrokerError(f"lost the broker: {self.lost.result()}")
        sent = self._paho.publish(topic, payload, min(qos, self._highest_qos), retain and self.retains)
        self._unconfirmed[sent.mid] = topic

    async def flush(self) -> None:
        """Wait until the broker has taken, or refused, all that was sent. Not for use beside an Outbox."""
        confirmed = asyncio.Event()
        self.on_confirmed = confirmed.set
        while self._unconfirmed:
            confirmed.clear()
            await self.answer(confirmed.wait())

    def _read(self) -> None:
        """Read what has arrived. aiomqtt would spend a turn of the event loop on each packet."""
        deadline = time.monotonic() + (0.0 if self.gives_way() else READ_SECONDS)
        try:
            while not self.lost.done():
                before = self._packets_read
                self._paho.loop_read()
                decrypted = getattr(self._paho.socket(), "pending", None)  # wakes no reader by itself
                if self._packets_read == before or time.monotonic() > deadline:
                    if decrypted and decrypted():
                        self._event_loop.call_soon(self._read)
                    return
        except Exception as error:  # a packet that paho cannot read, or a fault in `on_message`
            self._lose(repr(error))
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _write_soon(self) -> None:
        self._event_loop.call_soon(self._write)

    def _write(self) -> None:
        if not self.lost.done():
            with self._packed():
                self._paho.loop_write()
            if self._paho.want_write() and (connection := self._paho.socket()):
                self._event_loop.add_writer(connection.fileno(), self._write)

    @contextmanager
    def _packed(self) -> Iterator[None]:
        """paho writes each message by itself. Where the system can, it joins a batch into few TCP packets."""
        connection, cork = self._paho.socket(), getattr(socket, "TCP_CORK", None)
        if connection is None or cork is None or self.unconfirmed < SMALLEST_BATCH:
            yield
            return
        with _options_of(connection) as options:
            options.setsockopt(socket.IPPROTO_TCP, cork, 1)
            yield
            options.setsockopt(socket.IPPROTO_TCP, cork, 0)


def _options_of(connection: Any) -> socket.socket:
    """A second handle on the connection's socket, whether that is wrapped in TLS, a WebSocket or neither."""
    return socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM)
