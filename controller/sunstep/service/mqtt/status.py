"""The reports that the service publishes: the field's status, and each SCA's plan."""

import math
from collections import Counter
from contextlib import suppress
from importlib.metadata import version
from itertools import islice
from typing import Literal

import numpy as np

from sunstep.config.model import Config
from sunstep.control.controller import Controller
from sunstep.control.failover import Role
from sunstep.control.modes import Mode
from sunstep.control.reasons import floor_missed, next_moves, reason
from sunstep.control.sca import ScaState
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
    """The SCA or loop; null for the field."""
    text: str
    since: Time


class InputAges(Message):
    """Seconds since each input's time stamp; null if there has been none."""

    wind: float | None
    dni: float | None
    interlock: float | None
    forecast: float | None
    telemetry: float | None
    """Of the SCA that was heard longest ago."""


class Today(Message):
    """Sums over the field since solar midnight. Energy is optical, and estimated from measured DNI."""

    moves: int
    kwh: float
    continuous_kwh: float
    fixed_step_moves: int
    """What a tracker with 0.25° steps would have made."""
    fixed_step_kwh: float


class StatusMessage(Message):
    """The controller and its field at a glance."""

    state: Literal["online"] = "online"
    time: Time
    version: str
    instance: str
    role: Role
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
    alarm_count: int
    alarms: list[AlarmReport]
    """The first 50, those of the field before those of single drives."""


class PlannedMove(Message):
    time: Time
    angle: float


class PlanMessage(Message):
    """What an SCA is doing, and the moves it expects to make. For display: only setpoints move a drive."""

    time: Time
    mode: Mode
    reason: str
    angle: float | None
    """As last reported."""
    moves_today: int
    moves: list[PlannedMove]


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


def status_of(controller: Controller, now: float) -> StatusMessage:
    scas, hazards, dni = controller.scas.values(), controller.hazards, controller.dni
    heard = [sca.drive.heard_at for sca in scas if sca.drive.heard_at is not None]
    rules = Counter(sca.rule for sca in scas)
    day = controller.sun.day_of(now)
    totals = controller.account.totals(day)
    alarms = sorted(controller.alarms.standing.values(), key=lambda alarm: alarm.subject is not None)
    forecast = float(dni.forecasts.at(np.array([now]))[0, 0])

    def age(stamp: float | None) -> float | None:
        return None if stamp is None else round(max(now - stamp, 0.0), 1)

    return StatusMessage(
        time=now,
        version=VERSION,
        instance=controller.failover.instance,
        role=controller.failover.role,
        clock=controller.config.clock.source,
        waiting_for=hazards.waiting_for,
        scas=len(scas),
        scas_heard=len(heard),
        modes={mode.value: sum(n for rule, n in rules.items() if rule.mode is mode) for mode in Mode},
        causes={rule.cause.value: count for rule, count in rules.items()},
        drives_running=controller.dispatch.supply.running,
        below_power_floor=sum(floor_missed(sca, now) for sca in scas),
        wind_speed=hazards.wind_speed,
        dni=dni.sensor.believed(now),
        forecast_dni=None if math.isnan(forecast) else round(forecast, 1),
        blended_dni=round(dni.expected_now(now), 1),
        forecast_trust=round(dni.trust, 3),
        ages=InputAges(
            wind=None if hazards.wind_speed is None else age(hazards.wind_heard_at),
            dni=None if dni.sensor.dni is None else age(dni.sensor.time),
            interlock=age(hazards.interlock_heard_at),
            forecast=age(dni.forecasts.issues[-1].issued_at if dni.forecasts.issues else None),
            telemetry=age(min(heard, default=None)),
        ),
        today=Today(
            moves=sum(sca.memory.moves_on(day) for sca in scas),
            kwh=round(totals.kwh, 1),
            continuous_kwh=round(totals.continuous_kwh, 1),
            fixed_step_moves=round(totals.fixed_step_moves),
            fixed_step_kwh=round(totals.fixed_step_kwh, 1),
        ),
        alarm_count=len(alarms),
        alarms=[
            AlarmReport(kind=str(alarm.kind), subject=alarm.subject, text=alarm.text, since=alarm.since)
            for alarm in islice(alarms, MAX_ALARMS)
        ],
    )


def plan_of(controller: Controller, sca: ScaState, now: float) -> PlanMessage:
    return PlanMessage(
        time=now,
        mode=sca.rule.mode,
        reason=reason(controller, sca, now),
        angle=sca.drive.reported,
        moves_today=sca.memory.moves_on(controller.sun.day_of(now)),
        moves=[PlannedMove(time=time, angle=angle) for time, angle in next_moves(sca)],
    )
