"""DNI over time, and how coarse values are spread over finer intervals."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sunstep.arrays import Floats
from sunstep.physics.sun import Sun
from sunstep.times import MINUTE

MAX_DNI = 1420.0  # W/m²: above the atmosphere at perihelion, with a little for sensor error


@dataclass(frozen=True, eq=False)
class DniSeries:
    """Mean DNI in W/m² over rising intervals that do not overlap. A gap is a time that none covers."""

    starts: Floats
    ends: Floats
    dni: Floats  # finite and not negative
    low: Floats | None = None  # the 10th and 90th percentiles, where a forecast gives both
    high: Floats | None = None

    def __len__(self) -> int:
        return len(self.dni)

    def between(self, start: float, end: float) -> Self:
        """The intervals that overlap `start` to `end`, whole."""
        part = slice(np.searchsorted(self.ends, start, "right"), np.searchsorted(self.starts, end))
        low, high = (None if values is None else values[part] for values in (self.low, self.high))
        return type(self)(self.starts[part], self.ends[part], self.dni[part], low, high)


@dataclass(frozen=True, eq=False)
class Forecast:
    issued_at: float
    series: DniSeries


def refine(series: DniSeries, sun: Sun, edges: Floats) -> Floats:
    """Mean DNI between each pair of `edges`; NaN where the series covers none of it.

    Within each of the series' intervals DNI follows the clear sky's shape, scaled to keep that interval's
    energy. So an hourly value at sunrise is not spread over the dark half of its hour.
    """
    series = series.between(edges[0], edges[-1])
    if not len(series):
        return np.full(len(edges) - 1, np.nan)
    starts, lengths = series.starts, series.ends - series.starts
    minutes = np.arange(starts[0] // MINUTE, np.ceil(series.ends[-1] / MINUTE) + 1) * MINUTE
    clear = sun.at(minutes[:-1] + MINUTE / 2).clear_dni
    clear_so_far = _running(clear * MINUTE)
    clear_at_start = np.interp(starts, minutes, clear_so_far)
    clear_energy = np.interp(series.ends, minutes, clear_so_far) - clear_at_start
    brightest = np.maximum.reduceat(clear, ((starts - minutes[0]) // MINUTE).astype(int))
    energy = series.dni * lengths
    # An interval stays flat if the shape could hold its energy only with more DNI than the sun has.
    shaped = (lengths > MINUTE) & (energy * brightest < MAX_DNI * clear_energy)

    inside = np.maximum(np.searchsorted(starts, edges, "right") - 1, 0)
    elapsed = np.clip(edges - starts[inside], 0, lengths[inside])
    clear_elapsed = np.interp(starts[inside] + elapsed, minutes, clear_so_far) - clear_at_start[inside]
    share = np.divide(
        clear_elapsed, clear_energy[inside], out=elapsed / lengths[inside], where=shaped[inside]
    )
    collected = np.maximum(np.diff(_running(energy)[inside] + share * energy[inside]), 0)
    covered = np.diff(_running(lengths)[inside] + elapsed)
    mean: Floats = np.divide(collected, covered, out=np.full(len(covered), np.nan), where=covered > 1e-6)
    return mean


def _running(values: Floats) -> Floats:
    return np.concatenate(([0.0], np.cumsum(values)))
