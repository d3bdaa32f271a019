"""A simulated plant whose mapped parts speak Modbus only. Its drives know nothing of seq, expiry or heartbeats."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from sunstep.config.gateway import Watchdog
from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.control.events import Fluid, Interlock, Telemetry, Weather
from sunstep.gateway.layout import Device, Part
from sunstep.gateway.wire import BAD_VALUE, Refused
from sunstep.orders import SetpointMode
from sunstep_sim.modbus.registers import MappedDevice, Values
from sunstep_sim.plant.plant import Plant, Report
from sunstep_sim.plant.scenario import Scenario

_SILENCED_BY = {"mast": "weather_silent", "interlock": "interlock_silent"}


class ModbusPlant(Plant):
    """Call `present` before anything else."""

    def present(
        self, devices: Sequence[Device], scenario: Scenario, now: Callable[[], float]
    ) -> list[MappedDevice]:
        """The devices to serve. Those that the scenario calls real are left out."""
        real = {"mast": scenario.real.weather, "interlock": scenario.real.interlocks}

        def simulated(part: Part) -> bool:
            return part.sca.id in self.actuators if part.sca else not real.get(part.kind)

        devices = [replace(device, parts=list(filter(simulated, device.parts))) for device in devices]
        parts = [part for device in devices for part in device.parts]
        self._now = now
        self._drives = {part.sca.id: part for part in parts if part.sca}
        self._sensors = {(part.kind, part.loop) for part in parts if part.sca is None}
        self._latest: dict[tuple[type, str | None], Report] = {}
        self._written: dict[tuple[Part, str], float] = {}
        return [MappedDevice(device, self._values_of, self._on_write) for device in devices if device.parts]

    def take(self, setpoint: Setpoint, now: float) -> str | None:
        return None if setpoint.sca in self._drives else super().take(setpoint, now)

    def hear(self, heartbeat: Heartbeat, now: float, subfield: str | None = None) -> None:
        for id, actuator in self.actuators.items():
            if id not in self._drives and actuator.sca.subfield == subfield:
                actuator.hear_heartbeat(heartbeat.time, now)

    def advance(self, now: float) -> list[Report]:
        """What is left for the broker."""
        for id, part in self._drives.items():
            if "watchdog" not in part.points:  # then nothing stows it
                self.actuators[id].hear_heartbeat(now, now)
        return [report for report in super().advance(now) if not self._keep(report)]

    def _keep(self, report: Report) -> bool:
        """Note a report for the registers, and say whether they stand in for it."""
        if isinstance(report, Telemetry):
            self._latest[Telemetry, report.sca] = report
            return report.sca in self._drives
        if isinstance(report, Weather):
            self._latest[Weather, None] = report
            return ("mast", None) in self._sensors
        if isinstance(report, Interlock | Fluid):
            self._latest[type(report), report.loop] = report
            loops = {loop for kind, loop in self._sensors if kind == type(report).__name__.lower()}
            if isinstance(report, Fluid) and None in loops:  # one set of sensors speaks for every loop
                return True
            return report.loop in loops or (report.loop is None and bool(loops))
        return False

    def _values_of(self, part: Part) -> Values | None:
        if any(fault.kind == _SILENCED_BY.get(part.kind) for fault in self.faults):
            return None
        values = self._drive_values(part.sca.id) if part.sca else self._sensor_values(part)
        return values and {**values, "valid": True, "counter": self._now()}

    def _drive_values(self, id: str) -> Values | None:
        actuator = self.actuators[id]
        if actuator.silent:
            return None
        report, last = actuator.report(self._now()), self._latest.get((Telemetry, id))
        temperature = last.temperature if isinstance(last, Telemetry) else None
        flags = {"moving": actuator.moving(report.time), "fault": bool(report.fault), "local": report.local}
        return {"angle": report.angle, "temperature": temperature, **flags}

    def _sensor_values(self, part: Part) -> Values | None:
        kind = {"mast": Weather, "interlock": Interlock, "fluid": Fluid}[part.kind]
        own, general = self._latest.get((kind, part.loop)), self._latest.get((kind, None))
        if kind is Interlock:  # a trip of the whole field shows in every loop
            both = [each for each in (own, general) if isinstance(each, Interlock)]
            flow_ok, too_hot = all(each.flow_ok for each in both), any(each.over_temperature for each in both)
            return {"flow_ok": flow_ok, "over_temperature": too_hot} if both else None
        any_loop = next((report for (each, _), report in self._latest.items() if each is kind), None)
        if (report := own or general or any_loop) is None:
            return None
        values = {name: getattr(report, name, None) for name in part.points}
        if isinstance(report, Weather) and report.wind_gust is None:
            values["wind_gust"] = report.wind_speed
        return values

    def _on_write(self, part: Part, name: str, value: float) -> None:
        assert part.sca
        now, actuator, spec = self._now(), self.actuators[part.sca.id], part.points[name].spec
        margin = getattr(spec, "scale", 0.0)  # a limit may lie between two counts
        if name == "setpoint" and not part.sca.min_angle - margin <= value <= part.sca.max_angle + margin:
            raise Refused(BAD_VALUE)
        before, self._written[part, name] = self._written.get((part, name)), value
        if isinstance(spec, Watchdog):
            if value != before if spec.value is None else value == spec.value:
                actuator.hear_heartbeat(now, now)
        elif (name == "command" or "command" not in part.points) and (part, "setpoint") in self._written:
            angle = min(max(self._written[part, "setpoint"], part.sca.min_angle), part.sca.max_angle)
            # The register holds no mode. An actuator takes a defocus even while its watchdog has run out.
            actuator.watch(now)
            mode: SetpointMode = "defocus" if actuator.orphaned else "track"
            mode = "stow" if abs(angle - part.sca.stow_angle) < 0.5 else mode
            super().take(Setpoint(part.sca.id, (actuator.seq or 0) + 1, angle, mode, now, math.inf), now)
