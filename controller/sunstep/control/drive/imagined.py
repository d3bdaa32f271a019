"""Shadow mode: the real drive obeys someone else, so plans are made for one that obeys us."""

import math

from sunstep.control.actions import Setpoint
from sunstep.control.drive.drive import Drive
from sunstep.control.drive.states import Happening
from sunstep.control.events import Telemetry
from sunstep.control.memory import DriveMemory


class ImaginedDrive(Drive):
    def restore(self, memory: DriveMemory) -> None:
        super().restore(DriveMemory())
        self.angle = self.last_angle = self._spec.stow_angle

    def lose_track(self, now: float) -> None:
        if self.order:
            self.angle = self.last_angle = self.order.landing
            self.withdraw()

    def read_flags(self, report: Telemetry) -> None:
        """The real drive's flags are its own tracker's business."""

    def read(self, report: Telemetry, now: float) -> bool:
        first = self.heard_at is None and self.order is None
        if first:
            self.angle = self.last_angle = report.angle
        self.reported, self.heard_at = report.angle, now
        return first

    def follow_up(self, now: float) -> Setpoint | None:
        if self.order and now >= self.wake:
            self.angle = self.last_angle = self.order.landing
            self._happen(Happening.ORDER_TAKEN)
            self._happen(Happening.STOPPED)
        return None

    def order_expired(self, now: float) -> bool:
        return False

    @property
    def position_doubt(self) -> float:
        return 0.0

    @property
    def wake(self) -> float:
        return self.order.arrives_at if self.order and self.under_order else math.inf
