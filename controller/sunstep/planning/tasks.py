"""Put an SCA's situation to the planner: the window of sun ahead, and what the SCA may spend in it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.physics.collector import Collector
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun, SunTrack
from sunstep.planning.planner import Task, Window
from sunstep.planning.pricing import Prices
from sunstep.planning.window import Allowance, window_around
from sunstep.times import HOUR, MINUTE

Sky = Callable[[SunTrack], Floats]  # DNI at each time of a track

UNLIMITED = 1_000_000
RESERVE_SKY = 0.7  # a daily budget keeps enough moves for this share of a clear sky, whatever is forecast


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


class Horizon:
    """The time from `now` to `end`, shared by all the tasks of one solve."""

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
        self._config, self._sun, self._prices, self._expected = config, sun, prices, expected
        self._price = price if config.control.moves_per_window is None else 0.0
        self._now, self._end = now, end = span
        step = config.control.time_step
        inner = np.arange(now // step + 1, math.ceil(end / step)) * step
        self._edges = np.concatenate(([now], inner, [end]))
        self._track = sun.at((self._edges[:-1] + self._edges[1:]) / 2)
        self._dni, self._brightest = expected(self._track), brightest(self._track)
        self._day = sun.day_of(now)
        self._windows: dict[Collector, Window] = {}
        self._budget_prices: dict[int, float] = {}  # by the moves left today
        self._likely: dict[float, int] = {}  # moves, by price

    def window(self, collector: Collector) -> Window:
        if (window := self._windows.get(collector)) is None:
            beam = collector.beam(self._track, self._config.field.row_spacing)
            window = Window(self._edges, self._track.angle, self._dni * beam, self._brightest * beam)
            self._windows[collector] = window
        return window

    def task(self, situation: Situation) -> Task:
        sca, angle = situation.sca, situation.angle
        config, price, share = self._config, self._price, 1.0
        if sca.max_moves is not None and self._rest_of_day is not None:
            ladder, share = self._rest_of_day
            left_today = sca.max_moves - situation.moves_today
            if left_today not in self._budget_prices:
                self._budget_prices[left_today] = self._prices.to_make(ladder, left_today)
            price = max(price, self._budget_prices[left_today])
        left = situation.moves_left
        least, most = situation.power_band
        floor = None if least is None else least * 1000 / sca.collector.effective_area
        ceiling = None if most is None else most * 1000 / sca.collector.effective_area
        return Task(
            sca.curve.offset_by(situation.offset) if situation.offset else sca.curve,
            sca.columns,
            sca.tracking,
            sca.columns.nearest(angle),
            Allowance(left, price),
            self._likely_moves(price) if price and ceiling is None else left,
            situation.slew_rate,
            config.control.forward_only,
            floor,
            ceiling,
            share if config.control.moves_per_window is None else 1.0,
        )

    def _likely_moves(self, price: float) -> int:
        """Somewhat more than the window will take. A solve's time grows with its budget."""
        if price not in self._likely:
            energy = self.window(self._prices.collector).power * np.diff(self._edges) / HOUR
            travel = np.abs(np.diff(self._track.angle, prepend=self._track.angle[0]))
            self._likely[price] = int(1.1 * self._prices.moves(energy, travel, np.array([price]))[0]) + 6
        return self._likely[price]

    @cached_property
    def _rest_of_day(self) -> tuple[Floats, float] | None:
        """The moves that the day still needs at each price, and this window's share of the sun's travel.

        None when the day ends within the window, so that the budget itself is all the limit needed.
        """
        field, sun, step = self._config.field, self._sun, 5 * MINUTE
        midnight = sun.day_start(self._day + 1)
        track = sun.at(np.arange(self._now, midnight + 2 * step, step))
        usable = (track.angle >= field.track_from) & (track.angle <= field.track_to) & (track.elevation > 0)
        travel = np.abs(np.gradient(track.angle)) * (usable & (track.times < midnight))
        later = travel[track.times >= self._end].sum()
        if not later:
            return None
        dni = np.maximum(self._expected(track), RESERVE_SKY * track.clear_dni)
        energy = dni * self._prices.collector.beam(track, field.row_spacing) * step / HOUR
        return self._prices.moves(energy, travel), float(1 - later / travel.sum())
