"""Which SCAs are due for a review, so that a tick costs nothing for those that are not."""

import heapq
import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence

from sunstep.control.sca import ScaState


class Agenda:
    def __init__(self, scas: Sequence[ScaState]) -> None:
        self._scas = scas
        self._due: OrderedDict[ScaState, None] = OrderedDict.fromkeys(scas)
        self._later: list[tuple[float, int]] = []  # a heap; an entry counts if it is still its SCA's `wake`

    @property
    def wake(self) -> float:
        if self._due:
            return -math.inf
        later = self._later
        while later and later[0][0] != self._scas[later[0][1]].wake:
            heapq.heappop(later)
        return later[0][0] if later else math.inf

    def now(self, sca: ScaState) -> None:
        self._due[sca] = None

    def first(self, scas: Iterable[ScaState]) -> None:
        """Ahead of all that is due already."""
        due = OrderedDict.fromkeys(scas)
        if len(due) < len(self._scas):
            due.update(self._due)
        self._due = due

    def by(self, sca: ScaState, time: float) -> None:
        """No later than this. A review that comes early does no harm."""
        if time < sca.wake:
            sca.wake = time
            heapq.heappush(self._later, (time, sca.index))

    def restart(self) -> None:
        """Every SCA is due, and no time set so far counts."""
        self._later = []
        for sca in self._scas:
            sca.wake = math.inf
        self.first(self._scas)

    def take(self, now: float, most: int) -> list[ScaState]:
        due, later = self._due, self._later
        while later and later[0][0] <= now and len(due) < most:
            time, index = heapq.heappop(later)
            if (sca := self._scas[index]).wake == time:
                sca.wake, due[sca] = math.inf, None
        return [due.popitem(last=False)[0] for _ in range(min(len(due), most))]
