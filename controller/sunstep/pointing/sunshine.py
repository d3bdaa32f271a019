"""Tell from the loops' temperatures that the sun shines while the DNI sensor reads dark."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from sunstep.pointing.sensors import BIAS, COLDEST, HOTTEST

LOOK_SECONDS = 30.0
LOOKS = 20  # that are remembered: ten minutes, in which heat passes an SCA even at the least flow
AFTERGLOW = 300.0  # seconds after the sun goes in for which a loop may still be passing on its heat
HOLD = 900.0  # seconds for which sun that was seen counts; in long steps an SCA is out of focus for minutes
COOLING = 0.3  # K in a minute; a hot receiver without sun loses more
LOOP_SHARE = 1 / 3  # of the watched loops that must show sun; others may be stowed


class Sunshine:
    """Without sun, fluid is never warmer than it was upstream, and it cools where it stands."""

    def __init__(self) -> None:
        self.wake = -math.inf
        self._looks: dict[str, deque[Sequence[float]]] = {}
        self._dark_since = -math.inf
        self._seen = -math.inf

    def note_bright_dni(self, now: float) -> None:
        self._dark_since, self._seen = now, -math.inf

    def shows_sun(self, now: float) -> bool:
        return now - self._seen < HOLD

    def look(self, now: float, loops: Mapping[str, Sequence[float]], sun_is_up: Callable[[], bool]) -> None:
        """`loops` has the latest temperatures of a few loops in the order of the flow, NaN where there is none."""
        self.wake = now + LOOK_SECONDS
        self._looks = {loop: self._looks.get(loop) or deque(maxlen=LOOKS) for loop in loops}
        for loop, temperatures in loops.items():
            self._looks[loop].append(temperatures)
        if now - self._dark_since >= AFTERGLOW and sun_is_up():
            gaining = sum(_gains_heat(looks) for looks in self._looks.values())
            if gaining and gaining >= LOOP_SHARE * len(loops):
                self._seen = now


def _gains_heat(looks: deque[Sequence[float]]) -> bool:
    if len(looks) < LOOKS // 2:
        return False
    history = np.array(looks)
    history = history[:, ((history > COLDEST) & (history < HOTTEST)).all(axis=0)]
    if history.shape[1] < 2:
        return False
    latest, alive = history[-1, 1:], np.ptp(history[:, 1:], axis=0) > 0
    # A quarter of the loop upstream, so that the rise is beyond the sensors' bias even where SCAs are short.
    upstream = history.max(axis=0)[
        np.maximum(np.arange(1, history.shape[1]) - max(history.shape[1] // 4, 1), 0)
    ]
    gaining = alive & (latest > upstream + BIAS) & (latest > history[-3, 1:] - COOLING)
    return bool(gaining.sum() > len(gaining) / 2)
