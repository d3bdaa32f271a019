"""One order on its way: whether reports show it taken, making progress, and done."""

import math

from sunstep.control.actions import Setpoint
from sunstep.control.drive.rest import LEAST_STRAY, SLIP_SECONDS
from sunstep.control.drive.states import Happening
from sunstep.control.events import Telemetry

MOST_MISS = 1.0  # degrees; a drive that stops farther than this from its setpoint has not obeyed it
SLOWEST = 0.2  # of its speed, below which a drive is crawling
FASTEST = 4.0  # times its speed, which no drive exceeds
START_SECONDS = 5.0  # that a drive may take to start
EXACT = 0.02  # degrees
LONG_MOVE = 3.0  # degrees between two reports from which a speed is taken


def judge_travel(
    made: float, seconds: float, noise: float, speed: float, patience: float
) -> Happening | None:
    """The travel timeout: a verdict on the degrees made, once `patience` has passed and noise cannot hide it."""
    needed, unsure = SLOWEST * speed * seconds, 4 * noise
    if seconds < patience or abs(made - needed) < unsure:
        return None
    if made >= needed:
        return Happening.MOVED_WELL
    return Happening.TOO_SLOW if made > math.hypot(unsure / 2, EXACT) else Happening.NO_PROGRESS


class Order:
    """A goal for the drive. Its setpoint may be issued anew, under a higher `seq`, without starting it over."""

    __slots__ = (
        "_at_goal",
        "_checked",
        "_first_seq",
        "_first_underway",
        "_last_underway",
        "_seen_moving",
        "_stopped_by",
        "arrives_at",
        "confirmed",
        "from_rest",
        "given_at",
        "landing",
        "late",
        "origin",
        "resend_at",
        "setpoint",
    )

    def __init__(
        self, setpoint: Setpoint, origin: float, overshoot: float, speed: float, from_rest: bool
    ) -> None:
        self.setpoint, self.origin, self.from_rest = setpoint, origin, from_rest
        self.given_at = now = setpoint.issued_at
        distance = setpoint.angle - origin
        self.landing = setpoint.angle + (overshoot if distance > 0 else -overshoot if distance else 0.0)
        self.arrives_at = now + abs(self.landing - origin) / speed
        self.resend_at = math.inf
        self.confirmed = False  # a report has carried its `seq`
        self.late = False  # it has been found stuck or crawling on the way
        self._first_seq = setpoint.seq
        self._seen_moving = False
        self._stopped_by = now + (self.arrives_at - now) / SLOWEST + START_SECONDS
        self._checked = (now, abs(distance))  # when progress was last shown, and the degrees left then
        self._first_underway: tuple[float, float] | None = None  # a report's stamp and angle
        self._last_underway: tuple[float, float] | None = None
        self._at_goal: tuple[float, float] | None = None  # the last report, if it may have stopped there

    @property
    def distance(self) -> float:
        return abs(self.setpoint.angle - self.origin)

    def has_expired(self, now: float) -> bool:
        return now >= self.setpoint.expires_at - 1e-6

    def start_shown(self, report: Telemetry, speed: float, now: float) -> tuple[float, float] | None:
        """The least and most angle at which its rest ended, if the report follows the order closely enough."""
        way = speed * (now - self.given_at)
        if not self.from_rest or not 0 <= way <= LEAST_STRAY:
            return None
        forward = self.setpoint.angle > self.origin
        return (report.angle - way, report.angle) if forward else (report.angle, report.angle + way)

    def is_taken(self, report: Telemetry, noise: float, now: float) -> bool:
        left = abs(report.angle - self.setpoint.angle)
        if report.seq is not None:
            taken = self.confirmed = report.seq >= self._first_seq
        else:
            # A short move may lie within the dead band, and then only time will tell.
            short = left <= MOST_MISS + 3 * noise and now >= self._stopped_by
            # One that stands far off may only have swayed or slipped.
            swayed = MOST_MISS if report.moving is False and left > MOST_MISS else 0.0
            closer = left < self._checked[1] - 3 * noise - EXACT - swayed
            taken = short or closer or left <= EXACT or (self.from_rest and bool(report.moving))
        # Until it takes the order, a drive may well run the wrong way.
        self._checked = (now, left if taken else max(left, self._checked[1]))
        return taken

    def has_stopped(
        self, report: Telemetry, noise: float, speed: float, tolerance: float, now: float
    ) -> bool:
        """Whether the move is over, on its setpoint or near it."""
        self._seen_moving |= bool(report.moving)
        if abs(report.angle - self.setpoint.angle) > max(MOST_MISS, 2 * tolerance) + 3 * noise:
            if abs(report.angle - self.origin) > MOST_MISS:
                self._last_underway = (report.time, report.angle)
                self._first_underway = self._first_underway or self._last_underway
            return False
        if report.moving:
            return False
        miss = abs(report.angle - self.landing)
        if report.moving is False:
            begun = abs(report.angle - self.origin) >= miss or self.distance <= tolerance
            if self._seen_moving or (miss <= tolerance and begun):
                return True
        # A short move can start from a reading that already looks like its end.
        too_soon = (
            self.distance <= MOST_MISS and now - self.given_at < (self.arrives_at - self.given_at) / FASTEST
        )
        if (miss <= EXACT and not too_soon) or now >= self._stopped_by:
            return True
        self._at_goal = (now, report.angle) if miss <= LEAST_STRAY else None
        # Nothing says that the motor is off, so allow the time that the rest of the way could take.
        self._stopped_by = min(self._stopped_by, now + miss / (SLOWEST * speed) + 1)
        return False

    def landed_long_ago(self, now: float) -> float | None:
        """Where a drive that seldom reports, and does not say `moving`, was at its goal. It may have slipped since."""
        return self._at_goal[1] if self._at_goal and now - self._at_goal[0] >= SLIP_SECONDS else None

    def progress(
        self, report: Telemetry, noise: float, speed: float, patience: float, now: float
    ) -> Happening | None:
        """A verdict on the way made since the last one."""
        (since, left_then), left = self._checked, abs(report.angle - self.setpoint.angle)
        if left <= MOST_MISS and not report.moving:
            return None
        if verdict := judge_travel(left_then - left, now - since, noise, speed, patience):
            self._checked = (now, left)
            self.late |= verdict is not Happening.MOVED_WELL
        return verdict

    def has_ended_well(self, angle: float, speed: float, now: float) -> bool:
        """Whether it has stopped after a real move, or a last stretch of one, at a fair speed."""
        if not self.late:
            return abs(angle - self.origin) > MOST_MISS
        since, left_then = self._checked
        return left_then > max(MOST_MISS, SLOWEST * speed * (now - since))

    def measured_speed(self) -> float | None:
        """From the first and last report in mid-travel, so that neither delay nor polling counts."""
        if self.late or self._first_underway is None or self._last_underway is None:
            return None
        seconds = self._last_underway[0] - self._first_underway[0]
        degrees = abs(self._last_underway[1] - self._first_underway[1])
        return degrees / seconds if degrees >= LONG_MOVE and seconds > 0 else None
