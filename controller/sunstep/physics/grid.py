"""The solver's grid: what each angle collects in each row of time."""

import math
from dataclasses import dataclass

import numpy as np

from sunstep.arrays import Floats, Ints, compiled
from sunstep.physics.acceptance import STEP, Acceptance
from sunstep.solver.strip import Strip


@dataclass(frozen=True)
class Columns:
    """Evenly spaced angles, one for each column of a grid."""

    first: float
    step: float
    count: int

    @classmethod
    def between(cls, low: float, high: float, step: float) -> "Columns":
        """The multiples of `step` from `low` to `high`."""
        first = math.ceil(low / step - 1e-9)
        return cls(first * step, step, math.floor(high / step + 1e-9) - first + 1)

    def nearest(self, angle: float) -> int:
        return min(max(round((angle - self.first) / self.step), 0), self.count - 1)

    def angles(self, columns: Ints) -> Floats:
        return np.round(self.first + self.step * columns.astype(np.float64), 6)


def power_strip(curve: Acceptance, sun_angle: Floats, in_focus: Floats, columns: Columns) -> Strip:
    """weight[row, column] = in_focus[row] × curve(the column's angle − sun_angle[row])."""
    width = min(int((curve.last - curve.first) / columns.step) + 1, columns.count)
    first, weights = _sample(
        curve.values, curve.first, sun_angle, in_focus, columns.first, columns.step, columns.count, width
    )
    return Strip(first, weights, columns.count)


@compiled
def _sample(
    values: Floats,
    first_error: float,
    sun_angle: Floats,
    in_focus: Floats,
    first_angle: float,
    step: float,
    count: int,
    width: int,
) -> tuple[Ints, Floats]:
    first = np.empty(len(sun_angle), np.int64)
    weights = np.zeros((len(sun_angle), width))
    for row in range(len(sun_angle)):
        edge = sun_angle[row] + first_error - first_angle
        first[row] = min(max(math.ceil(edge / step), 0), count - width)
        for cell in range(width):
            position = ((first[row] + cell) * step - edge) / STEP
            below = math.floor(position)
            if 0 <= below < len(values) - 1:
                between = values[below] + (position - below) * (values[below + 1] - values[below])
                weights[row, cell] = in_focus[row] * between
    return first, weights
