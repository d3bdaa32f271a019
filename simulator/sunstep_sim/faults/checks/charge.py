"""One controller is in charge: never two, and not none for long."""

import math

from sunstep.control.failover import LISTEN_SECONDS
from sunstep.service.state.queue import PATIENCE_SECONDS
from sunstep_sim.faults.checks.truth import Truth, Violation
from sunstep_sim.faults.deadlines import PROMPT, STOPS


class Charge:
    def __init__(self, truth: Truth) -> None:
        self._truth = truth
        self.connected_at: dict[str, float] = {}
        truth.in_charge_since = truth.timeline.now

    def connection(self, computer: str, up: bool) -> None:
        if up:
            self.connected_at[computer] = self._truth.timeline.now
        else:
            del self.connected_at[computer]
            self.stood_down(computer)

    def stood_down(self, computer: str) -> None:
        truth = self._truth
        if truth.in_charge == computer:
            truth.in_charge, truth.in_charge_since = None, truth.timeline.now

    def drove(self, computer: str) -> None:
        """A heartbeat or a setpoint has reached the broker."""
        truth = self._truth
        if truth.in_charge is None:
            truth.in_charge, truth.in_charge_since = computer, truth.timeline.now
            truth.counts["takeovers"] += 1
        elif truth.in_charge != computer:
            raise Violation("single", f"{computer} drives the field while {truth.in_charge} does")

    def step(self) -> float:
        """Returns when it must next be called."""
        truth = self._truth
        if truth.in_charge or not self.connected_at:
            return math.inf
        now, deadlines = truth.timeline.now, truth.script.deadlines
        stops = truth.timeline.since(truth.in_charge_since, STOPS)
        since = max(
            [
                truth.in_charge_since,
                *(time for each in stops for time in (each.start, each.end) if time <= now),
            ]
        )
        due = max(since, min(self.connected_at.values())) + deadlines.failover + LISTEN_SECONDS + PROMPT
        due += PATIENCE_SECONDS * bool(truth.timeline.since(since, ("slow_disk",)))
        if now >= due:
            raise Violation("takeover", f"no controller has taken the field for {now - since:.0f} s")
        return due
