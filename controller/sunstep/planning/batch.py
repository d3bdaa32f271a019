"""Plans a batch of SCAs at their prices, wholly in compiled code.

An offset shifts an SCA's curve along its columns. Counted from the curve instead of from the drive, the columns
of two such SCAs have the same weights, so they share one table. Only the first rows, which a drive may not
reach in time, and the first move are worked out for each.
"""

import math
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats, Ints, compiled, kernel_part
from sunstep.physics.acceptance import STEP
from sunstep.planning import ceiling
from sunstep.planning.problem import IN_REACH, Task, Tasks, Window, WorstSun
from sunstep.solver.lanes import LANES, load_from, plus, product, spread, store_from
from sunstep.solver.priced import FAR, NOWHERE, Rules, Table, best_target, new_table, solve_rows, walk
from sunstep.times import HOUR

LEAST_PRICE = 1e-9  # Wh/m²: no move is made for a rounding error
ROUNDING = 1e-6  # of a column
CEILING_LOST = -1  # in place of a count of moves
FAR_FROM_SUN = 5.0  # degrees beyond a curve and its margins at which a limit of travel cannot matter

# Tasks share a table when their prices and ceilings are equal, and these terms too.
TERMS = np.dtype(
    [
        ("curve_at", np.int64),
        ("phase", np.int64),  # the part of the shift that is less than a column, in parts of about `STEP`
        ("side", np.int64),
        ("doubt", np.int64),  # in `STEP`s
        ("least_move", np.int64),  # this and the rest are columns, counted from the curve
        ("lowest", np.int64),
        ("highest", np.int64),
        ("track_from", np.int64),
        ("track_to", np.int64),
    ]
)


class _Light(NamedTuple):
    """The curve, as it falls on the columns in each row."""

    samples: Floats  # [part, cell]: the intercept factor at `cell` columns and `part` parts of one
    first: Ints  # by row: the column of cell 0
    part: Floats  # by row, with a fraction
    energy: Floats  # by row: Wh/m² in focus


@kernel_part
def _parts(step: float) -> int:
    return math.ceil(step / STEP - ROUNDING)


@kernel_part
def _shift(task: Task) -> tuple[int, int]:
    """The drive's column of the curve's column 0, and the phase."""
    parts = _parts(task.angle_step)
    shift = math.floor((task.first_error - task.first_angle) / task.angle_step * parts + 0.5)
    return shift // parts, shift % parts


@compiled
def find_terms(tasks: Tasks, curves: Floats, window: Window, worst: WorstSun, terms: Tasks) -> None:
    lowest_sun, highest_sun = np.inf, -np.inf
    for row in range(len(worst.power)):
        lowest_sun = min(lowest_sun, worst.lowest_angle[row])
        highest_sun = max(highest_sun, worst.highest_angle[row])
    for index in range(len(tasks)):
        task: Task = tasks[index]
        own: Task = terms[index]
        step = task.angle_step
        shift, own.phase = _shift(task)
        own.curve_at = task.curve_at
        own.side = ceiling.choose_side(
            task, curves[task.curve_at : task.curve_at + task.curve_size], window, worst
        )
        own.doubt = math.ceil(task.doubt / STEP - ROUNDING) if own.side else 0
        own.least_move = max(math.ceil(task.least_move / step - ROUNDING), 1)
        # Limits that are far from the sun are moved to one place, so that they do not keep tasks apart.
        far = FAR_FROM_SUN + 2 * own.doubt * STEP + own.least_move * step
        low, high = int((lowest_sun - far) / step), int((highest_sun + task.curve_size * STEP + far) / step)
        lowest, highest = -shift, task.columns - 1 - shift
        own.lowest, own.highest = max(lowest, min(low, highest)), min(highest, max(high, lowest))
        own.track_from, own.track_to = max(task.track_from - shift, low), min(task.track_to - shift, high)


@compiled
def plan_batch(
    tasks: Tasks,
    terms: Tasks,
    order: Ints,
    alike: Ints,
    curves: Floats,
    window: Window,
    worst: WorstSun,
    forward_only: bool,
    begins: Ints,
    counts: Ints,
    times: Floats,
    angles: Floats,
) -> int:
    """Write each task's `counts` moves into `times` and `angles` from `begins`, and count them all.

    `order` lists the tasks so that those that share a table follow each other; `alike` has where each such
    group begins, and where the last ends.
    """
    rows, written = len(window.power), 0
    move_rows, move_columns = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for group in range(len(alike) - 1):
        task: Task = tasks[order[alike[group]]]
        shared: Task = terms[order[alike[group]]]
        curve = curves[task.curve_at : task.curve_at + task.curve_size]
        light = _light(curve, task.angle_step, shared.phase, window)
        fence = ceiling.find_fence(curve, task.ceiling, shared.side, worst)
        table, fenced_rows = _table(light, shared, task.angle_step, fence)
        # The ceiling comes first: keeping under it may take a move backward.
        forward = forward_only and not shared.side
        price = ceiling.fenced_price(task, curve, shared.side, shared.doubt, window, worst)
        rules = Rules(max(price, LEAST_PRICE), shared.least_move, forward, shared.side, fenced_rows)
        stale = rows  # the first rows of the table, which are unsolved or another task's own

        for index in order[alike[group] : alike[group + 1]]:
            task = tasks[index]
            shift = _shift(task)[0]
            start = min(max(round((task.angle - task.first_angle) / task.angle_step), 0), task.columns - 1)
            own_rows = 0 if shared.side else _rows_out_of_reach(table, task, start - shift, window.edges)
            _weigh(table, light, shared, max(stale, own_rows))
            _discount(table, task, start - shift, window.edges, own_rows)
            solve_rows(table, rules, max(stale, own_rows))
            stale = own_rows

            row, column = _first_move(table, rules, light, task, start, fence, window.edges)
            moves = 0 if column == NOWHERE else walk(table, rules, row, column, move_rows, move_columns)
            begins[index], counts[index] = written, CEILING_LOST if row < 0 else moves
            for move in range(moves):
                angles[written + move] = task.first_angle + (move_columns[move] + shift) * task.angle_step
            time_moves(task, shared.side, window.edges, move_rows[:moves], angles[written:], times[written:])
            written += moves
    return written


@compiled
def time_moves(task: Task, side: int, edges: Floats, rows: Ints, angles: Floats, times: Floats) -> None:
    """Round `angles`, and write when to send each.

    A move collects over its last stretch, so that stretch straddles the row's edge. Under a ceiling no move is
    sent before its target is safe, since the drive may be faster than is believed.
    """
    angle, time = task.angle, edges[0]
    for move in range(len(rows)):
        distance = abs(angles[move] - angle)
        lead = 0.0 if side else (distance - min(distance, IN_REACH) / 2) / task.slew_rate
        times[move] = time = max(time, edges[rows[move]] - lead)
        angles[move] = angle = math.floor(angles[move] * 1e6 + 0.5) / 1e6


@kernel_part
def _light(curve: Floats, step: float, phase: int, window: Window) -> _Light:
    parts, rows = _parts(step), len(window.power)
    cells = int((len(curve) - 1) * STEP / step + ROUNDING) + 1
    samples = np.zeros((parts + 2, cells + LANES))
    for part in range(parts + 2):
        for cell in range(cells):
            position = (cell + part * (1 / parts)) * (step / STEP)
            below = int(position)
            if below < len(curve) - 1:
                samples[part, cell] = curve[below] + (position - below) * (curve[below + 1] - curve[below])
    light = _Light(samples, np.empty(rows, np.int64), np.empty(rows), np.empty(rows))
    for row in range(rows):
        edge = window.sun_angle[row] * (1 / step) + phase / parts
        light.first[row] = math.ceil(edge)
        light.part[row] = (light.first[row] - edge) * parts
        light.energy[row] = window.power[row] * (window.edges[row + 1] - window.edges[row]) * (1 / HOUR)
    return light


@kernel_part
def _table(light: _Light, shared: Task, step: float, fence: Floats) -> tuple[Table, int]:
    """A table for the columns that may be worth holding, and the number of rows up to the last fenced one."""
    rows, side, fenced_rows = len(fence), shared.side, 0
    low, high, last_safe = np.empty(rows, np.int64), np.empty(rows, np.int64), np.empty(rows, np.int64)
    margin, phase = shared.doubt * STEP + ceiling.ENCODER_DOUBT, shared.phase / _parts(step)
    spare = shared.least_move - 1  # so that every column outside a span is a least move from its light
    for row in range(rows):
        first, last = light.first[row], light.first[row] + light.samples.shape[1] - LANES - 1
        low[row], high[row], last_safe[row] = FAR, NOWHERE, -side * FAR
        if fence[row] > -np.inf:
            last_safe[row] = side * math.ceil((fence[row] + margin) / step + side * phase)
            retreat = last_safe[row] + side * (shared.least_move + int(margin / step) + 2)
            first, last, fenced_rows = min(first, retreat), max(last, retreat), row + 1
        elif light.energy[row] == 0:
            continue
        low[row] = min(max(first - spare, shared.lowest), shared.highest)
        high[row] = min(max(last + spare, shared.lowest), shared.highest) + 1
    return new_table(low, high, last_safe, side), fenced_rows


@kernel_part
def _weigh(table: Table, light: _Light, shared: Task, count: int) -> None:
    """Write the weights of the first `count` rows."""
    cells, samples, stride = table.cells, light.samples, light.samples.shape[1]
    track_from, track_to = shared.track_from, shared.track_to
    for row in range(count):
        low, high, at, first = table.low[row], table.high[row], table.at[row], light.first[row]
        begin = min(max(low, first, track_from), high)
        end = max(min(high, first + stride - LANES, track_to + 1), begin)
        part = int(light.part[row])
        upper = light.energy[row] * (light.part[row] - part)
        lower = light.energy[row] - upper
        for column in range(low, begin, LANES):
            store_from(cells, at + column, spread(0.0))
        for column in range(begin, end, LANES):
            sample = part * stride + column - first
            below, above = load_from(samples, sample), load_from(samples, sample + stride)
            store_from(cells, at + column, plus(product(below, spread(lower)), product(above, spread(upper))))
        for column in range(end, high, LANES):
            store_from(cells, at + column, spread(0.0))


@kernel_part
def share_reached(task: Task, columns: int, begin: float, end: float) -> float:
    """The share of a row, given in seconds from now, that is left after a move of this many columns."""
    to_go = abs(columns) * task.angle_step - IN_REACH
    if to_go <= begin * task.slew_rate:
        return 1.0
    return float(max(end - to_go / task.slew_rate, 0.0) / (end - begin))


@kernel_part
def _rows_out_of_reach(table: Table, task: Task, start: int, edges: Floats) -> int:
    """The number of rows up to the last that has a cell which the drive cannot reach in time."""
    low, high = table.low, table.high
    columns_a_second, free = task.slew_rate / task.angle_step, IN_REACH / task.angle_step
    for row in range(len(low) - 1, -1, -1):
        farthest = max(start - low[row], high[row] - 1 - start)
        if low[row] < high[row] and farthest > free + (edges[row] - edges[0]) * columns_a_second:
            return row + 1
    return 0


@kernel_part
def _discount(table: Table, task: Task, start: int, edges: Floats, count: int) -> None:
    """Keep of each cell only what is collected after the drive could have got there."""
    cells = table.cells
    for row in range(count):
        begin, end = edges[row] - edges[0], edges[row + 1] - edges[0]
        for column in range(table.low[row], table.high[row]):
            cells[table.at[row] + column] *= share_reached(task, column - start, begin, end)


@kernel_part
def _first_move(
    table: Table, rules: Rules, light: _Light, task: Task, start: int, fence: Floats, edges: Floats
) -> tuple[int, int]:
    """The row and column of the first move. The column is `NOWHERE` for none; the row is -1 if no plan is safe.

    It is measured from the angle at which the SCA really stands, which may lie between two columns.
    """
    step, side, rows, shift = task.angle_step, rules.side, len(fence), _shift(task)[0]
    here, may_stay = (task.angle - task.first_angle) / step, ceiling.rows_at_start(task, side, fence)
    down = math.floor(here - ceiling.least_first_move(task, side, -1, may_stay) / step + ROUNDING)
    up = math.ceil(here + ceiling.least_first_move(task, side, 1, may_stay) / step - ROUNDING)
    down_to = NOWHERE if rules.forward_only else min(down, start - 1) - shift
    up_from = max(up, start + 1) - shift

    samples, best = light.samples, table.best
    before = np.zeros(rows + 1)  # what the start collects before each row
    for row in range(may_stay):
        cell, weight = start - shift - light.first[row], 0.0
        if 0 <= cell < samples.shape[1]:
            part = int(light.part[row])
            below, above = samples[part, cell], samples[part + 1, cell]
            weight = light.energy[row] * (below + (light.part[row] - part) * (above - below))
        before[row + 1] = before[row] + weight

    # The row that promises most is tried first, so that few others are searched. Ties go to later moves.
    most, found = (before[rows], (rows, NOWHERE)) if may_stay == rows else (-np.inf, (-1, NOWHERE))
    last, likeliest = min(may_stay, rows - 1), 0
    for row in range(last + 1):
        if before[row] + best[row] >= before[likeliest] + best[likeliest]:
            likeliest = row
    for attempt in range(-1, last + 1):
        row = likeliest if attempt < 0 else attempt
        promised = before[row] + best[row] - rules.price
        if promised < most or (promised == most and row <= found[0]):
            continue
        lowest, highest = -FAR, FAR
        place = ceiling.first_target_fence(task, side, fence, edges, row) if side else -np.inf
        if place > -np.inf:
            limit = (side * (place - STEP / 2) + task.first_error - task.first_angle) / step - shift
            lowest, highest = (math.ceil(limit), FAR) if side > 0 else (-FAR, math.floor(limit))
            # Backing off only to come closer again would go on for ever with a drive that misses its targets.
            if row < may_stay:
                lowest, highest = (lowest, start - shift) if side > 0 else (start - shift, highest)
        column = best_target(table, row, down_to, up_from, lowest, highest)
        if column != NOWHERE:
            earned = before[row] + table.cells[table.at[row] + column] - rules.price
            if earned > most or (earned == most and row > found[0]):
                most, found = earned, (row, column)
    return found
