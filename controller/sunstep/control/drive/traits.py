"""What is learned of a drive as it runs: its speed, overshoot, scatter, dead band and noise."""

import math
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

UNKNOWN_NOISE = 0.3  # degrees, assumed until enough reports have been seen
NOISE_KNOWN_AFTER = 8  # reports at rest
NOISE_MEMORY = 60  # reports; short enough to follow a rising wind
CALM_NOISE_MEMORY = 300
UNKNOWN_OVERSHOOT = 0.2  # degrees, one standard deviation, before the first move
OVERSHOOT_DRIFT = 0.008  # degrees by which the overshoot may change from one move to the next
LEAST_SCATTER = 0.02  # degrees; no one landing is taken as exact
SCATTER_MEMORY = 20  # moves
DEAD_BAND_MARGIN = 0.05  # degrees added to the longest move that was ignored
FIRST_STRETCH = 0.15  # degrees added to an ignored move; doubled with each further try
MOST_CEILING_MARGIN = 0.3  # degrees; with more, no move would be worth making, and nothing be learned
EXACT_LANDING = 0.025  # degrees of doubt that a drive without scatter is left with; plans allow for that
USUAL_AFTER = 12  # moves, after which a drive's habits count as known
USUAL_MEMORY = 20_000  # moves, or about three months, over which a change becomes the new usual

# Checked where traits come from a file or from another controller.
Degrees = Annotated[float, Field(ge=-20, le=20)]
Count = Annotated[int, Field(ge=0)]


@dataclass(frozen=True, slots=True)
class Usual:
    """What the drive was like when it was well."""

    speed: float | None
    overshoot: float
    scatter: float
    noise: float


@dataclass(frozen=True, slots=True)
class Traits:
    """Degrees, unless stated. These fields are stored."""

    speed: Annotated[float, Field(gt=0)] | None = None  # degrees a second, once a long move has been watched
    overshoot: Degrees = 0.0  # beyond its setpoint, in the direction of travel; negative if it stops short
    overshoot_doubt: Degrees = UNKNOWN_OVERSHOOT
    scatter: Degrees = LEAST_SCATTER
    landings: Count = 0
    dead_band: Degrees = 0.0  # a setpoint this near is ignored
    dead_band_seen: Count = 0  # on this many separate occasions
    shortest_move: float | None = None  # that it has obeyed
    noise: Degrees = 0.0  # of the reported angle at rest, sway included
    calm_noise: Degrees = 0.0  # the same, in light wind only
    noise_reports: Count = 0
    usual: Usual | None = None


class Learning:
    """Owns one drive's traits."""

    def __init__(self, traits: Traits, configured_speed: float) -> None:
        self.traits, self._configured_speed = traits, configured_speed
        self.noise_variance, self._calm_variance = traits.noise**2, traits.calm_noise**2
        self._reports = traits.noise_reports
        self._ignored, self._tries = 0.0, 0  # the last ignored move, until a longer one shows why

    @property
    def speed(self) -> float:
        return self.traits.speed or self._configured_speed

    @property
    def sure_speed(self) -> float:
        return min(self.speed, self._configured_speed)

    @property
    def noise(self) -> float:
        """For judging a report: on the high side while little is known."""
        measured = math.sqrt(self.noise_variance)
        return measured if self._reports >= NOISE_KNOWN_AFTER else max(measured, UNKNOWN_NOISE)

    @property
    def overshoot(self) -> float:
        """To aim by: nothing, unless it stands clear of its own doubt."""
        traits = self.traits
        return traits.overshoot if abs(traits.overshoot) > max(2 * traits.overshoot_doubt, 0.02) else 0.0

    @property
    def landing_doubt(self) -> float:
        """One standard deviation of where the next move will end."""
        return math.hypot(self.traits.overshoot_doubt, self.traits.scatter)

    @property
    def ceiling_margin(self) -> float:
        """The degrees to keep in hand under a power ceiling, for a move that ends elsewhere or a mirror that sways."""
        return min(self._worst_landing + self.traits.noise / 2, MOST_CEILING_MARGIN)

    @property
    def miss(self) -> float:
        """The part of `ceiling_margin` that a drive no longer needs once it has reported where it stopped."""
        return min(self._worst_landing, MOST_CEILING_MARGIN) / 3

    @property
    def _worst_landing(self) -> float:
        return 3 * math.sqrt(max(self.landing_doubt**2 - EXACT_LANDING**2, 0.0))

    @property
    def least_order(self) -> float:
        """The least distance to a setpoint that the drive is expected to obey."""
        known = self.traits.dead_band + DEAD_BAND_MARGIN if self.traits.dead_band else 0.0
        return max(known, self._ignored + FIRST_STRETCH * 2 ** (self._tries - 1)) if self._tries else known

    def note_noise(self, square: float, calm: bool) -> None:
        self._reports += 1
        self.noise_variance += (square - self.noise_variance) / min(self._reports, NOISE_MEMORY)
        if calm:
            self._calm_variance += (square - self._calm_variance) / min(self._reports, CALM_NOISE_MEMORY)

    def limit_noise(self, most: float) -> None:
        """What has looked like more noise was a slip."""
        self.noise_variance = min(self.noise_variance, most**2)
        self._calm_variance = min(self._calm_variance, most**2)

    def note_speed(self, speed: float) -> None:
        before = self.traits.speed
        self.traits = replace(self.traits, speed=speed if before is None else (before + speed) / 2)

    def note_ignored(self, distance: float) -> None:
        self._ignored, self._tries = distance, self._tries + 1

    def forget_ignored(self) -> None:
        """The drive was stuck, which says nothing of its dead band."""
        self._ignored, self._tries = 0.0, 0

    def note_landing(self, distance: float | None, beyond: float, variance: float) -> None:
        """A move has ended `beyond` its setpoint, as measured with this `variance`.

        `distance` is how far away the setpoint was; None if it is not sure that the drive moved at all.
        """
        old = self.traits
        doubt = old.overshoot_doubt**2 + OVERSHOOT_DRIFT**2
        surprise = beyond - old.overshoot
        gain = doubt / (doubt + old.scatter**2 + variance)
        landings = old.landings + 1
        unexplained = surprise**2 - variance - doubt
        scatter = old.scatter**2 + (unexplained - old.scatter**2) / min(landings + 1, SCATTER_MEMORY)

        dead_band, seen = old.dead_band, old.dead_band_seen
        if self._tries:
            dead_band, seen = max(dead_band, self._ignored), seen + 1
            self.forget_ignored()
        elif dead_band:
            # Shorter moves are tried again in time, and sooner if the drive has seldom ignored one.
            dead_band = min(dead_band * (1 - 0.02 / max(seen, 1) ** 2), distance or math.inf)
            dead_band, seen = (dead_band, seen) if dead_band > DEAD_BAND_MARGIN else (0.0, 0)

        traits = Traits(
            old.speed,
            old.overshoot + gain * surprise,
            math.sqrt(doubt * (1 - gain)),
            math.sqrt(max(scatter, LEAST_SCATTER**2)),
            landings,
            dead_band,
            seen,
            min(filter(None, (distance, old.shortest_move)), default=None),
            math.sqrt(self.noise_variance),
            math.sqrt(self._calm_variance),
            self._reports,
            old.usual,
        )
        self.traits = traits if landings % USUAL_AFTER else replace(traits, usual=_usual(traits))

    def accept_as_usual(self) -> None:
        """An operator has seen the change."""
        traits = replace(self.traits, usual=None, shortest_move=None)
        self.traits = replace(traits, usual=_usual(traits)) if self.traits.usual else traits


def _usual(traits: Traits) -> Usual:
    if (old := traits.usual) is None:
        return Usual(traits.speed, traits.overshoot, traits.scatter, traits.calm_noise)

    def toward(usual: float, value: float) -> float:
        return usual + (value - usual) * USUAL_AFTER / USUAL_MEMORY

    speed = toward(old.speed, traits.speed) if old.speed and traits.speed else traits.speed
    return Usual(
        speed,
        toward(old.overshoot, traits.overshoot),
        toward(old.scatter, traits.scatter),
        toward(old.noise, traits.calm_noise),
    )


SLOWER = 0.6  # of its usual speed
CHANGED = 0.15  # degrees of overshoot or dead band
TOO_COARSE = 0.8  # degrees of overshoot or dead band, at which tracking loses much whatever is done
TOO_NOISY = 0.45  # degrees


def worsening(traits: Traits) -> str | None:
    """How the drive has become worse than it was, or is too poor to track well."""
    if (usual := traits.usual) is None:
        return None
    if traits.speed and usual.speed and traits.speed < SLOWER * usual.speed:
        return f"has slowed from {usual.speed:.2f} to {traits.speed:.2f}° a second"
    # The usual values were measured through the same noise, so a noisy drive must change by more.
    unsure = traits.noise / 2
    grown = abs(traits.overshoot) - abs(usual.overshoot) > CHANGED + unsure + usual.scatter
    if grown or abs(traits.overshoot) > TOO_COARSE:
        return f"overshoots by {traits.overshoot:.2f}°, where it was {usual.overshoot:.2f}°"
    obeyed = min(traits.shortest_move or math.inf, TOO_COARSE - CHANGED)
    if traits.dead_band_seen > 1 and traits.dead_band > obeyed + CHANGED + 2 * traits.noise:
        return f"ignores moves of up to {traits.dead_band:.2f}°"
    # Where rests are short, sway that the reports have not shown as noise shows as scatter.
    if traits.scatter > 2 * usual.scatter + 0.1 + traits.noise:
        return f"lands with a scatter of {traits.scatter:.2f}°, where it was {usual.scatter:.2f}°"
    if traits.calm_noise > min(2 * usual.noise + 0.08, TOO_NOISY):
        return f"reports with {traits.calm_noise:.2f}° of noise, where it was {usual.noise:.2f}°"
    return None
