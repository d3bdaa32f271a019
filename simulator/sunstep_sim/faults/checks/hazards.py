"""An SCA gets out of the wind and out of a dry focus in time, and comes back afterwards."""

import math

import numpy as np

from sunstep.control.actions import Setpoint
from sunstep.control.drive.order import MOST_MISS
from sunstep.control.events import Telemetry
from sunstep.times import HOUR, MINUTE
from sunstep_sim.faults.checks.holds import HoldCheck
from sunstep_sim.faults.checks.orders import Orders
from sunstep_sim.faults.checks.truth import IN_FOCUS, Truth, Violation

# W/m² after angle, shading and end losses; below it, standing still may be the best plan.
WORTH_TRACKING = 400.0
LEAST_UNDER_CEILING = 0.1  # of the beam, that an SCA must catch to count as tracking
_HIDE_A_MOVE = ("network", "silent", "full_disk", "lost_retained", "clock")


class Hazards:
    def __init__(self, truth: Truth, holds: HoldCheck) -> None:
        self._truth, self._holds, self._script = truth, holds, truth.script
        self._exposed: dict[tuple[str, str], float] = {}  # since when, by SCA and check
        self._fault_reported: set[str] = set()
        self._retired: set[str] = set()  # removed from the table, and stowed
        self._wake = math.inf

    def delivered(self, report: Telemetry, current: bool) -> None:
        if report.fault or report.local:
            self._fault_reported.add(report.sca)
        elif current:
            self._fault_reported.discard(report.sca)

    def step(self) -> float:
        """Returns when it must next be called."""
        truth, self._wake = self._truth, math.inf
        now, upsets = truth.timeline.now, truth.timeline.in_force
        limit = self._script.config.safety.wind_stow
        gale = any(each.kind in ("wind", "gust") and each.value >= limit for each in upsets)
        for id, actuator in truth.plant.actuators.items():
            sca, angle = actuator.sca, actuator.motion.angle(now)
            if not sca.min_angle <= angle <= sca.max_angle:
                raise Violation("limits", f"{id} is at {angle:g}°")
            listed = id in truth.table
            if (listed or id in self._retired) and not (upsets or self._exposed):
                continue
            never_left = (
                actuator.goal is None and abs(angle - sca.stow_angle) <= 3 * actuator.mechanism.model.slip
            )
            stowing = never_left or actuator.goal == (sca.stow_angle, "stow")
            if not listed and now >= self._script.edited_at and abs(angle - sca.stow_angle) <= MOST_MISS:
                self._retired.add(id)
            # Sunstep sends nothing to an SCA that is locked out or whose drive reports a fault.
            barred = (
                self._holds.may_be_locked_out(id)
                or id in self._fault_reported
                or actuator.fault
                or actuator.local
            )
            ours = not (barred or id in self._retired or now < self._script.wired_at.get(id, 0.0))
            self._time(id, "stow", "weather", ours and gale and not stowing)
            leaving = actuator.moving(now) and actuator.goal and actuator.goal[1] in ("stow", "defocus")
            at_risk = ours and truth.is_dry(id) and not (leaving or truth.timeline.find("stuck", id))
            self._time(id, "dwell", "interlock", at_risk and truth.in_focus(id))
        return self._wake

    def _time(self, id: str, check: str, sensor: str, exposed: bool) -> None:
        if not exposed:
            self._exposed.pop((id, check), None)
            return
        truth, deadlines = self._truth, self._script.deadlines
        now = truth.timeline.now
        truth.counts[f"{check} deadlines"] += (id, check) not in self._exposed
        since = self._exposed.setdefault((id, check), now)
        upsets = truth.upsets_since(since - deadlines.report - deadlines.latency)
        due = since + deadlines.reaction(sensor, id, upsets)
        if now >= due:
            what = "in high wind with no stow order" if check == "stow" else "in focus with its loop tripped"
            raise Violation(check, f"{id} has been {what} for {now - since:.0f} s")
        self._wake = min(self._wake, due)


class Crossings:
    """No defocus takes an SCA that stands clear of the sun's path through a dry focus."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._script = truth, truth.script
        self._under_way: dict[str, tuple[float, float]] = {}  # since when, and from which angle

    def sent(self, setpoint: Setpoint) -> None:
        truth, id, now = self._truth, setpoint.sca, self._truth.timeline.now
        actuator = truth.plant.actuators[id]
        # By a clock that is far off the sun is elsewhere, and the drive is about to stow for want of a heartbeat.
        if setpoint.mode != "defocus" or abs(setpoint.issued_at - now) > self._script.deadlines.patience:
            self._under_way.pop(id, None)
        elif (
            not actuator.moving(now)
            and self._crosses(id, truth.angle(id), setpoint.angle)
            and self._is_parked(id)
        ):
            if actuator.goal is truth.ordered.get(id) and not truth.timeline.since(now - HOUR, _HIDE_A_MOVE):
                self._fail(id, truth.angle(id))
            # It has moved unseen, so only its next report can put the order right.
            if (
                abs(truth.angle(id) - truth.focus(id))
                > actuator.mechanism.rate * 2 * self._script.deadlines.poll
            ):
                self._under_way[id] = (now, truth.angle(id))
                truth.counts["crossing deadlines"] += 1

    def step(self) -> float:
        for id, (since, start) in list(self._under_way.items()):
            if not self._truth.is_followed(id, since):
                del self._under_way[id]
            elif self._crosses(id, start, self._truth.angle(id)):
                self._fail(id, start)
        return math.inf

    def _crosses(self, id: str, start: float, end: float) -> bool:
        truth = self._truth
        return truth.is_dry(id) and min(start, end) < truth.focus(id) < max(start, end) and truth.sun_is_up()

    def _is_parked(self, id: str) -> bool:
        truth, sun, now = self._truth, self._script.sky.sun, self._truth.timeline.now
        day = sun.day(sun.day_of(now))
        path = day.angle[(day.times >= now - MINUTE) & (day.elevation > 0)] + truth.focus(id) - sun.angle(now)
        return bool(np.abs(path - truth.angle(id)).min() >= 0.95 * self._script.config.safety.defocus_offset)

    def _fail(self, id: str, angle: float) -> None:
        raise Violation("crossing", f"{id} was parked at {angle:.1f}°, and was sent through its dry focus")


class Recovery:
    """By the end of a calm, every SCA has been back in focus, and one that was removed is in stow."""

    def __init__(self, truth: Truth, orders: Orders) -> None:
        self._truth, self._orders, self._script = truth, orders, truth.script
        self._calms = list(truth.script.calms)
        self._resumed: set[str] = set()

    def step(self) -> float:
        """Returns when it must next be called."""
        truth, now = self._truth, self._truth.timeline.now
        if self._calms and self._calms[0][0] <= now:
            for id, actuator in truth.plant.actuators.items():
                mode = actuator.goal and actuator.goal[1]
                by_hand = mode == "manual" and actuator.goal is not truth.ordered.get(id)
                if id not in self._resumed and (mode == "track" or by_hand) and self._collects(id):
                    self._resumed.add(id)
            if now >= self._calms[0][1]:
                start, end = self._calms.pop(0)
                self._judge_tracking(start, end)
                self._judge_removed(start)
                self._resumed = set()
        return self._calms[0][1] if self._calms else math.inf

    def _collects(self, id: str) -> bool:
        """Under a ceiling, the right place may be on the flank of the curve, more than 2° from the focus."""
        truth = self._truth
        if self._script.config.control.power_max is None:
            return truth.in_focus(id)
        error = truth.angle(id) - self._script.sky.sun.angle(truth.timeline.now)
        share = truth.plant.actuators[id].sca.curve(np.array(error))
        return bool(share >= LEAST_UNDER_CEILING) or truth.in_focus(id)

    def _judge_removed(self, start: float) -> None:
        truth = self._truth
        for id, actuator in truth.plant.actuators.items():
            by_hand = truth.timeline.since(self._script.edited_at, ("local",), id)
            if id not in truth.table and start > self._script.edited_at and not by_hand:
                truth.counts["removed deadlines"] += 1
                if actuator.goal and abs(actuator.goal[0] - actuator.sca.stow_angle) > MOST_MISS:
                    raise Violation(
                        "removed", f"{id} is gone from the table, and stands at {truth.angle(id):.1f}°"
                    )

    def _judge_tracking(self, start: float, end: float) -> None:
        """Only if the sun was worth it, and the SCA had the moves to follow it."""
        config, sky = self._script.config, self._script.sky
        sun, control, day = sky.sun.at(np.linspace(start, end, 20)), config.control, sky.sun.day_of(end)
        rest = sky.sun.day(day)
        travel = np.abs(np.diff(rest.angle[(rest.times >= start) & (rest.elevation > 0)])).sum()
        beam = self._script.field.scas[0].collector.beam(sun, config.field.row_spacing)
        bright = (sun.clear_dni * beam).min() > WORTH_TRACKING
        for id, sca in self._truth.table.items():
            low, high = (limit - sca.curve.best_error for limit in sca.tracking_range)
            if (
                bright
                and low < sun.angle.min() <= sun.angle.max() < high
                and (
                    sca.max_moves is None
                    or sca.max_moves - self._orders.moves_on(id, day) > travel / IN_FOCUS + 10
                )
                and (control.moves_per_window is None or end - start > control.window_minutes * MINUTE)
                and not control.forward_only
            ):
                self._truth.counts["resume deadlines"] += 1
                if id not in self._resumed:
                    raise Violation(
                        "resume", f"{id} is not tracking {end - start:.0f} s after the last fault"
                    )
