"""One sender of wind or interlock readings. Bad news is believed; good news is checked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from sunstep.control.events import CLOCK_SKEW
from sunstep.control.memory import SenderMemory
from sunstep.control.modes import Cause

InputName = Literal["weather", "interlock"]


@dataclass(slots=True)
class Sender:
    input: InputName
    loop: str | None  # None speaks for the whole field
    source: str | None
    heard_at: float  # its last valid reading, or when the wait for one began
    declared: bool = False  # in the config
    any_source: bool = False
    heard: bool = False  # since the start
    stamp: float = -math.inf  # of its newest valid reading
    trip_stamp: float = -math.inf
    hazards: dict[Cause, float] = field(default_factory=dict)  # when each lapses, if the readings stay good
    hearsay: set[Cause] = field(default_factory=set)  # those that only another controller has heard
    recent_trips: list[float] = field(default_factory=list)

    @classmethod
    def restored(cls, memory: SenderMemory, now: float) -> "Sender":
        sender = cls(memory.input, memory.loop, memory.source, min(memory.heard_at, now))
        sender.any_source, sender.hazards = memory.any_source, dict.fromkeys(memory.hazards, math.inf)
        sender.recent_trips = [time for time in memory.recent_trips if time <= now]
        if memory.trip_stamp is not None and memory.trip_stamp <= now:
            sender.trip_stamp = memory.trip_stamp
        return sender

    def memory(self) -> SenderMemory:
        stamp = self.trip_stamp if self.hazards and math.isfinite(self.trip_stamp) else None
        hazards, trips = tuple(self.hazards), tuple(self.recent_trips)
        return SenderMemory(
            self.input, self.loop, self.source, self.heard_at, hazards, stamp, trips, self.any_source
        )

    @property
    def name(self) -> str:
        if self.input == "weather":
            return "the weather station" if self.source is None else f"mast {self.source}"
        place = "the field" if self.loop is None else f"loop {self.loop}"
        return place if self.source is None else f"{place} (from {self.source})"

    def note_valid(self, stamp: float, now: float) -> bool:
        """Take a valid, fresh reading as a sign of life. Returns False if a newer one has overtaken it."""
        if stamp < self.stamp:
            return False
        self.stamp, self.heard_at, self.heard = stamp, min(stamp, now), True
        return True

    def trip(self, cause: Cause) -> None:
        """Whatever its stamp. No reading that is as old as those heard so far can clear it."""
        self.hazards[cause], self.trip_stamp = math.inf, max(self.trip_stamp, self.stamp)
        self.hearsay.discard(cause)

    def count_trip(self, window: float, now: float) -> None:
        self.recent_trips = [*_within(window, self.recent_trips, now), now]

    def restart_hold(self, cause: Cause) -> None:
        if cause in self.hazards:
            self.hazards[cause] = math.inf

    def note_good(self, cause: Cause, lapses_at: float) -> None:
        if cause in self.hazards and self.stamp > self.trip_stamp:
            self.hazards[cause] = min(self.hazards[cause], lapses_at)

    def follow(self, theirs: SenderMemory, current: bool, trip_window: float, now: float) -> None:
        """Take on the hazards that another controller knows. Its word alone ends those that it alone heard."""
        # It is still awaited, but is not yet stale.
        if not self.heard and theirs.heard_at <= now + CLOCK_SKEW:
            self.heard_at = max(self.heard_at, min(theirs.heard_at, now))
        for cause in theirs.hazards:
            if cause not in self.hazards:
                self.hazards[cause] = math.inf
                self.hearsay.add(cause)
        their_trips = _within(trip_window, theirs.recent_trips, now)
        if current or len(their_trips) > len(_within(trip_window, self.recent_trips, now)):
            self.recent_trips = their_trips
        if current:
            for cause in self.hearsay.difference(theirs.hazards):
                self.end(cause)

    def end(self, cause: Cause) -> None:
        del self.hazards[cause]
        self.hearsay.discard(cause)

    def shift(self, seconds: float) -> None:
        """The clock jumped: keep every age and every hold as long as it was."""
        self.heard_at += seconds
        self.stamp = self.trip_stamp = -math.inf
        self.hazards = {cause: time + seconds for cause, time in self.hazards.items()}
        self.recent_trips = [time + seconds for time in self.recent_trips]


def _within(seconds: float, times: Iterable[float], now: float) -> list[float]:
    return [time for time in times if now - time < seconds]
