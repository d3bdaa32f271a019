"""The receding horizon: when to solve again, and which tracking move is due."""

import math
from collections.abc import Sequence

import numpy as np

from sunstep.config.model import Config
from sunstep.control.alarms import Alarms
from sunstep.control.limits import moves_left, power_band_of
from sunstep.control.modes import Cause
from sunstep.control.sca import ScaState
from sunstep.forecast.estimator import DniEstimator
from sunstep.physics.sun import Sun
from sunstep.planning.planner import Schedule
from sunstep.planning.pricing import Prices
from sunstep.planning.request import Solve, Solved
from sunstep.planning.tasks import UNLIMITED, Horizon, Situation, fixed_window
from sunstep.times import MINUTE

RENEW_SECONDS = 10 * MINUTE  # at the latest
RETRY_SECONDS = MINUTE  # after a failed solve, and before an unanswered one counts as failed
SKY_SECONDS = 10.0  # between solves that only the sky asks for
PARTED = 0.1  # measurement and plan have parted when they differ by this share
PARTED_UNDER_CEILING = 0.02
ON_TIME = 3.0  # seconds; a move that is later than this is aimed afresh
FALLBACK_STEP = 0.5  # degrees

_PLANNED = (Cause.FREE, Cause.CEILING)


class Tracking:
    def __init__(
        self, config: Config, sun: Sun, dni: DniEstimator, prices: Prices, scas: Sequence[ScaState]
    ) -> None:
        self._config, self._sun, self._dni, self._prices, self._scas = config, sun, dni, prices, scas
        self.renewed_at: float | None = None  # when the last solve for the whole field was asked for
        self.solves = 0
        self._renew_at = -math.inf
        self._planned_level: float | None = None
        self._has_ceiling = False
        self._unplanned: dict[ScaState, None] = {}
        self._request: Solve | None = None
        self._awaited: dict[int, ScaState] = {}
        self._give_up_at = math.inf
        self._failure = ""
        # With a limit on running drives, the field leaves stow in batches, and the first must go early.
        self._batches = math.ceil(len(scas) / (config.field.max_running or len(scas)))
        drive_range = max(sca.spec.max_angle - sca.spec.min_angle for sca in scas)
        self.deploy_seconds = min(drive_range / config.field.slew_rate * self._batches, 120 * MINUTE)

    @property
    def wake(self) -> float:
        if self._awaited:
            return self._give_up_at
        return -math.inf if self._unplanned else self._renew_at

    @property
    def solving(self) -> bool:
        return bool(self._awaited)

    def renew(self) -> None:
        self._renew_at = -math.inf

    def start_over(self) -> None:
        self._request, self._awaited = None, {}
        self.renewed_at = None
        self.renew()
        for sca in self._scas:
            sca.schedule = None

    def check_sky(self, now: float) -> None:
        """Solve again soon if the measurement has parted from what the plans assume."""
        level, planned = self._dni.level(now), self._planned_level
        if level is None or planned is None:
            parted = level != planned
        else:
            share = PARTED_UNDER_CEILING if self._has_ceiling else PARTED
            parted = abs(level - planned) > share * planned + 0.001
        if parted:
            self._renew_at = min(self._renew_at, (self.renewed_at or -math.inf) + SKY_SECONDS)

    def check_plan(self, sca: ScaState, now: float) -> None:
        """Drop a schedule that no longer starts from where the SCA is, and note the need for one."""
        position = sca.drive.position
        if sca.rule.cause not in _PLANNED or position is None:
            sca.schedule = None
            return
        if sca.rule.cause is Cause.CEILING:
            return  # it stays defocused until the field's next solve
        if abs(position - sca.expected_angle) > self._config.control.angle_step:
            sca.schedule = None
        if sca.schedule is None and not sca.stepping and self._can_plan(sca, now):
            self._unplanned[sca] = None

    def _can_plan(self, sca: ScaState, now: float) -> bool:
        if sca.rule.cause not in _PLANNED or sca.drive.position is None:
            return False
        # A long move was aimed at where the sun will be; what comes next is decided on arrival.
        order = sca.drive.order
        on_the_way = order is not None and order.arrived_at is None and order.setpoint.mode == "track"
        return not (order and on_the_way and order.arrives_at > now + self._config.control.time_step)

    def request(self, now: float, price: float, alarms: Alarms) -> Solve | None:
        """The solve that is needed now, if any. Only one is under way at a time."""
        if self._awaited and now >= self._give_up_at and self._request:
            late = TimeoutError(f"no answer in {RETRY_SECONDS:g} s")
            self.accept(Solved(self._request, dict.fromkeys(self._awaited, late)), now, alarms)
        if self._awaited or now < self.wake:
            return None
        control = self._config.control
        end = now + control.window_minutes * MINUTE
        renew_at = now + min(RENEW_SECONDS, (end - now) / 3)
        if control.moves_per_window is not None:
            end = fixed_window(self._config, self._sun, now)[1]
            renew_at = min(renew_at, end)

        if now >= self._renew_at:
            self.renewed_at, self._renew_at, self._planned_level = now, renew_at, self._dni.level(now)
            self._has_ceiling = False
            scas = [sca for sca in self._scas if self._keep_for_renewal(sca, now)]
        else:
            scas = [sca for sca in self._unplanned if sca.schedule is None and self._can_plan(sca, now)]
        self._unplanned = {}
        if not scas:
            return None
        doubt = self._dni.sensor.suspect
        least = self._prices.doubted_sky(self._sun.day(self._sun.day_of(now)), price) if doubt else 0.0
        horizon = Horizon(
            self._config,
            self._sun,
            self._prices,
            price,
            (now, end),
            lambda sun: np.maximum(self._dni.expected(sun, now), least * sun.clear_dni),
            lambda sun: self._dni.brightest(sun, now),
        )
        day = self._sun.day_of(now)
        situations = [
            Situation(
                sca.spec,
                sca.drive.position or 0.0,
                sca.memory.moves_on(day),
                moves_left(self._config, self._sun, sca.spec, sca.memory, now),
                power_band_of(self._config, sca.memory),
                self._config.field.slew_rate,
            )
            for sca in scas
        ]
        self._has_ceiling |= any(each.power_band[1] is not None for each in situations)
        self._awaited = dict(enumerate(scas))
        self._request = Solve(horizon, situations)
        self._give_up_at = now + RETRY_SECONDS
        return self._request

    def _keep_for_renewal(self, sca: ScaState, now: float) -> bool:
        if self._can_plan(sca, now):
            return True
        sca.schedule = None  # out of date by the time it could be used
        return False

    def accept(self, solved: Solved, now: float, alarms: Alarms) -> None:
        if solved.request is not self._request:
            return
        for index, outcome in solved.schedules.items():
            self.solves += 1
            if sca := self._awaited.pop(index, None):
                sca.wake, sca.next_move, sca.delay = now, 0, 0.0
                if isinstance(outcome, Schedule):
                    sca.schedule, sca.stepping, sca.expected_angle = outcome, False, outcome.start
                else:
                    sca.schedule, sca.stepping = None, True
                    self._failure = f"{type(outcome).__name__}: {outcome}"
                    self._renew_at = min(self._renew_at, now + RETRY_SECONDS)
        if not self._awaited:
            failing = any(sca.stepping and sca.rule.cause in _PLANNED for sca in self._scas)
            text = f"a solve failed ({self._failure}); tracking in plain steps until one succeeds"
            alarms.set("solver", text if failing else None, now)

    def ceiling_lost(self, sca: ScaState) -> bool:
        """Whether only defocusing can keep this SCA under its power ceiling."""
        if sca.stepping:
            return power_band_of(self._config, sca.memory)[1] is not None
        return sca.schedule is not None and sca.schedule.ceiling_lost

    def due_at(self, sca: ScaState, now: float) -> float:
        """When the SCA's next tracking move should start; infinite when none is planned or allowed."""
        order, schedule, angle = sca.drive.order, sca.schedule, sca.drive.angle
        if angle is None or (order and order.arrived_at is None and order.setpoint.mode == "track"):
            return math.inf
        if sca.stepping:
            due = now if abs(self._focus(sca, now) - angle) > self._step(sca, now) / 2 + 0.05 else now + 5
        elif schedule is None or sca.next_move >= len(schedule.times):
            return math.inf
        else:
            due = float(schedule.times[sca.next_move]) + sca.delay
            if self._batches > 1 and self._leaves_stow(sca, angle, now):
                travel = abs(float(schedule.angles[0]) - angle) / self._config.field.slew_rate
                due -= travel * (self._batches - 1)
        if due <= now and not moves_left(self._config, self._sun, sca.spec, sca.memory, now):
            return math.inf
        return due

    def _leaves_stow(self, sca: ScaState, angle: float, now: float) -> bool:
        """The first move of a morning, which costs nothing to make early unless a ceiling is set."""
        at_stow = abs(angle - sca.spec.stow_angle) <= self._config.safety.angle_tolerance
        before_sun = self._sun.angle(now) < self._config.field.track_from
        return at_stow and before_sun and power_band_of(self._config, sca.memory)[1] is None

    def take_move(self, sca: ScaState, now: float) -> float:
        """The angle of the move that is due, which from now on counts as made."""
        schedule = sca.schedule
        if schedule is None:
            here = sca.drive.angle or 0.0
            arrival = now + abs(self._focus(sca, now) - here) / self._config.field.slew_rate
            heading = self._sun.angle(arrival + MINUTE) - self._sun.angle(arrival)
            angle = self._focus(sca, arrival) + math.copysign(self._step(sca, now) / 2, heading)
        else:
            planned, angle = float(schedule.times[sca.next_move]), float(schedule.angles[sca.next_move])
            sca.next_move += 1
            # A move that had to wait keeps its lead on the sun, and the later ones keep their spacing. So a
            # field that starts in step is spread out once, and then stays spread.
            if now > planned + sca.delay + ON_TIME:
                sca.delay = now - planned
            if sca.delay:
                angle = sca.spec.within_tracking(
                    angle + self._sun.angle(planned + sca.delay) - self._sun.angle(planned)
                )
        if schedule is None:
            angle = sca.spec.within_tracking(angle)
        sca.expected_angle = angle = min(max(round(angle, 3), sca.spec.min_angle), sca.spec.max_angle)
        return angle

    def _focus(self, sca: ScaState, time: float) -> float:
        return sca.spec.within_tracking(self._sun.angle(time) + sca.spec.curve.best_error)

    def _step(self, sca: ScaState, now: float) -> float:
        """The fallback's step, lengthened so that the moves left last the day."""
        left = moves_left(self._config, self._sun, sca.spec, sca.memory, now)
        if left == UNLIMITED or sca.spec.max_moves is None:
            return FALLBACK_STEP
        return max(FALLBACK_STEP, (self._config.field.track_to - self._focus(sca, now)) / max(left, 1))
