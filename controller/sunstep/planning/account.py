"""The energy kept, estimated from measured DNI, and the price per move that steers it to the target."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sunstep.arrays import Floats, compiled
from sunstep.config.model import Config
from sunstep.physics.acceptance import STEP
from sunstep.physics.field import Sca
from sunstep.physics.sun import Sun
from sunstep.planning.pricing import Prices
from sunstep.times import HOUR, MINUTE

FIXED_STEP = 0.25  # degrees: a fine tracker, for comparison
SETTLE_SECONDS = 55.0
SAMPLES = 6  # in each settled interval, since the pointing error saws up and down within it
REPAY_DAYS = 5.0  # a debt of this many clear days' allowed loss lowers the price e-fold
MOST_CORRECTION = math.log(3)

# How an SCA counts.
HELD = 0.0  # stowed or defocused, as any tracker would be
TRACKING = 1.0  # but in a power band, so it does not count toward the target
STEERED = 2.0


@dataclass(frozen=True, slots=True)
class DayTotals:
    """Estimates for the whole field. These fields are stored."""

    day: int = 0
    kwh: float = 0.0
    continuous_kwh: float = 0.0
    fixed_step_kwh: float = 0.0
    fixed_step_moves: float = 0.0


class EnergyAccount:
    def __init__(
        self, config: Config, sun: Sun, prices: Prices, scas: Sequence[Sca], debt: float, today: DayTotals
    ) -> None:
        self._config, self._sun, self._prices = config, sun, prices
        self.debt, self.today, self.size = debt, today, len(scas)
        self.history: deque[tuple[float, float | None, float]] = deque(maxlen=1440)  # time, measured, planned
        self._debt_scale = REPAY_DAYS * prices.clear_day_energy * (1 - config.control.energy_target)
        self._sky_day: int | None = None
        self._sky: tuple[
            Floats, ...
        ] = ()  # that day's minutes, the sun's angles and the usable shares of DNI
        self.restart()

        # Curves that differ only by a shift share their values.
        curves = {id(sca.curve.values): sca.curve for sca in scas}
        self._intercepts = np.concatenate([curve.values for curve in curves.values()])
        starts = np.cumsum([0] + [len(curve.values) for curve in curves.values()])
        around_best = np.linspace(-FIXED_STEP / 2, FIXED_STEP / 2, 9)
        shapes = {
            key: (start, len(curve.values), curve(curve.best_error + around_best).mean() / curve.peak)
            for (key, curve), start in zip(curves.items(), starts, strict=False)
        }
        self._optics = np.array(
            [
                (
                    *shapes[id(sca.curve.values)],
                    *(
                        sca.curve.first,
                        sca.curve.best_error,
                        *sca.tracking_range,
                        sca.collector.effective_area,
                    ),
                )
                for sca in scas
            ]
        )
        self._moves = np.array([(sca.stow_angle, sca.stow_angle, 0.0, 1.0, HELD) for sca in scas])

    def place(self, index: int, origin: float, end: float, began: float, speed: float, kind: float) -> None:
        """An SCA's last move, in the angles of its mirrors, and how it counts."""
        self._moves[index] = (origin, end, began, speed, kind)

    def restart(self) -> None:
        self._since: float | None = None
        self._last = self._irradiation = 0.0

    def follow(self, debt: float, today: DayTotals) -> bool:
        """Go on from another controller's account if that is further on, and say whether it was."""
        further = (today.day, today.continuous_kwh) > (self.today.day, self.today.continuous_kwh)
        if further:
            self.debt, self.today = debt, today
        return further

    @property
    def price(self) -> float:
        """Wh/m² that a move must earn. One price for all days sends the moves to where they earn most."""
        return self._prices.for_target * math.exp(-self.debt / self._debt_scale) if self._debt_scale else 0.0

    def totals(self, day: int) -> DayTotals:
        return self.today if self.today.day == day else DayTotals(day)

    def is_due(self, time: float) -> bool:
        """Whether a reading at this time would close an interval."""
        return self._since is not None and time >= self._since + SETTLE_SECONDS

    def read(self, dni: float | None, planned: float, time: float, ours: bool) -> None:
        """Take the mean DNI since the last reading; None when the sensor is not believed.

        Nothing is counted unless the field is `ours` to drive.
        """
        if self._since is not None and time <= self._last:
            return
        if self._since is None or time > self._last + 5 * MINUTE:
            self._since, self._last, self._irradiation = time, time, 0.0
            return
        self._irradiation += (math.nan if dni is None else dni) * (time - self._last)
        self._last = time
        if self.is_due(time):
            mean = self._irradiation / (time - self._since)
            self.history.append((time, None if math.isnan(mean) else mean, planned))
            if ours:
                self._settle(self._since, time, 0.0 if math.isnan(mean) else mean)
            self._since, self._irradiation = time, 0.0

    def _settle(self, start: float, end: float, dni: float) -> None:
        day = self._sun.day_of(end)
        if day != self._sky_day:
            track = self._sun.day(day)
            beam = self._prices.collector.beam(track, self._config.field.row_spacing)
            self._sky_day, self._sky = day, (track.times, track.angle, beam)
        minutes, angles, beam = self._sky
        sums = _collect(
            self._optics,
            self._intercepts,
            self._moves,
            minutes,
            angles,
            beam,
            float(start),
            float(end),
            float(dni),
        )
        kept, continuous, fixed_step, travel, steered, steered_kept, steered_ideal = sums
        if not continuous and not travel:
            return
        today = self.totals(day)
        self.today = DayTotals(
            day,
            today.kwh + kept / 1000,
            today.continuous_kwh + continuous / 1000,
            today.fixed_step_kwh + fixed_step / 1000,
            today.fixed_step_moves + travel / FIXED_STEP,
        )
        if steered and self._config.control.moves_per_window is None:
            debt = self.debt + (self._config.control.energy_target * steered_ideal - steered_kept) / steered
            most = MOST_CORRECTION * self._debt_scale
            self.debt = min(max(debt, -most), most)


def warm_up() -> None:
    minutes = np.array([0.0, MINUTE])
    _collect(np.empty((0, 8)), minutes, np.empty((0, 5)), minutes, minutes, minutes, 0.0, MINUTE, 0.0)


@compiled
def _collect(
    optics: Floats,
    intercepts: Floats,
    moves: Floats,
    minutes: Floats,
    sun_angles: Floats,
    beams: Floats,
    start: float,
    end: float,
    dni: float,
) -> tuple[float, float, float, float, int, float, float]:
    """Over the field: Wh kept, by continuous tracking and by a fixed step, and the sun's travel in degrees.

    Then, over the SCAs that count toward the target: their number, and Wh/m² kept and by continuous tracking.
    """
    scratch = np.empty((3, SAMPLES))
    times, suns, in_focus = scratch[0], scratch[1], scratch[2]
    for sample in range(SAMPLES):
        times[sample] = start + (sample + 0.5) * (end - start) / SAMPLES
        position = min(max((times[sample] - minutes[0]) / MINUTE, 0.0), len(minutes) - 1.001)
        row, share = int(position), position % 1
        suns[sample] = sun_angles[row] + share * (sun_angles[row + 1] - sun_angles[row])
        beam = beams[row] + share * (beams[row + 1] - beams[row])
        in_focus[sample] = dni * beam * (end - start) / SAMPLES / HOUR
    all_kept = continuous = fixed_step = travel = steered_kept = steered_ideal = 0.0
    steered = 0
    for sca in range(len(optics)):
        table, size, fixed_step_share, first, best, low, high, area = optics[sca]
        origin, target, began, speed, kind = moves[sca]
        kept = ideal = 0.0
        for sample in range(SAMPLES):
            reach = max(times[sample] - began, 0.0) * speed
            angle = origin + min(max(target - origin, -reach), reach)
            # The trackers that we compare with would be stowed or defocused whenever we are.
            aim = angle if kind == HELD else min(max(suns[sample] + best, low), high)
            cell = min(max(round((angle - suns[sample] - first) / STEP), 0), size - 1)
            kept += intercepts[int(table + cell)] * in_focus[sample]
            cell = min(max(round((aim - suns[sample] - first) / STEP), 0), size - 1)
            ideal += intercepts[int(table + cell)] * in_focus[sample]
        all_kept += kept * area
        continuous += ideal * area
        fixed_step += ideal * area * (1.0 if kind == HELD else fixed_step_share)
        if kind != HELD:
            swept = min(max(suns[-1] + best, low), high) - min(max(suns[0] + best, low), high)
            travel += abs(swept) * SAMPLES / (SAMPLES - 1)
        if kind == STEERED:
            steered, steered_kept, steered_ideal = steered + 1, steered_kept + kept, steered_ideal + ideal
    return all_kept, continuous, fixed_step, travel, steered, steered_kept, steered_ideal
