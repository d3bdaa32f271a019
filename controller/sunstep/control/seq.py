"""The `seq` of each setpoint: it rises for each SCA, across restarts and from one controller to the next.

Numbers are reserved in advance, so that no safety move waits for the disk. They start from the Unix time, which
keeps them rising even if all that was stored is lost.
"""

import math

from sunstep.control.memory import Memory
from sunstep.times import DAY

BLOCK = 1000
MOST_JUMP = int(365 * DAY)  # past the clock. A drive that reports more has a garbled register
REGISTER_TOPS = (2**31, 2**32, 2**53)
HEADROOM = 2**24  # below one of them; all ones is what a dead register reads


class SeqNumbers:
    def __init__(self, memory: Memory, now: float) -> None:
        plant = memory.plant
        saved_at = (plant and plant.saved_at) or now
        self.reserved = plant.seq_reserved if plant else 0
        # A run that died before it could store anything may have sent safety moves, at fewer than one a second.
        unstored = math.ceil(max(now - saved_at, 0))
        self._floor = max(self.reserved + unstored, int(now))  # others may have used all up to this
        self._clock = max(now, saved_at)
        self._last: dict[str, int] = {}
        self._own_reserved: dict[str, int] = {}  # of SCAs that are ahead of the field
        for id, sca in memory.scas.items():
            self.follow_sca(id, sca.seq_reserved + unstored if sca.seq_reserved else 0)
        self.begin(now)

    @property
    def highest(self) -> int:
        """Of the field's numbers that we, or another controller, may have used."""
        return max(self.reserved, self._floor)

    def begin(self, now: float) -> None:
        """Before the first setpoint of a spell in charge. Store and publish `reserved` before using any."""
        self._floor, self._clock = max(self._floor, int(now)), max(self._clock, now)
        self.reserved = max(self.reserved, self._floor + BLOCK)

    def follow(self, reserved: int) -> None:
        """Another controller, or an earlier run, has reserved the numbers up to this one."""
        if reserved <= max(self._clock, self._floor) + MOST_JUMP:
            self._floor = max(self._floor, reserved)

    def follow_sca(self, id: str, reserved: int) -> None:
        """The same for one SCA. A number that only a garbled report can have put there is dropped."""
        near = reserved <= max(self._clock, self._floor) + MOST_JUMP + 2 * BLOCK
        fits_a_register = reserved < 2**32 and all(abs(reserved - top) > HEADROOM for top in REGISTER_TOPS)
        if reserved > self.last(id) and (near or fits_a_register):
            self._last[id] = self._own_reserved[id] = reserved

    def last(self, id: str) -> int:
        return max(self._last.get(id, 0), self._floor)

    def reserved_for(self, id: str) -> int:
        reserved = self._own_reserved.get(id, 0)
        return reserved if reserved > self.reserved else 0

    def next(self, id: str) -> tuple[int, bool]:
        """The number, and whether it has extended a reservation, which must then be stored."""
        self._last[id] = seq = self.last(id) + 1
        if seq + BLOCK // 2 <= max(self.reserved, self._own_reserved.get(id, 0)):
            return seq, False
        if id in self._own_reserved:
            self._own_reserved[id] = seq + BLOCK
        else:
            self.reserved = seq + BLOCK
        return seq, True

    def overtake(self, id: str, reported: int, refusing: bool, now: float) -> bool:
        """Go on from a higher number that a drive reports, if it can be believed.

        A great jump is believed only of a drive that is `refusing` our setpoints.
        """
        at_a_top = any(top - HEADROOM <= reported < top for top in REGISTER_TOPS)
        if reported > max(now, self._floor) + MOST_JUMP and (at_a_top or not refusing):
            return False
        self._last[id] = self._own_reserved[id] = reported  # the next number extends the reservation
        return True
