"""The setpoints themselves: their angles, numbers and ages, and the move budgets."""

import math
from collections import defaultdict
from typing import NamedTuple

from sunstep.control.actions import Setpoint
from sunstep.times import HOUR, MINUTE
from sunstep_sim.faults.checks.knowledge import Facts
from sunstep_sim.faults.checks.truth import Truth, Violation


class Sent(NamedTuple):
    """A setpoint, as it first reached the broker."""

    setpoint: Setpoint
    time: float
    lead: float  # of its sender's clock
    fact: Facts


class Orders:
    def __init__(self, truth: Truth) -> None:
        self._truth, self._config, self._sun = truth, truth.script.config, truth.script.sky.sun
        self._sent: dict[str, dict[int, Sent]] = {id: {} for id in truth.plant.actuators}  # by seq
        self._last: dict[str, Sent] = {}
        self._obeyed_at: dict[str, float] = {}  # when the setpoint that it last obeyed was first sent
        self._moves: dict[tuple[str, str, float], Facts] = defaultdict(int)  # by SCA, budget and its period

    def first_copy(self, setpoint: Setpoint) -> Sent | None:
        """Of a setpoint that is sent again."""
        sent = self._sent[setpoint.sca].get(setpoint.seq)
        return sent if sent and sent.setpoint == setpoint else None

    def sent(self, sent: Sent, known: Facts) -> None:
        """A new setpoint, from a controller that could have known of these earlier ones."""
        setpoint, counts = sent.setpoint, self._truth.counts
        id, seq = setpoint.sca, setpoint.seq
        sca = self._truth.plant.actuators[id].sca
        if not sca.min_angle <= setpoint.angle <= sca.max_angle:
            raise Violation("limits", f"{id} was sent to {setpoint.angle:g}°")
        if seq >= 2**32:
            raise Violation("seq", f"{id} got seq {seq}, which no 32-bit register holds")
        if (same := self._sent[id].get(seq)) and same.fact & known:
            raise Violation("seq", f"{id} got seq {seq} for two different setpoints")
        if (last := self._last.get(id)) and seq <= last.setpoint.seq:
            if last.fact & known:
                raise Violation("seq", f"{id} got seq {seq} after {last.setpoint.seq}")
            counts["unknowable seq numbers"] += 1
        self._sent[id][seq] = self._last[id] = sent
        counts[f"{setpoint.mode} setpoints"] += 1
        if setpoint.mode == "track":
            self._count_move(sent, sca.max_moves, known)

    def _count_move(self, sent: Sent, most_a_day: int | None, known: Facts) -> None:
        id, time, counts = sent.setpoint.sca, sent.setpoint.issued_at, self._truth.counts
        control, day = self._config.control, self._sun.day_of(time)
        origin = round(self._sun.day_start(day) / HOUR) * HOUR
        window = (time - origin) // (control.window_minutes * MINUTE)
        budgets = {(id, "day", day): most_a_day, (id, "window", window): control.moves_per_window}
        for period, limit in budgets.items():
            self._moves[period] |= sent.fact
            if limit is not None and (used := self._moves[period].bit_count()) >= limit:
                if (self._moves[period] & known).bit_count() > limit:
                    raise Violation("budget", f"{id} passed its {limit} moves a {period[1]}")
                counts["budgets used up" if used == limit else "unknowable moves"] += 1

    def moves_on(self, id: str, day: int) -> int:
        return self._moves[id, "day", day].bit_count()

    def obeyed(self, sent: Sent) -> None:
        id, age = sent.setpoint.sca, self._truth.timeline.now - sent.time
        # No drive can know that the controller's clock was fast.
        if age > self._config.safety.setpoint_ttl_seconds + max(sent.lead, 0):
            raise Violation("stale", f"{id} obeyed a setpoint that was {age:.0f} s old")
        if sent.time < self._obeyed_at.get(id, -math.inf):
            raise Violation("stale", f"{id} obeyed a setpoint after a newer one")
        self._obeyed_at[id] = sent.time
