"""A drive that has no order of ours. It may be running on an earlier one, so nothing is expected until it stands."""

from sunstep.control.actions import Setpoint
from sunstep.control.drive.order import judge_travel
from sunstep.control.drive.rest import Rest
from sunstep.control.drive.states import Happening
from sunstep.control.events import Telemetry

SETTLE_SECONDS = 10.0  # at one angle, before it is expected to stay there


class Settling:
    __slots__ = ("_dropped", "_running_from", "_unanswered", "moving")

    def __init__(self) -> None:
        self.moving = False  # its motor may be running
        self._unanswered: Setpoint | None = None
        self._running_from: tuple[float, float] | None = None  # a time and an angle
        self._dropped: tuple[Setpoint, ...] = ()  # the last that were replaced or withdrawn unfinished

    def note_dropped(self, setpoint: Setpoint) -> None:
        self._dropped = (*self._dropped[-1:], setpoint)

    def forget_dropped(self) -> None:
        self._dropped = ()

    def take_dropped(self, seq: int | None) -> Setpoint | None:
        """The one that the drive says it obeys, if any, because what followed it was lost."""
        dropped, self._dropped = self._dropped, ()
        return next((setpoint for setpoint in dropped if setpoint.seq == seq), None)

    def note_withdrawn(self, setpoint: Setpoint, taken: bool) -> None:
        """The motor runs on until a report says otherwise, and a setpoint that is on its way may yet start it."""
        self.moving, self._running_from = True, None
        if not taken:
            self._unanswered = setpoint
            self.note_dropped(setpoint)

    def forget_run(self) -> None:
        self._running_from = None

    def may_be_stowing(self, now: float) -> bool:
        """Whether it has just been sent to stow, with no word of what came of that."""
        sent = self._unanswered
        return sent is not None and sent.mode == "stow" and now < sent.expires_at

    def is_crawling(self, angle: float, noise: float, speed: float, patience: float, now: float) -> bool:
        """For each report that says that the motor runs."""
        since, start = self._running_from = self._running_from or (now, angle)
        verdict = judge_travel(abs(angle - start), now - since, noise, speed, patience)
        if verdict:
            self._running_from = (now, angle)
        return verdict not in (None, Happening.MOVED_WELL)

    def rest_after(self, report: Telemetry, rest: Rest, noise: float, now: float) -> Rest:
        """The rest that this report belongs to: the same one, if it fits there."""
        fits = rest.fits(report.angle)
        was_moving, self.moving = self.moving, not fits if report.moving is None else report.moving
        if self.moving or (was_moving and not fits):
            return Rest(report.angle, noise, now)
        # With its motor off it must settle all the same, or a slip would never be judged.
        return rest if fits else Rest(report.angle, noise, rest.since)

    def is_over(self, report: Telemetry, rest: Rest, now: float) -> bool:
        sent = self._unanswered
        # Its reports may be late, and a move that is yet to show would look like a slip.
        move_to_come = sent is not None and now < sent.expires_at and (report.seq or 0) < sent.seq
        return not (self.moving or move_to_come) and now - rest.since >= SETTLE_SECONDS
