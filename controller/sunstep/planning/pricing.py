"""What a move must earn: the price that meets an energy target, or that makes a budget last the day.

Under a steady sun the best schedule is a row of equal steps, so the moves and the loss at any price follow from
the acceptance curve alone. That model only sets prices; the moves themselves always come from a solver.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sunstep.arrays import Bools, Floats
from sunstep.config.model import Config, FieldSettings, Site
from sunstep.physics.acceptance import STEP
from sunstep.physics.collector import Collector
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun, SunTrack, sun_track
from sunstep.times import DAY, HOUR, MINUTE

# Clouds waste part of every move, so clear days get only this share of the loss that the target allows.
CLEAR_DAY_SHARE = 0.93
SAMPLED_CURVES = 16
DOUBT_MOVES = 1 / 6  # of a clear day's, risked on darkness that may be only a dead sensor

_SAMPLE = 10 * MINUTE
_RATIOS = np.geomspace(1e-6, 30, 150)  # price ÷ energy per degree of the sun's travel, in degrees
_PRICES = np.geomspace(1e-4, 500, 60)  # Wh/m² of effective area


def can_track(field: FieldSettings, sun: SunTrack) -> Bools:
    """When the sun is up and within the tracking range."""
    return (sun.elevation > 0) & (sun.angle >= field.track_from) & (sun.angle <= field.track_to)


class Prices:
    """Prices are in Wh per m² of effective area, so that small and large SCAs keep the same share."""

    def __init__(self, config: Config, scas: Sequence[Sca]) -> None:
        self.collector = scas[0].collector  # stands for the field in all that is not the curve
        self.has_daily_limits = any(sca.max_moves is not None for sca in scas)
        sample = scas[:: -(-len(scas) // SAMPLED_CURVES)]
        self._moves_per_degree, self._loss = np.mean(
            [_steady_steps(sca.curve.values.tobytes()) for sca in sample], axis=0
        )

        self._field = field = config.field
        sun, beam = _sample_year(config.site, field.axis_azimuth, self.collector, field.row_spacing)
        usable = can_track(field, sun)
        energy = (sun.clear_dni * beam)[usable] * _SAMPLE / HOUR
        travel = np.abs(np.gradient(sun.angle.reshape(12, -1), axis=1)).ravel()[usable]
        total = max(float(energy.sum()), 1.0)
        self.clear_day_energy = total / 12  # Wh/m²
        lost = np.interp(_ratios(energy, travel), _RATIOS, self._loss) @ energy / total
        allowed = CLEAR_DAY_SHARE * (1 - config.control.energy_target)
        self.for_target = _price_where(lost, allowed) if allowed > 0 else 0.0

    def doubted_sky(self, day: SunTrack, price: float) -> float:
        """The share of this day's clear sky that buys `DOUBT_MOVES` at this price."""
        if not price:
            return 1.0
        hours = np.gradient(day.times) / HOUR
        power = (
            day.clear_dni * self.collector.beam(day, self._field.row_spacing) * can_track(self._field, day)
        )
        ladder = self.moves(power * hours, np.abs(np.gradient(day.angle)))
        usual = float(np.interp(np.log(price), np.log(_PRICES), ladder))
        return price / max(self.to_make(ladder, DOUBT_MOVES * usual), price)

    def moves(self, energy: Floats, travel: Floats) -> Floats:
        """The moves made at each of a ladder of prices, over rows with this energy and sun travel."""
        per_degree = np.interp(_ratios(energy, travel), _RATIOS, self._moves_per_degree, right=0)
        moves: Floats = per_degree @ travel
        return moves

    @staticmethod
    def to_make(moves: Floats, count: float) -> float:
        """The lowest price at which a ladder from `moves` makes no more than `count`."""
        return 0.0 if count >= moves[0] else _price_where(-moves, -count)


def _ratios(energy: Floats, travel: Floats) -> Floats:
    return _PRICES[:, None] * (np.maximum(travel, 1e-9) / np.maximum(energy, 1e-12))


def _price_where(rising: Floats, value: float) -> float:
    return float(np.exp(np.interp(value, rising, np.log(_PRICES))))


@lru_cache(maxsize=SAMPLED_CURVES)
def _steady_steps(samples: bytes) -> tuple[Floats, Floats]:
    """Moves per degree and share of energy lost, at each of `_RATIOS`, with the best size of step.

    The curve is given as the bytes of its samples, so that curves of one shape are worked out once.
    """
    values = np.frombuffer(samples)
    running = np.concatenate(([0.0], np.cumsum(values / values.max())))
    widths = np.arange(min(5, len(values)), len(running))
    kept = np.array([(running[width:] - running[:-width]).max() / width for width in widths])
    # The last choice is never to move.
    moves, kept = np.append(1 / (widths * STEP), 0), np.append(kept, 0)
    best = np.argmax(kept - _RATIOS[:, None] * moves, axis=1)
    return moves[best], 1 - kept[best]


@lru_cache(maxsize=4)
def _sample_year(
    site: Site, axis_azimuth: float, collector: Collector, row_spacing: float
) -> tuple[SunTrack, Floats]:
    """The sun and the collector's `beam` on twelve days spread over a year; which year makes no difference."""
    midnights = Sun(site).day_start(0) + (np.arange(12) * 365 // 12 + 15) * DAY
    sun = sun_track(site, np.add.outer(midnights, np.arange(0, DAY, _SAMPLE)).ravel(), axis_azimuth)
    return sun, collector.beam(sun, row_spacing)
