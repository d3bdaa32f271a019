"""The virtual clock: true time, what is due in it, and the faults in force."""

import heapq
import itertools
import math
from collections.abc import Callable, Container, Iterable
from functools import partial
from typing import NamedTuple


class Upset(NamedTuple):
    """One fault, in true time."""

    kind: str
    start: float
    end: float
    value: float = 0.0
    subject: str | None = None  # an SCA, a loop, a sender or a computer; None for all of them


class Timeline:
    def __init__(self, start: float, upsets: Iterable[Upset]) -> None:
        self.now = start
        self.upsets: list[Upset] = []  # those that have begun
        self.in_force: list[Upset] = []
        self.on_change: Callable[[Upset], None] = lambda _: None
        self._due: list[tuple[float, int, Callable[[], object]]] = []
        self._order = itertools.count()
        for upset in upsets:
            self.at(upset.start, partial(self.begin, upset))

    @property
    def wake(self) -> float:
        return self._due[0][0] if self._due else math.inf

    def at(self, time: float, call: Callable[[], object]) -> None:
        heapq.heappush(self._due, (time, next(self._order), call))

    def run_due(self) -> None:
        while self._due and self._due[0][0] <= self.now:
            heapq.heappop(self._due)[2]()

    def begin(self, upset: Upset) -> None:
        self.upsets.append(upset)
        self.in_force.append(upset)
        self.at(upset.end, partial(self._end, upset))
        self.on_change(upset)

    def _end(self, upset: Upset) -> None:
        self.in_force.remove(upset)
        self.on_change(upset)

    def find(self, kind: str, subject: str | None = None) -> Upset | None:
        """A fault of this kind that is in force for the subject."""
        for upset in self.in_force:
            if upset.kind == kind and upset.subject in (None, subject):
                return upset
        return None

    def since(self, time: float, kinds: Container[str], subject: str | None = None) -> list[Upset]:
        """The faults of these kinds that have been in force since `time`. With a subject, only its own."""
        return [
            upset
            for upset in self.upsets
            if upset.end >= time and upset.kind in kinds and subject in (None, upset.subject)
        ]
