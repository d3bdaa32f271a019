"""What each SCA must forget after an outage, a jump of the clock or a change of role.

Each one forgets when it is next heard or reviewed, since doing it for a large field at once would stall the loop.
"""

from collections.abc import Sequence

from sunstep.control.agenda import Agenda
from sunstep.control.sca import ScaState
from sunstep.control.tracking import Tracking


class Interruptions:
    def __init__(self, scas: Sequence[ScaState], tracking: Tracking, agenda: Agenda) -> None:
        self._scas, self._tracking, self._agenda = scas, tracking, agenda
        self.behind: set[ScaState] = set()  # their plans and orders count for nothing
        self._unseen: set[ScaState] = set()
        self._released: set[ScaState] = set()
        self._lost_at = 0.0

    def lose_track(self, now: float) -> None:
        """The drives may have moved unseen."""
        self._start_over()
        self._unseen, self._lost_at = self.behind.copy(), now

    def change_role(self, acting: bool) -> None:
        self._start_over()
        if not acting:
            self._released = self.behind.copy()

    def _start_over(self) -> None:
        self.behind = set(self._scas)
        self._tracking.start_over()
        self._agenda.restart()

    def catch_up(self, sca: ScaState) -> None:
        """Call it before an SCA's report is read, and before its review."""
        if sca not in self.behind:
            return
        self._tracking.drop_schedule(sca)
        if sca in self._unseen:
            sca.drive.lose_track(self._lost_at)
        if sca in self._released:
            sca.drive.supervise(False)
        for scas in (self.behind, self._unseen, self._released):
            scas.discard(sca)
