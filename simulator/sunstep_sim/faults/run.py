"""One seed's run: the plant, the network, the broker and the computers, with the checks between them."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from random import Random

import structlog

from sunstep.control.actions import Heartbeat
from sunstep.control.events import Interlock, Weather
from sunstep.forecast.readers.message import encode_forecast
from sunstep.service.mqtt.messages import HeartbeatMessage, ReplyMessage, SetpointMessage, decode
from sunstep.service.mqtt.setpoints import setpoint_of
from sunstep.service.mqtt.topics import Topics
from sunstep.times import HOUR, MINUTE, iso
from sunstep_sim.faults.broker import Broker, Packet
from sunstep_sim.faults.checks.judge import Judge
from sunstep_sim.faults.checks.orders import Sent
from sunstep_sim.faults.checks.truth import Truth, Violation
from sunstep_sim.faults.computer import Computer
from sunstep_sim.faults.devices import BREEZE, Devices
from sunstep_sim.faults.network import Network
from sunstep_sim.faults.script import Script, write_script
from sunstep_sim.faults.timeline import Timeline, Upset
from sunstep_sim.plant.drive_model import REAL, DriveModel
from sunstep_sim.plant.plant import Plant

BRISK_EVERY = 10  # one seed in this many adds a storm at the default timings to its day
MOST_TURNS = 10_000  # of work at one instant, beyond which the controller is going round in circles

Trace = Callable[[str], None]


@dataclass(frozen=True)
class Failure:
    check: str  # one of CHECKS, or "exception" for a fault in the controller's code
    time: float
    text: str


@dataclass(frozen=True)
class Result:
    seed: int
    counts: Counter[str]
    failure: Failure | None


def run_seed(seed: int, trace: Trace | None = None) -> Result:
    """The same seed always gives the same run."""
    counts: Counter[str] = Counter()
    failure = Run(write_script(seed, brisk=False), seed, counts, trace).play()
    if failure is None and seed % BRISK_EVERY == 0:
        failure = Run(write_script(seed, brisk=True), seed, counts, trace).play()
    return Result(seed, counts, failure)


@contextmanager
def _logs_to(note: Callable[..., None]) -> Iterator[None]:
    def divert(_logger: object, _level: str, line: structlog.typing.EventDict) -> str:
        note("log", *line.values())
        raise structlog.DropEvent

    before = structlog.get_config()
    structlog.configure(processors=[structlog.processors.format_exc_info, divert])
    try:
        yield
    finally:
        structlog.configure(**before)


class Run:
    def __init__(self, script: Script, seed: int, counts: Counter[str], trace: Trace | None = None) -> None:
        self._script, self._counts, self._trace = script, counts, trace
        dice = Random(f"run {seed}")
        self._topics = topics = Topics(script.config)
        self._timeline = timeline = Timeline(script.start, script.upsets)
        self._plant = Plant(script.field.scas, script.sky, (), script.scenario, script.start)
        self._judge = judge = Judge(Truth(script, self._plant, timeline, counts))
        self._network = Network(timeline, dice, script.deadlines.latency, counts)
        self._devices = Devices(script, timeline, dice)
        self._broker = broker = Broker(timeline, (topics.claim, topics.handover))
        self._computers = {
            name: Computer(name, script, timeline, broker, dice, judge) for name in script.computers
        }
        self._storm_ends = [start - MINUTE for start, _ in script.calms]
        timeline.on_change = self._fault_changed
        broker.on_publish, broker.on_connection = self._from_controller, self._connection_changed
        broker.on_held_up = self._held_up
        for command in script.commands:
            timeline.at(command.time, partial(self._from_device, self._devices.command(command)))
        self._publish_forecast()

    def play(self) -> Failure | None:
        script, timeline = self._script, self._timeline
        self._note(script.config.model_dump(include={"site", "field", "control"}, exclude_defaults=True))
        self._note("loops:", *({sca.id: sca.loop for sca in table.scas} for table in script.tables))
        self._note("drives:", *(f"{id} {_habits(each)}" for id, each in script.scenario.drives.items()))
        try:
            with _logs_to(self._note):
                self._start()
                while (now := min(self._wake(), self._judge.wake)) < script.end:
                    timeline.now = max(now, timeline.now)
                    self._settle()
                    self._judge.step()
                    self._counts["steps"] += 1
        except Violation as violation:
            return Failure(violation.check, timeline.now, str(violation))
        except Exception as error:
            if self._trace:
                raise
            return Failure("exception", timeline.now, f"{type(error).__name__}: {error}")
        self._counts.update(f"{upset.kind} faults" for upset in timeline.upsets)
        self._counts["hours"] += round((script.end - script.start) / HOUR)
        return None

    def _start(self) -> None:
        """The drives have had a heartbeat, and the controller is connected in time for their first reports."""
        self._plant.hear(Heartbeat(self._script.start), self._script.start)
        self._timeline.run_due()
        self._follow_faults()
        for computer in self._computers.values():
            if computer.process:
                computer.process.work()

    def _wake(self) -> float:
        wake = min(self._plant.wake, self._timeline.wake)
        for computer in self._computers.values():
            if computer.process:
                wake = min(wake, computer.process.wake)
        return wake

    def _settle(self) -> None:
        """Do all that is due at this instant."""
        timeline = self._timeline
        for _ in range(MOST_TURNS):
            timeline.run_due()
            if self._plant.wake <= timeline.now:
                for report in self._plant.advance(timeline.now):
                    self._report(report)
            for computer in self._computers.values():
                if computer.process and computer.process.wake <= timeline.now:
                    computer.process.work()
            if self._wake() > timeline.now:
                return
        raise RuntimeError("the controller's work never ends")

    def _fault_changed(self, upset: Upset) -> None:
        in_force = self._timeline.in_force
        self._note(
            "faults:", *(f"{each.kind}({each.subject or 'all'}, {each.value:.4g})" for each in in_force)
        )
        if upset in in_force:
            self._judge.fault_begun(upset)
        if upset.kind == "lost_retained" and upset in in_force:
            self._broker.lose_retained()
        elif upset.kind == "lost_retained":
            self._publish_forecast()
        self._follow_faults()

    def _follow_faults(self) -> None:
        for computer in self._computers.values():
            computer.follow_faults()

    def _connection_changed(self, computer: str, up: bool) -> None:
        self._note(computer, "is connected" if up else "is cut off")
        self._judge.connection(computer, up)

    def _publish_forecast(self) -> None:
        if forecast := self._script.forecast:
            self._broker.publish(Packet(self._topics.forecast, encode_forecast(forecast), retain=True))

    def _report(self, report: object) -> None:
        for packet in self._devices.packets(report):
            self._from_device(packet)

    def _from_device(self, packet: Packet) -> None:
        sender, repeat_by = None, math.inf
        if self._timeline.in_force and isinstance(packet.meaning, tuple):
            sender, reading = packet.meaning
            if _is_bad_news(reading):  # it counts whatever its stamp, so a copy in a calm would end the calm
                repeat_by = self._storm_ends[
                    min(bisect(self._storm_ends, reading.time), len(self._storm_ends) - 1)
                ]
        self._network.send((packet.topic, sender), partial(self._to_broker, packet), repeat_by)

    def _to_broker(self, packet: Packet) -> None:
        if self._trace:
            self._note("in ", packet.topic.removeprefix(f"{self._topics.root}/"), packet.payload.decode())
        self._broker.publish(packet)

    def _from_controller(self, name: str, packet: Packet) -> None:
        topics, judge, topic, payload = self._topics, self._judge, packet.topic, packet.payload
        if self._trace:
            self._note(name, "out", topic.removeprefix(f"{topics.root}/"), payload.decode())
        if topic == topics.claim:
            judge.claim(name, payload)
        elif topic == topics.heartbeat:
            judge.heartbeat(name)
            heartbeat = Heartbeat(decode(HeartbeatMessage, payload).time)
            self._network.send(Heartbeat, lambda: self._plant.hear(heartbeat, self._timeline.now))
        elif sca := topics.sca_in(topic, "setpoint"):
            self._pass_on(name, sca, packet, held_up=False)
        elif topic == topics.reply:
            judge.reply(name, decode(ReplyMessage, payload))
        elif topic.endswith("/status"):
            judge.status(name, payload)
        elif topic.endswith("/rejected"):
            judge.rejected(payload)

    def _held_up(self, name: str, packet: Packet) -> None:
        """Some setpoints that were sent into an outage reach their drives after it."""
        if (sca := self._topics.sca_in(packet.topic, "setpoint")) and self._timeline.find("outage"):
            self._note(name, "held up", packet.topic, packet.payload.decode())
            self._pass_on(name, sca, packet, held_up=True)

    def _pass_on(self, name: str, sca: str, packet: Packet, held_up: bool) -> None:
        computer, setpoint = self._computers[name], setpoint_of(decode(SetpointMessage, packet.payload), sca)
        stored = bool(computer.process and not computer.process.pipeline.writes.behind)
        sent = self._judge.setpoint(name, setpoint, computer.lead, stored, held_up)
        self._network.send(packet.topic, partial(self._to_drive, sent))

    def _to_drive(self, sent: Sent) -> None:
        setpoint = sent.setpoint
        refusal = self._plant.take(setpoint, self._timeline.now)
        self._note(setpoint.sca, f"seq {setpoint.seq}:", refusal or "obeyed")
        if refusal:
            self._counts["setpoints refused by drives"] += 1
        else:
            self._judge.obeyed(sent)

    def _note(self, *parts: object) -> None:
        if self._trace:
            line = " ".join(map(str, (iso(self._timeline.now), *parts)))
            self._trace(line.replace("\0", "\\0"))  # a sender's NUL would make grep take the trace for binary


def _habits(drive: DriveModel) -> dict[str, object]:
    return {name: value for name, value in drive if value != getattr(REAL, name)}


def _is_bad_news(reading: Weather | Interlock) -> bool:
    if isinstance(reading, Weather):
        return max(reading.wind_speed or 0.0, reading.wind_gust or 0.0) > BREEZE
    return reading.over_temperature or not reading.flow_ok
