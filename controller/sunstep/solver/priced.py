"""The most energy less a price for each move. With no budget to count, one number for each cell is enough.

The pass runs from the last row to the first, so that one table serves every starting column. These kernels
are called from compiled code, and check nothing.
"""

from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats, Ints, kernel_part
from sunstep.solver.lanes import (
    LANES,
    at_least,
    larger,
    largest,
    load_from,
    lowest_bit,
    plus,
    spread,
    store_from,
)

FAR = 2**40  # a column beyond every grid
NOWHERE = -FAR


class Rules(NamedTuple):
    price: float  # above 0, so that a tie goes to fewer moves
    least_move: int  # columns, 1 or more
    forward_only: bool
    side: int  # in the first `fenced_rows`, -1 forbids the columns above a row's span and 1 those below it
    fenced_rows: int


class Table(NamedTuple):
    """A cell first holds its weight, and after `solve_rows` the most that a plan earns from that cell on.

    A row has cells only for its span of columns. The others collect nothing.
    """

    low: Ints  # a row's span is low <= column < high
    high: Ints
    at: Ints  # cells[at[row] + column]; `LANES` cells of -inf follow each solved span
    cells: Floats
    best: Floats  # of a row's cells
    idle: Floats  # the most that a plan earns from a column that has no light to come
    scratch: int  # where `cells` has room for one more row


@kernel_part
def new_table(low: Ints, high: Ints, fence: Ints, side: int) -> Table:
    """`low` and `high` bound each row's light, with `FAR` and `NOWHERE` in a dark row. They become the spans.

    A span covers the columns that lie both within the light so far and within the light to come. With a
    `side`, it ends at the row's `fence`, the last column allowed, and on that side covers all the light to come,
    since a plan may have to retreat there.
    """
    rows = len(low)
    so_far = np.empty((rows, 2), np.int64)
    lowest, highest = FAR, NOWHERE
    for row in range(rows):
        lowest, highest = min(lowest, low[row]), max(highest, high[row])
        so_far[row, 0], so_far[row, 1] = lowest, highest

    at = np.empty(rows, np.int64)
    lowest, highest, size, widest = FAR, NOWHERE, 0, 0
    for row in range(rows - 1, -1, -1):
        lowest, highest = min(lowest, low[row]), max(highest, high[row])
        low[row] = lowest if side < 0 else max(lowest, so_far[row, 0])
        high[row] = highest if side > 0 else min(highest, so_far[row, 1])
        if side < 0:
            high[row] = min(high[row], fence[row] + 1)
        elif side > 0:
            low[row] = max(low[row], fence[row])
        high[row] = max(high[row], low[row])
        at[row] = size - low[row]
        size += high[row] - low[row] + LANES
        widest = max(widest, high[row] - low[row])
    cells = np.empty(size + widest + 2 * LANES)
    for cell in range(size, len(cells)):
        cells[cell] = 0.0
    return Table(low, high, at, cells, np.empty(rows), np.empty(rows), size)


@kernel_part
def solve_rows(table: Table, rules: Rules, count: int) -> None:
    """Turn the weights of the first `count` rows into earnings. The later rows must be solved already."""
    low, high, at, cells, best, idle, scratch = table
    rows = len(low)
    for row in range(count - 1, -1, -1):
        first, width, later = low[row], high[row] - low[row], min(row + 1, rows - 1)
        # What each cell earns after this row is found in `cells` from `onward`, or is `after_move` if that is more.
        onward, after_move = scratch, 0.0
        if row == later:
            idle[row] = 0.0
            for cell in range(0, width, LANES):
                store_from(cells, scratch + cell, spread(0.0))
        else:
            after_move = best[later] - rules.price
            idle[row] = max(idle[later], after_move)
            fenced = rules.side if later < rules.fenced_rows else 0
            below = -np.inf if fenced > 0 else idle[later]
            above = -np.inf if fenced < 0 else 0.0 if rules.forward_only else idle[later]
            onward = at[later] + first
            # The -inf round the next span will do for the columns outside it, unless they are better off idle.
            near = later + 1 < rows and low[later] - LANES <= first and high[row] <= high[later] + LANES
            barred = rules.forward_only
            begin, end = 0, width  # the cells from which the next row's best may be no allowed move
            if rules.least_move > 1 and best[later] > -np.inf and not barred:
                top = _top(cells, at[later], low[later], best[later]) - first
                begin, end = max(top - rules.least_move + 1, 0), min(top + rules.least_move, width)
                barred = not near
                for cell in range(begin, end if near else begin):
                    barred |= cells[np.uint64(onward + cell)] < after_move

            if barred or not near or max(below, above) > after_move:
                inside = min(max(low[later] - first, 0), width)
                beyond = min(max(high[later] - first, inside), width)
                for cell in range(0, inside, LANES):
                    store_from(cells, scratch + cell, spread(below))
                for cell in range(inside, beyond, LANES):
                    store_from(cells, scratch + cell, load_from(cells, onward + cell))
                for cell in range(beyond, width, LANES):
                    store_from(cells, scratch + cell, spread(above))
                if barred:
                    span = (low[later] - first, high[later] - first)
                    _add_allowed_moves(cells, rules, onward, span, scratch, (begin, end), width, after_move)
                    after_move = -np.inf
                onward = scratch

        here = at[row] + first
        store_from(cells, here + width, spread(-np.inf))
        most = spread(-np.inf)
        for cell in range(0, width, LANES):
            later_on = larger(load_from(cells, onward + cell), spread(after_move))
            earned = plus(load_from(cells, here + cell), later_on)
            store_from(cells, here + cell, earned)
            most = larger(most, earned)
        best[row] = largest(most)


@kernel_part
def _add_allowed_moves(
    cells: Floats,
    rules: Rules,
    targets: int,
    span: tuple[int, int],
    scratch: int,
    barred: tuple[int, int],
    width: int,
    after_move: float,
) -> None:
    """Raise each cell from `scratch` to what its best allowed move earns: `after_move`, unless it is `barred`.

    A move to `cell` earns `cells[targets + cell]`, for the cells of `span`.
    """
    for cell in range(width):
        at = np.uint64(scratch + cell)
        cells[at] = max(cells[at], -np.inf if barred[0] <= cell < barred[1] else after_move)
    most, target = -np.inf, span[1] - 1
    for cell in range(barred[1] - 1, barred[0] - 1, -1):
        while target >= max(cell + rules.least_move, span[0]):
            most, target = max(most, cells[np.uint64(targets + target)]), target - 1
        cells[np.uint64(scratch + cell)] = max(cells[np.uint64(scratch + cell)], most - rules.price)
    most, target = -np.inf, span[0]
    for cell in range(barred[0], barred[0] if rules.forward_only else barred[1]):
        while target <= min(cell - rules.least_move, span[1] - 1):
            most, target = max(most, cells[np.uint64(targets + target)]), target + 1
        cells[np.uint64(scratch + cell)] = max(cells[np.uint64(scratch + cell)], most - rules.price)


@kernel_part
def _top(cells: Floats, at: int, column: int, best: float) -> int:
    """The first column from this one on whose cell holds `best`. There must be one."""
    while not at_least(load_from(cells, at + column), spread(best)):
        column += LANES
    return column + lowest_bit(at_least(load_from(cells, at + column), spread(best)))


@kernel_part
def best_target(table: Table, row: int, down_to: int, up_from: int, lowest: int, highest: int) -> int:
    """The best column from `lowest` to `highest` that is at most `down_to` or at least `up_from`.

    Ties go to the lower column. `NOWHERE` if none of them can be held.
    """
    found, most, cells, at = NOWHERE, -np.inf, table.cells, table.at[row]
    for column in range(max(table.low[row], lowest), min(table.high[row], highest + 1)):
        earned = cells[np.uint64(at + column)]
        if earned > most and not down_to < column < up_from:
            found, most = column, earned
    return found


@kernel_part
def walk(table: Table, rules: Rules, first_row: int, column: int, rows: Ints, columns: Ints) -> int:
    """Write the best plan that begins with this move into `rows` and `columns`, and count its moves."""
    low, high, at, cells, best, idle, _ = table
    rows[0], columns[0], moves = first_row, column, 1
    for row in range(first_row + 1, len(low)):
        if low[row] <= column < high[row]:
            staying = cells[np.uint64(at[row] + column)]
        elif row < rules.fenced_rows and rules.side == (1 if column < low[row] else -1):
            staying = -np.inf
        else:
            staying = idle[row]
        if best[row] - rules.price > staying:
            down_to = NOWHERE if rules.forward_only else column - rules.least_move
            up_from, target = column + rules.least_move, _top(cells, at[row], low[row], best[row])
            if down_to < target < up_from:
                target = best_target(table, row, down_to, up_from, low[row], high[row])
            if target != NOWHERE and cells[at[row] + target] - rules.price > staying:
                rows[moves], columns[moves], column = row, target, target
                moves += 1
    return moves
