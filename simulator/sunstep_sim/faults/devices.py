"""What the masts, the loops' senders, the drives and the operator put on the wire, with each one's own faults."""

import json
from dataclasses import replace
from functools import lru_cache
from random import Random

from sunstep.control.events import Command, Interlock, Telemetry, Weather
from sunstep.service.mqtt.topics import Topics
from sunstep.times import MINUTE, iso
from sunstep_sim.faults.broker import Packet
from sunstep_sim.faults.script import Script
from sunstep_sim.faults.storms import interlock_sender
from sunstep_sim.faults.timeline import Timeline

DNI_EVERY = 3  # minutes; the other weather reports carry only the wind, which is far cheaper to read
BREEZE = 3.0  # m/s

_stamp = lru_cache(maxsize=4)(iso)


class Devices:
    def __init__(self, script: Script, timeline: Timeline, dice: Random) -> None:
        self._script, self._timeline, self._dice = script, timeline, dice
        self._topics = Topics(script.config)

    def packets(self, report: object) -> list[Packet]:
        match report:
            case Telemetry():
                return self._telemetry(report)
            case Interlock():
                keys: dict[str, object] = {
                    "flow_ok": report.flow_ok,
                    "over_temperature": report.over_temperature,
                }
                where = {"loop": report.loop} if report.loop else {}
                return self._reading(
                    self._topics.interlock, interlock_sender(report.loop), report, keys, where
                )
            case Weather() if report.source in (None, self._script.masts[0]):
                return [packet for mast in self._script.masts for packet in self._weather(mast, report)]
        return []

    def command(self, command: Command) -> Packet:
        names = ("id", "mode", "scas", "loop", "angle", "power_max")
        keys = {name: getattr(command, name) for name in names} | {"time": iso(command.time)}
        return Packet(self._topics.command, json.dumps(keys).encode(), meaning=command)

    def _telemetry(self, report: Telemetry) -> list[Packet]:
        if self._timeline.now < self._script.wired_at.get(report.sca, 0.0):
            return []
        if garbled := self._timeline.in_force and self._timeline.find("garbled_seq", report.sca):
            report = replace(report, seq=int(garbled.value))
        text = f'{{"time":"{_stamp(report.time)}","angle":{float(report.angle)}'
        text += "" if report.seq is None else f',"seq":{report.seq}'
        text += "" if report.moving is None else ',"moving":true' if report.moving else ',"moving":false'
        text += f',"fault":"{report.fault}"' if report.fault else ""
        text += ',"local":true' if report.local else ""
        return [Packet(self._topics.telemetry(report.sca), f"{text}}}".encode(), meaning=report)]

    def _weather(self, mast: str, report: Weather) -> list[Packet]:
        """The first mast has the DNI sensor. Wind may strike one mast alone, and may show in its gusts alone."""
        here = [each for each in self._timeline.in_force if each.subject in (None, mast)]
        speed = max((each.value for each in here if each.kind == "wind"), default=BREEZE)
        gust = max((each.value for each in here if each.kind == "gust"), default=None)
        keys: dict[str, object] = {"wind_speed": speed} | ({"wind_gust": gust} if gust else {})
        if mast == self._script.masts[0] and not report.time // MINUTE % DNI_EVERY:
            keys["dni"] = report.dni
        where = {"source": mast} if len(self._script.masts) > 1 else {}
        return self._reading(self._topics.weather, mast, Weather(report.time, None, speed, gust), keys, where)

    def _reading(
        self,
        topic: str,
        sender: str,
        truth: Weather | Interlock,
        keys: dict[str, object],
        where: dict[str, str],
    ) -> list[Packet]:
        timeline = self._timeline
        if timeline.find("sender_silent", sender):
            return []
        clock = timeline.find("sender_clock", sender)
        keys = {"time": _stamp(truth.time + (clock.value if clock else 0.0))} | keys | where
        text = self._broken(keys) if timeline.find("broken_field", sender) else json.dumps(keys)
        return [Packet(topic, text.encode(), meaning=(sender, truth))]

    def _broken(self, keys: dict[str, object]) -> str:
        """Spoil the message in one way, and leave its hazard readable."""
        dice = self._dice
        good_flags = [
            key for key, good in (("flow_ok", True), ("over_temperature", False)) if keys.get(key) is good
        ]
        spare = dice.choice(["time", *(good_flags if "flow_ok" in keys else ["dni"])])
        match dice.randrange(6):
            case 0:
                return json.dumps({key: value for key, value in keys.items() if key != spare})
            case 1 | 2:
                return json.dumps(keys | {spare: dice.choice((float("nan"), "n/a", [], None))})
            case 3:
                return json.dumps(
                    {key: str(value).lower() if key != "time" else value for key, value in keys.items()}
                )
            case 4:
                return json.dumps(
                    {key: int(value) if isinstance(value, bool) else value for key, value in keys.items()}
                )
        return dice.choice(("\ufeff{}", "{}\0")).format(json.dumps(keys))
