"""The data behind the live page. Only the page reads it, so its shape may change; times are Unix seconds."""

from collections.abc import Callable, Iterator

import numpy as np
from pydantic_core import to_json

from sunstep.arrays import Floats
from sunstep.control.alarms import OF_SINGLE_SCAS
from sunstep.control.reasons import next_moves, reason
from sunstep.control.snapshot import Snapshot
from sunstep.planning.daylight import working_hours
from sunstep.pointing import Aim
from sunstep.service.http.offsets import estimate_at, summary_of
from sunstep.service.http.recorder import Recorder
from sunstep.service.mqtt.reports import drive_of
from sunstep.service.mqtt.status import age_limits
from sunstep.times import HOUR, MINUTE

SLICE = 200  # SCAs described between two turns of the event loop
IN_FOCUS = 0.95  # of the best intercept


def site_view(field: Snapshot) -> Iterator[bytes]:
    """What stays the same while the service runs."""
    config, scas = field.config, field.specs
    yield _json(
        instance=field.instance,
        name=config.site.name,
        subfield=config.field.subfield,
        timezone=config.site.timezone or "UTC",
        energy_target=config.control.energy_target,
        wind_stow=config.safety.wind_stow,
        age_limits=age_limits(config),
        pointing=config.pointing.mode,
        alarms_of_scas=OF_SINGLE_SCAS,
        ids=[sca.id for sca in scas],
        loops=[sca.loop for sca in scas],
    )


def field_view(field: Snapshot) -> Iterator[bytes]:
    """A row for each SCA, in the order of `site_view`: mode, reason, angle, and whether it has an alarm."""
    alarmed = {alarm.subject for alarm in field.alarms if alarm.kind in OF_SINGLE_SCAS}

    def row(index: int) -> object:
        sca = field.sca(index)
        return sca.decision.rule.mode.value, reason(field, sca), sca.reported, sca.spec.id in alarmed

    yield from _by_sca(field, row)


def offsets_view(field: Snapshot) -> Iterator[bytes]:
    """A summary, and a row for each SCA: the state of its learning, its offset, and the heat at stake."""

    def row(index: int) -> object:
        estimate = estimate_at(field, index)
        return estimate.state, estimate.offset, estimate.heat_at_stake

    yield from _by_sca(field, row, summary=summary_of(field))


def dni_view(field: Snapshot) -> Iterator[bytes]:
    """Today's DNI, as rows of a time and W/m²."""
    sun, dni, now = field.sun, field.dni, field.time
    day = sun.day(sun.day_of(now))
    first, last = working_hours(field.config, day) or (day.times[0], day.times[-1])
    start, end = max(first - HOUR, day.times[0]), min(last + HOUR, day.times[-1] - MINUTE)
    track = sun.at(np.arange(start, end + 1, 2 * MINUTE))
    past = np.array([row for row in field.dni_history if start <= row[0] <= min(end, now)], float)
    times, measured, blended = past.reshape(-1, 3).T
    ahead = sun.at(np.append(now, track.times[track.times > now]))
    yield _json(
        start=start,
        end=end,
        clear=_rows(track.times, track.clear_dni, 0),
        forecast=_rows(track.times, dni.forecasts.at(track.times)[0], 0),
        measured=_rows(times, measured, 0),
        blended=_rows(times, blended, 0),
        ahead=_rows(ahead.times, dni.expected(ahead, now), 0),
    )


def sca_view(field: Snapshot, recorder: Recorder, index: int) -> Iterator[bytes]:
    """One SCA, an hour either side of now. Series are rows of a time and degrees."""
    sca, now = field.sca(index), field.time
    curve, course = sca.spec.curve, sca.course
    track = field.sun.at(now + np.arange(-HOUR, HOUR + 1, MINUTE))
    estimate = estimate_at(field, index)
    aim = Aim(estimate.applied, estimate.applied_angle_term)
    focused = curve.errors[curve.values >= IN_FOCUS * curve.peak]
    yield _json(
        id=sca.spec.id,
        time=now,
        mode=sca.decision.rule.mode.value,
        reason=reason(field, sca),
        angle=sca.reported,
        age=None if sca.heard_at is None else now - sca.heard_at,
        setpoint=sca.decision.setpoint,
        moves_today=sca.counts.moves_on(field.day),
        max_moves=sca.spec.max_moves,
        drive=drive_of(sca) if sca.traits.landings else None,
        pointing=estimate,
        applied=_rows(track.times, np.array([aim.at(angle) for angle in track.angle]), 3),
        focus=(focused[0], focused[-1]),
        sun=_rows(track.times, np.where(track.elevation > 0, track.angle, np.nan), 3),
        actual=_rows(*recorder.angles(field, index), 3),
        plan=course.schedule
        and {"from": course.expected_angle, "moves": next_moves(course), "until": course.schedule.edges[-1]},
    )


def _by_sca(field: Snapshot, row: Callable[[int], object], **fields: object) -> Iterator[bytes]:
    """The rows mean nothing without the `site_view` of the same instance, since a reload may change the field."""
    yield _json(instance=field.instance, **fields).removesuffix(b"}") + b',"rows":['
    indexes = range(len(field.specs))
    for start in indexes[::SLICE]:
        rows = [row(index) for index in indexes[start : start + SLICE]]
        yield (b"," if start else b"") + to_json(rows)[1:-1]
    yield b"]}"


def _rows(times: Floats, values: Floats, decimals: int) -> object:
    return np.column_stack((times.round(), values.round(decimals))).tolist()


def _json(**fields: object) -> bytes:
    return to_json(fields, inf_nan_mode="null")
