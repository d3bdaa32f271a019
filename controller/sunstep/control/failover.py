"""Only one controller may drive an SCA. This decides whether it is us."""

import math
from collections.abc import Collection
from enum import StrEnum, auto

from sunstep.control.events import Claim

LISTEN_SECONDS = 1.0  # an active controller answers a newcomer at once
MISSED_CLAIMS = 5  # before a standby takes over


class Role(StrEnum):
    LISTENING = auto()
    ACTIVE = auto()
    STANDBY = auto()
    SHADOW = auto()


class Failover:
    """The controller that has been active longest keeps the field; the instance name settles a tie."""

    def __init__(self, instance: str, scas: Collection[str], claim_seconds: float, shadow: bool) -> None:
        self.instance = instance
        self.role = Role.SHADOW if shadow else Role.LISTENING
        self.rival: str | None = None
        self.wake = math.inf  # when we become active, unless a senior speaks first
        self._scas = tuple(scas)
        self._owned = frozenset(scas)
        self._patience = MISSED_CLAIMS * claim_seconds
        self._active_since: float | None = None
        self._rival_until = -math.inf

    def listen(self, now: float) -> None:
        """Start the wait afresh: claims could not be heard until now."""
        if self.role is Role.LISTENING:
            self.wake = now + LISTEN_SECONDS
        elif self.role is Role.STANDBY:
            self.wake = now + self._patience
        self._rival_until = min(self._rival_until, now + self._patience)

    def hear(self, claim: Claim, now: float) -> bool:
        """Take another controller's claim, and say whether it needs an answer."""
        if self.role is Role.SHADOW or claim.instance == self.instance or self._owned.isdisjoint(claim.scas):
            return False
        self.rival, self._rival_until = claim.instance, now + self._patience
        if _rank(claim) < _rank(self.claim()):
            self.role, self._active_since, self.wake = Role.STANDBY, None, now + self._patience
        return self.role is Role.ACTIVE

    def review(self, now: float) -> None:
        if now >= self.wake:
            self.role, self._active_since, self.wake = Role.ACTIVE, now, math.inf
        if now >= self._rival_until:
            self.rival = None

    def claim(self) -> Claim:
        return Claim(self.instance, self._active_since, self._scas)


def _rank(claim: Claim) -> tuple[float, str]:
    return (math.inf if claim.active_since is None else round(claim.active_since, 3), claim.instance)
