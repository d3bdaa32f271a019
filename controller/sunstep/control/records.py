"""Keeps the stored state and a standby up to date, and takes in what another controller hands over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from sunstep.config.model import Config
from sunstep.control.actions import Action, Save
from sunstep.control.aims import Aims
from sunstep.control.events import Handover
from sunstep.control.failover import Failover
from sunstep.control.hazards import Hazards
from sunstep.control.holds import HoldRegister
from sunstep.control.memory import FieldMemory, Memory, MoveCounts, ScaMemory
from sunstep.control.role import Role
from sunstep.control.sca import ScaState
from sunstep.control.seq import SeqNumbers
from sunstep.forecast.estimator import DniEstimator
from sunstep.planning.account import EnergyAccount
from sunstep.pointing import LoopRecord
from sunstep.times import next_multiple

SCAS_PER_PART = 16  # of a handover, which is published again whenever one of them moves
MOST_AT_ONCE = 64  # records of SCAs that can wait, so that writing them never holds up a stow
PAUSE_SECONDS = 0.0625  # between such batches
BACKLOG_SECONDS = 5.0  # before the first of many, by when a field-wide stow has gone out
OFFER_SECONDS = 5.0  # at least, between two handovers of everything


@dataclass(eq=False)
class Records:
    config: Config
    scas: Sequence[ScaState]
    known: dict[str, ScaMemory]  # each SCA's last record
    pointing: dict[str, LoopRecord]  # each loop's
    aims: Aims
    seqs: SeqNumbers
    hazards: Hazards
    holds: HoldRegister
    account: EnergyAccount
    dni: DniEstimator
    failover: Failover

    def __post_init__(self) -> None:
        self._by_id = {sca.spec.id: sca for sca in self.scas}
        self._first_of_loop = {
            sca.spec.loop: sca for sca in reversed(self.scas)
        }  # of those known at the start
        self._pressing: dict[ScaState, None] = {}
        self._waiting = {sca: None for sca in self.scas if self._is_outdated(sca)}
        self._unshared: dict[int, None] = {}  # parts
        # Those that reserve numbers, which a safety move may use at once.
        self._parts_first: dict[int, None] = {}
        self._batch_at = self._field_at = self._offered_at = -math.inf
        self._holds_changed = self._holds_unshared = self._field_first = False

    def _is_outdated(self, sca: ScaState) -> bool:
        if (known := self.known.get(sca.spec.id)) is None:
            return True
        spec = sca.spec
        return (
            (known.loop, known.stow_angle, known.retired)
            != (spec.loop, spec.stow_angle, sca.standing == "not_live")
            or known.angle_limits != (spec.min_angle, spec.max_angle)
            or known.best_error != spec.curve.best_error
        )

    @property
    def wake(self) -> float:
        if self._pressing:
            return -math.inf
        return min(self._field_at, self._batch_at) if self._waiting or self._unshared else self._field_at

    def next_seq(self, sca: ScaState) -> int:
        seq, extended = self.seqs.next(sca.spec.id)
        if extended:
            self.mark(sca)
            self.mark_field()
            if self.seqs.reserved_for(sca.spec.id):
                self._parts_first[sca.index // SCAS_PER_PART] = None
        return seq

    def mark(self, sca: ScaState, can_wait: bool = False) -> None:
        (self._waiting if can_wait else self._pressing)[sca] = None

    def mark_field(self) -> None:
        self._field_at = -math.inf

    def mark_holds(self) -> None:
        self._holds_changed = self._holds_unshared = True

    def take_charge(self, now: float) -> None:
        self.seqs.begin(now)
        self._field_first, self._offered_at = True, -math.inf
        # What we handed over last may have been lost with the connection.
        ahead = (sca for sca in self.scas if self.seqs.reserved_for(sca.spec.id))
        self._parts_first |= dict.fromkeys(sca.index // SCAS_PER_PART for sca in ahead)
        self.offer_all(now)

    def offer_all(self, now: float) -> None:
        if abs(now - self._offered_at) >= OFFER_SECONDS:
            self._offered_at, self._holds_unshared = now, True
            self._unshared |= dict.fromkeys(range(math.ceil(len(self.scas) / SCAS_PER_PART)))
            self._batch_at = min(self._batch_at, now)
            self.mark_field()

    def mark_all(self) -> None:
        """Before a stop."""
        self._pressing |= self._waiting
        self.mark_field()

    def restart_timers(self) -> None:
        self._batch_at = self._field_at = -math.inf

    def actions(self, now: float, connected: bool, busy: bool = False) -> list[Action]:
        """What is due to be stored and handed over. While `busy` with reviews, only what cannot wait."""
        scas, parts = self._due(now, busy)
        learned = self.aims.take_unsaved()
        if not (
            scas or parts or learned or self._holds_changed or self._holds_unshared or now >= self._field_at
        ):
            return []
        changes = Memory({sca.spec.id: self._record(sca, now) for sca in scas}, pointing=learned)
        self.known |= changes.scas
        self.pointing |= learned
        if now >= self._field_at:
            # Often enough that a quick restart does not find the interlocks stale.
            self._field_at = next_multiple(self.config.safety.interlock_timeout_seconds / 3, now)
            changes.plant = self._field_record(now)
        if self._holds_changed:
            changes.holds = self.holds.memory
        actions: list[Action] = [Save(changes)]

        active = self.failover.role is Role.ACTIVE
        loops = list(learned) if active else []
        if active:
            loops += [
                sca.spec.loop for part in parts for sca in self._scas_in(part) if self._leads_a_record(sca)
            ]
            parts = list(dict.fromkeys([*(sca.index // SCAS_PER_PART for sca in scas), *parts]))
        offering = active or self._holds_unshared
        if connected and self.failover.role is not Role.SHADOW:
            instance = self.failover.instance
            if changes.plant and offering:
                actions.append(
                    Handover(instance, "field", Memory(plant=changes.plant), active, self._field_first)
                )
            if self._holds_unshared and (active or not self.holds.memory.unknown):
                actions.append(Handover(instance, "holds", Memory(holds=self.holds.memory), active))
            for urgent, which in ((True, self._parts_first), (False, parts)):
                actions += [
                    Handover(instance, f"scas-{part}", self._part(part, now), active, urgent)
                    for part in which
                ]
            for loop in dict.fromkeys(loops):
                part = f"pointing-{self._first_of_loop[loop].index}"
                actions.append(Handover(instance, part, Memory(pointing={loop: self.pointing[loop]}), active))
        self._holds_changed = self._holds_unshared = self._field_first = False
        self._parts_first = {}
        return actions

    def _due(self, now: float, busy: bool) -> tuple[list[ScaState], list[int]]:
        """The SCAs to store now, and the parts to hand over beside theirs."""
        scas = list(self._pressing)
        parts: list[int] = []
        self._pressing = {}
        if busy:
            self._batch_at = now + BACKLOG_SECONDS
        elif now >= self._batch_at and (self._waiting or self._unshared):
            scas += islice(self._waiting, MOST_AT_ONCE)
            parts += islice(self._unshared, MOST_AT_ONCE // SCAS_PER_PART)
        else:
            return scas, parts
        for sca in scas:
            self._waiting.pop(sca, None)
        for part in parts:
            del self._unshared[part]
        if not busy and (self._waiting or self._unshared):
            self._batch_at = now + PAUSE_SECONDS
        return scas, parts

    def _record(self, sca: ScaState, now: float) -> ScaMemory:
        spec, known = sca.spec, self.known.get(sca.spec.id)
        reserved, retired = self.seqs.reserved_for(spec.id), sca.standing == "not_live"
        at = now if self.failover.role is Role.ACTIVE else known.recorded_at if known else 0.0
        return ScaMemory(
            sca.counts,
            sca.drive.memory(),
            reserved,
            spec.loop,
            spec.stow_angle,
            retired,
            at,
            (spec.min_angle, spec.max_angle),
            spec.curve.best_error,
        )

    def _field_record(self, now: float) -> FieldMemory:
        return FieldMemory(
            self.hazards.memory(now),
            self.account.debt,
            self.dni.errors,
            self.account.today,
            self.seqs.highest,
            self.failover.had_peer,
            now,
        )

    def _scas_in(self, part: int) -> Sequence[ScaState]:
        return self.scas[part * SCAS_PER_PART : (part + 1) * SCAS_PER_PART]

    def _leads_a_record(self, sca: ScaState) -> bool:
        return sca.spec.loop in self.pointing and self._first_of_loop.get(sca.spec.loop) is sca

    def _part(self, part: int, now: float) -> Memory:
        scas = self._scas_in(part)
        return Memory({sca.spec.id: self.known.get(sca.spec.id) or self._record(sca, now) for sca in scas})

    def follow(self, handover: Handover, now: float) -> bool:
        """Take in another controller's memory, or our own from before a restart. Returns whether holds changed."""
        self.failover.hear_of_rival(handover, now)
        memory, active = handover.memory, self.failover.role is Role.ACTIVE
        before = self.holds.memory
        if memory.holds:
            they_lack_some = self.holds.merge(memory.holds)
            if self.failover.hear_holds(handover, memory.holds.revision):
                self.holds.mark_known()
            self._holds_changed |= self.holds.memory != before
            from_other = handover.instance != self.failover.instance
            self._holds_unshared |= (they_lack_some and from_other) or (active and self._holds_changed)
        if (plant := memory.plant) and not active:
            self.seqs.follow(plant.seq_reserved)
            self.hazards.follow(plant.hazards, handover.active and not handover.retained, now)
            if self.account.follow(plant.energy_debt, plant.today):
                self.dni.errors = plant.forecast_errors or self.dni.errors
        if memory.pointing and handover.active and not active:
            self.aims.adopt(memory.pointing.values(), now)
        for id, theirs in memory.scas.items():
            if (sca := self._by_id.get(id)) is None or theirs == (ours := self.known.get(id)):
                continue
            self.seqs.follow_sca(id, theirs.seq_reserved)
            if theirs.retired and sca.standing == "removed":
                sca.standing = "not_live"  # it has been seen in stow, and may be another tracker's by now
            is_news = _is_news(handover, theirs, ours, sca.counts)
            if is_news and not active:
                sca.drive.restore(theirs.drive)
            sca.counts = sca.counts.merged(theirs.counts)
            self.known[id] = replace(theirs if is_news else ours or theirs, counts=sca.counts)
            self.mark(sca, can_wait=True)
        return self.holds.memory != before


def _is_news(handover: Handover, theirs: ScaMemory, ours: ScaMemory | None, counts: MoveCounts) -> bool:
    """Whether their record of an SCA is the later one. Moves tell that best, since a clock may be wrong."""
    lead = theirs.counts.total - counts.total
    seconds_later = theirs.recorded_at - ours.recorded_at if ours else math.inf
    if handover.retained:  # after a crash, it may be older than what was stored
        return lead > 0 or (lead == 0 and seconds_later > 0)
    # The active controller may never have learned of our last moves.
    return lead >= 0 or (handover.active and seconds_later >= 0)
