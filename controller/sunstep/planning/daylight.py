"""What the sun's path for the rest of the day means for an SCA: whether it is night, and where is out of focus."""

from typing import NamedTuple

import numpy as np

from sunstep.config.model import Config
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun, SunTrack
from sunstep.times import MINUTE

FOCUS = 2.0  # degrees either side of the sun within which an SCA collects much


def working_hours(config: Config, day: SunTrack) -> tuple[float, float] | None:
    """The first and last time at which tracking can collect anything; None in the polar night."""
    low, high = config.field.track_from - FOCUS, config.field.track_to + FOCUS
    times = day.times[(day.elevation > 0) & (day.angle > low) & (day.angle < high)]
    return (float(times[0]), float(times[-1])) if len(times) else None


class DayOfLight:
    """What `Daylight` needs of one day, worked out once."""

    def __init__(self, config: Config, sun: Sun, day: int, deploy_seconds: float) -> None:
        track = sun.day(day)
        self._sun, self._offset = sun, config.safety.defocus_offset
        self.start, self.end = float(track.times[0]), float(track.times[-1])
        hours = working_hours(config, track)
        self._hours = hours and (hours[0] - deploy_seconds, hours[1])
        up = track.elevation > 0
        self._up = up.tolist()
        # The extremes of the sun's angle from each minute on.
        self._lowest = np.minimum.accumulate(np.where(up, track.angle, np.inf)[::-1])[::-1].tolist()
        self._highest = np.maximum.accumulate(np.where(up, track.angle, -np.inf)[::-1])[::-1].tolist()

    def at(self, now: float) -> "Daylight":
        minute = int((now - self.start) // MINUTE)
        low, high = self._lowest[minute], self._highest[minute]
        return Daylight(
            self._sun.angle(now),
            self._up[minute] or self._up[minute + 1],
            self._hours is None or not self._hours[0] <= now <= self._hours[1],
            (low, high) if low <= high else None,
            self._offset,
        )


class Daylight(NamedTuple):
    """The view from one moment. It holds for about a minute."""

    sun_angle: float
    sun_up: bool
    night: bool  # outside tracking hours, and the time that it takes to deploy
    path: tuple[float, float] | None  # the sun's lowest and highest angle for the rest of the day
    offset: float  # degrees that a defocused SCA keeps from that path

    def _focus_path(self, sca: Sca, slack: float) -> tuple[float, float] | None:
        """The lowest and highest angle at which this SCA, with its own pointing offset, is yet to be in focus."""
        error = sca.curve.best_error
        return self.path and (self.path[0] + error - slack, self.path[1] + error + slack)

    def is_clear(self, sca: Sca, angle: float, slack: float = 0.0) -> bool:
        """Whether an SCA left at `angle` stays out of focus all day, even if nobody moves it again.

        Its mirrors may point `slack` degrees either side of where its curve has them.
        """
        path, margin = self._focus_path(sca, slack), 0.9 * self.offset
        return path is None or not path[0] - margin < angle < path[1] + margin

    def beside_path(self, sca: Sca, angle: float, slack: float = 0.0) -> float:
        """The clear angle nearest to `angle`. With a north-south axis, that is behind the sun."""
        if (path := self._focus_path(sca, slack)) is None:
            return sca.stow_angle
        sides = (path[0] - self.offset, path[1] + self.offset)
        reachable = [side for side in sides if sca.min_angle <= side <= sca.max_angle]
        return round(min(reachable, key=lambda side: abs(side - angle), default=sca.stow_angle), 2)

    def stow_crosses_focus(self, sca: Sca, angle: float) -> bool:
        low, high = sorted((angle, sca.stow_angle))
        return self.sun_up and low + FOCUS < self.sun_angle + sca.curve.best_error < high - FOCUS
