"""Plans one SCA whose moves are counted: by a limit that binds, in the paper's mode, or under a power floor."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Bools, Floats, Ints, compiled
from sunstep.physics.acceptance import STEP, Acceptance
from sunstep.physics.grid import Columns, power_strip
from sunstep.planning import ceiling
from sunstep.planning.batch import FAR_FROM_SUN, ROUNDING, share_reached, time_moves
from sunstep.planning.problem import IN_REACH, RENEW_SECONDS, Task, Window, WorstSun
from sunstep.planning.window import Allowance, solve_window
from sunstep.solver import Infeasible, Plan
from sunstep.solver.mtm import fewest_moves
from sunstep.solver.strip import Strip
from sunstep.times import HOUR

BEST_EFFORT = 0.9  # where the floor cannot be met, stay within this share of the best there is
HOPELESS = 0.1  # unless that best is below this share of the floor
TRACE = 1e-6  # of the power, assumed where there is none to be had, so that a move still heads for the sun


class Limits(NamedTuple):
    moves: int
    forward_only: bool
    floor: float | None  # W/m²
    window_share: float  # of a daily budget's moves, the part that falls to this window; otherwise 1

    @property
    def window_moves(self) -> int:
        """What this window may spend under a power band, where no price makes a daily budget last."""
        return math.ceil(self.moves * self.window_share)


class Moves(NamedTuple):
    times: Floats
    angles: Floats


class LimitedTask:
    def __init__(self, task: Task, curve: Floats, window: Window, worst: WorstSun, limits: Limits) -> None:
        self._task, self._window, self._limits = task, window, limits
        self._columns = Columns(float(task["first_angle"]), float(task["angle_step"]), int(task["columns"]))
        self._start = self._columns.nearest(float(task["angle"]))
        placed = Acceptance(float(task["first_error"]), curve)
        self._focus = window.sun_angle + placed.best_error
        self._side = side = ceiling.choose_side(task, curve, window, worst)
        # The ceiling comes first: keeping under it may take a move backward.
        self._forward_only = limits.forward_only and not side
        doubt = math.ceil(task["doubt"] / STEP - ROUNDING)
        self._price = ceiling.fenced_price(task, curve, side, doubt, window, worst)
        if side:
            self._fence = ceiling.find_fence(curve, task["ceiling"], side, worst)
            self._may_stay = ceiling.rows_at_start(task, side, self._fence)
            self._last_safe = self._last_column(self._fence + task["doubt"] + ceiling.ENCODER_DOUBT)
            self._strip = self._fenced_strip(curve, worst)
        else:
            self._strip = power_strip(placed, window.sun_angle, window.power, self._columns)
        _discount(self._strip.first, self._strip.weights, window.edges, task, self._start, side)

    def solve(self) -> tuple[Moves | None, Bools | None]:
        """The moves, or None if the ceiling is lost; and under a floor, the rows in which that is missed."""
        plan = missed = None
        if self._limits.floor is not None:
            plan, missed = self._fewest_moves(self._limits.floor)
        if plan is None:
            plan = self._most_energy()
        if plan is None or (moves := self._as_drive_can(plan)) is None:
            return None, missed
        rows, columns = np.array(moves, np.int64).reshape(-1, 2).T.copy()
        times, angles = np.empty(len(rows)), self._columns.angles(columns)
        time_moves(self._task, self._side, self._window.edges, rows, angles, times)
        return Moves(times, angles), missed

    def _last_column(self, fence: Floats) -> Floats:
        """Side × the last column behind a fence."""
        origin = self._side * (self._task["first_error"] - self._columns.first)
        column: Floats = np.ceil((fence + origin) / self._columns.step)
        return column

    def _fenced_strip(self, curve: Floats, worst: WorstSun) -> Strip:
        window, task = self._window, self._task
        # The strip is widened until the fence lies inside it, since all columns outside it may be held.
        sweep = (worst.highest_angle - worst.lowest_angle)[np.isfinite(self._fence)].max()
        pad = math.ceil((sweep + task["doubt"] + ceiling.ENCODER_DOUBT + 2 * self._columns.step) / STEP)
        padded = Acceptance(float(task["first_error"]) - pad * STEP, np.pad(curve, pad))
        power = np.maximum(window.power, TRACE * worst.power)
        strip = power_strip(padded, window.sun_angle, power, self._columns)
        columns = strip.first[:, None] + np.arange(strip.weights.shape[1])
        forbidden = self._side * columns < self._last_safe[:, None]
        rows = np.arange(len(columns))[:, None]
        forbidden[(columns == self._start) & (rows < self._may_stay)] = False
        forbidden[(columns == self._start) & (rows == self._may_stay)] = True
        strip.weights[forbidden] = -np.inf
        return strip

    def _most_energy(self) -> Plan | None:
        edges, limits = self._window.edges, self._limits
        hours = np.diff(edges) / HOUR
        urged = hours / (1 + (edges[:-1] - edges[0]) / RENEW_SECONDS)
        if self._side and limits.window_share < 1:
            # Behind the fence all moves earn about the same, so a plan would bunch them at one end of its window,
            # and so would each plan after it. This one gets the moves for its first minutes, and is urged to use them.
            # An SCA that retreats ahead of the sun needs its moves all through the window.
            retreats = self._side * (self._window.sun_angle[-1] - self._window.sun_angle[0]) > 0
            soon = 1.0 if retreats else min(RENEW_SECONDS / (edges[-1] - edges[0]), 1.0)
            if plan := self._best_plan(urged, math.ceil(limits.moves * limits.window_share * soon)):
                return plan
        return self._best_plan(urged if self._must_set_out() else hours, limits.moves)

    def _must_set_out(self) -> bool:
        """Whether the SCA is so far from the sun that a plan with few moves must not put the first one off."""
        focus, power = self._focus, self._window.power
        away = abs(focus[0] - self._task["angle"]) - FAR_FROM_SUN
        if self._side:  # a target is safe when it is sent, so a long move only makes the next one short
            return bool(away > 0)
        # With no price, one place in the window earns about as much as the next. One that has been held in stow
        # should not wait there for the best of them.
        return bool(not self._price and away > abs(focus[-1] - focus[0]) and power[0] > power.max() / 2)

    def _best_plan(self, hours: Floats, moves: int) -> Plan | None:
        energy = replace(self._strip, weights=self._strip.weights * hours[:, None])
        allowance = Allowance(min(moves, len(hours)), self._price)
        return solve_window(energy, self._start, allowance, self._forward_only)

    def _fewest_moves(self, floor: float) -> tuple[Plan | None, Bools]:
        """MTM with the floor lowered where clouds, the ceiling or the distance put it out of reach."""
        window, task = self._window, self._task
        best = np.maximum(self._strip.weights.max(axis=1), 0)
        travel = (np.abs(self._focus - task["angle"]) - IN_REACH) / task["slew_rate"]
        on_the_way = travel > window.edges[:-1] - window.edges[0]
        cell = self._start - self._strip.first[0]
        if 0 <= cell < self._strip.weights.shape[1] and self._strip.weights[0, cell] >= floor:
            on_the_way[:] = False  # a band may lie further from the sun than `IN_REACH`
        missed: Bools = (best < floor) | on_the_way
        effort = np.where(best < HOPELESS * floor, 0, BEST_EFFORT * best)
        lower = np.where(best < floor, effort, floor)
        if not self._side:  # under a ceiling, moves are not sent early, so the first must be planned for now
            lower[on_the_way] = 0
        try:
            plan = fewest_moves(self._forgiving_strip(), lower, self._start, self._forward_only)
        except Infeasible:
            return None, np.ones_like(missed)
        if plan.moves > self._limits.window_moves:
            return None, np.ones_like(missed)
        return plan, missed

    def _pace(self) -> float:
        """The degrees that the sun travels for each move of a daily budget.

        Every plan is urged to move soon, so without this a sky that calls for many plans would use the budget up.
        """
        limits, travel = self._limits, float(np.abs(np.diff(self._window.sun_angle)).sum())
        return travel / max(limits.moves * limits.window_share, 1) if limits.window_share < 1 else 0.0

    def _forgiving_strip(self) -> Strip:
        """The start counts as meeting the floor if it is within a miss of that. Another move could miss again."""
        strip, reach = self._strip, math.ceil(self._task["miss"] / self._columns.step - ROUNDING)
        if not reach:
            return strip
        weights = strip.weights.copy()
        for row, cell in enumerate((self._start - strip.first).tolist()):
            if 0 <= cell < weights.shape[1] and weights[row, cell] > 0:
                weights[row, cell] = weights[row, max(cell - reach, 0) : cell + reach + 1].max()
        return replace(strip, weights=weights)

    def _as_drive_can(self, plan: Plan) -> list[tuple[int, int]] | None:
        """The row and column of each move, with none too short and none unsafe. None if that cannot be done.

        The solvers know neither a least move nor that the far side of the focus is out of bounds. So a short
        move is left out or, if the ceiling needs it, lengthened; and an unsafe target is moved behind the fence.
        """
        task, side, step = self._task, self._side, self._columns.step
        rows = np.flatnonzero(np.diff(plan.columns, prepend=self._start)).tolist()
        if side and self._may_stay < min(rows, default=len(plan.columns)):
            rows.insert(0, self._may_stay)
        here = (float(task["angle"]) - self._columns.first) / step
        moves: list[tuple[int, int]] = []
        for row, until in zip(rows, [*rows[1:], len(plan.columns)], strict=False):
            column = int(plan.columns[row])
            needed = self._last_safe[row:until].max() if side else -math.inf
            can_stay = side * here >= needed if moves else not side or until <= self._may_stay
            if side and not moves:
                fence = ceiling.first_target_fence(task, side, self._fence, self._window.edges, row)
                needed = max(needed, self._last_column(np.array(fence)))
            if side * column < needed:
                column = side * int(needed)
            least = task["least_move"]
            if side and not moves:
                retreats = side * (column - here) > 0 or not can_stay
                least = ceiling.least_first_move(task, side, side if retreats else -side, self._may_stay)
                least = least if retreats else max(least, self._pace() / 2)
            least = max(least / step - ROUNDING, 0.5)
            if abs(column - here) < least:
                if can_stay:
                    continue
                column = side * math.ceil(side * here + least)
            if not 0 <= column < self._columns.count:
                return None
            safe_from_now = side and row and side * column >= self._last_safe[:row].max()
            at_once = safe_from_now and not moves and self._must_set_out()
            moves.append((0 if at_once else row, column))
            here = column
        return moves if len(moves) <= self._limits.moves else None


@compiled
def _discount(first: Ints, weights: Floats, edges: Floats, task: Task, start: int, side: int) -> None:
    """Keep of each cell only what is collected within the tracking range, after the drive could have got there."""
    for row in range(len(first)):
        begin, end = edges[row] - edges[0], edges[row + 1] - edges[0]
        for cell in range(weights.shape[1]):
            column = first[row] + cell
            if column != start and not task.track_from <= column <= task.track_to:
                weights[row, cell] = min(weights[row, cell], 0.0)
            elif not side:
                # A sun that cannot be reached in this window is still worth a move that is left over.
                least = TRACE if row == len(first) - 1 else 0.0
                weights[row, cell] *= max(share_reached(task, column - start, begin, end), least)
