"""The angle of a drive that stands still, filtered from reports that are noisy or sway."""

import math

MEMORY = 60  # reports in the mean
CORRELATED = 2.0  # sway makes neighbouring reports alike, so this many count as one
LEAST_STRAY = 0.25  # degrees; a report nearer than this is never a stray
MOST_NOISE = 1.3  # degrees; one farther than this always is
STRAY_NOISES = 4.0
SLIP_SECONDS = 30.0  # for which strays must stay on one side to be a slip
CENTRE_SECONDS = 20.0  # of reports that say where a rest began
RECENTRE_SECONDS = 600.0


class Rest:
    """One spell at one angle.

    Reports are judged by where it began, and by the noise that was known then. Otherwise a slow creep would carry
    the mean along, and pass for noise.
    """

    __slots__ = (
        "_centred_at",
        "_expected",
        "_expected_variance",
        "_reach",
        "centre",
        "count",
        "mean",
        "noise_before",
        "since",
        "strays",
    )

    def __init__(
        self, angle: float, noise: float, now: float, expected: float = 0.0, doubt: float = math.inf
    ) -> None:
        """`expected` is where the move should have ended, give or take `doubt`."""
        self.mean, self.count, self.since = angle, 1, now
        self.centre, self.noise_before, self._centred_at = angle, noise, now
        self._reach = STRAY_NOISES * noise * math.sqrt(2)
        self._expected, self._expected_variance = expected, doubt**2
        self.strays: list[tuple[float, float]] = []  # the last reports, while they lie away on one side

    def fits(self, angle: float) -> bool:
        away = abs(angle - self.centre)
        return away <= LEAST_STRAY or away <= min(self._reach, MOST_NOISE)

    def centre_if_due(self, noise: float, now: float) -> None:
        if now >= self._centred_at + RECENTRE_SECONDS:
            self._centred_at = now
        if now <= self._centred_at + CENTRE_SECONDS:
            self.centre = self.mean
            if self._centred_at > self.since or noise < self.noise_before:
                self.noise_before = noise
            self._reach = STRAY_NOISES * self.noise_before * math.sqrt(1 + 1 / self.count)

    def add(self, angle: float) -> float:
        """Take a report into the mean. Returns what it says of the variance of the noise."""
        away = min(max(angle - self.mean, -MOST_NOISE), MOST_NOISE)
        square = away * away * self.count / (self.count + 1)
        self.count = min(self.count + 1, MEMORY)
        self.mean += away / self.count
        return square

    def variance(self, noise_variance: float) -> float:
        """Of the mean."""
        return noise_variance * min(CORRELATED / self.count, 1.0)

    def angle(self, noise_variance: float) -> float:
        """The mean, weighed against where the move should have ended unless the two plainly disagree."""
        measured, expected = self.variance(noise_variance), self._expected_variance
        away = self.mean - self._expected
        if not measured or expected == math.inf or away * away > 9 * (measured + expected):
            return self.mean
        return self._expected + away * expected / (measured + expected)

    def has_slipped(self) -> bool:
        return len(self.strays) > 1 and self.strays[-1][0] - self.strays[0][0] >= SLIP_SECONDS
