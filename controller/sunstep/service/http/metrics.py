"""The Prometheus metrics. Their number does not grow with the field."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import get_args

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from sunstep.control.drive.states import Condition
from sunstep.control.modes import Cause
from sunstep.control.role import Role
from sunstep.control.snapshot import Snapshot
from sunstep.orders import SetpointMode
from sunstep.service.http.offsets import summary_of
from sunstep.service.http.recorder import Recorder
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.inbox import LIMITS
from sunstep.service.mqtt.reports import status_of

JOULES_PER_KWH = 3.6e6


@dataclass(eq=False)
class Metrics(Collector):
    control: ControlLoop
    recorder: Recorder
    field: Snapshot

    def exposition(self) -> Iterator[bytes]:
        yield generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        yield from self._of_service()
        yield from self._of_field()
        yield from self._of_pointing()

    def _of_service(self) -> Iterator[Metric]:
        control = self.control
        yield _gauge("broker_connected", "1 while the broker is reached.", self.field.connected)
        yield _gauge("control_loop_stalled", "1 while the control loop does not turn.", control.stalled)
        yield from self.recorder.lag.collect()
        yield _gauge("last_solve_seconds", "Duration of the last solve.", control.solvers.last_seconds)
        inputs, modes = tuple(LIMITS), get_args(SetpointMode)
        yield _counter(
            "messages_received", "Messages on input topics.", "input", inputs, control.pipeline.received
        )
        yield _counter(
            "messages_rejected", "Messages that were not used.", "input", inputs, Counter(self.field.refused)
        )
        yield _counter(
            "setpoints", "Setpoints sent, resends included.", "mode", modes, control.pipeline.setpoints
        )

    def _of_field(self) -> Iterator[Metric]:
        status = status_of(self.field)
        today = status.today
        yield _gauges("build_info", "Always 1.", "version", {status.version: 1})
        yield _gauges(
            "role", "1 for the role held.", "role", {role.value: role is status.role for role in Role}
        )
        yield _gauge("controllers", "That claim this field, this one included.", len(status.controllers))
        yield _gauge("simulation_clock", "1 on a simulated plant's clock.", status.clock == "simulation")
        yield _gauges("scas", "SCAs in each mode.", "mode", status.modes)
        causes = {cause.value: 0 for cause in Cause} | status.causes
        yield _gauges("scas_by_cause", "SCAs by the cause of their mode.", "cause", causes)
        yield _gauge("scas_heard", "SCAs that have sent telemetry.", status.scas_heard)
        yield _gauge("scas_below_power_floor", "SCAs that cannot reach it.", status.below_power_floor)
        yield _gauge("drives_running", "Drives that are carrying out a setpoint.", status.drives_running)
        conditions = Counter([decision.condition for decision in self.field.decisions])
        drives = {condition.value: conditions[condition] for condition in Condition}
        yield _gauges("drives", "Drives in each condition.", "condition", drives)
        yield _gauge("alarms", "Alarms that stand.", status.alarm_count)
        kinds = Counter(alarm.kind for alarm in self.field.alarms)
        yield _gauges("alarms_by_kind", "Alarms that stand, of each kind that has any.", "kind", kinds)
        awaited = {str(name): name in status.waiting_for for name in self.field.config.safety.required}
        yield _gauges("input_awaited", "1 while a required input is missing or stale.", "input", awaited)
        yield _gauges("input_age_seconds", "Since its time stamp.", "input", status.ages.model_dump())
        yield _gauge("wind_speed_meters_per_second", "The last reading.", status.wind_speed)
        dni = {"measured": status.dni, "forecast": status.forecast_dni, "blended": status.blended_dni}
        yield _gauges("dni_watts_per_square_meter", "DNI now.", "source", dni)
        yield _gauge("forecast_trust_ratio", "The forecast's weight in the blend.", status.forecast_trust)
        moves = {"sunstep": today.moves, "fixed_step": today.fixed_step_moves}
        yield _gauges("moves_today", "Tracking moves since solar midnight.", "tracker", moves)
        kwh = {"sunstep": today.kwh, "fixed_step": today.fixed_step_kwh, "continuous": today.continuous_kwh}
        joules = {tracker: energy * JOULES_PER_KWH for tracker, energy in kwh.items()}
        yield _gauges("energy_today_joules", "Estimated optical energy since then.", "tracker", joules)

    def _of_pointing(self) -> Iterator[Metric]:
        summary = summary_of(self.field)
        scas = {"learned": summary.learned, "rough": summary.rough, "unknown": summary.unknown}
        yield _gauges("pointing_scas", "SCAs by how well their offset is known.", "estimate", scas)
        yield _gauge("pointing_offset_rms_degrees", "Over the SCAs that have an estimate.", summary.rms)
        yield _gauge(
            "pointing_heat_at_stake_ratio", "Of their heat, if no offset is applied.", summary.heat_at_stake
        )
        yield _gauge("pointing_heat_lost_ratio", "Of their heat, with what is applied.", summary.heat_lost)


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    """What is unknown has no sample, here and in `_gauges`."""
    return GaugeMetricFamily(f"sunstep_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> Metric:
    family = GaugeMetricFamily(f"sunstep_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key], value)
    return family


def _counter(name: str, meaning: str, label: str, known: tuple[str, ...], counts: Counter[str]) -> Metric:
    """Known labels start at 0, so that a rate shows the first event too."""
    family = CounterMetricFamily(f"sunstep_{name}", meaning, labels=[label])
    for key in dict.fromkeys((*known, *counts)):
        family.add_metric([key], counts[key])
    return family
