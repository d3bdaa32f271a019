"""A field's worth of MQTT traffic, made with as little work as can be, so that the service is what is timed."""

import asyncio
import heapq
import json
import math
import time
from contextlib import closing
from itertools import cycle

from sunstep.config.model import Config
from sunstep.physics.field_file import SCAS_PER_LOOP
from sunstep.physics.sun import Sun
from sunstep.service.mqtt.topics import Topics
from sunstep.times import iso
from sunstep_sim.bench import bare, wire
from sunstep_sim.bench.fields import sca_ids
from sunstep_sim.plant.motion import Motion

REPORT_SECONDS = 5.0
SENSOR_SECONDS = 1.0
TURN_SECONDS = 0.01
CALM = 3.0  # m/s
INLET, RISE = 293.0, 24.0  # °C, and K along one SCA


class Load:
    """Drives that report in turn, on taking a setpoint and on arriving, with temperatures; a mast; an interlock."""

    def __init__(self, config: Config, count: int) -> None:
        self._config, self.topics = config, Topics(config)
        self.sun, now = Sun(config.site), time.time()
        angle = round(self.sun.angle(now), 1)
        self._dni = float(self.sun.day(self.sun.day_of(now)).clear_dni.max())
        self._motions = {id: Motion(angle, now) for id in sca_ids(count)}
        self._temperatures = {
            id: INLET + RISE * (number % SCAS_PER_LOOP + 0.5) for number, id in enumerate(self._motions)
        }
        self._seqs: dict[str, int] = {}
        self._due: list[str] = []  # drives with something to report
        self._arrivals: list[tuple[float, str]] = []  # a heap
        self._wind = CALM
        self._writer: asyncio.StreamWriter | None = None
        self.setpoints = 0  # received
        self.stowed: dict[str, float] = {}  # when the stow setpoint came, for drives whose last one is that

    async def run(self) -> None:
        mqtt = self._config.mqtt
        while True:
            try:
                reader, self._writer = await asyncio.open_connection(mqtt.host, mqtt.port)
                with closing(self._writer):
                    self._send(wire.greeting("load", [self.topics.setpoint("+"), f"{bare.TOPICS}/#"]))
                    async with asyncio.TaskGroup() as group:
                        group.create_task(self._report())
                        async for topic, payload in wire.messages(reader):
                            if id := self.topics.sca_in(topic, "setpoint"):
                                self._obey(id, payload)
            except* (EOFError, OSError):
                await asyncio.sleep(0.1)

    def blow(self, wind: float) -> None:
        self._wind, now = wind, time.time()
        # A little noise, or the sensor would be taken for frozen.
        reading = {"time": iso(now), "dni": round(self._dni - now % 3, 2), "wind_speed": wind}
        self.publish(self.topics.weather, json.dumps(reading).encode())

    def publish(self, topic: str, payload: bytes) -> None:
        self._send(wire.publication(topic, payload))

    def _send(self, packets: bytes) -> None:
        if self._writer and not self._writer.is_closing():
            self._writer.write(packets)

    async def _report(self) -> None:
        turns, spacing = cycle(self._motions), REPORT_SECONDS / len(self._motions)
        sensors_at = turn_at = time.time()
        while True:
            now = time.time()
            stamp = iso(now)
            if now >= sensors_at:
                sensors_at = now + SENSOR_SECONDS
                self.blow(self._wind)
                reading = {"time": stamp, "flow_ok": True, "over_temperature": False}
                self.publish(self.topics.interlock, json.dumps(reading).encode())
            due, self._due = self._due, []
            while self._arrivals and self._arrivals[0][0] <= now:
                arrival, id = heapq.heappop(self._arrivals)
                if arrival == self._motions[id].stops_at:
                    due.append(id)
            while turn_at <= now:
                turn_at += spacing
                due.append(next(turns))
            self._send(b"".join(self._telemetry(id, now, stamp) for id in due))
            await asyncio.sleep(TURN_SECONDS)

    def _obey(self, id: str, payload: bytes) -> None:
        setpoint, motion, now = json.loads(payload), self._motions[id], time.time()
        self.setpoints += 1
        if setpoint["seq"] <= self._seqs.get(id, -1):
            return
        self._seqs[id] = setpoint["seq"]
        motion.turn(setpoint["angle"], self._config.field.slew_rate, now, setpoint["mode"])
        self._due.append(id)
        heapq.heappush(self._arrivals, (motion.stops_at, id))
        if setpoint["mode"] == "stow":
            self.stowed.setdefault(id, now)
        else:
            self.stowed.pop(id, None)

    def _telemetry(self, id: str, now: float, stamp: str) -> bytes:
        motion = self._motions[id]
        angle, moving = round(motion.angle(now), 2), now < motion.stops_at
        report = {"time": stamp, "angle": angle, "seq": self._seqs.get(id), "moving": moving}
        report["temperature"] = round(self._temperatures[id] + 0.3 * math.sin(now / 20), 1)
        return wire.publication(self.topics.telemetry(id), json.dumps(report).encode())
