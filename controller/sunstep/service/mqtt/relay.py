"""Listens for hazards while the service starts again, so that a reload misses none."""

import asyncio
from collections import deque
from contextlib import AsyncExitStack, suppress

import aiomqtt

from sunstep.errors import InputError
from sunstep.service.loop import MAX_HELD, ControlLoop
from sunstep.service.mqtt.broker import ANSWER_SECONDS, connect, subscribe

POLL_SECONDS = 0.01


class Relay:
    """A reading that both it and a service hear does no harm."""

    def __init__(self) -> None:
        self._connection = AsyncExitStack()
        self._heard: deque[aiomqtt.Message] = deque(maxlen=MAX_HELD)
        self._target: ControlLoop | None = None
        self._listening = False

    async def begin(self, leaving: ControlLoop) -> None:
        """With no broker, or one that allows no further connection, the reload goes on without it."""
        settings, topics = leaving.config.mqtt, leaving.pipeline.own_topics
        if settings.exact_client_id or not leaving.controller.connected:
            return
        self._target, self._listening = None, True
        with suppress(InputError):
            client = await self._connection.enter_async_context(
                connect(settings, "relay", on_message=self._hear)
            )
            readings = [
                topic for topic in leaving.inbox.urgent_topics if topic not in (topics.claim, topics.command)
            ]
            await subscribe(client, readings)

    def _hear(self, message: aiomqtt.Message) -> None:
        if message.retain:  # the new service gets those itself
            return
        if self._target:
            self._target.receive(message)
        else:
            self._heard.append(message)

    async def hand_to(self, control: ControlLoop) -> None:
        """Pass on all that was heard, and go on until the new service hears for itself."""
        self._target = control
        while self._heard:
            control.receive(self._heard.popleft())
        with suppress(TimeoutError):
            async with asyncio.timeout(ANSWER_SECONDS):
                while self._listening and not control.controller.connected:  # noqa: ASYNC110
                    await asyncio.sleep(POLL_SECONDS)
        await self.close()

    async def close(self) -> None:
        self._listening = False
        with suppress(InputError):
            await self._connection.aclose()
