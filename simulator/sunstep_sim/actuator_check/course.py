"""The angles that the check may use: close together, inside the drive's limits and out of the sun's way."""

from dataclasses import dataclass

from sunstep.config.model import Config
from sunstep.errors import InputError
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun
from sunstep.planning.daylight import DayOfLight


@dataclass(frozen=True)
class Course:
    start: float
    near: float
    far: float
    stow: float
    step: float

    def holds(self, angle: float) -> bool:
        """Whether an order of the check, or a stow, can explain this angle."""
        ends = (self.start, self.far, self.stow)
        return min(ends) - self.step <= angle <= max(ends) + self.step


def step_of(config: Config) -> float:
    """Degrees: enough to tell a drive that moved from one that did not."""
    return max(1.0, 3 * config.safety.angle_tolerance)


def plot_course(config: Config, sca: Sca, start: float, now: float) -> Course:
    """A drive under test may stop anywhere, so the whole way to stow must stay out of focus all day."""
    tolerance, step, stow = config.safety.angle_tolerance, step_of(config), sca.stow_angle
    if not sca.min_angle - tolerance <= start <= sca.max_angle + tolerance:
        raise InputError(
            f"{sca.id} reports {start:g}°, outside its limits of {sca.min_angle:g}° to {sca.max_angle:g}°; "
            "0 must face the east horizon and 90 the zenith"
        )
    start = min(max(start, sca.min_angle), sca.max_angle)
    away = step if start >= stow else -step
    courses = [
        Course(start, round(start + way, 3), round(start + 2 * way, 3), stow, step)
        for way in (away, -away)
        if sca.min_angle <= start + 2 * way <= sca.max_angle and abs(start + 2 * way - stow) >= step
    ]
    if not courses:
        raise InputError(f"{sca.id} has no room for a move of {2 * step:g}° from {start:g}°")
    sun = Sun(config.site, config.field.axis_azimuth)
    daylight = DayOfLight(config, sun, sun.day_of(now), 0.0).at(now)
    for course in courses:
        low, high = min(start, course.far, stow), max(start, course.far, stow)
        if all(daylight.is_clear(sca, min(low + degrees, high)) for degrees in range(int(high - low) + 2)):
            return course
    raise InputError(
        f"the sun may come into focus today between {sca.id}'s angle, {start:g}°, and its stow angle, "
        f"{stow:g}°; stow it first, or run the check after sunset"
    )
