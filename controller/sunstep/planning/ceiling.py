"""Where an SCA stays under its power ceiling: behind a fence on one side of the focus.

A side is -1 for angles below the focus, 1 for those above it, and 0 when the ceiling is out of reach anyway.
A place is an SCA's angle less its curve's first error, so SCAs that differ only by an offset have one fence.
A place is safe in a row when side × place >= that row's fence.
"""

import numpy as np

from sunstep.arrays import Floats, compiled, kernel_part
from sunstep.physics.acceptance import STEP
from sunstep.planning.problem import RENEW_SECONDS, Task, Tasks, Window, WorstSun
from sunstep.times import HOUR

LATE_SECONDS = 45.0  # a move may be this late, as behind a slowly polled drive, and the ceiling still holds
ENCODER_DOUBT = 0.03  # degrees, allowed for besides a drive's own doubt
MOST_PRICE_SHARE = 0.1  # of what a move can earn behind the fence in the brightest sun
IN_FOCUS = 0.95  # from this share of its peak power, crossing the focus adds next to nothing
LEAST_PRICE_SHARE = 0.01  # for a margin that reaches past the end of the curve


@compiled
def choose_side(task: Task, curve: Floats, window: Window, worst: WorstSun) -> int:
    """The side that the SCA is on. Only one that is in focus has a choice, and goes behind the sun."""
    if task.ceiling == np.inf:
        return 0
    peak = 0.0
    for value in curve:
        peak = max(peak, value)
    for row in range(len(worst.power)):
        if worst.power[row] * peak > task.ceiling:
            break
    else:
        return 0
    power, sun = worst.power[row], window.sun_angle[row]
    first, last = 0, len(curve) - 1
    while curve[first] * power <= task.ceiling:
        first += 1
    while curve[last] * power <= task.ceiling:
        last -= 1
    sample = (task.angle - task.first_error - sun) / STEP
    # In a later row, there is still time to change sides before the power reaches the ceiling.
    if first <= sample <= last and (
        row > 0 or curve[int(sample)] >= max(IN_FOCUS * peak, task.ceiling / power)
    ):
        return -1 if worst.highest_angle[row] - sun >= sun - worst.lowest_angle[row] else 1
    return -1 if 2 * sample < first + last else 1


@compiled
def find_fence(curve: Floats, ceiling: float, side: int, worst: WorstSun) -> Floats:
    """For each row, with no margin for doubt; -inf where even the peak is under the ceiling."""
    size = len(curve)
    rising, peak = np.empty(size), 0.0  # the most that is met on the way in from this side
    for sample in range(size):
        rising[sample] = peak = max(peak, curve[sample if side < 0 else size - 1 - sample])
    fence, safe = np.empty(len(worst.power)), 0
    for row in range(len(fence)):
        fence[row] = -np.inf
        if side and worst.power[row] * peak > ceiling:
            level = ceiling / worst.power[row]
            while safe > 0 and rising[safe] > level:
                safe -= 1
            while safe + 2 < size and rising[safe + 1] <= level:
                safe += 1
            if side < 0:
                fence[row] = -(worst.lowest_angle[row] + safe * STEP)
            else:
                fence[row] = worst.highest_angle[row] + (size - 1 - safe) * STEP
    return fence


@compiled
def align_columns(tasks: Tasks, curves: Floats, window: Window, worst: WorstSun) -> None:
    """Shift each task's columns, by less than a step, so that one lies as near as is safe until the next plan.

    While the sun stands still, as at noon over an east-west axis, an SCA holds one column for long. On the flank of
    the curve, the next one out may collect half as much.
    """
    for index in range(len(tasks)):
        task: Task = tasks[index]
        curve = curves[task.curve_at : task.curve_at + task.curve_size]
        side = choose_side(task, curve, window, worst)
        if side and task.track_from < task.track_to:
            fence = find_fence(curve, task.ceiling, side, worst)
            farthest, nearest = -np.inf, np.inf
            for row in range(len(fence)):
                if window.edges[row] < window.edges[0] + RENEW_SECONDS:
                    farthest, nearest = max(farthest, fence[row]), min(nearest, fence[row])
            if farthest - nearest < 2 * task.angle_step:
                angle = task.first_error + side * (farthest + task.doubt + ENCODER_DOUBT + 2 * STEP)
                task.first_angle += (angle - task.first_angle) % task.angle_step
                task.columns -= 1
                task.track_to -= 1


@kernel_part
def is_receding(fence: Floats, row: int) -> bool:
    """Whether the danger is moving away from an SCA that stands still."""
    return bool(row + 1 < len(fence) and fence[row + 1] < fence[row])


@compiled
def rows_at_start(task: Task, side: int, fence: Floats) -> int:
    """For how many rows the SCA may stay where it is.

    A drive that has landed can no longer miss. And while the sun moves away, calling it back from within its
    margin of doubt would only double its moves.
    """
    place = side * (task.angle - task.first_error)
    margin = task.doubt - task.miss + ENCODER_DOUBT / 2  # under a target's, so rounding cannot unsettle it
    landed = True
    for row in range(len(fence)):
        landed = landed and place >= fence[row] and is_receding(fence, row)
        if place < fence[row] + margin and not landed:
            return row
    return len(fence)


@compiled
def least_first_move(task: Task, side: int, direction: int, may_stay: int) -> float:
    """Degrees. A move that could fall short by its whole length would be asked for again and again.

    So a step toward the focus must outdo a miss, and an escape from it must gain a whole column.
    """
    if side and direction != side:
        return float(max(task.least_move, task.miss + task.angle_step / 4))
    if side and (may_stay == 0 or task.miss >= task.angle_step):
        return float(max(task.least_move, task.miss + task.angle_step))
    return float(task.least_move)


@compiled
def fenced_price(task: Task, curve: Floats, side: int, doubt: int, window: Window, worst: WorstSun) -> float:
    """The price of a move behind the fence, with a margin of `doubt` samples.

    At the full price, an SCA under a low ceiling, or with a drive that is much in doubt, would never move. It would
    collect nothing, and its drive would never become better known.
    """
    if not side:
        return float(task.price)
    brightest = 0.0
    for power in worst.power:
        brightest = max(brightest, power)
    outer = edge = 0 if side < 0 else len(curve) - 1
    while curve[edge] * brightest <= task.ceiling:
        edge -= side
    nearest = min(max(edge + side * doubt, 0), len(curve) - 1)
    share = min(max(curve[nearest] / curve[edge], LEAST_PRICE_SHARE), 1.0)

    # The most that one move can earn: the sun crosses all the flank that the SCA may use, or stands still on it.
    flank = 0.0
    for sample in range(min(outer, nearest), max(outer, nearest) + 1):
        flank += curve[sample] * STEP
    travel = abs(window.sun_angle[-1] - window.sun_angle[0]) + STEP
    most_earned = (
        min(flank / travel, curve[nearest]) * (window.edges[-1] - window.edges[0]) / HOUR * brightest
    )
    return float(min(task.price * share, MOST_PRICE_SHARE * most_earned))


@compiled
def first_target_fence(task: Task, side: int, fence: Floats, edges: Floats, row: int) -> float:
    """The fence, margins included, for a move that leaves the SCA's present angle in this row."""
    place, margin = side * (task.angle - task.first_error), task.doubt + ENCODER_DOUBT
    needed = fence[row] + margin
    # No other move is sent during a long one, so its target must last even if the drive has half its speed.
    later = row + 1
    while later < len(fence):
        travel = 2 * (place - needed) / task.slew_rate
        if edges[later] + LATE_SECONDS >= edges[row] + travel:
            break
        needed = max(needed, min(place, fence[later] + margin))
        later += 1
    return float(needed)
