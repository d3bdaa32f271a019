"""Follows the real tracker through its telemetry: its angles, its starts and the energy that it keeps."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from sunstep.control.alarms import Alarms
from sunstep.control.drive.drive import NEAR_STOW
from sunstep.control.events import Telemetry
from sunstep.control.sca import ScaState
from sunstep.control.shadow.diagnosis import PARKED_SECONDS, Diagnosis, diagnose
from sunstep.physics.sun import Sun
from sunstep.times import HOUR, MINUTE

LOOK_SECONDS = 7.0  # out of step with any usual tracker, so that its error is sampled evenly
HISTORY_SECONDS = 6 * HOUR
SAMPLED_SCAS = 200
LEAST_STEP = 0.05  # degrees of advance that count as a start
LONG_MOVE = 0.8  # degrees between two reports, which show a move that may still be under way
APART = 1.5  # degrees from the rest of the field


@dataclass(frozen=True)
class Comparison:
    """Since the shadow was started. The tracker's figures are estimated from its reports."""

    diagnosis: Diagnosis | None = None  # None until an SCA has been seen out of stow
    tracker_starts: int = 0
    our_starts: int = 0
    tracker_kept: float | None = None  # shares of continuous tracking's energy, while both track
    our_kept: float | None = None


class TrackerWatch:
    def __init__(self, sun: Sun, scas: Sequence[ScaState], alarms: Alarms) -> None:
        self._sun, self._scas, self._alarms = sun, scas, alarms
        self.comparison = Comparison()
        self._looked_at = -math.inf
        self._history: deque[tuple[float, float]] = (
            deque()
        )  # a minute's last look, and the field's angle then
        self._steps: dict[ScaState, tuple[float, bool]] = {}  # the angle last counted, and whether it ran on
        self._starts, self._our_first = 0, sum(sca.counts.total for sca in scas)
        self._energy = np.zeros(3)  # in focus, the tracker's, ours
        self._heading = 1.0

    def read(self, sca: ScaState, report: Telemetry) -> None:
        """Only a new furthest angle counts, so that noise on a drive at rest is not taken for steps."""
        level, running = self._steps.get(sca, (report.angle, False))
        advance = (report.angle - level) * self._heading
        if advance >= LEAST_STEP or advance < -LONG_MOVE:
            self._starts += not running
            level, running = (
                report.angle,
                abs(advance) > LONG_MOVE if report.moving is None else report.moving,
            )
        else:
            running = running and bool(report.moving)
        self._steps[sca] = (level, running)

    def review(self, dni: float | None, night: bool, now: float) -> None:
        if abs(now - self._looked_at) < LOOK_SECONDS:
            return
        self._looked_at = now
        sun_angle = self._sun.angle(now)
        seen = {}  # each SCA's error from its best angle
        for sca in self._scas[:: math.ceil(len(self._scas) / SAMPLED_SCAS)]:
            angle, heard_at = sca.drive.reported, sca.drive.heard_at
            if (
                angle is not None
                and heard_at
                and now - heard_at < MINUTE
                and abs(angle - sca.spec.stow_angle) > NEAR_STOW
            ):
                seen[sca] = angle - sun_angle - sca.spec.curve.best_error
        diagnosis = self.comparison.diagnosis
        if seen:
            diagnosis = self._diagnose(seen, sun_angle, night, now) or diagnosis
            if diagnosis and not diagnosis.is_trouble and not night:
                self._add_energy(seen, sun_angle, 1.0 if dni is None else dni)
        in_focus, *kept = self._energy.tolist()
        shares = [round(each / in_focus, 4) if in_focus else None for each in kept]
        ours = sum([sca.counts.total for sca in self._scas]) - self._our_first
        self.comparison = Comparison(diagnosis, self._starts, ours, *shares)

    def _diagnose(
        self, seen: dict[ScaState, float], sun_angle: float, night: bool, now: float
    ) -> Diagnosis | None:
        history, usual = self._history, median(seen.values())
        while history and not now - HISTORY_SECONDS < history[0][0] <= now:
            history.popleft()
        if history and history[-1][0] > now - MINUTE:
            return None
        history.append((now, sun_angle + usual))
        times, angles = np.array(history).T
        self._heading = math.copysign(1, angles[-1] - angles[max(len(angles) - 10, 0)] or self._heading)
        if night and now - times[0] < PARKED_SECONDS:
            return None  # it is parked, unless our night is not its night
        diagnosis = diagnose(self._sun, times, angles)
        if apart := [sca.spec.id for sca, error in seen.items() if abs(error - usual) > APART]:
            names = ", ".join(apart[:5]) + ", ..." * (len(apart) > 5)
            diagnosis = diagnosis._replace(meaning=f"{diagnosis.meaning}. Apart from the rest: {names}")
        self._alarms.set("tracker_differs", diagnosis.meaning if diagnosis.is_trouble else None, now)
        return diagnosis

    def _add_energy(self, seen: dict[ScaState, float], sun_angle: float, dni: float) -> None:
        for sca, error in seen.items():
            curve, ours = sca.spec.curve, sca.drive.position
            if (
                ours is not None
                and abs(error) < APART
                and abs(ours - sun_angle - curve.best_error) < 2 * APART
            ):
                shares = curve(np.array([curve.best_error, curve.best_error + error, ours - sun_angle]))
                self._energy += dni * shares
