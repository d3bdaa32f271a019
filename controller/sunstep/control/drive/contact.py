"""When a drive was heard: whether a report is out of order, follows a gap, or is overdue."""

import math

from sunstep.control.events import Telemetry

GAP = 3.0  # times its usual interval, after which a drive may have lost the heartbeat too
LEAST_GAP_SECONDS = 5.0
INTERVAL_FADING = 0.98  # with each report; the usual interval is the longest of late


class Contact:
    __slots__ = ("_arrived_at", "_has_seq", "_interval", "_timeout", "last", "silent_at", "since", "stamp")

    def __init__(self, timeout: float, now: float) -> None:
        self._timeout, self._interval, self._has_seq = timeout, math.inf, False
        self.restart(now)

    def restart(self, now: float) -> None:
        """We could not hear it until now."""
        self.since, self.stamp, self.silent_at = now, -math.inf, now + self._timeout
        self._arrived_at: float | None = None
        self.last: Telemetry | None = None

    def hear(self, report: Telemetry, now: float) -> bool:
        """Returns whether the report follows a gap, or a restart of the drive."""
        after_gap = self._has_seq and report.seq is None
        if self._arrived_at is not None:
            gap, usual = now - self._arrived_at, self._interval
            after_gap |= gap > max(GAP * usual, LEAST_GAP_SECONDS)
            self._interval = (
                gap if usual == math.inf else max(min(gap, GAP * usual + 1), INTERVAL_FADING * usual)
            )
        self.stamp, self._arrived_at, self._has_seq = report.time, now, report.seq is not None
        self.silent_at, self.last = min(report.time, now) + self._timeout, report
        return after_gap
