"""The acceptance curve: the share of reflected light that meets the absorber, by pointing error."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import maximum_filter1d

from sunstep.arrays import Floats

STEP = 0.01  # degrees between samples
NEGLIGIBLE = 1e-3  # tails below this share of the peak count as zero, which keeps the solver's strip narrow


@dataclass(frozen=True, eq=False)
class Acceptance:
    """Intercept factor against error = SCA angle − sun angle. Zero outside its samples."""

    first: float  # the error at values[0], degrees
    values: Floats  # one every STEP degrees

    @classmethod
    def through(cls, errors: Floats, intercepts: Floats) -> Self:
        """Straight lines through points with rising `errors`."""
        grid = np.arange(np.floor(errors[0] / STEP) - 1, np.ceil(errors[-1] / STEP) + 2) * STEP
        values = np.interp(grid.round(9), errors, intercepts, left=0, right=0)
        values[values < NEGLIGIBLE * values.max()] = 0
        lit = np.flatnonzero(values)
        return cls(float(grid[lit[0] - 1]), values[lit[0] - 1 : lit[-1] + 2])

    @cached_property
    def errors(self) -> Floats:
        return self.first + STEP * np.arange(len(self.values), dtype=np.float64)

    @property
    def last(self) -> float:
        return self.first + STEP * (len(self.values) - 1)

    @cached_property
    def peak(self) -> float:
        return float(self.values.max())

    @cached_property
    def best_error(self) -> float:
        """The error that collects most; the middle one if the top is flat."""
        top = np.flatnonzero(self.values >= self.peak * (1 - 1e-9))
        return float(self.errors[top[len(top) // 2]])

    def __call__(self, error: Floats) -> Floats:
        return np.interp(error, self.errors, self.values, left=0, right=0)

    def offset_by(self, offset: float) -> Self:
        """The curve of an SCA whose mirrors point `offset` degrees higher than its reported angle."""
        return replace(self, first=self.first - offset)

    def widened(self, margin: float) -> Self:
        """The most that may be collected when the error is only known to ± `margin` degrees."""
        pad = int(np.ceil(margin / STEP))
        return type(self)(self.first - pad * STEP, maximum_filter1d(np.pad(self.values, pad), 2 * pad + 1))
