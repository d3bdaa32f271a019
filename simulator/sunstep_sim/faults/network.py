"""The devices' network, which loses, delays, repeats and reorders what crosses it."""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from random import Random

from sunstep_sim.faults.timeline import Timeline

MOST_LOST = 2  # in a row from one sender on one topic; a longer gap is an outage or a silent sender
STRAGGLER = 12  # a repeated message may be this many times as late as a first copy


class Network:
    def __init__(self, timeline: Timeline, dice: Random, latency: float, counts: Counter[str]) -> None:
        self._timeline, self._dice, self._latency, self._counts = timeline, dice, latency, counts
        self._lost: Counter[Hashable] = Counter()

    def send(self, stream: Hashable, deliver: Callable[[], object], repeat_by: float = math.inf) -> None:
        """No second copy arrives after `repeat_by`."""
        timeline, dice = self._timeline, self._dice
        if not timeline.in_force:
            deliver()
            return
        if outage := timeline.find("outage"):
            # Until an outage is noticed, senders queue their messages, and some get through afterwards.
            if timeline.now < outage.start + outage.value and dice.random() < 0.5:
                self._arrive(outage.end + 2 * dice.random(), deliver)
            return
        if not (trouble := timeline.find("network")):
            deliver()
            return
        if dice.random() < trouble.value and self._lost[stream] < MOST_LOST:
            self._lost[stream] += 1
            self._counts["lost messages"] += 1
            return
        self._lost[stream] = 0
        self._counts["late messages"] += 1
        self._arrive(timeline.now + dice.random() ** 2 * self._latency, deliver)
        again = timeline.now + dice.random() * STRAGGLER * self._latency
        if dice.random() < 0.3 and again <= repeat_by:
            self._counts["repeated messages"] += 1
            self._arrive(again, deliver)

    def _arrive(self, time: float, deliver: Callable[[], object]) -> None:
        self._timeline.at(time, lambda: self._timeline.find("outage") or deliver())
