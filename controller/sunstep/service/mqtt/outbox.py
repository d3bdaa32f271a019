"""Messages waiting to be published, the most urgent first."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable, Hashable
from enum import IntEnum
from typing import NamedTuple

import aiomqtt

from sunstep.service.mqtt.broker import BrokerError
from sunstep.service.mqtt.messages import Message

WORKERS = 20  # as many as paho keeps in flight; one task for each message would stall the event loop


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
        self._filled = asyncio.Event()
        self._sending = 0
        self.drained = asyncio.Event()
        self.drained.set()

    def put(self, queue: Priority, outgoing: Outgoing, key: Hashable = None, first: bool = False) -> None:
        """A outgoing replaces one with the same `key` that is still waiting. The key defaults to the topic."""
        key = outgoing.topic if key is None else key
        self._queues[queue][key] = outgoing
        self._queues[queue].move_to_end(key, last=not first)
        self._filled.set()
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

    async def work(self, client: aiomqtt.Client) -> None:
        """Publish for ever. Run `WORKERS` of these."""
        while True:
            if (outgoing := self.take()) is None:
                if not self._sending:
                    self.drained.set()
                self._filled.clear()
                await self._filled.wait()
                continue
            if (message := outgoing.write()) is not None:
                self._sending += 1
                try:
                    await client.publish(outgoing.topic, message.encode(), outgoing.qos, outgoing.retain)
                except aiomqtt.MqttError as error:
                    raise BrokerError(f"lost the broker: {error}") from None
                finally:
                    self._sending -= 1
