"""Only one controller may drive an SCA. This decides whether it is us, and whether we can know the holds."""

import math
from collections.abc import Collection
from typing import NamedTuple

from sunstep.control.events import Claim, Handover
from sunstep.control.role import Role

LISTEN_SECONDS = 1.0  # an active controller answers a newcomer at once
MISSED_CLAIMS = 5  # before a standby takes over
UNHEARD_SECONDS = 5.0  # without our own claim coming back, before that is an alarm


class Peer(NamedTuple):
    instance: str
    role: Role
    heard_at: float
    same_scas: bool


class Failover:
    """Of two active controllers, the one that has been so longest keeps the field.

    A controller that loses the broker is no longer active, and listens before it acts again. None becomes active
    until its own claim has come back from the broker. That shows that a rival would hear it, and that the
    handovers which the broker had retained have all arrived. A standby listens again before it acts, because the
    service reconnects when it stops standing by.
    """

    def __init__(
        self,
        instance: str,
        scas: Collection[str],
        claim_seconds: float,
        listen_seconds: float,
        shadow: bool,
        had_peer: bool,
    ) -> None:
        self.instance = instance
        self.role = Role.SHADOW if shadow else Role.LISTENING
        self.peers: dict[str, Peer] = {}
        self.had_peer = had_peer  # another controller may have been active without our seeing it
        self.wake = math.inf  # when we become active, unless another speaks first
        self._scas, self._owned = tuple(scas), frozenset(scas)
        self._listen_seconds = listen_seconds
        self._patience = MISSED_CLAIMS * claim_seconds
        self._active_since: float | None = None
        self._claimed_at = self._listening_since = math.inf
        self._connected_since = math.inf  # without a break in which holds may have been missed
        self._echoed_at, self._had_peer_at_echo = -math.inf, False
        self._revisions = (0.0, 0.0)  # of our holds, at the last two claims
        self._heard_revision: float | None = None  # the highest in a handover on this connection
        self._owed_revision = 0.0  # that the last active peer has published
        self._has_live_memory = False

    def listen(self, now: float) -> None:
        """Start the wait afresh: claims could not be heard until now."""
        if self.role is Role.SHADOW:
            return
        if self.role is not Role.STANDBY:
            self.role, self._active_since = Role.LISTENING, None
        self._listening_since, self._echoed_at, self._has_live_memory = now, -math.inf, False
        self._connected_since = min(self._connected_since, now)
        self.peers = {name: peer._replace(heard_at=now) for name, peer in self.peers.items()}
        self.wake = now + (self._patience if self.role is Role.STANDBY else self._listen_seconds)

    def shift(self, seconds: float) -> None:
        """The clock jumped."""
        self.wake += seconds
        self._claimed_at += seconds
        self._listening_since += seconds
        self._connected_since += seconds
        self._echoed_at += seconds
        self.peers = {
            name: peer._replace(heard_at=peer.heard_at + seconds) for name, peer in self.peers.items()
        }

    def lose_broker(self) -> None:
        self._heard_revision, self._connected_since = None, math.inf
        if self.role is Role.ACTIVE:
            self.role, self._active_since = Role.LISTENING, None

    def hear(self, claim: Claim, now: float) -> bool:
        """Take a claim, and say whether it is a newcomer's, which needs an answer."""
        if claim.instance == self.instance:
            self._echoed_at, self._had_peer_at_echo = now, bool(self.peers)
            return False
        if self.role is Role.SHADOW or self._owned.isdisjoint(claim.scas):
            return False
        role = Role.ACTIVE if claim.active_since else Role.STANDBY if claim.standby else Role.LISTENING
        same = len(claim.scas) == len(self._scas) and self._owned.issuperset(claim.scas)
        self.peers[claim.instance], self.had_peer = Peer(claim.instance, role, now, same), True
        if role is Role.ACTIVE:
            self._owed_revision = math.inf if claim.holds_revision is None else claim.holds_revision
        if self._yields_to(claim, role, now):
            self._stand_by(now)
        return self.role is Role.ACTIVE and role is Role.LISTENING

    def hear_of_rival(self, handover: Handover, now: float) -> None:
        """With our claims dropped, a handover may be the only sign that another controller has taken the field."""
        if handover.active and not handover.retained and handover.instance != self.instance:
            self.had_peer = True
            if self.role is Role.ACTIVE and now - self._echoed_at > self._patience:
                self._stand_by(now)

    def _stand_by(self, now: float) -> None:
        self.role, self._active_since, self.wake = Role.STANDBY, None, now + self._patience

    def _yields_to(self, claim: Claim, role: Role, now: float) -> bool:
        if claim.active_since is None:
            return role is self.role and claim.instance < self.instance
        if self._active_since is None or now - self._echoed_at > self._patience:  # it cannot hear us
            return True
        return (round(claim.active_since, 3), claim.instance) < (round(self._active_since, 3), self.instance)

    def hear_holds(self, handover: Handover, revision: float) -> bool:
        """Note that holds were handed over. Returns whether they are surely the current ones."""
        self._heard_revision = max(self._heard_revision or 0.0, revision)
        live = not handover.retained and handover.instance != self.instance
        self._has_live_memory |= live
        return live and handover.active

    @property
    def knows_holds(self) -> bool:
        """Whether all has reached us that another controller may have confirmed."""
        if self._heard_revision is None:
            return not self.had_peer
        return self._heard_revision >= self._owed_revision

    def review(self, now: float) -> bool:
        """Returns whether we have just become active without knowing the holds."""
        if self.role is Role.ACTIVE and now - self._claimed_at >= self._patience:
            self._connected_since = now
            self.listen(now)  # we have stalled for so long that a standby may have taken over
        if self.role is Role.ACTIVE and self._had_peer_at_echo and self.claim_is_dropped(now):
            self._stand_by(now)  # the standby no longer hears us, and is about to take over
        if peers := self.peers:
            self.peers = {name: peer for name, peer in peers.items() if now - peer.heard_at < self._patience}
        if self.role is Role.ACTIVE:
            self.had_peer = bool(self.peers)
        if now < self.wake:
            return False
        blind = not self.knows_holds
        if now - self._echoed_at > self._patience or (blind and now < self._connected_since + self._patience):
            if self.claim_is_dropped(now):
                self.role = Role.STANDBY
            self.wake = now + LISTEN_SECONDS
            return False
        if self.role is Role.STANDBY:
            self.role, self.wake = Role.LISTENING, now + LISTEN_SECONDS
            return False
        self.role, self._active_since, self.wake, self._claimed_at = Role.ACTIVE, now, math.inf, now
        self.had_peer, self._owed_revision = bool(self.peers), 0.0
        return blind

    def claim_is_dropped(self, now: float) -> bool:
        if self._echoed_at == -math.inf:
            return now - self._listening_since >= UNHEARD_SECONDS
        return now - self._echoed_at > max(self._patience, UNHEARD_SECONDS)

    def trouble(self, now: float) -> str | None:
        """What is wrong between the controllers. A healthy pair has nothing."""
        for peer in self.peers.values():
            if not peer.same_scas:
                standing = "we keep them" if self.role is Role.ACTIVE else "we stand by"
                return f"another controller, {peer.instance}, claims some of our SCAs but not the same; {standing}"
        waited = now - self._listening_since > self._patience
        if self.role is Role.STANDBY and self.peers and waited and not self.knows_holds:
            return "the active controller's holds do not reach us, so after a takeover every SCA would wait"
        return None

    def claim(self, holds_revision: float, now: float) -> Claim:
        """It gives the revision at the claim before, because a claim can overtake the handover of newer holds."""
        self._claimed_at, self._revisions = now, (self._revisions[1], holds_revision)
        wants_memory = self.role is not Role.ACTIVE and not (self._has_live_memory and self.knows_holds)
        standby = self.role is Role.STANDBY
        return Claim(self.instance, self._active_since, self._scas, standby, self._revisions[0], wants_memory)
