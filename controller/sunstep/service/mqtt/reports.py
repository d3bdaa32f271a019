"""Builds the status and each SCA's plan from a snapshot."""

import math
from collections import Counter
from importlib.metadata import version
from itertools import islice

from sunstep.control.alarms import OF_SINGLE_SCAS
from sunstep.control.modes import Mode
from sunstep.control.reasons import floor_missed, next_moves, reason
from sunstep.control.shadow.comparison import Comparison
from sunstep.control.snapshot import ScaSnapshot, Snapshot
from sunstep.service.mqtt.status import (
    AlarmReport,
    ControllerReport,
    DriveReport,
    InputAges,
    PlanMessage,
    PlannedMove,
    ShadowReport,
    StatusMessage,
    Today,
)

MAX_ALARMS = 50
VERSION = version("sunstep")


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
