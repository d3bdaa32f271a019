"""Hands each reading to those that need it. A hazard is taken first, whatever else is wrong with the reading."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

from sunstep.config.model import Config
from sunstep.control.agenda import Agenda
from sunstep.control.aims import Aims
from sunstep.control.ceiling import CeilingWatch
from sunstep.control.drive.drive import Surroundings
from sunstep.control.drive.states import Condition
from sunstep.control.events import Fluid, Interlock, Refused, Telemetry, Weather, age_fault
from sunstep.control.hazards import Hazards
from sunstep.control.interruptions import Interruptions
from sunstep.control.limits import power_band_of
from sunstep.control.modes import Mode
from sunstep.control.records import Records
from sunstep.control.sca import ScaState
from sunstep.control.shadow.comparison import TrackerWatch
from sunstep.control.tracking import Tracking
from sunstep.forecast.estimator import DniEstimator
from sunstep.forecast.sensor import FRESH_SECONDS
from sunstep.physics.field import Field
from sunstep.planning.account import EnergyAccount

CALM = 7.0  # m/s, below which wind does not sway a mirror


@dataclass(eq=False)
class ReadingRouter:
    """Each method returns why the reading was refused, wholly or in part, if it was."""

    config: Config
    field: Field
    scas: Mapping[str, ScaState]
    loops: Container[str]
    by_loop: Mapping[str, Sequence[ScaState]]
    hazards: Hazards
    dni: DniEstimator
    account: EnergyAccount
    tracking: Tracking
    aims: Aims
    ceilings: CeilingWatch
    records: Records
    agenda: Agenda
    interruptions: Interruptions
    around: Surroundings
    tracker: TrackerWatch | None

    def read(self, reading: Weather | Interlock | Fluid, now: float, acting: bool) -> str | None:
        if isinstance(reading, Weather):
            return self._read_weather(reading, now, acting)
        try:
            as_spelled = reading.loop is None or reading.loop in self.loops or self._is_leaving(reading)
            loop = reading.loop if as_spelled else self.field.our_loop(reading.loop or "", Refused)
        except Refused as refusal:
            return str(refusal)
        if loop is None and reading.loop is not None:
            return None  # another subfield's
        if isinstance(reading, Fluid):
            if (
                not (fault := age_fault(reading.time, now, FRESH_SECONDS))
                and acting
                and (loop is None or loop in self.field.loops)
            ):
                self.aims.learner.fluid(
                    now, loop, reading.inlet_temperature, reading.outlet_temperature, reading.flow
                )
            return fault
        fault = age_fault(reading.time, now, self.config.safety.interlock_timeout_seconds)
        self.hazards.read_interlock(reading, loop, reading.trusted and not fault, now)
        return fault

    def _is_leaving(self, reading: Interlock | Fluid) -> bool:
        """Whether it bears on a trip in a loop that has left the table, with SCAs that have yet to be stowed."""
        if not isinstance(reading, Interlock) or not (scas := self.by_loop.get(reading.loop or "")):
            return False
        tripped = reading.over_temperature or not reading.flow_ok
        return self.hazards.knows(reading) or (tripped and any(sca.standing == "removed" for sca in scas))

    def _read_weather(self, weather: Weather, now: float, acting: bool) -> str | None:
        fault = age_fault(weather.time, now, self.config.safety.weather_timeout_seconds)
        valid = weather.trusted and not fault
        self.hazards.read_wind(weather, valid, now)
        self.around.calm = (self.hazards.wind_speed or 0.0) < CALM
        if valid and weather.dni is not None:
            planned = self.dni.expected_now(weather.time) if self.account.is_due(weather.time) else 0.0
            self.dni.read(weather.dni, weather.time, weather.source)
            self.account.read(self.dni.sensor.believed(now), planned, weather.time, acting)
            self.aims.learner.dni(now, self.dni.sensor.reading(now))
            self.tracking.check_sky(now)
        return fault

    def read_telemetry(self, report: Telemetry, now: float, acting: bool) -> str | None:
        sca = self.scas.get(report.sca)
        if sca is None:
            expected = self.field.is_others(report.sca) or report.sca in self.records.known
            return None if expected else "this SCA is not in the field"
        self.interruptions.catch_up(sca)
        drive = sca.drive
        fault = age_fault(report.time, now, self.config.safety.telemetry_timeout_seconds)
        if fault or not report.trusted:
            drive.read_flags(report)
            self.agenda.now(sca)
            return fault
        if report.seq is not None and report.seq > self.records.seqs.last(report.sca):
            fault = self._follow_seq(sca, report.seq, now)
            report = replace(report, seq=None) if fault else report
        traits = drive.learning.traits
        if drive.read(report, now):
            self.agenda.now(sca)
        if drive.learning.traits is not traits:
            self.records.mark(sca, can_wait=True)
        if acting and sca.index < len(self.field.scas):
            self.aims.learner.telemetry(
                report.sca, now, report.time, report.angle, report.temperature, report.moving
            )
        if self.tracker:
            self.tracker.read(sca, report)
        if (ceiling := power_band_of(self.config, sca.decision.holds)[1]) is not None:
            self._watch_ceiling(sca, ceiling, now)
        return fault

    def _follow_seq(self, sca: ScaState, seq: int, now: float) -> str | None:
        """The drive has obeyed a higher number than ours, so it refuses what we send."""
        if self.config.control.shadow or sca.standing == "not_live":
            return None
        if not self.records.seqs.overtake(sca.spec.id, seq, sca.drive.condition is Condition.STUCK, now):
            return (
                f"its seq, {seq}, is far beyond any that was sent; if the drive keeps it, restart the drive"
            )
        sca.drive.withdraw()
        self.records.mark(sca, can_wait=True)
        self.agenda.now(sca)
        return None

    def _watch_ceiling(self, sca: ScaState, ceiling: float, now: float) -> None:
        dni = self.dni.sensor.believed(now)
        if dni is None or sca.decision.rule.mode in (Mode.MANUAL, Mode.LOCKOUT) or not sca.drive.supervised:
            return
        remedy = self.ceilings.read(sca, ceiling, dni, self.aims.of(sca)[0], now)
        if remedy == "plan again" and sca.decision.rule.mode is Mode.TRACK and not sca.drive.under_order:
            self.tracking.plan_soon(sca)
        elif remedy != "defocus":
            return
        self.agenda.now(sca)
