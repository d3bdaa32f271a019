"""Which mast's DNI to go by, where several measure it."""

import math

from sunstep.times import MINUTE

SILENT_SECONDS = 3 * MINUTE
# A sensor fails dark, and missed sun costs more than a few moves, so a clearly brighter mast takes over.
BRIGHTER_SHARE, BRIGHTER_DNI = 1.2, 20.0


class DniMast:
    def __init__(self) -> None:
        self._source: str | None = None
        self._dni, self._time = 0.0, -math.inf

    def accepts(self, source: str | None, dni: float, time: float, plausible: bool, believed: bool) -> bool:
        """Whether to use this reading. The mast in use is kept while it is heard and `believed`."""
        if source != self._source and abs(time - self._time) < SILENT_SECONDS:
            brighter = dni > BRIGHTER_SHARE * self._dni + BRIGHTER_DNI
            if not plausible or (believed and not brighter):
                return False
        self._source, self._dni, self._time = source, dni, time
        return True
