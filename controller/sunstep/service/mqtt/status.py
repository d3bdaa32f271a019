"""The reports that the service publishes: the field's status, and each SCA's plan."""

import math
from collections import Counter
from contextlib import suppress
from importlib.metadata import version
from itertools import islice
from typing import Literal

from pydantic import Field

from sunstep.config.model import Config
from sunstep.control.alarms import OF_SINGLE_SCAS
from sunstep.control.failover import Role
from sunstep.control.modes import Mode
from sunstep.control.reasons import floor_missed, next_moves, reason
from sunstep.control.shadow.comparison import Comparison
from sunstep.control.snapshot import ScaSnapshot, Snapshot
from sunstep.errors import InputError
from sunstep.forecast.sensor import FRESH_SECONDS
from sunstep.service.mqtt.messages import Message, Time, decode

MAX_ALARMS = 50
STALE_SECONDS = 6.0  # a running controller publishes its status three times in this
VERSION = version("sunstep")


class OfflineMessage(Message):
    """The controller has stopped, or the broker has lost it."""

    state: Literal["offline"] = "offline"


class AlarmReport(Message):
    kind: str
    subject: str | None
    """The SCA, loop, mast or input; null for the field."""
    text: str
    since: Time


class InputAges(Message):
    """Seconds since each input's time stamp, for the sender heard longest ago; null if there has been none."""

    wind: float | None
    dni: float | None
    interlock: float | None
    forecast: float | None
    telemetry: float | None


class Today(Message):
    """Sums over the field since solar midnight. Energy is optical, and estimated from measured DNI."""

    moves: int
    kwh: float
    continuous_kwh: float
    fixed_step_moves: int
    """What a tracker with 0.25° steps would have made."""
    fixed_step_kwh: float


class ControllerReport(Message):
    instance: str
    role: Role


class ShadowReport(Message):
    """The plant's own tracker beside Sunstep, since the shadow was started. Estimated from its telemetry."""

    difference: float | None
    """Degrees by which the tracker stands above Sunstep's sun angle; null until it is seen out of stow."""
    meaning: str | None
    tracker_starts: int
    sunstep_starts: int
    tracker_kept: float | None
    """The share of continuous tracking's energy, while both were tracking."""
    sunstep_kept: float | None


class StatusMessage(Message):
    """The controller and its field at a glance."""

    state: Literal["online"] = "online"
    time: Time
    version: str
    instance: str
    role: Role
    controllers: list[ControllerReport] = Field(default_factory=list)
    """This controller, and each other that claims its SCAs."""
    clock: Literal["wall", "simulation"]
    waiting_for: list[str]
    """Required inputs that are missing or stale, so that SCAs may not focus."""
    scas: int
    scas_heard: int
    modes: dict[str, int]
    """SCAs in each mode."""
    causes: dict[str, int]
    """SCAs by the cause of their mode."""
    drives_running: int
    below_power_floor: int
    """SCAs for which clouds, the ceiling or the move budget put the power floor out of reach."""
    wind_speed: float | None
    dni: float | None
    """The last reading, if it is believed."""
    forecast_dni: float | None
    """For now; null if no forecast covers it."""
    blended_dni: float
    """What the plans assume for now."""
    forecast_trust: float
    """From 0 to 1."""
    ages: InputAges
    today: Today
    refused: dict[str, int] = Field(default_factory=dict)
    """Messages since the start that were not used, or not wholly, by input."""
    shadow: ShadowReport | None = None
    """Null unless the role is shadow."""
    alarm_count: int
    alarms: list[AlarmReport]
    """The first 50, those of the field before those of single drives."""


class PlannedMove(Message):
    time: Time
    angle: float


class DriveReport(Message):
    """What has been learned of a drive. Degrees, and degrees a second."""

    speed: float | None
    """Null until a long move has been watched."""
    overshoot: float
    dead_band: float
    noise: float


class PlanMessage(Message):
    """What an SCA is doing, and the moves it expects to make. For display: only setpoints move a drive."""

    time: Time
    mode: Mode
    reason: str
    angle: float | None
    """As last reported."""
    moves_today: int
    moves: list[PlannedMove]
    drive: DriveReport | None = None


def says_offline(payload: bytes) -> bool:
    """Whether a payload on a status topic is `OfflineMessage`, or the empty one that clears the topic."""
    with suppress(InputError):
        return not payload or "state" in decode(OfflineMessage, payload).model_fields_set
    return False


def age_limits(config: Config) -> dict[str, float]:
    """The age at which each of `InputAges` is stale. A forecast never is."""
    safety = config.safety
    return {
        "wind": safety.weather_timeout_seconds,
        "dni": FRESH_SECONDS,
        "interlock": safety.interlock_timeout_seconds,
        "telemetry": safety.telemetry_timeout_seconds,
    }


def status_of(field: Snapshot) -> StatusMessage:
    now, dni, totals, day = field.time, field.dni, field.today, field.day
    heard = [time for time in field.heard_at if time is not None]
    rules = Counter([decision.rule for decision in field.decisions])
    floored = [
        course for course in field.courses if course.schedule and course.schedule.floor_missed is not None
    ]
    alarms = sorted(field.alarms, key=lambda alarm: (alarm.kind in OF_SINGLE_SCAS, alarm.subject is not None))
    forecast = dni.forecasts.at_time(now)
    controllers = [(field.instance, field.role), *((peer.instance, peer.role) for peer in field.peers)]

    def age(stamp: float | None) -> float | None:
        return None if stamp is None else round(max(now - stamp, 0.0), 1)

    return StatusMessage(
        time=now,
        version=VERSION,
        instance=field.instance,
        role=field.role,
        controllers=[ControllerReport(instance=instance, role=role) for instance, role in controllers],
        clock=field.config.clock.source,
        waiting_for=list(field.waiting_for),
        scas=len(field.specs),
        scas_heard=len(heard),
        modes={mode.value: sum(n for rule, n in rules.items() if rule.mode is mode) for mode in Mode},
        causes={rule.cause.value: count for rule, count in rules.items()},
        drives_running=field.drives_running,
        below_power_floor=sum(floor_missed(course, now) for course in floored),
        wind_speed=field.wind_speed,
        dni=dni.sensor.believed(now),
        forecast_dni=None if math.isnan(forecast) else round(forecast, 1),
        blended_dni=round(dni.expected_now(now), 1),
        forecast_trust=round(dni.trust, 3),
        ages=InputAges(
            wind=age(field.wind_heard_at),
            dni=None if dni.sensor.dni is None else age(dni.sensor.time),
            interlock=age(field.interlock_heard_at),
            forecast=age(dni.forecasts.issues[-1].issued_at if dni.forecasts.issues else None),
            telemetry=age(min(heard, default=None)),
        ),
        today=Today(
            moves=sum([counts.moves_on(day) for counts in field.counts]),
            kwh=round(totals.kwh, 1),
            continuous_kwh=round(totals.continuous_kwh, 1),
            fixed_step_moves=round(totals.fixed_step_moves),
            fixed_step_kwh=round(totals.fixed_step_kwh, 1),
        ),
        refused=dict(field.refused),
        shadow=_shadow_of(field.comparison) if field.comparison else None,
        alarm_count=len(alarms),
        alarms=[
            AlarmReport(kind=str(alarm.kind), subject=alarm.subject, text=alarm.text, since=alarm.since)
            for alarm in islice(alarms, MAX_ALARMS)
        ],
    )


def _shadow_of(comparison: Comparison) -> ShadowReport:
    diagnosis = comparison.diagnosis
    return ShadowReport(
        difference=diagnosis.difference if diagnosis else None,
        meaning=diagnosis.meaning if diagnosis else None,
        tracker_starts=comparison.tracker_starts,
        sunstep_starts=comparison.our_starts,
        tracker_kept=comparison.tracker_kept,
        sunstep_kept=comparison.our_kept,
    )


def drive_of(sca: ScaSnapshot) -> DriveReport:
    traits = sca.traits
    return DriveReport(
        speed=traits.speed and round(traits.speed, 3),
        overshoot=round(traits.overshoot, 2) + 0.0,
        dead_band=round(traits.dead_band, 2),
        noise=round(traits.noise, 2),
    )


def plan_of(field: Snapshot, sca: ScaSnapshot) -> PlanMessage:
    return PlanMessage(
        time=field.time,
        mode=sca.decision.rule.mode,
        reason=reason(field, sca),
        angle=sca.reported,
        moves_today=sca.counts.moves_on(field.day),
        moves=[PlannedMove(time=time, angle=angle) for time, angle in next_moves(sca.course)],
        drive=drive_of(sca),
    )
