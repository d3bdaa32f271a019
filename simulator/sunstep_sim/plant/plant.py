"""The whole simulated plant, on whatever clock its caller keeps."""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sunstep.control.actions import Heartbeat, Setpoint
from sunstep.control.events import Fluid, Interlock, Telemetry, Weather
from sunstep.forecast.series import Forecast
from sunstep.physics.field import Sca
from sunstep.physics.selection import declared_loops
from sunstep.times import HOUR
from sunstep_sim.plant.actuator import Actuator
from sunstep_sim.plant.faults import DRIVE_FAULTS, LOOP_FAULTS, WIND_FAULTS, Fault
from sunstep_sim.plant.heat.field import FieldHeat
from sunstep_sim.plant.motion import Wear
from sunstep_sim.plant.scenario import Scenario
from sunstep_sim.plant.sky import Meter, Sky

Report = Forecast | Weather | Interlock | Telemetry | Fluid

FEW_DRIVES = 16


@dataclass
class Outcome:
    """What one SCA, or a sum of them, collected and wore."""

    kwh: float
    continuous_kwh: float
    wear: Wear

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(
            self.kwh + other.kwh, self.continuous_kwh + other.continuous_kwh, self.wear + other.wear
        )

    @property
    def kept(self) -> float:
        return self.kwh / self.continuous_kwh if self.continuous_kwh else 1.0


def total(outcomes: Iterable[Outcome]) -> Outcome:
    return sum(outcomes, Outcome(0.0, 0.0, Wear()))


def _next_regular(now: float, period: float, turn: float) -> float:
    phase = turn * period
    return ((now - phase + 1e-3) // period + 1) * period + phase


class Plant:
    """Call `advance` whenever `wake` has come, and pass its reports on to the controller."""

    def __init__(
        self, scas: Iterable[Sca], sky: Sky, forecasts: Iterable[Forecast], scenario: Scenario, start: float
    ) -> None:
        self.sky, self._scenario, self._start = sky, scenario, start
        self.actuators = {
            sca.id: Actuator(
                scenario.mechanism(sca, sky.config.field.slew_rate, start), scenario.heartbeat_timeout_seconds
            )
            for sca in scas
            if sca.id not in scenario.real.scas
        }
        self.heat: FieldHeat | None = None
        if scenario.heat and self.actuators:
            mechanisms = [each.mechanism for each in self.actuators.values()]
            self.heat = FieldHeat(mechanisms, sky, scenario.heat, scenario.seed, start)
            self.heat.suffer([], scenario.wind_speed, start)
        self._wind = scenario.wind_speed
        self._telemetry_seconds = scenario.telemetry_seconds or scenario.report_seconds
        self._outcomes = {id: Outcome(0.0, 0.0, each.motion.wear) for id, each in self.actuators.items()}
        self._forecasts = iter(forecasts)  # in the order of their issue
        self._next_forecast = next(self._forecasts, None)
        self.faults: list[Fault] = []  # those in force
        self._fault_times = sorted({start + t for fault in scenario.fault for t in (fault.at, fault.until)})
        self._wired_loops = sorted(
            {f.loop for f in scenario.fault if f.loop and f.kind in LOOP_FAULTS}
            | set(declared_loops(sky.config.safety, [each.sca.loop for each in self.actuators.values()]))
        )
        self._sensors_at = self._metered_to = start
        self._report_at = dict.fromkeys(self.actuators, start)
        self._reports = [
            (start, id) for id in sorted(self.actuators)
        ]  # a heap; `_report_at` says which count
        # Many drives report in turn, as on a field bus; a few all at once, which makes for fewer steps.
        spread = 1 / len(self.actuators) if len(self.actuators) > FEW_DRIVES else 0.0
        self._turns = {id: index * spread for index, id in enumerate(self.actuators)}  # shares of a period
        self._poll_at = {
            id: start for id, each in self.actuators.items() if each.mechanism.model.poll_seconds
        }

    @property
    def wake(self) -> float:
        return min(
            self._sensors_at,
            self._reports[0][0] if self._reports else math.inf,
            self._fault_times[0] if self._fault_times else math.inf,
            self._next_forecast.issued_at if self._next_forecast else math.inf,
        )

    def take(self, setpoint: Setpoint, now: float) -> str | None:
        """Hand a setpoint to its drive, and return the reason if that refuses it."""
        if (actuator := self.actuators.get(setpoint.sca)) is None:
            return "no such simulated drive"
        self._report_by(setpoint.sca, now)
        return actuator.take(setpoint, now)

    def hear(self, heartbeat: Heartbeat, now: float, subfield: str | None = None) -> None:
        for actuator in self.actuators.values():
            if actuator.sca.subfield == subfield:
                actuator.hear_heartbeat(heartbeat.time, now)

    def advance(self, now: float) -> list[Report]:
        reports: list[Report] = []
        while self._next_forecast and self._next_forecast.issued_at <= now:
            reports.append(self._next_forecast)
            self._next_forecast = next(self._forecasts, None)
        if self._fault_times and self._fault_times[0] <= now:
            self._change_faults(now)
        if now >= self._sensors_at:
            self._sensors_at = _next_regular(now, self._scenario.report_seconds, 0.0)
            reports += self._weather(now) + self._interlocks(now)
            if self.heat:
                reports += self.heat.fluid(now)
        while self._reports and self._reports[0][0] <= now:
            time, id = heapq.heappop(self._reports)
            if time == self._report_at[id]:
                self._visit(id, now, reports)
        return reports

    def _visit(self, id: str, now: float, reports: list[Report]) -> None:
        """Add a drive's report, unless it is silent or waits to be polled, and note when to come back."""
        actuator = self.actuators[id]
        if now < (regular := self._poll_at.get(id, now)):
            actuator.watch(now)
        else:
            telemetry = actuator.report(now, self.heat.temperature(id, now) if self.heat else None)
            if not actuator.silent:
                reports.append(telemetry)
            poll_seconds = actuator.mechanism.model.poll_seconds
            regular = _next_regular(now, poll_seconds or self._telemetry_seconds, self._turns[id])
            if poll_seconds:
                self._poll_at[id] = regular
        self._report_at[id] = time = min(regular, actuator.next_news(now))
        heapq.heappush(self._reports, (time, id))

    def _report_by(self, id: str, time: float) -> None:
        if time < self._report_at[id]:
            self._report_at[id] = time
            heapq.heappush(self._reports, (time, id))

    def _change_faults(self, now: float) -> None:
        self._fault_times = [time for time in self._fault_times if time > now]
        before = self.faults
        self.faults = [f for f in self._scenario.fault if self._start + f.at <= now < self._start + f.until]
        self._sensors_at = now
        winds = [fault.value or 0.0 for fault in self.faults if fault.kind == "wind"]
        self._wind = max(winds, default=self._scenario.wind_speed)
        if self.heat:
            self.heat.suffer(self.faults, self._wind, now)
        for id in dict.fromkeys(fault.sca for fault in before + self.faults if fault.sca):
            own: dict[str, Fault] = {
                fault.kind: fault for fault in self.faults if fault.sca == id and fault.kind in DRIVE_FAULTS
            }
            self.actuators[id].suffer(own, now)
            self._report_by(id, now)
        if gusts := [f.value or 0.0 for f in self.faults if f.kind in WIND_FAULTS and f not in before]:
            for actuator in self.actuators.values():
                actuator.feel_gust(max(gusts), now)

    def _weather(self, now: float) -> list[Report]:
        if self._scenario.real.weather:
            return []
        dni, gust = self.sky.reading(now), None
        if self.faults:
            values = {fault.kind: fault.value or 0.0 for fault in self.faults}
            if "weather_silent" in values:
                return []
            dni = values.get("dni_frozen", dni and dni * values.get("dni_scaled", 1.0))
            gust = max((fault.value or 0.0 for fault in self.faults if fault.kind == "gust"), default=None)
        masts: Sequence[str | None] = self.sky.config.safety.masts or (None,)
        return [Weather(now, dni, self._wind, gust, source) for source in masts]

    def _interlocks(self, now: float) -> list[Report]:
        if self._scenario.real.interlocks or any(fault.kind == "interlock_silent" for fault in self.faults):
            return []
        trips = {(f.kind, f.loop) for f in self.faults if f.kind in LOOP_FAULTS}
        for loop in self.heat.too_hot(now) if self.heat else ():
            trips.add(("over_temperature", loop))
            if loop not in self._wired_loops:  # a loop that has once tripped goes on reporting
                self._wired_loops.append(loop)
        return [
            Interlock(now, ("no_flow", loop) not in trips, ("over_temperature", loop) in trips, loop)
            for loop in (None, *self._wired_loops)
        ]

    def outcomes(self, now: float) -> dict[str, Outcome]:
        """Each SCA's totals up to `now`, from its true angles and true optics."""
        while self._metered_to < now:
            end = min(now, self._metered_to + 24 * HOUR)
            meter, self._metered_to = Meter(self.sky, self._metered_to, end), end
            for id, actuator in self.actuators.items():
                self._outcomes[id].kwh += meter.kwh(
                    actuator.sca, actuator.mechanism.mirror_angles(meter.times)
                )
                self._outcomes[id].continuous_kwh += meter.continuous_kwh(actuator.sca)
        return self._outcomes

    def forget_past(self, now: float) -> None:
        """Meter what has happened and drop the record of it, so that a long run does not grow."""
        self.outcomes(now)
        for actuator in self.actuators.values():
            actuator.motion.forget_before(now)
