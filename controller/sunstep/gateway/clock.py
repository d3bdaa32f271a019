"""The plant's time, the rhythm of regular work, and how long ago the controller was last heard."""

import asyncio
import math
import random
import time
from contextlib import suppress

from sunstep.config.model import Config
from sunstep.service.clock import SimulationClock
from sunstep.service.mqtt.messages import ClockMessage


class PlantClock:
    """The wall clock, or a simulated plant's. Waits are timed on the monotonic clock, which nobody sets."""

    def __init__(self, config: Config) -> None:
        self.simulated = config.clock.source == "simulation"
        self._simulation: SimulationClock | None = None

    def set(self, message: ClockMessage) -> None:
        self._simulation = self._simulation or SimulationClock(message)
        self._simulation.set(message)

    @property
    def known(self) -> bool:
        return not self.simulated or self._simulation is not None

    def now(self) -> float:
        return self._simulation.read()[0] if self._simulation else time.time()

    def at(self, moment: float) -> float:
        """The plant's time at a moment of the monotonic clock."""
        return self.now() - (time.monotonic() - moment) / self.real(1.0)

    def real(self, seconds: float) -> float:
        """How long so many of the plant's seconds last."""
        return seconds / self._simulation.speed if self._simulation else seconds


class Rhythm:
    """Times regular work. Each has a phase of its own, so that no alarm meets a burst from the whole field."""

    def __init__(self, clock: PlantClock) -> None:
        self._clock, self._phase = clock, random.random()
        self._hurried = asyncio.Event()

    def hurry(self) -> None:
        self._hurried.set()

    async def wait(self, seconds: float, least: float = 0.0) -> None:
        """Until the next turn, which comes every so many of the plant's seconds; if hurried, for `least`."""
        period = self._clock.real(seconds)
        with suppress(TimeoutError):
            async with asyncio.timeout(period - (time.monotonic() - self._phase * period) % period):
                await self._hurried.wait()
                await asyncio.sleep(self._clock.real(least))
        self._hurried.clear()


class Supervision:
    """One controller's heartbeat."""

    def __init__(self, clock: PlantClock, timeout: float) -> None:
        self._clock, self._timeout = clock, timeout
        self._began = time.monotonic()
        self._fresh_until = -math.inf
        self.ended = False  # the gateway is stopping

    def hear(self, stamp: float) -> None:
        age = self._clock.now() - stamp
        if self._clock.known and abs(age) < self._timeout:
            left = self._clock.real(self._timeout - max(age, 0.0))
            self._fresh_until = max(self._fresh_until, time.monotonic() + left)

    @property
    def fresh(self) -> bool:
        return not self.ended and time.monotonic() < self._fresh_until

    @property
    def lost(self) -> bool:
        """A gateway that has just started gives the controller one timeout to be heard."""
        waited = time.monotonic() >= self._began + self._clock.real(self._timeout)
        return self.ended or (not self.fresh and (waited or self._fresh_until > -math.inf))
