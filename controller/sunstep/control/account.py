"""The energy kept, estimated from measured DNI, and the price per move that steers it to the target."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from sunstep.arrays import Floats
from sunstep.config.model import Config
from sunstep.control.limits import power_band_of
from sunstep.control.memory import DayTotals
from sunstep.control.modes import Cause
from sunstep.control.sca import ScaState
from sunstep.physics.acceptance import STEP
from sunstep.physics.sun import Sun
from sunstep.planning.pricing import Prices
from sunstep.times import HOUR, MINUTE

FIXED_STEP = 0.25  # degrees: the usual tracker, for comparison
SETTLE_SECONDS = 55.0
SAMPLES = 6  # in each settled interval, since the pointing error saws up and down within it
REPAY_DAYS = 5.0  # a debt of this many clear days' allowed loss lowers the price e-fold
MOST_CORRECTION = math.log(3)


class EnergyAccount:
    def __init__(
        self,
        config: Config,
        sun: Sun,
        prices: Prices,
        scas: Sequence[ScaState],
        debt: float,
        today: DayTotals,
    ) -> None:
        self._config, self._sun, self._prices, self._scas = config, sun, prices, scas
        self.debt, self.today = debt, today
        self.history: deque[tuple[float, float | None, float]] = deque(maxlen=1440)  # time, measured, planned
        self._debt_scale = REPAY_DAYS * prices.clear_day_energy * (1 - config.control.energy_target)
        self.restart()

        specs = [sca.spec for sca in scas]
        curves = list(dict.fromkeys(spec.curve for spec in specs))
        self._intercepts = np.concatenate([curve.values for curve in curves])
        starts = dict(zip(curves, np.cumsum([0] + [len(curve.values) for curve in curves]), strict=False))
        self._start = np.array([starts[spec.curve] for spec in specs])[:, None]
        self._size = np.array([len(spec.curve.values) for spec in specs])[:, None]
        self._first = np.array([spec.curve.first for spec in specs])[:, None]
        self._best = np.array([spec.curve.best_error for spec in specs])[:, None]
        self._low, self._high = np.array([spec.tracking_range for spec in specs]).T[:, :, None]
        self._area = np.array([spec.collector.effective_area for spec in specs])
        around_best = self._best + np.linspace(-FIXED_STEP / 2, FIXED_STEP / 2, 9)
        self._fixed_step_share = self._intercept(around_best).mean(1) / self._intercept(self._best)[:, 0]

    def restart(self) -> None:
        self._since: float | None = None
        self._last = self._irradiation = 0.0

    @property
    def price(self) -> float:
        """Wh/m² that a move must earn. One price for all days sends the moves to where they earn most."""
        return self._prices.for_target * math.exp(-self.debt / self._debt_scale) if self._debt_scale else 0.0

    def totals(self, day: int) -> DayTotals:
        return self.today if self.today.day == day else DayTotals(day)

    def read(self, dni: float | None, planned: float, time: float) -> None:
        """Take the mean DNI since the last reading; None when the sensor is not believed."""
        if self._since is not None and time <= self._last:
            return
        if self._since is None or time > self._last + 5 * MINUTE:
            self._since, self._last, self._irradiation = time, time, 0.0
            return
        self._irradiation += (math.nan if dni is None else dni) * (time - self._last)
        self._last = time
        if time >= self._since + SETTLE_SECONDS:
            mean = self._irradiation / (time - self._since)
            self.history.append((time, None if math.isnan(mean) else mean, planned))
            self._settle(self._since, time, 0.0 if math.isnan(mean) else mean)
            self._since, self._irradiation = time, 0.0

    def _settle(self, start: float, end: float, dni: float) -> None:
        day = self._sun.day_of(end)
        today = self.totals(day)
        free = np.array([sca.rule.cause is Cause.FREE for sca in self._scas])
        if not dni and not free.any():
            return
        sun = self._sun.at(start + (np.arange(SAMPLES) + 0.5) * (end - start) / SAMPLES)
        beam = self._prices.collector.beam(sun, self._config.field.row_spacing)
        in_focus = dni * beam * (end - start) / SAMPLES / HOUR
        aim = np.clip(sun.angle + self._best, self._low, self._high)
        kept = self._intercept(self._angles(sun.times) - sun.angle) @ in_focus
        # The trackers that we compare with would be stowed or defocused whenever we are.
        ideal = np.where(free, self._intercept(aim - sun.angle) @ in_focus, kept)
        travel = np.abs(aim[:, -1] - aim[:, 0]) * SAMPLES / (SAMPLES - 1)
        self.today = DayTotals(
            day,
            today.kwh + float(kept @ self._area) / 1000,
            today.continuous_kwh + float(ideal @ self._area) / 1000,
            today.fixed_step_kwh + float((ideal * self._fixed_step_share**free) @ self._area) / 1000,
            today.fixed_step_moves + float(travel @ free) / FIXED_STEP,
        )
        steered = free & [power_band_of(self._config, sca.memory) == (None, None) for sca in self._scas]
        if steered.any() and self._config.control.moves_per_window is None:
            self.debt += float((self._config.control.energy_target * ideal - kept)[steered].mean())
            self.debt = min(
                max(self.debt, -MOST_CORRECTION * self._debt_scale), MOST_CORRECTION * self._debt_scale
            )

    def _angles(self, times: Floats) -> Floats:
        """Each SCA's angle at `times`, from its last order."""
        moves = []
        for sca in self._scas:
            order, angle = sca.drive.order, sca.drive.angle
            resting = sca.spec.stow_angle if angle is None else angle
            if order is None or sca.drive.trouble:
                moves.append((resting, resting, 0.0))
            else:
                target = order.setpoint.angle if order.arrived_at is None else resting
                moves.append((order.origin, target, order.setpoint.issued_at))
        origin, target, began = np.array(moves).T[:, :, None]
        reach = np.maximum(times - began, 0) * self._config.field.slew_rate
        angles: Floats = origin + np.clip(target - origin, -reach, reach)
        return angles

    def _intercept(self, errors: Floats) -> Floats:
        """Each SCA's own curve at its row of `errors`."""
        sample = np.clip(np.rint((errors - self._first) / STEP), 0, self._size - 1).astype(int)
        intercepts: Floats = self._intercepts[self._start + sample]
        return intercepts
