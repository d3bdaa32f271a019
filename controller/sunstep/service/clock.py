"""The service's time: the wall clock, or a simulated plant's. Both notice when they jump."""

import time

from sunstep.service.mqtt.messages import ClockMessage

JUMP_SECONDS = 5.0


class WallClock:
    speed = 1.0

    def __init__(self) -> None:
        self._lead = time.time() - time.monotonic()
        self._latest = 0.0

    def read(self) -> tuple[float, float]:
        """The time, and by how much it jumped since the last reading. Between jumps it never runs backward."""
        now = time.time()
        lead = now - time.monotonic()
        jump, self._lead = lead - self._lead, lead
        if abs(jump) < JUMP_SECONDS and now > self._latest - JUMP_SECONDS:
            self._latest = max(self._latest, now)
            return self._latest, 0.0
        self._latest = now
        return now, jump


class SimulationClock:
    """Runs on at the last speed between messages, so a plant that dies lets its inputs go stale."""

    def __init__(self, first: ClockMessage) -> None:
        self.speed = first.speed
        self._latest = self._set_to = first.time
        self._set_at = time.monotonic()
        self._jump = 0.0

    def set(self, message: ClockMessage) -> None:
        error = message.time - self._running()
        self._set_to, self._set_at, self.speed = message.time, time.monotonic(), message.speed
        stepping_on = self.speed == 0 and error >= 0
        if abs(error) > JUMP_SECONDS * max(self.speed, 1) and not stepping_on:
            self._jump += error
            self._latest = message.time

    def _running(self) -> float:
        return self._set_to + (time.monotonic() - self._set_at) * self.speed

    def read(self) -> tuple[float, float]:
        self._latest = max(self._latest, self._running())
        jump, self._jump = self._jump, 0.0
        return self._latest, jump
