"""The time by the clock that a config follows, for programs that are not the running controller."""

import asyncio
import time
from contextlib import suppress

from sunstep.config.model import Config
from sunstep.errors import InputError
from sunstep.service.mqtt.broker import BrokerError, connect, subscribe
from sunstep.service.mqtt.messages import ClockMessage, decode
from sunstep.service.mqtt.topics import Topics


async def plant_time(config: Config) -> float:
    return time.time() if config.clock.source == "wall" else (await simulation_clock(config)).time


async def simulation_clock(config: Config) -> ClockMessage:
    """The next message of a simulated plant's clock."""
    topic = Topics(config).clock
    async with connect(config.mqtt, "clock") as client:
        await subscribe(client, [topic])
        with suppress(TimeoutError):
            async with asyncio.timeout(3):
                async for message in client.messages:
                    if message.topic.value == topic and not message.retain:
                        with suppress(InputError):
                            return decode(ClockMessage, bytes(message.payload))
    raise BrokerError(
        f"clock.source is simulation, but no plant publishes on {topic}; start `sunstep-sim plant`"
    )
