"""The controller's side of learning the pointing: it runs the learner's jobs, and says what to aim by."""

import math
from collections.abc import Container, Iterable

from sunstep.control.actions import Learn
from sunstep.control.alarms import Alarms
from sunstep.control.sca import ScaState
from sunstep.pointing import Findings, Learned, LoopRecord, PointingLearner

MOST_JOBS = 8  # under way at once; the learner keeps the rest


class Aims:
    def __init__(
        self,
        learner: PointingLearner,
        ids: Container[str],
        applied: bool,
        sun_angle: float,
        alarms: Alarms,
        now: float,
    ) -> None:
        self.learner, self._applied, self._alarms = learner, applied, alarms
        self._sun_angle = sun_angle
        self._ids, self._jobs = ids, 0  # of the field; the learner knows no removed SCA
        self._unsaved: dict[str, LoopRecord] = {}
        for id in learner.troubles:
            self._set_alarm(id, now)

    def of(self, sca: ScaState) -> tuple[float, float]:
        """The degrees by which its mirrors point higher than its curve has it, and the doubt about that.

        A new aim counts from the SCA's next plan, so it costs no move of its own.
        """
        if not self._applied:
            return 0.0, 0.0
        aim = self.learner.aim(sca.spec.id)
        return aim.at(self._sun_angle), aim.doubt

    def follow_sun(self, angle: float) -> None:
        self._sun_angle = angle

    @property
    def wake(self) -> float:
        return self.learner.wake if self._jobs < MOST_JOBS else math.inf

    def jobs(self, now: float) -> list[Learn]:
        """At most one for each tick, since gathering it takes time on the event loop."""
        span = self.learner.due(now) if now >= self.wake else None
        self._jobs += span is not None
        return [] if span is None else [Learn(span)]

    def accept(self, outcome: Findings | Exception, now: float) -> None:
        self._jobs -= 1
        if isinstance(outcome, Exception):
            text = f"learning the pointing failed ({type(outcome).__name__}: {outcome}); tracking goes on"
            self._alarms.set("learning", text, now)
        else:
            self._alarms.set("learning", None, now)
            self._note(self.learner.accept(outcome), now)

    def reset(self, scas: Iterable[ScaState], now: float) -> None:
        self._note(self.learner.reset(sca.spec.id for sca in scas if sca.spec.id in self._ids), now)

    def adopt(self, records: Iterable[LoopRecord], now: float) -> None:
        self._note(self.learner.adopt(records), now)

    def _note(self, learned: Learned, now: float) -> None:
        for record in learned.records:
            self._unsaved[record.loop] = record
            for sca in record.scas:
                self._set_alarm(sca.id, now)

    def _set_alarm(self, id: str, now: float) -> None:
        trouble = self.learner.troubles.get(id)
        self._alarms.set("pointing", f"{id}: {trouble.text}" if trouble else None, now, id)

    def take_unsaved(self) -> dict[str, LoopRecord]:
        unsaved, self._unsaved = self._unsaved, {}
        return unsaved
