"""Messages waiting to be published, the most urgent first."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable
from enum import IntEnum
from typing import NamedTuple

from sunstep.service.mqtt.client import Client
from sunstep.service.mqtt.messages import Message


class Priority(IntEnum):
    SAFETY = 0
    CONTROL = 1
    REPORT = 2


class Outgoing(NamedTuple):
    topic: str
    write: Callable[[], Message | str | None]  # called at the moment of sending; None if it no longer applies
    qos: int = 1
    retain: bool = False


class Outbox:
    def __init__(self) -> None:
        self._queues: list[OrderedDict[Hashable, Outgoing]] = [OrderedDict() for _ in Priority]
        self._wake = asyncio.Event()  # there is a new message, or room for one
        self.drained = asyncio.Event()
        self.drained.set()

    def put(self, queue: Priority, outgoing: Outgoing, key: Hashable = None, first: bool = False) -> None:
        """A message replaces one with the same `key` that is still waiting. The key defaults to the topic."""
        key = outgoing.topic if key is None else key
        self._queues[queue][key] = outgoing
        self._queues[queue].move_to_end(key, last=not first)
        self._wake.set()
        self.drained.clear()

    def waiting(self, queue: Priority) -> int:
        return len(self._queues[queue])

    def clear(self) -> None:
        for queue in self._queues:
            queue.clear()
        self.drained.set()

    def take(self) -> Outgoing | None:
        """Remove and return the most urgent message."""
        for queue in self._queues:
            if queue:
                return queue.popitem(last=False)[1]
        return None

    async def work(self, client: Client, on_sent: Callable[[str, bytes], None] | None = None) -> None:
        """Publish for ever. `on_sent` is told each topic and payload."""
        client.on_confirmed = self._wake.set
        while True:
            while client.has_room and (outgoing := self.take()):
                if (message := outgoing.write()) is not None:
                    text = message if isinstance(message, str) else message.encode()
                    payload = text.encode()
                    client.send(outgoing.topic, payload, outgoing.qos, outgoing.retain)
                    if on_sent:
                        on_sent(outgoing.topic, payload)
            if not client.unconfirmed:
                self.drained.set()
            self._wake.clear()
            await self._wake.wait()
