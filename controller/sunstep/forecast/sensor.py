"""The DNI sensor: what it last read, and whether to believe it."""

import math

from sunstep.times import HOUR, MINUTE

FRESH_SECONDS = 5 * MINUTE
DARK = 5.0  # W/m²; under thick cloud a sound sensor reads exactly the same for hours
FROZEN_SECONDS = 20 * MINUTE  # of one unchanging value that is not dark
DOUBTFUL = 15.0  # W/m²; a covered or dead sensor may read this much from its own offset
SUSPECT_SECONDS = HOUR  # of such readings while bright sun is forecast, or could be and nothing is forecast


def is_possible(dni: float, brightest: float) -> bool:
    return -50 <= dni <= 1.25 * brightest + 150


class Sensor:
    def __init__(self) -> None:
        self.dni: float | None = None
        self.time = -math.inf
        self.contradicted = False  # it reads dark while the loops gain heat
        self._absurd = self._frozen = False
        self._changed_at = -math.inf
        self._plausible_at = -math.inf

    def read(self, dni: float, time: float, brightest: float, sun_expected: bool) -> None:
        if dni != self.dni or time > self.time + FRESH_SECONDS:
            self._changed_at = time
        if dni > DOUBTFUL or not sun_expected or time > self.time + FRESH_SECONDS:
            self._plausible_at = time
        self._absurd = not is_possible(dni, brightest)
        self._frozen = dni > DARK and time >= self._changed_at + FROZEN_SECONDS
        self.dni, self.time = dni, time

    def believed(self, now: float) -> float | None:
        return None if self.contradicted else self.reading(now)

    def reading(self, now: float) -> float | None:
        """The last reading, unless it is old, absurd or frozen."""
        if self.dni is None or now > self.time + FRESH_SECONDS or self._absurd or self._frozen:
            return None
        return self.dni if self.dni > 0 else 0.0

    @property
    def suspect(self) -> bool:
        """A covered or dead sensor and a wrong forecast look the same, so this can only be a suspicion."""
        return self.time >= self._plausible_at + SUSPECT_SECONDS > -math.inf

    def trouble(self, now: float) -> str | None:
        if self.dni is None:
            return None
        if now > self.time + FRESH_SECONDS:
            return "the DNI readings have stopped; planning without them"
        if self._absurd:
            return (
                f"the DNI sensor reads {self.dni:.4g} W/m², which this sun cannot give; planning without it"
            )
        if self._frozen:
            return f"the DNI sensor is frozen at {self.dni:.4g} W/m²; planning without it"
        if self.contradicted:
            return "the DNI sensor reads dark while the loops gain heat; planning without it"
        if self.suspect:
            return "the DNI sensor reads nothing, but the sun may be out; tracking in long steps in case it is wrong"
        return None
