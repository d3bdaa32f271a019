"""A controller's computer: the clock, disk, solver threads and socket around the service's own `Pipeline`."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from random import Random
from typing import Protocol

from sunstep.control.controller import Controller
from sunstep.control.events import ClockJumped, Link, Stopping, Tick
from sunstep.control.memory import Memory
from sunstep.control.snapshot import take_snapshot
from sunstep.planning.request import Solve, Solved, solve_all
from sunstep.pointing import Findings
from sunstep.service.mqtt.reporter import TURN_SECONDS
from sunstep.service.mqtt.reports import status_of
from sunstep.service.mqtt.topics import Topics
from sunstep.service.pipeline import Pipeline
from sunstep.service.state.queue import PATIENCE_SECONDS
from sunstep_sim.faults.broker import Broker, Connection, Packet
from sunstep_sim.faults.script import Script
from sunstep_sim.faults.timeline import Timeline, Upset

CONNECT_SECONDS = 0.05
AMBUSH_CHANCE = 0.15  # just before, and again just after, each message that binds the controller
WATCHED_ALARMS = ("drive", "drive_worse", "ceiling", "internal")


class Witness(Protocol):
    """Is told what happens on the computers."""

    def received(self, computer: str, packet: Packet) -> None: ...

    def storing(self, computer: str) -> Callable[[], None]:
        """A write begins. The answer is called if it succeeds."""

    def stopped(self, computer: str) -> None: ...


class Computer:
    def __init__(
        self, name: str, script: Script, timeline: Timeline, broker: Broker, dice: Random, witness: Witness
    ) -> None:
        self.name, self.script, self.timeline, self.broker = name, script, timeline, broker
        self.dice, self.witness = dice, witness
        self.lead = 0.0  # of its clock over true time
        self.disk = Memory()
        self.process: Process | None = None
        self._starts = 0

    def clock(self) -> float:
        return self.timeline.now + self.lead

    def follow_faults(self) -> None:
        timeline, name = self.timeline, self.name
        lead = sum(each.value for each in timeline.in_force if (each.kind, each.subject) == ("clock", name))
        jump, self.lead = lead - self.lead, lead
        editing = timeline.find("edit")
        if editing or timeline.find("crash", name):
            process, self.process = self.process, None
            if process:
                process.stop(cleanly=bool(editing))
        elif self.process is None:
            self._starts += 1
            self.process = Process(self, f"{self.dice.getrandbits(16):04x}-{name}{self._starts}")
        else:
            if jump:
                self.process.pipeline.handle(ClockJumped(jump))
            self.process.follow_link()


class Process:
    """One run of the service. Call `work` whenever `wake` has come."""

    def __init__(self, computer: Computer, instance: str) -> None:
        self._computer, self._timeline, self._name = computer, computer.timeline, computer.name
        script = computer.script
        field = script.table_at(self._timeline.now)
        self._controller = Controller(script.config, field, computer.disk.copy(), computer.clock(), instance)
        self.pipeline = Pipeline(self._controller, computer.clock, self, lambda: self._timeline.now)
        self._alive, self._has_work = True, True
        self._arrived: deque[Packet] = deque()
        self._unstored = Memory()
        self._connection: Connection | None = None
        self._topics: Topics | None = None  # that it connected with; None once it has decided to reconnect
        self._may_connect = False
        self._alarms: object = None
        # As at the service's start, the reserved seq numbers are stored before it connects.
        self.pipeline.handle(Tick())
        self.pipeline.writes.afterwards(self._allow_connecting)

    @property
    def wake(self) -> float:
        return -math.inf if self._has_work else self._controller.wake - self._computer.lead

    def _later(self, seconds: float, call: Callable[[], object]) -> None:
        def run() -> None:
            if self._alive:
                self._has_work = True
                call()

        self._timeline.at(self._timeline.now + seconds, run)

    def stop(self, cleanly: bool) -> None:
        self._computer.broker.cut(self._name)
        if cleanly:
            self.pipeline.handle(Stopping())
            if batch := self.pipeline.writes.begin():
                self._store(batch[0], self._computer.witness.storing(self._name))
        self._alive = False
        self._computer.witness.stopped(self._name)

    def work(self) -> None:
        pipeline, computer = self.pipeline, self._computer
        self._has_work = False
        while self._arrived:
            packet = self._arrived.popleft()
            computer.witness.received(self._name, packet)
            pipeline.receive(packet.topic, packet.payload, packet.retain)
        if not pipeline.tick_if_due() and self.wake <= self._timeline.now and not self._has_work:
            self._timeline.now = math.nextafter(
                self._timeline.now, math.inf
            )  # a rounding of the clock's lead
        self._publish()
        while self._alive and (batch := pipeline.writes.begin()):
            self._write(batch[0])
            self._publish()
        if self._alive and self._topics and self._connection:
            if pipeline.topics is not self._topics:
                self._topics = None
                self._later(TURN_SECONDS * computer.dice.random(), partial(self._move, self._connection))
            else:
                self._report_alarms(self._connection, self._topics)

    # The socket.

    def _allow_connecting(self) -> None:
        self._may_connect = True
        self._later(0.0, self.follow_link)

    def follow_link(self) -> None:
        timeline, broker, self._has_work = self._timeline, self._computer.broker, True
        if trouble := timeline.find("outage") or timeline.find("cut", self._name):
            if self._connection and self._connection.up.open:
                broker.cut(self._name)
                self._later(trouble.value, partial(self._lose, self._connection))
            elif self._connection is None and self._controller.connected:
                self.pipeline.handle(Link(up=False))
            return
        if self._connection and not self._connection.up.open:
            self._lose(self._connection)
        if self._connection is None and self._may_connect:
            self._topics, self._alarms = self.pipeline.topics, None
            self.pipeline.handle(Link(up=True))
            self._connection = broker.connect(self._name, self._arrive)

    def _lose(self, connection: Connection) -> None:
        if connection is self._connection:
            self._connection = None
            self.pipeline.outbox.clear()
            self.pipeline.handle(Link(up=False))

    def _move(self, connection: Connection) -> None:
        """A new role has moved the status topic, so the service connects again, with another will."""
        if connection is self._connection:
            self._computer.broker.cut(self._name)
            self._connection, self._may_connect = None, False
            self.pipeline.outbox.clear()
            self._later(CONNECT_SECONDS, self._allow_connecting)

    def _arrive(self, packet: Packet) -> None:
        self._arrived.append(packet)
        self._has_work = True

    def _publish(self) -> None:
        outbox = self.pipeline.outbox
        while self._alive and self._connection and (outgoing := outbox.take()):
            if (message := outgoing.write()) is not None:
                text = message if isinstance(message, str) else message.encode()
                self._ambush(outgoing.topic)
                self._connection.up.send(Packet(outgoing.topic, text.encode(), outgoing.retain))
                self._ambush(outgoing.topic)

    def _ambush(self, topic: str) -> None:
        """Kill the process, or cut its connection, between one step of its work and the next."""
        timeline, dice = self._timeline, self._computer.dice
        ambush = timeline.in_force and timeline.find("ambush", self._name)
        if not (ambush and self._alive and self._connection and self._connection.up.open):
            return
        if not topic.endswith(("heartbeat", "claim", "field", "rejected")) and dice.random() < AMBUSH_CHANCE:
            end = min(timeline.now + dice.uniform(1, ambush.value), ambush.end + 20)
            timeline.begin(Upset(dice.choice(("crash", "crash", "cut")), timeline.now, end, 0.0, self._name))

    def _report_alarms(self, connection: Connection, topics: Topics) -> None:
        """A status costs too much to publish every two seconds, so it goes out when the checks have a use for it."""
        standing = self._controller.alarms.standing
        alarms = [(key, alarm.since) for key, alarm in standing.items() if key[0] in WATCHED_ALARMS]
        if alarms != (self._alarms or []):
            self._alarms = alarms
            status = status_of(take_snapshot(self._controller, self._computer.clock()))
            connection.up.send(Packet(topics.status, status.encode().encode(), retain=True))

    # The disk.

    def _write(self, changes: Memory) -> None:
        writes, on_stored = self.pipeline.writes, self._computer.witness.storing(self._name)

        def finish() -> None:
            stored = self._store(changes, on_stored)
            writes.finish(stored, None if stored else "the disk is full")

        if slow := self._timeline.find("slow_disk", self._name):
            self._later(slow.value, finish)
            if slow.value > PATIENCE_SECONDS:
                self._later(PATIENCE_SECONDS, partial(writes.give_up_waiting, "the disk is too slow"))
        else:
            finish()

    def _store(self, changes: Memory, on_stored: Callable[[], None]) -> bool:
        self._unstored.update(changes)
        if self._timeline.find("full_disk", self._name):
            return False
        self._computer.disk.update(self._unstored)
        self._unstored = Memory()
        on_stored()
        return True

    # The threads.

    def submit(self, request: Solve) -> None:
        if self._timeline.find("failed_solver", self._name):
            solved = Solved(request, dict.fromkeys(range(len(request.situations)), MemoryError("scripted")))
        else:
            solved = solve_all(request)
        slow = self._timeline.find("slow_solver", self._name)
        self._later(slow.value if slow else 0.0, partial(self.pipeline.handle, solved))

    def submit_background(
        self, function: Callable[[], Findings], on_done: Callable[[Findings | Exception], None]
    ) -> None:
        self._later(0.0, lambda: on_done(function()))
