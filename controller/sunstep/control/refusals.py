"""Counts the messages that were refused, and keeps an alarm up while they come."""

from collections import Counter

from sunstep.control.alarms import Alarms
from sunstep.control.events import Refusal
from sunstep.times import MINUTE

ALARM_SECONDS = 5 * MINUTE  # after the last refusal on an input


class Refusals:
    """A refused hazard has an alarm of its own, so that noise on the same input cannot hide it."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()  # by input
        self._last: dict[tuple[str, str], float] = {}  # by kind of alarm, and input

    def note(self, refusal: Refusal, now: float, alarms: Alarms) -> None:
        self.counts[refusal.input] += 1
        kind, what = (
            ("hazard_refused", "tells of a hazard, and is at fault:")
            if refusal.hazard
            else ("refused", "is refused:")
        )
        alarms.set(kind, f"a message on {refusal.topic} {what} {refusal.reason}", now, refusal.input)
        self._last[kind, refusal.input] = now

    def review(self, now: float, alarms: Alarms) -> None:
        for (kind, input), time in list(self._last.items()):
            if abs(now - time) >= ALARM_SECONDS:
                alarms.set(kind, None, now, input)
                del self._last[kind, input]
