"""One SCA's live state: its drive, its mode, its schedule and its counters."""

import math
from dataclasses import dataclass, field, replace

from sunstep.control.drive import Drive
from sunstep.control.memory import ScaMemory
from sunstep.control.modes import Cause, Rule, rule_for
from sunstep.physics.field import Sca
from sunstep.planning.planner import Schedule

SEQ_BLOCK = 1000  # numbers are reserved in advance, so that no safety move waits for the disk


@dataclass(eq=False, slots=True)
class ScaState:
    spec: Sca
    drive: Drive
    memory: ScaMemory
    changed: dict[str, ScaMemory]  # shared by the field: the memories that are yet to be saved
    seq: int = 0
    rule: Rule = field(default_factory=lambda: rule_for({Cause.INPUTS_AWAITED}))
    wake: float = -math.inf

    schedule: Schedule | None = None
    next_move: int = 0
    delay: float = 0.0  # by which the rest of the schedule is put off, after a wait for power
    expected_angle: float = 0.0  # where the schedule has the SCA now
    stepping: bool = False  # its last solve failed

    def remember(self, memory: ScaMemory) -> None:
        self.memory = self.changed[self.spec.id] = memory

    def raise_seq(self, least: int) -> None:
        self.seq = max(self.seq, least)
        if self.seq + SEQ_BLOCK // 2 > self.memory.seq_reserved:
            self.remember(replace(self.memory, seq_reserved=self.seq + SEQ_BLOCK))

    def count_tracking_move(self, distance: float, day: int, window: float) -> None:
        memory = self.memory
        other_days = [known for known in memory.moves_by_day if known[0] != day][-2:]
        in_window = memory.window_moves[1] if memory.window_moves[0] == window else 0
        self.remember(
            replace(
                memory,
                moves_by_day=(*other_days, (day, memory.moves_on(day) + 1)),
                window_moves=(window, in_window + 1),
                tracking_moves=memory.tracking_moves + 1,
                travel=memory.travel + distance,
            )
        )

    def count_other_move(self, distance: float, stow: bool) -> None:
        memory = self.memory
        self.remember(
            replace(
                memory,
                other_moves=memory.other_moves + 1,
                stows=memory.stows + stow,
                travel=memory.travel + distance,
            )
        )
