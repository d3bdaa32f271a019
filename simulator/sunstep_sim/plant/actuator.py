"""A simulated drive, which keeps the contract that real ones must keep."""

import math
from collections.abc import Mapping

from sunstep.control.actions import Setpoint
from sunstep.control.events import Telemetry
from sunstep_sim.plant.faults import Fault
from sunstep_sim.plant.mechanism import Mechanism


class Actuator:
    def __init__(self, mechanism: Mechanism, patience: float) -> None:
        self.mechanism, self.sca, self.motion = mechanism, mechanism.sca, mechanism.motion
        self._patience = patience  # seconds without a heartbeat
        self.seq: int | None = None
        self.orphaned = False  # the heartbeat has stopped
        self._heartbeat_due = math.inf
        self.goal: tuple[float, str] | None = None  # the angle and mode that it was last told, or chose
        self._driving_until = -math.inf

        self._faults: Mapping[str, Fault] = {}  # those in force, by kind; what follows comes from them
        self.silent = False
        self.local = False
        self.fault: str | None = None
        self._held = False  # it cannot turn
        self._drift = 0.0  # degrees a minute

    def take(self, setpoint: Setpoint, now: float) -> str | None:
        """Obey a setpoint, or say why not."""
        self.watch(now)
        if self.local:
            return "under local control"
        if now >= setpoint.expires_at:
            return "expired"
        if self.seq is not None and setpoint.seq <= self.seq:
            return "not newer than the last one taken"
        if not self.sca.min_angle <= setpoint.angle <= self.sca.max_angle:
            return "outside the drive's limits"
        if self.orphaned and setpoint.mode in ("track", "manual"):
            return "no heartbeat"
        self.seq = setpoint.seq
        self._heartbeat_due = min(self._heartbeat_due, now + self._patience)
        self._go(setpoint.angle, setpoint.mode, now)
        return None

    def hear_heartbeat(self, time: float, now: float) -> None:
        """Only a fresh one counts. It does not undo a stow: that takes a new setpoint."""
        self.watch(now)
        if abs(now - time) < self._patience:
            self._heartbeat_due, self.orphaned = now + self._patience, False

    def watch(self, now: float) -> None:
        if now >= self._heartbeat_due and not self.orphaned:
            self.orphaned = True
            if not self.local:
                self._stow(now)

    def _stow(self, now: float) -> None:
        self._go(self.sca.stow_angle, "stow", now)

    def _go(self, angle: float, mode: str, now: float) -> None:
        self.goal = (angle, mode)
        if not self._held:
            self.mechanism.drive_to(angle, mode, now)
            self._driving_until = self.motion.stops_at

    def suffer(self, faults: Mapping[str, Fault], now: float) -> None:
        """Put these scripted faults in force, by kind. A drive that is freed finishes its last order."""
        before, self._faults = self._faults, faults
        changed = {kind for kind in (*before, *faults) if before.get(kind) != faults.get(kind)}
        begun = changed & faults.keys()
        values = {kind: fault.value for kind, fault in faults.items() if fault.value is not None}
        was_held, was_moving = self._held, self.moving(now)

        self.silent, self.local = "silent" in faults, "local" in faults
        self.fault = "scripted fault" if "drive_fault" in faults else None
        self._held = "stuck" in faults or "drive_fault" in faults
        self._drift = 0.0 if "stuck" in faults else values.get("drift", 0.0)
        self.mechanism.crawl = values.get("crawl", 1.0)
        self.mechanism.encoder_slip = values.get("encoder_slip", 0.0)

        if changed & {"stuck", "drive_fault", "drift"} and (self._held or not was_moving):
            self.motion.halt(now)
            self._driving_until = -math.inf
        if "local" in begun and "local" in values:
            self._go(values["local"], "manual", now)
        elif begun & {"local", "self_stow"} or ("local" in changed and self.orphaned):
            self._stow(now)
        elif self.goal and (was_held or (was_moving and "crawl" in changed)):
            self._go(*self.goal, now)

    def feel_gust(self, speed: float, now: float) -> None:
        if "stuck" not in self._faults:
            self.mechanism.feel_gust(speed, now)

    def moving(self, now: float) -> bool:
        return now < self._driving_until

    def report(self, now: float, temperature: float | None = None) -> Telemetry:
        self.watch(now)
        if self._drift and now >= self.motion.stops_at:
            end_stop = self.sca.max_angle if self._drift > 0 else self.sca.min_angle
            self.motion.turn(end_stop, abs(self._drift) / 60, now, None)
        model = self.mechanism.model
        return Telemetry(
            self.sca.id,
            now,
            self.mechanism.reading(now),
            self.seq if model.reports_seq else None,
            now < self._driving_until if model.reports_moving else None,
            self.fault,
            self.local or None,
            temperature,
        )

    def next_news(self, now: float) -> float:
        """When it next arrives, or misses the heartbeat."""
        arrival = self._driving_until if now < self._driving_until else math.inf
        return arrival if self.orphaned else min(arrival, self._heartbeat_due)
