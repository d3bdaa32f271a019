"""Tells apart the two ways in which a drive leaves its place without an order: it slips, or it stows itself."""

import math

from sunstep.control.drive.contact import LEAST_GAP_SECONDS
from sunstep.control.drive.order import MOST_MISS, Order
from sunstep.control.events import Telemetry
from sunstep.times import MINUTE

MOST_SLIP = 1.5  # degrees in one direction; a smaller slip is simply corrected
LEAST_CREEP = 2.0  # degrees over many rests
SLIP_MEMORY_SECONDS = 10 * MINUTE
STOWING = 2.0  # degrees toward stow that show a drive to be stowing itself
STOWING_SPEED = 1 / 3  # of its speed; anything slower is a slip


class Slips:
    """They add up with their signs, so that a slow sway cancels and a steady creep does not."""

    __slots__ = ("_at", "_degrees")

    def __init__(self) -> None:
        self._degrees = self._at = 0.0

    def comes_back(self, degrees: float) -> bool:
        return degrees * self._degrees < 0 and abs(degrees) < MOST_MISS

    def add(self, degrees: float, noise: float, now: float) -> bool:
        """Returns whether the drive has now slipped too far."""
        fading = math.exp(-max(now - self._at, 0.0) / SLIP_MEMORY_SECONDS)
        self._degrees, self._at = self._degrees * fading + degrees, now
        return abs(self._degrees) > MOST_SLIP + 3 * noise


class Creep:
    """A slip that each new move corrects before it is plain. It shows only in the sum over many rests.

    Each rest's last report is measured from its first, and from where the move should have ended. Coasting
    shows only in the first sum, and a changed overshoot only in the second. A creep shows in both.
    """

    __slots__ = ("_at", "_from_first", "_from_landing", "_last", "_origins", "_rests")

    def __init__(self) -> None:
        self._from_first = self._from_landing = self._at = self._last = 0.0
        self._rests = 0.0  # their number, fading as a variance does
        self._origins: tuple[float, float] | None = None  # of the present rest

    def begin_rest(self, first: float, landing: float, now: float) -> None:
        self.end_rest()
        fading = math.exp(-max(now - self._at, 0.0) / SLIP_MEMORY_SECONDS)
        self._from_first, self._from_landing = self._from_first * fading, self._from_landing * fading
        self._rests, self._at = self._rests * fading**2 + 1, now
        self._origins, self._last = (first, landing), first

    def set_off_between(self, low: float, high: float) -> None:
        """A drive that seldom reports may have crept for long since its last report at rest."""
        self._last = min(max(self._last, low), high)

    def end_rest(self) -> None:
        if self._origins:
            self._from_first, self._from_landing = self._sums(self._origins)
            self._origins = None

    def _sums(self, origins: tuple[float, float]) -> tuple[float, float]:
        """No one rest, nor one glitch, is enough."""
        first, landing = (min(max(self._last - origin, -MOST_SLIP), MOST_SLIP) for origin in origins)
        return self._from_first + first, self._from_landing + landing

    def shows(self, angle: float, noise: float) -> bool:
        """Take a report at rest."""
        self._last = angle
        if self._origins is None or abs(self._from_first) < MOST_MISS:
            return False
        (from_first, from_landing), doubt = self._sums(self._origins), noise * math.sqrt(self._rests)
        return (
            from_first * from_landing > 0
            and abs(from_first) > LEAST_CREEP + 2 * doubt
            and abs(from_landing) > max(LEAST_CREEP, 5 * doubt)
        )


class StowWatch:
    __slots__ = ("_reports", "_since", "_stow_angle", "motor_ran", "place")

    def __init__(self, stow_angle: float) -> None:
        self._stow_angle = stow_angle
        self.note_in_place(0.0, 0.0)

    def note_in_place(self, angle: float, now: float) -> None:
        """The drive has been seen doing as it was told."""
        self.place, self._since, self._reports, self.motor_ran = angle, now, 0, False

    def beyond(self, order: Order | None, angle: float) -> float:
        """The degrees by which this angle is nearer to stow than the drive's place, and than its order."""
        expected = (self.place, order.landing if order else self.place)
        return min(abs(each - self._stow_angle) for each in expected) - abs(angle - self._stow_angle)

    def has_set_off(self, order: Order | None, under_order: bool, report: Telemetry, now: float) -> bool:
        """Whether the first report after a gap shows it on its way to stow.

        One that we have only just turned round is farther that way than we knew, and that is all.
        """
        just_ordered = order and under_order and now - order.given_at < LEAST_GAP_SECONDS
        return self.beyond(order, report.angle) > MOST_MISS and not (just_ordered and report.seq is not None)

    def is_stowing(
        self, order: Order | None, report: Telemetry, noise: float, speed: float, now: float
    ) -> bool:
        """Whether it has been running toward stow at a motor's speed. One report is not enough, unless it says so."""
        degrees = self.beyond(order, report.angle)
        if order and (degrees <= 0 or order.setpoint.mode == "stow"):
            self.note_in_place(report.angle, now)
            return False
        at_stow = abs(report.angle - self._stow_angle) <= MOST_MISS
        # It may have set off only just before its first report, so the speed is judged by the last.
        fast = report.moving or at_stow or degrees >= STOWING_SPEED * speed * (now - self._since)
        self._reports = self._reports + 1 if degrees >= STOWING + 3 * noise else 0
        self.motor_ran |= bool(report.moving)
        return bool(fast) and self._reports >= (1 if report.moving or (at_stow and self.motor_ran) else 2)
