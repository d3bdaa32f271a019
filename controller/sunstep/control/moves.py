"""When a tracking SCA's next move is due, and where it goes."""

import math
from collections.abc import Sequence

from sunstep.config.model import Config
from sunstep.control.aims import Aims
from sunstep.control.drive.order import MOST_MISS
from sunstep.control.drive.states import Phase
from sunstep.control.limits import moves_left, power_band_of
from sunstep.control.memory import Holds
from sunstep.control.sca import ScaState
from sunstep.control.tracking import Tracking
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun
from sunstep.planning.tasks import UNLIMITED
from sunstep.times import HOUR, MINUTE

FALLBACK_STEP = 0.5  # degrees, while solves fail
FALLBACK_SECONDS = 5.0  # between looks at whether such a step is due


class TrackingMoves:
    def __init__(self, config: Config, sun: Sun, tracking: Tracking, aims: Aims, scas: Sequence[Sca]) -> None:
        self._config, self._sun, self._tracking, self._aims = config, sun, tracking, aims
        # With a limit on running drives, the field leaves stow in batches, and the first must go early.
        self._batches = math.ceil(len(scas) / (config.field.max_running or len(scas)))
        drive_range = max(sca.max_angle - sca.min_angle for sca in scas)
        self.deploy_seconds = min(drive_range / config.field.slew_rate * self._batches, 2 * HOUR)

    def due_at(self, sca: ScaState, holds: Holds, now: float) -> float:
        """Infinite when no move is planned or allowed."""
        drive = sca.drive
        # A setpoint for a drive that strays would hide a slip, or cancel its own stow. Its next reports will tell.
        if (angle := drive.angle) is None or drive.on_tracking_move or drive.phase is Phase.STRAYING:
            return math.inf
        under_ceiling = power_band_of(self._config, holds)[1] is not None
        if drive.ignored_order and not under_ceiling:
            due = now  # a longer move shows whether it is a dead band or the drive is stuck
        elif sca.course.stepping:
            behind = abs(self._focus(sca, now) - angle) > self._step(sca, now) / 2 + 0.05
            due = now if behind else now + FALLBACK_SECONDS
        else:
            due = self._scheduled(sca, angle, under_ceiling, now)
        if due <= now and not moves_left(self._config, self._sun, sca.spec, sca.counts, now):
            return math.inf
        return due

    def _scheduled(self, sca: ScaState, angle: float, under_ceiling: bool, now: float) -> float:
        schedule, index, delay = sca.course[:3]
        if schedule is None or index >= len(schedule.times):
            return math.inf
        due, target = float(schedule.times[index]) + delay, float(schedule.angles[index])
        if due <= now and index and under_ceiling and self._backs_off_needlessly(sca, target, now):
            self._tracking.plan_again(sca)
            return math.inf
        # A move within the dead band is lengthened, but never to double, nor toward a forbidden focus.
        short = sca.drive.least_move - abs(target - angle) if due <= now else 0.0
        if short > abs(target - angle) or (
            short > 0 and under_ceiling and self._nears_focus(sca, target, now)
        ):
            self._tracking.skip_move(sca)
            return self._scheduled(sca, angle, under_ceiling, now)
        if self._batches > 1 and not under_ceiling and self._leaves_stow(sca, angle, now):
            due -= abs(target - angle) / sca.drive.learning.speed * (self._batches - 1)
        return due

    def _backs_off_needlessly(self, sca: ScaState, target: float, now: float) -> bool:
        """From a sun that is leaving. Only a plan's first move is sure not to do that just to come closer again."""
        with_the_sun = (sca.drive.angle or 0.0) + self._sun.angle(now + MINUTE) - self._sun.angle(now)
        return self._nears_focus(sca, with_the_sun, now) and not self._nears_focus(sca, target, now)

    def _leaves_stow(self, sca: ScaState, angle: float, now: float) -> bool:
        """The first move of a morning, which costs nothing to make early."""
        at_stow = abs(angle - sca.spec.stow_angle) <= MOST_MISS
        return at_stow and self._sun.angle(now) < self._config.field.track_from

    def take(self, sca: ScaState, now: float) -> float:
        """The angle of the setpoint for the move that is due."""
        under_ceiling = power_band_of(self._config, sca.decision.holds)[1] is not None
        target = self._target(sca, under_ceiling, now)
        # Its dead band may prove wider only now, when its last landing is judged.
        return sca.drive.aim(target, may_pass=not (under_ceiling and self._nears_focus(sca, target, now)))

    def _nears_focus(self, sca: ScaState, target: float, now: float) -> bool:
        here = sca.drive.angle or 0.0
        return (target - here) * (self._focus(sca, now) - here) > 0

    def _target(self, sca: ScaState, under_ceiling: bool, now: float) -> float:
        drive = sca.drive
        if drive.ignored_order and drive.order and not under_ceiling:
            return drive.order.landing
        if not sca.course.stepping:
            return self._tracking.take_move(sca, now)
        arrival = now + abs(self._focus(sca, now) - (drive.angle or 0.0)) / drive.learning.speed
        heading = self._sun.angle(arrival + MINUTE) - self._sun.angle(arrival)
        angle = self._focus(sca, arrival) + math.copysign(self._step(sca, now) / 2, heading)
        return round(sca.spec.within_tracking(angle), 3)

    def _focus(self, sca: ScaState, time: float) -> float:
        return sca.spec.within_tracking(
            self._sun.angle(time) + sca.spec.curve.best_error - self._aims.of(sca)[0]
        )

    def _step(self, sca: ScaState, now: float) -> float:
        """The fallback's step, lengthened so that the moves left last the day."""
        left = moves_left(self._config, self._sun, sca.spec, sca.counts, now)
        step = max(FALLBACK_STEP, sca.drive.least_move)
        if left == UNLIMITED or sca.spec.max_moves is None:
            return step
        return max(step, (self._config.field.track_to - self._focus(sca, now)) / max(left, 1))
