"""Read every device once, and set its registers beside what they were understood as."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sunstep.config.gateway import BIT_TABLES, Flag
from sunstep.gateway.layout import WRITTEN, Device, Part
from sunstep.gateway.link import Link, Urgency
from sunstep.gateway.polling import Polled, Poller, Reading
from sunstep.gateway.reports import Interpreter
from sunstep.gateway.run import links_to

_UNITS = {
    "wind_speed": " m/s",
    "wind_gust": " m/s",
    "dni": " W/m²",
    "flow": " kg/s",
    "angle": "°",
    "setpoint": "°",
}


class Finding(NamedTuple):
    part: str
    name: str
    place: str
    raw: str
    meaning: str
    problem: str | None  # names the key


class DeviceCheck(NamedTuple):
    device: Device
    silence: str | None
    findings: list[Finding]


async def check_devices(devices: Sequence[Device], angle_tolerance: float) -> list[DeviceCheck]:
    """Writes nothing, and needs no broker."""

    async def look_at(device: Device, link: Link) -> DeviceCheck:
        # As the gateway reads them; some devices do not let the registers that it writes be read.
        poller = Poller(link, device, [point for part in device.parts for point in part.inputs.values()])
        readings = await poller.poll(Urgency.POLL)
        if poller.silence:
            return DeviceCheck(device, poller.silence, [])
        written = [part.points[name] for part in device.parts for name in WRITTEN if name in part.points]
        readings |= await Poller(link, replace(device, read_gap=0), written).poll(Urgency.POLL)
        return DeviceCheck(
            device, None, [f for part in device.parts for f in _findings(part, readings, angle_tolerance)]
        )

    with links_to(devices) as links:
        return await asyncio.gather(*(look_at(device, links[device.line]) for device in devices))


def _findings(part: Part, readings: Polled, angle_tolerance: float) -> list[Finding]:
    seen = Interpreter(part).understand(readings)
    problems = dict(seen.problems)
    if "counter" in part.points and readings[part.points["counter"]].value is not None:
        del problems["counter"]  # one reading cannot show it change
    if (sca := part.sca) and (angle := seen.values.get("angle")) is not None:
        low, high = sca.min_angle, sca.max_angle
        if not low - angle_tolerance <= angle <= high + angle_tolerance:
            problems["angle"] = (
                f"{angle:g}° is outside {low:g}° to {high:g}°; check scale, sign, zero and wrap"
            )
    for name in part.points.keys() & WRITTEN:
        if not (reading := readings[part.points[name]]).words:
            problems[name] = f"{reading.problem}; ignore this only if the device does not let it be read"
    findings = []
    for name, point in part.points.items():
        reading = readings[point]
        raw = " ".join(str(word) if point.table in BIT_TABLES else f"0x{word:04X}" for word in reading.words)
        problem = f"{point.key} of {part}, at {point}: {problems[name]}" if name in problems else None
        meaning = _meaning(name, isinstance(point.spec, Flag), reading)
        findings.append(Finding(str(part), name, str(point), raw or "-", meaning, problem))
    return findings


def _meaning(name: str, is_flag: bool, reading: Reading) -> str:
    value = reading.value
    if value is None:
        return f"not read: {reading.problem}"
    if is_flag:
        return f"yes, code {value}" if name == "fault" and value > 1 else "yes" if value else "no"
    return f"{value:g}" + _UNITS.get(name, " °C" if name.endswith("temperature") else "")
