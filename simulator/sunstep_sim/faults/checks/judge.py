"""Reads the wire, and passes each happening to the checks that it concerns."""

import json
import math
from collections.abc import Callable

from sunstep.control.actions import Setpoint
from sunstep.control.events import Command, Interlock, Telemetry
from sunstep.service.mqtt.messages import ReplyMessage
from sunstep_sim.faults.broker import Packet
from sunstep_sim.faults.checks.charge import Charge
from sunstep_sim.faults.checks.drives import DriveAlarms, LeftAlone
from sunstep_sim.faults.checks.hazards import Crossings, Hazards, Recovery
from sunstep_sim.faults.checks.holds import HoldCheck, Latches
from sunstep_sim.faults.checks.knowledge import Knowledge
from sunstep_sim.faults.checks.orders import Orders, Sent
from sunstep_sim.faults.checks.power import Ceiling, Running
from sunstep_sim.faults.checks.truth import Truth, Violation
from sunstep_sim.faults.deadlines import PROMPT
from sunstep_sim.faults.timeline import Upset

CHECKS = (
    *("limits", "dwell", "stow", "stale", "budget", "seq", "hold", "resume"),
    *("single", "takeover", "latch", "removed", "crossing", "healthy", "sick", "alone", "running", "ceiling"),
)


class Judge:
    """Any of its methods may raise `Violation`. Call `step` after every change, and when `wake` has come."""

    def __init__(self, truth: Truth) -> None:
        self._truth, self._timeline = truth, truth.timeline
        self._knowledge = Knowledge(truth.script.computers)
        self._charge, self._orders = Charge(truth), Orders(truth)
        self._holds, self._latches = HoldCheck(truth), Latches(truth)
        self._hazards, self._recovery = Hazards(truth, self._holds), Recovery(truth, self._orders)
        self._drives, self._alone = DriveAlarms(truth, self._holds), LeftAlone(truth, self._holds)
        self._running, self._ceiling = Running(truth), Ceiling(truth, self._holds)
        self._crossings = Crossings(truth)
        self._timed = (
            self._crossings,
            self._hazards,
            self._recovery,
            self._charge,
            self._drives,
            self._ceiling,
        )
        self._alarms: dict[str, set[tuple[str, str | None]]] = {}  # each computer's
        self._raised: set[tuple[str, ...]] = (
            set()
        )  # an alarm that stands through an outage is still one alarm
        self._beside_a_peer: set[str] = (
            set()
        )  # the computers that have heard the other since they took charge
        self._took_over_from_a_peer = False
        self.wake = math.inf

    def step(self) -> None:
        self.wake = min([check.step() for check in self._timed])

    def _listeners(self) -> list[str]:
        """The computers that have been connected for long enough to have been told all."""
        timeline = self._timeline
        return [
            name
            for name, since in self._charge.connected_at.items()
            if timeline.now > since + PROMPT and not timeline.find("lag", name)
        ]

    # What happens on the computers and at the broker.

    def fault_begun(self, upset: Upset) -> None:
        self._alone.begun(upset)
        if upset.kind == "lost_retained":
            self._knowledge.lose_retained()

    def connection(self, computer: str, up: bool) -> None:
        self._charge.connection(computer, up)
        self._alarms.pop(computer, None)

    def storing(self, computer: str) -> Callable[[], None]:
        return self._knowledge.storing(computer)

    def stopped(self, computer: str) -> None:
        self._knowledge.stopped(computer)

    def received(self, computer: str, packet: Packet) -> None:
        match meaning := packet.meaning:
            case Telemetry():
                self._alone.delivered(meaning)
                on_time = self._timeline.now - meaning.time < PROMPT / 2
                if computer == self._truth.in_charge or meaning.fault or meaning.local:
                    self._hazards.delivered(meaning, on_time and not self._timeline.find("clock", computer))
            case (_, Interlock() as reading) if computer == self._truth.in_charge:
                self._latches.delivered(reading)
            case Command():
                self._holds.delivered(meaning)
                if meaning.mode == "auto":
                    self._latches.released()
                    self._alone.released(self._holds.targets(meaning))

    # What the controllers publish.

    def heartbeat(self, computer: str) -> None:
        self._drove(computer)

    def _drove(self, computer: str) -> None:
        if self._truth.in_charge != computer:
            self._knowledge.connected(computer)
            self._took_over_from_a_peer = computer in self._beside_a_peer
            self._truth.alarms = set(self._alarms.get(computer, ()))
        self._charge.drove(computer)

    def claim(self, computer: str, payload: bytes) -> None:
        if b'"active_since":null' in payload:
            self._charge.stood_down(computer)
        listeners = self._listeners()
        if computer in listeners:
            truth = self._truth
            settled = truth.in_charge == computer and self._timeline.now > truth.in_charge_since + PROMPT
            self._knowledge.tell(computer, listeners if settled else (), retained=settled)
            if len(listeners) > 1:
                self._beside_a_peer.update(listeners)
            elif settled:
                self._beside_a_peer.discard(computer)

    def setpoint(self, computer: str, setpoint: Setpoint, lead: float, stored: bool, held_up: bool) -> Sent:
        if not held_up:
            self._drove(computer)
        if sent := self._orders.first_copy(setpoint):
            return sent
        fact = self._knowledge.new(computer, stored, self._listeners(), retained=not held_up)
        sent, known = Sent(setpoint, self._timeline.now, lead, fact), self._knowledge.known_to(computer)
        self._orders.sent(sent, known)
        if held_up:  # its sender could not hear the plant
            return sent
        self._holds.sent(setpoint, known, self._took_over_from_a_peer)
        self._latches.sent(setpoint)
        self._crossings.sent(setpoint)
        self._alone.sent(setpoint)
        return sent

    def reply(self, computer: str, reply: ReplyMessage) -> None:
        self._truth.counts["commands accepted" if reply.ok else "commands refused"] += 1
        if reply.ok:
            stored = reply.error is None
            self._holds.confirmed(reply.id, self._knowledge.new(computer, stored, self._listeners()), stored)

    def status(self, computer: str, payload: bytes) -> None:
        self._alarms[computer] = set()
        for alarm in json.loads(payload)["alarms"]:
            kind, subject = alarm["kind"], alarm["subject"]
            self._alarms[computer].add((kind, subject))
            if kind == "internal":
                raise Violation("exception", alarm["text"])
            raising = (computer, kind, subject, alarm["since"])
            if kind in ("drive", "drive_worse") and raising not in self._raised:
                self._raised.add(raising)
                self._drives.raised(kind, subject, alarm["text"])
        if computer == self._truth.in_charge:
            self._truth.alarms = set(self._alarms[computer])

    def rejected(self, payload: bytes) -> None:
        self._truth.counts["refused messages"] += 1
        if b"Sunstep failed" in payload:
            raise Violation("exception", payload.decode())

    # What the drives do.

    def obeyed(self, sent: Sent) -> None:
        id = sent.setpoint.sca
        self._truth.ordered[id] = self._truth.plant.actuators[id].goal
        self._orders.obeyed(sent)
        self._running.obeyed(sent.setpoint, sent.time)
