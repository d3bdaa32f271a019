"""Watches the power that reported angles and measured DNI imply, against each SCA's ceiling."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sunstep.config.model import Config
from sunstep.control.alarms import Alarms
from sunstep.control.sca import ScaState
from sunstep.physics.collector import Collector
from sunstep.physics.sun import Sun
from sunstep.times import MINUTE

OVER = 1.02  # of the ceiling
LEAVE_SECONDS = MINUTE  # that an SCA may take to get under a new ceiling
PERSIST_SECONDS = 30.0  # over it at rest, after which the SCA is defocused
AFTER_SECONDS = 5 * MINUTE  # for which the alarm, and such a defocus, last

Remedy = Literal["plan again", "defocus"]


@dataclass(slots=True)
class _Watched:
    ceiling: float
    judged_from: float
    error: float | None = None  # at its last report, from the best angle
    over_since: float = math.inf


class CeilingWatch:
    def __init__(self, config: Config, sun: Sun, alarms: Alarms) -> None:
        self._config, self._sun, self._alarms = config, sun, alarms
        self._watched: dict[ScaState, _Watched] = {}
        self._over_at: dict[ScaState, float] = {}
        self.broken: set[ScaState] = set()  # tracking has failed to keep these under their ceiling
        self._beams: dict[Collector, float] = {}

    def read(self, sca: ScaState, ceiling: float, dni: float, offset: float, now: float) -> Remedy | None:
        """After a report. An alarm needs certainty, but a new plan only needs the SCA to be probably over."""
        watched, drive, curve = self._watched.get(sca), sca.drive, sca.spec.curve
        if watched is None or watched.ceiling != ceiling:
            watched = self._watched[sca] = _Watched(ceiling, now + LEAVE_SECONDS)
        before = watched.error
        strayed_to = drive.strayed_to
        angle = (drive.angle or 0.0) if strayed_to is None else strayed_to
        watched.error = error = angle + offset - self._sun.angle(now) - curve.best_error
        unfiltered = drive.under_order or strayed_to is not None
        unsure = 3 * drive.learning.traits.noise if unfiltered else drive.position_doubt
        crossed = before is not None and before * error < 0 and min(abs(before), abs(error)) > unsure
        collector = sca.spec.collector
        in_focus = dni * self._beam(collector, now) * collector.effective_area / 1000
        errors = curve.best_error + error + np.array([0.0, math.copysign(unsure, error)])
        likely, least = (in_focus * curve(errors)).tolist()
        power = in_focus * curve.peak if crossed else least
        if power <= OVER * ceiling:
            watched.over_since, watched.judged_from = math.inf, min(watched.judged_from, now)
            return "plan again" if likely > OVER * ceiling else None
        if now < watched.judged_from:
            return None
        self._over_at[sca], watched.over_since = now, min(watched.over_since, now)
        how = "crossed the focus, at" if crossed else "collects"
        text = f"{sca.spec.id} {how} about {power:.0f} kW against a ceiling of {ceiling:g} kW"
        self._alarms.set("ceiling", text, now, sca.spec.id)
        if sca in self.broken or now - watched.over_since < PERSIST_SECONDS:
            return "plan again"
        self.broken.add(sca)
        return "defocus"

    def _beam(self, collector: Collector, now: float) -> float:
        if collector not in self._beams:
            sun = self._sun.at(np.array([now]))
            self._beams[collector] = float(collector.beam(sun, self._config.field.row_spacing)[0])
        return self._beams[collector]

    def review(self, now: float) -> None:
        """Once a minute."""
        self._beams = {}
        for sca in [sca for sca, time in self._over_at.items() if abs(now - time) >= AFTER_SECONDS]:
            del self._over_at[sca]
            self.broken.discard(sca)
            self._alarms.set("ceiling", None, now, sca.spec.id)

    def forget_angles(self) -> None:
        """The SCAs may have moved unseen."""
        self._watched = {}
