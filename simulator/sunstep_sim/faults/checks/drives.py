"""Sick drives are alarmed and healthy ones are not; a drive that acts on its own is left alone."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from sunstep.control.actions import Setpoint
from sunstep.control.drive.drive import NEAR_STOW
from sunstep.control.drive.settling import SETTLE_SECONDS
from sunstep.control.events import Telemetry
from sunstep_sim.faults.checks.holds import HoldCheck
from sunstep_sim.faults.checks.truth import HIDE_A_FACT, Truth, Violation
from sunstep_sim.faults.deadlines import CLEAR_MOVE, PROMPT, STOPS
from sunstep_sim.faults.network import STRAGGLER
from sunstep_sim.faults.storms import OF_DRIVES
from sunstep_sim.faults.timeline import Upset

LEAST_DRIFT = 0.5  # degrees a minute; a slower creep is simply corrected
_LOOK_LIKE_A_SICK_DRIVE = ("network", "clock", "lost_retained")


class DriveAlarms:
    def __init__(self, truth: Truth, holds: HoldCheck) -> None:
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


@dataclass
class _Case:
    upset: Upset
    left_from: float  # degrees
    reports: set[float] = field(default_factory=set)  # the stamps of those that show it plainly
    shown: bool = False


class LeftAlone:
    """From when its reports have shown that a drive acts on its own, until it is handed back."""

    def __init__(self, truth: Truth, holds: HoldCheck) -> None:
        self._truth, self._holds, self._deadlines = truth, holds, truth.script.deadlines
        self._cases: dict[str, _Case] = {}  # by SCA
        self._seen: dict[str, float] = {}  # each drive's last reported angle before its case

    def begun(self, upset: Upset) -> None:
        truth, id = self._truth, upset.subject or ""
        if upset.kind in ("self_stow", "local") and id in truth.table:
            far = abs(truth.angle(id) - truth.plant.actuators[id].sca.stow_angle) > NEAR_STOW
            order = truth.ordered.get(id)
            if upset.kind == "local" or (far and not (order and order[1] == "stow")):
                self._cases[id] = _Case(upset, truth.angle(id))

    def released(self, ids: Iterable[str]) -> None:
        for id in ids:
            if id in self._cases and self._cases[id].upset.kind == "self_stow":
                del self._cases[id]

    def delivered(self, report: Telemetry) -> None:
        id, truth = report.sca, self._truth
        if (case := self._cases.get(id)) is None or report.time < case.upset.start:
            self._seen[id] = report.angle
            return
        if case.shown:
            return
        # A drive that was on its way shows nothing until it has passed its setpoint, and where it was last seen.
        stow, order = truth.plant.actuators[id].sca.stow_angle, truth.ordered.get(id)
        places = (case.left_from, self._seen.get(id), order[0] if order else None)
        expected = min(abs(angle - stow) for angle in places if angle is not None)
        if expected - abs(report.angle - stow) > CLEAR_MOVE:
            case.reports.add(report.time)
        if report.local or (
            case.upset.kind == "self_stow" and len(case.reports) >= (1 if report.moving else 2)
        ):
            settled = case.upset.start - 2 * self._deadlines.poll - SETTLE_SECONDS
            if truth.is_quiet(id, settled, but=case.upset) and not self._holds.was_locked_out(id, settled):
                case.shown = True
                truth.counts["drives left alone"] += 1
            else:
                del self._cases[id]

    def sent(self, setpoint: Setpoint) -> None:
        if (case := self._cases.get(id := setpoint.sca)) is None:
            return
        upset, timeline = case.upset, self._truth.timeline
        if not case.shown:
            if upset.kind == "self_stow":  # this order was decided before anyone could know
                del self._cases[id]
        elif timeline.now < upset.end if upset.kind == "local" else setpoint.mode != "stow":
            others = [each for each in timeline.since(upset.start, OF_DRIVES, id) if each is not upset]
            if not (others or timeline.since(upset.start, HIDE_A_FACT)):
                raise Violation("alone", f"{id} got a {setpoint.mode} setpoint during {upset.kind}")
