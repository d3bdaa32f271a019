"""The data behind the live page. Only the page reads it, so its shape may change; times are Unix seconds."""

from collections.abc import Iterator

import numpy as np
from pydantic_core import to_json

from sunstep.arrays import Floats
from sunstep.control.controller import Controller
from sunstep.control.reasons import next_moves, reason
from sunstep.control.sca import ScaState
from sunstep.planning.daylight import working_hours
from sunstep.service.http.recorder import Recorder
from sunstep.service.loop import ControlLoop
from sunstep.service.mqtt.status import age_limits
from sunstep.times import HOUR, MINUTE

SLICE = 200  # SCAs described between two turns of the event loop
IN_FOCUS = 0.95  # of the best intercept


def site_view(controller: Controller) -> Iterator[bytes]:
    """What stays the same while the service runs."""
    config, scas = controller.config, controller.field.scas
    yield _json(
        instance=controller.failover.instance,
        name=config.site.name,
        subfield=config.field.subfield,
        timezone=config.site.timezone or "UTC",
        energy_target=config.control.energy_target,
        wind_stow=config.safety.wind_stow,
        age_limits=age_limits(config),
        ids=[sca.id for sca in scas],
        loops=[sca.loop for sca in scas],
    )


def field_view(control: ControlLoop) -> Iterator[bytes]:
    """A row for each SCA, in the order of `site_view`: mode, reason, angle, and whether it has an alarm."""
    controller = control.controller
    scas = list(controller.scas.values())
    alarmed = {subject for kind, subject in controller.alarms.standing if kind == "drive"}
    for start in range(0, len(scas), SLICE):
        now = control.now()
        rows = [
            (sca.rule.mode.value, reason(controller, sca, now), sca.drive.reported, sca.spec.id in alarmed)
            for sca in scas[start : start + SLICE]
        ]
        yield (b"," if start else b"[") + to_json(rows)[1:-1]
    yield b"]"


def dni_view(control: ControlLoop) -> Iterator[bytes]:
    """Today's DNI, as rows of a time and W/m²."""
    controller, now = control.controller, control.now()
    sun, dni = controller.sun, controller.dni
    day = sun.day(sun.day_of(now))
    first, last = working_hours(controller.config, day) or (day.times[0], day.times[-1])
    start, end = max(first - HOUR, day.times[0]), min(last + HOUR, day.times[-1] - MINUTE)
    track = sun.at(np.arange(start, end + 1, 2 * MINUTE))
    past = np.array([row for row in controller.account.history if start <= row[0] <= min(end, now)], float)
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


def sca_view(control: ControlLoop, recorder: Recorder, sca: ScaState) -> Iterator[bytes]:
    """One SCA, an hour either side of now. Series are rows of a time and degrees."""
    controller, now = control.controller, control.now()
    drive, curve, schedule = sca.drive, sca.spec.curve, sca.schedule
    track = controller.sun.at(now + np.arange(-HOUR, HOUR + 1, MINUTE))
    focused = curve.errors[curve.values >= IN_FOCUS * curve.peak]
    yield _json(
        id=sca.spec.id,
        time=now,
        mode=sca.rule.mode.value,
        reason=reason(controller, sca, now),
        angle=drive.reported,
        age=None if drive.heard_at is None else now - drive.heard_at,
        setpoint=drive.order and drive.order.setpoint.angle,
        moves_today=sca.memory.moves_on(controller.sun.day_of(now)),
        max_moves=sca.spec.max_moves,
        focus=(focused[0], focused[-1]),
        sun=_rows(track.times, np.where(track.elevation > 0, track.angle, np.nan), 3),
        actual=_rows(*recorder.angles(sca, now), 3),
        plan=schedule and {"from": drive.position, "moves": next_moves(sca), "until": schedule.edges[-1]},
    )


def _rows(times: Floats, values: Floats, decimals: int) -> object:
    return np.column_stack((times.round(), values.round(decimals))).tolist()


def _json(**fields: object) -> bytes:
    return to_json(fields, inf_nan_mode="null")
