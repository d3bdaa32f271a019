"""The drives share a power supply, so only so many may run at once."""

import heapq
import math
from collections.abc import Iterable, Iterator

from sunstep.config.model import FieldSettings
from sunstep.control.drive.states import Condition
from sunstep.control.modes import TRANSITIONS, Cause
from sunstep.control.sca import ScaState

_ROUTINE = (Cause.FREE, Cause.NIGHT)
_RANK = {rule.cause: rank for rank, rule in enumerate(TRANSITIONS)}


class _Limit:
    """The drives that run under one limit, and those that wait to."""

    def __init__(self, most: int | None) -> None:
        self.most = most or math.inf
        self.running: set[ScaState] = set()
        self.waiting: dict[ScaState, tuple[int, float]] = {}  # with the rank of its cause, and its degrees

    def running_and_waiting(self) -> list[ScaState]:
        """In the field's order, since a set's own order would differ from run to run."""
        return sorted(self.running & self.waiting.keys(), key=lambda sca: sca.index)

    def first(self, scas: Iterable[ScaState], count: float) -> list[ScaState]:
        """By priority, then short moves first, as they free the supply soonest."""
        if count == math.inf:
            return list(scas)
        return heapq.nsmallest(int(count), scas, key=lambda sca: (self.waiting[sca], sca.index))


class Supply:
    """A drive counts as running from its setpoint until its telemetry says that it has arrived."""

    def __init__(self, settings: FieldSettings) -> None:
        self._routine, self._safety = _Limit(settings.max_running), _Limit(settings.max_running_safety)
        self._running: set[ScaState] = set()  # for any reason, the drive's own included
        self._free: dict[
            ScaState, None
        ] = {}  # those whose setpoint needs no power, or is for a drive in trouble

    @property
    def running(self) -> int:
        return len(self._running)

    def is_queued(self, sca: ScaState) -> bool:
        return sca in self._routine.waiting or sca in self._safety.waiting

    def note(self, sca: ScaState, cause: Cause, distance: float | None) -> None:
        """Take note of whether the drive runs, and of how far it wants to go, if at all."""
        routine, safety = self._routine, self._safety
        if sca.drive.running:
            self._running.add(sca)
        elif sca in self._running:
            self._running.discard(sca)
            routine.running.discard(sca)
            safety.running.discard(sca)
        routine.waiting.pop(sca, None)
        safety.waiting.pop(sca, None)
        self._free.pop(sca, None)
        if distance is None:
            return
        if not distance or sca.drive.condition is not Condition.SOUND:
            self._free[sca] = None
        else:
            (routine if cause in _ROUTINE else safety).waiting[sca] = (_RANK[cause], distance)

    def admit(self) -> Iterator[ScaState]:
        """The SCAs that may start now. Each counts as running until `note` finds otherwise."""
        while self._free:
            sca = next(iter(self._free))
            del self._free[sca]
            yield sca
        routine, safety = self._routine, self._safety
        if safety.waiting:
            yield from self._start(safety, safety.running_and_waiting())
            yield from self._start(safety, safety.first(safety.waiting, safety.most - len(safety.running)))
        if routine.waiting:
            # Turning a running drive round adds none, but it is a start, so it takes one of the routine places.
            yield from self._start(routine, routine.running_and_waiting())
            if 0 < (places := routine.most - len(routine.running)) < math.inf:
                turning = [sca for sca in self._running if sca in routine.waiting]
                yield from self._start(routine, routine.first(turning, places))
            yield from self._start(routine, routine.first(routine.waiting, routine.most - len(self._running)))

    def _start(self, limit: _Limit, scas: list[ScaState]) -> Iterator[ScaState]:
        for sca in scas:
            del limit.waiting[sca]
            (self._safety if limit is self._routine else self._routine).running.discard(sca)
            limit.running.add(sca)
            self._running.add(sca)
            yield sca
