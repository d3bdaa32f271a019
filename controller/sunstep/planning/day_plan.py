"""A whole day's schedule when its DNI is taken as known: the live planner, with nothing left to find out."""

from collections.abc import Callable
from typing import NamedTuple

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.orders import SetpointMode
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun, SunTrack
from sunstep.planning.daylight import working_hours
from sunstep.planning.planner import solve
from sunstep.planning.pricing import Prices
from sunstep.planning.tasks import UNLIMITED, Horizon, Situation, fixed_window


class Move(NamedTuple):
    time: float
    angle: float
    mode: SetpointMode


def plan_day(
    config: Config, sca: Sca, prices: Prices, price: float, day: int, dni: Callable[[SunTrack], Floats]
) -> list[Move]:
    """From stow in the morning to stow at night."""
    sun = Sun(config.site, config.field.axis_azimuth)
    if (hours := working_hours(config, sun.day(day))) is None:
        return []
    now = max(hours[0] - (sca.max_angle - sca.min_angle) / config.field.slew_rate, sun.day_start(day))
    moves: list[Move] = []
    while now < hours[1]:
        end = hours[1]
        if config.control.moves_per_window is not None:
            end = min(end, fixed_window(config, sun, now)[1])
        horizon = Horizon(config, sun, prices, price, (now, end), dni, dni)
        angle = moves[-1].angle if moves else sca.stow_angle
        left = UNLIMITED if sca.max_moves is None else max(sca.max_moves - len(moves), 0)
        if config.control.moves_per_window is not None:
            left = min(left, config.control.moves_per_window)
        power_band = (config.control.power_min, config.control.power_max)
        (schedule,) = solve(
            horizon, [Situation(sca, angle, len(moves), left, power_band, config.field.slew_rate)]
        )
        if schedule.ceiling_lost:
            return [*moves, Move(now, sca.stow_angle, "stow")]
        planned = zip(schedule.times.tolist(), schedule.angles.tolist(), strict=True)
        moves += [Move(time, target, "track") for time, target in planned]
        now = end
    return [*moves, Move(hours[1], sca.stow_angle, "stow")] if moves else []
