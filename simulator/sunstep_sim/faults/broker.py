"""The broker, and each controller's connection to it."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from sunstep_sim.faults.timeline import Timeline


class Packet(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    meaning: object = None  # what a device truly meant by it, for the checks


class Stream:
    """One direction of a connection. Packets arrive in order, and a cut loses all that have yet to."""

    def __init__(self, timeline: Timeline, computer: str, deliver: Callable[[Packet], None]) -> None:
        self._timeline, self._computer, self._deliver = timeline, computer, deliver
        self._on_the_way: deque[Packet] = deque()
        self._last_arrival = 0.0
        self.open = True
        self.after_cut: Callable[[Packet], None] = lambda _: (
            None
        )  # takes what is sent once it is no longer open

    def send(self, packet: Packet) -> None:
        timeline = self._timeline
        lag = timeline.in_force and timeline.find("lag", self._computer)
        if not self.open:
            self.after_cut(packet)
        elif lag or self._on_the_way:
            self._on_the_way.append(packet)
            self._last_arrival = max(self._last_arrival, timeline.now + (lag.value if lag else 0.0))
            timeline.at(self._last_arrival, self._arrive)
        else:
            self._deliver(packet)

    def _arrive(self) -> None:
        packet = self._on_the_way.popleft()
        if self.open:
            self._deliver(packet)


class Connection(NamedTuple):
    up: Stream
    down: Stream


class Broker:
    """Every controller hears the devices, and all claims and handovers, its own included."""

    def __init__(self, timeline: Timeline, between_controllers: tuple[str, ...]) -> None:
        self._timeline, self._between_controllers = timeline, between_controllers
        self._retained: dict[str, Packet] = {}
        self.connections: dict[str, Connection] = {}  # by computer
        self.on_publish: Callable[[str, Packet], None] = lambda *_: None  # by a controller
        self.on_held_up: Callable[[str, Packet], None] = lambda *_: None  # sent into an unnoticed outage
        self.on_connection: Callable[[str, bool], None] = lambda *_: None

    def connect(self, computer: str, receive: Callable[[Packet], None]) -> Connection:
        def publish(packet: Packet) -> None:
            self.on_publish(computer, packet)
            if packet.topic.startswith(self._between_controllers):
                self.publish(packet)

        timeline = self._timeline
        connection = Connection(Stream(timeline, computer, publish), Stream(timeline, computer, receive))
        self.connections[computer] = connection
        self.on_connection(computer, True)
        for packet in self._retained.values():
            connection.down.send(packet)
        return connection

    def cut(self, computer: str) -> None:
        if connection := self.connections.pop(computer, None):
            connection.up.open = connection.down.open = False
            if self._timeline.find("outage"):
                connection.up.after_cut = partial(self.on_held_up, computer)
            self.on_connection(computer, False)

    def publish(self, packet: Packet) -> None:
        if packet.retain:
            self._retained[packet.topic] = packet
            packet = packet._replace(retain=False)
        for connection in self.connections.values():
            connection.down.send(packet)

    def lose_retained(self) -> None:
        self._retained = {}
