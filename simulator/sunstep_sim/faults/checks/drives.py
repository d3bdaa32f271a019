"""Sick drives are alarmed and healthy ones are not; a drive that acts on its own is left alone."""

import math
from collections.abc import Iterable

from sunstep.control.actions import Setpoint
from sunstep.control.drive.drive import NEAR_STOW
from sunstep_sim.faults.checks.holds import Holds
from sunstep_sim.faults.checks.truth import HIDE_A_FACT, Truth, Violation
from sunstep_sim.faults.deadlines import CLEAR_MOVE, PROMPT, STOPS
from sunstep_sim.faults.network import STRAGGLER
from sunstep_sim.faults.storms import OF_DRIVES
from sunstep_sim.faults.timeline import Upset

LEAST_DRIFT = 0.5  # degrees a minute; a slower creep is simply corrected
_LOOK_LIKE_A_SICK_DRIVE = ("network", "clock", "lost_retained")


class DriveAlarms:
    def __init__(self, truth: Truth, holds: Holds) -> None:
        self._truth, self._holds, self._deadlines = truth, holds, truth.script.deadlines
        self._ailing: dict[Upset, tuple[float, object]] = {}  # since when, and on the way to which goal
        self._caught: set[Upset] = set()

    def raised(self, kind: str, id: str, text: str) -> None:
        truth, timeline = self._truth, self._truth.timeline
        now, safety = timeline.now, truth.script.config.safety
        recently = now - STRAGGLER * self._deadlines.latency - safety.telemetry_timeout_seconds
        # An alarm that waits for an operator comes again at each restart, until the storm's last command.
        storm = max((end for _, end in truth.script.calms if end <= now), default=-math.inf)
        since = storm if "stowed itself" in text else recently
        if not (
            timeline.since(-math.inf if kind == "drive_worse" else storm, OF_DRIVES, id)
            or timeline.since(since, _LOOK_LIKE_A_SICK_DRIVE)
            or ("is silent" in text and timeline.since(recently, STOPS))
        ):
            raise Violation("healthy", f"an alarm says of a healthy drive: {text}")

    def step(self) -> float:
        """Returns when it must next be called."""
        truth, wake = self._truth, math.inf
        now, before, self._ailing = truth.timeline.now, self._ailing, {}
        for upset in truth.timeline.in_force:
            if upset.kind not in ("stuck", "crawl", "drift") or upset in self._caught:
                continue
            id = upset.subject or ""
            if ("drive", id) in truth.alarms:
                self._caught.add(upset)
                truth.counts[f"{upset.kind} alarms"] += upset in before
            elif self._shows(upset, id) and truth.is_quiet(id, now - self._deadlines.report, but=upset):
                goal = upset.kind == "drift" or truth.plant.actuators[id].goal
                since, goal_then = before.get(upset, (now, goal))
                self._ailing[upset] = since, _ = (since if goal == goal_then else now, goal)
                due = since + self._deadlines.drive_alarm(upset)
                if now >= due:
                    raise Violation(
                        "sick", f"{id} has had the fault {upset.kind} for {now - since:.0f} s, unalarmed"
                    )
                wake = min(wake, due)
        return wake

    def _shows(self, upset: Upset, id: str) -> bool:
        """Whether the fault is making a plain difference to a drive that Sunstep supervises."""
        truth, actuator = self._truth, self._truth.plant.actuators[id]
        if (
            id not in truth.table
            or self._holds.may_be_locked_out(id)
            or truth.ordered.get(id) is not actuator.goal
        ):
            return False
        angle, sca = truth.angle(id), actuator.sca
        if upset.kind != "drift":
            return actuator.goal is not None and abs(actuator.goal[0] - angle) > CLEAR_MOVE
        travelling = actuator.moving(truth.timeline.now + PROMPT + self._deadlines.report)
        return (
            abs(upset.value) >= LEAST_DRIFT
            and sca.min_angle + 1 < angle < sca.max_angle - 1
            and not travelling
        )


class LeftAlone:
    """Once its reports have had the time to show it, and until it is handed back."""

    def __init__(self, truth: Truth, holds: Holds) -> None:
        self._truth, self._holds, self._deadlines = truth, holds, truth.script.deadlines
        self._seen: set[Upset] = set()
        self._cases: dict[str, tuple[Upset, bool]] = {}  # by SCA, with whether it has had the time to show

    def released(self, ids: Iterable[str]) -> None:
        for id in ids:
            if id in self._cases and self._cases[id][0].kind == "self_stow":
                del self._cases[id]

    def step(self) -> float:
        """Returns when it must next be called."""
        truth, wake = self._truth, math.inf
        for upset in truth.timeline.in_force:
            if upset.kind in ("self_stow", "local") and upset not in self._seen:
                self._seen.add(upset)
                id = upset.subject or ""
                far = abs(truth.angle(id) - truth.plant.actuators[id].sca.stow_angle) > NEAR_STOW
                ordered_there = (truth.ordered.get(id) or (0.0, "stow"))[1] == "stow"
                if id in truth.table and (upset.kind == "local" or (far and not ordered_there)):
                    self._cases[id] = (upset, False)
        for id, (upset, shown) in list(self._cases.items()):
            now, due = truth.timeline.now, upset.start + self._deadlines.left_alone(upset)
            if upset.kind == "local" and now >= upset.end:
                del self._cases[id]
            elif not shown and now < due:
                wake = min(wake, due)
            elif not shown:
                settled = upset.start - self._deadlines.left_alone(upset)
                if truth.is_quiet(id, settled, but=upset) and not self._holds.was_locked_out(id, settled):
                    self._cases[id] = (upset, True)
                    truth.counts["alone deadlines"] += 1
                else:
                    del self._cases[id]
        return wake

    def sent(self, setpoint: Setpoint) -> None:
        if (case := self._cases.get(setpoint.sca)) is None:
            return
        (upset, shown), timeline = case, self._truth.timeline
        if not shown:
            if upset.kind == "self_stow":  # it has taken an order that was decided before anyone could know
                del self._cases[setpoint.sca]
        elif timeline.now < upset.end if upset.kind == "local" else setpoint.mode != "stow":
            others = [
                each for each in timeline.since(upset.start, OF_DRIVES, setpoint.sca) if each is not upset
            ]
            if not (others or timeline.since(upset.start, HIDE_A_FACT)):
                raise Violation("alone", f"{setpoint.sca} got a {setpoint.mode} setpoint during {upset.kind}")
