"""Put an SCA's situation to the planner: the window of sun ahead, and what the SCA may spend in it."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from sunstep.arrays import Floats, compiled
from sunstep.config.model import Config
from sunstep.physics.collector import Collector
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun, SunTrack
from sunstep.planning.ceiling import LATE_SECONDS
from sunstep.planning.limited import Limits
from sunstep.planning.pricing import Prices, can_track
from sunstep.planning.problem import TASK, Tasks, Window, WorstSun
from sunstep.planning.window import window_around
from sunstep.times import HOUR, MINUTE

Sky = Callable[[SunTrack], Floats]  # DNI at each time of a track

UNLIMITED = 1_000_000
RESERVE_SKY = 0.7  # a daily budget keeps enough moves for this share of a clear sky, whatever is forecast
BUDGET_STEP = 5 * MINUTE  # between samples of the rest of the day
ABSURD = 10_000.0  # degrees; the kernels check nothing, so larger angles and NaN are kept from them


def fixed_window(config: Config, sun: Sun, time: float) -> tuple[float, float]:
    """The paper's mode: windows follow each other from the whole hour nearest to solar midnight."""
    origin = round(sun.day_start(sun.day_of(time)) / HOUR) * HOUR
    return window_around(time, origin, config.control.window_minutes * MINUTE)


class Situation(NamedTuple):
    """All that a plan needs to know of one SCA now."""

    sca: Sca
    angle: float  # from which its next move would start
    moves_today: int  # tracking moves made
    moves_left: int  # that the hard limits still allow
    power_band: tuple[float | None, float | None]  # kW
    slew_rate: float  # degrees a second
    least_move: float = 0.0  # degrees; its drive ignores a shorter one
    offset: float = 0.0  # degrees by which the mirrors point higher than `sca.curve` has it
    doubt: float = 0.0  # degrees by which they may point otherwise; allowed for under a ceiling
    miss: float = (
        0.0  # degrees by which a move may miss its target; under a ceiling, targets allow for that too
    )
    price_factor: float = 1.0  # on what its moves must earn, so that SCAs can be made to step at unlike rates


class Horizon:
    """The time from `now` to `end`, shared by all the tasks of one solve.

    The skies are read here and never again. All else is worked out when first needed, on the solver's thread.
    """

    def __init__(
        self,
        config: Config,
        sun: Sun,
        prices: Prices,
        price: float,
        span: tuple[float, float],
        expected: Sky,
        brightest: Sky,
    ) -> None:
        self._config, self._sun, self._prices = config, sun, prices
        self.forward_only = config.control.forward_only
        self.counts_moves = config.control.moves_per_window is not None  # the paper's mode
        self._price = 0.0 if self.counts_moves else price
        now, self._end = span
        step = config.control.time_step
        self._edges = np.empty(math.ceil(self._end / step) - int(now // step) + 1)
        middles = np.empty(len(self._edges) - 1)
        _cut_into_rows(float(now), float(self._end), float(step), self._edges, middles)
        self._track = sun.at(middles)
        self._dni, self._brightest = (
            np.array(expected(self._track), float),
            np.array(brightest(self._track), float),
        )
        self._midnight = sun.day_start(sun.day_of(now) + 1)
        self._later: tuple[SunTrack, Floats] | None = None  # the rest of the day, and its DNI
        if prices.has_daily_limits:
            track = sun.at(np.arange(now, self._midnight + 2 * BUDGET_STEP, BUDGET_STEP))
            self._later = track, np.maximum(expected(track), RESERVE_SKY * track.clear_dni)
        self._windows: dict[Collector, Window] = {}
        self._worst_suns: dict[Collector, WorstSun] = {}
        self._budget_prices: dict[int, float] = {}  # by the moves left today

    def window(self, collector: Collector) -> Window:
        if (window := self._windows.get(collector)) is None:
            power = self._in_focus(collector, self._dni, "expected")
            window = self._windows[collector] = Window(self._edges, self._track.angle, power)
        return window

    def worst_sun(self, collector: Collector) -> WorstSun:
        if (worst := self._worst_suns.get(collector)) is None:
            power = self._in_focus(collector, self._brightest, "brightest")
            ends = (self._edges[:-1], self._edges[1:] + LATE_SECONDS)
            angles = np.array([self._track.angle, *(self._sun.at(times).angle for times in ends)])
            # A row's power is that of its middle, so the rows on both sides are looked at too.
            reach = math.ceil(LATE_SECONDS / self._config.control.time_step) + 1
            power = maximum_filter1d(power, 2 * reach + 1, mode="nearest")
            worst = self._worst_suns[collector] = WorstSun(angles.min(axis=0), angles.max(axis=0), power)
        return worst

    def tasks(self, situations: Sequence[Situation]) -> tuple[Tasks, Floats]:
        """For SCAs of one collector: a record for each, and the samples of all their curves."""
        per_kw = 1000 / situations[0].sca.collector.effective_area
        curves: list[Floats] = []
        places: dict[int, int] = {}  # curves that differ only by an offset share their array of samples
        records, size = [], 0
        for each in situations:
            sca, angle, moves_today, _, (_, most), slew_rate, least_move, offset, doubt, miss, factor = each
            lengths = abs(angle) + abs(offset) + least_move + doubt + miss
            if not (lengths < ABSURD and min(least_move, doubt, miss) >= 0):
                raise ValueError(f"{sca.id} has an impossible angle, offset, least move or doubt")
            if not (slew_rate > 0 and 0 <= factor < math.inf and (most is None or most >= 0)):
                raise ValueError(f"{sca.id} has an impossible speed, price or ceiling")
            values, columns = sca.curve.values, sca.columns
            if (at := places.get(id(values))) is None:
                at = places[id(values)] = size
                curves.append(values)
                size += len(values)
            price = self._price * factor
            if sca.max_moves is not None:
                price = max(price, self._budget_price(sca.max_moves - moves_today))
            curve = (at, len(values), sca.curve.first - offset)
            grid = (columns.first, columns.step, columns.count, *sca.tracking)
            ceiling = math.inf if most is None else most * per_kw
            records.append((*curve, *grid, angle, slew_rate, least_move, doubt + miss, miss, price, ceiling))
        return np.array(records, TASK), np.concatenate(curves)

    def limits(self, situation: Situation) -> Limits:
        sca, least = situation.sca, situation.power_band[0]
        floor = None if least is None else least * 1000 / sca.collector.effective_area
        share = 1.0
        if sca.max_moves is not None and not self.counts_moves and self._rest_of_day is not None:
            share = self._rest_of_day[1]
        return Limits(situation.moves_left, self.forward_only, floor, share)

    def _in_focus(self, collector: Collector, dni: Floats, which: str) -> Floats:
        sun, times, spacing = self._sun, self._track.times, self._config.field.row_spacing
        first, last = sun.day_of(times.item(0)), sun.day_of(times.item(-1))
        shares = _beam_by_minute(sun, first, last, collector, spacing)
        power = np.empty(len(times))
        if dni.shape != times.shape or not _times_beam(shares, sun.day_start(first), times, dni, power):
            raise ValueError(f"the {which} DNI is not a number")
        return power

    def _budget_price(self, left_today: int) -> float:
        """The least price at which the moves left would last the day."""
        if left_today not in self._budget_prices:
            rest = self._rest_of_day
            self._budget_prices[left_today] = self._prices.to_make(rest[0], left_today) if rest else 0.0
        return self._budget_prices[left_today]

    @cached_property
    def _rest_of_day(self) -> tuple[Floats, float] | None:
        """The moves that the day still needs at each price, and this window's share of the sun's travel.

        None when the day ends within the window, so that the budget itself is all the limit needed.
        """
        if self._later is None:
            return None
        track, dni = self._later
        field = self._config.field
        usable = can_track(field, track) & (track.times < self._midnight)
        travel = np.abs(np.gradient(track.angle)) * usable
        later = travel[track.times >= self._end].sum()
        if not later:
            return None
        energy = dni * self._prices.collector.beam(track, field.row_spacing) * BUDGET_STEP / HOUR
        return self._prices.moves(energy, travel), float(1 - later / travel.sum())


@lru_cache(maxsize=64)
def _beam_by_minute(
    sun: Sun, first_day: int, last_day: int, collector: Collector, row_spacing: float
) -> Floats:
    """Both midnights included. Row shading costs more than a solve, so it is worked out once a day."""
    days = [collector.beam(sun.day(day), row_spacing) for day in range(first_day, last_day + 1)]
    return np.concatenate([*(day[:-1] for day in days), days[-1][-1:]])


def warm_up_rows() -> None:
    edges, middles = np.empty(3), np.empty(2)
    _cut_into_rows(0.0, 2.0, 1.0, edges, middles)
    _times_beam(edges, 0.0, middles, middles, np.empty(2))


@compiled
def _cut_into_rows(start: float, end: float, step: float, edges: Floats, middles: Floats) -> None:
    """All edges but the first and the last are multiples of `step`."""
    for edge in range(len(edges)):
        edges[edge] = (start // step + edge) * step
    edges[0], edges[-1] = start, end
    for row in range(len(middles)):
        middles[row] = (edges[row] + edges[row + 1]) / 2


@compiled
def _times_beam(shares: Floats, start: float, times: Floats, dni: Floats, power: Floats) -> bool:
    """`shares` are by the minute from `start`. Returns whether every power is a number."""
    total = 0.0
    for row in range(len(times)):
        minutes = (times[row] - start) / MINUTE
        before = min(max(int(minutes), 0), len(shares) - 2)
        power[row] = dni[row] * (shares[before] + (minutes - before) * (shares[before + 1] - shares[before]))
        total += power[row]
    return math.isfinite(total)
