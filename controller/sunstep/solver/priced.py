"""The most energy less a price for each move. With no budget to count, one number for each cell is enough.

The pass runs from the last row to the first, so that one table serves every starting column. These kernels
are called from compiled code, and check nothing.
"""

from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats, Ints, compiled
from sunstep.solver.lanes import LANES, larger, largest, load_from, plus, spread, store_from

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
    at: Ints  # cells[at[row] + column]; each span is followed by room for `LANES` more
    cells: Floats
    best: Floats  # of a row's cells
    idle: Floats  # the most that a plan earns from a column that has no light to come


@compiled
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
    lowest, highest, size = FAR, NOWHERE, 0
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
    return Table(low, high, at, np.empty(size), np.empty(rows), np.empty(rows))


@compiled
def solve_rows(table: Table, rules: Rules, count: int) -> None:
    """Turn the weights of the first `count` rows into earnings. The later rows must be solved already."""
    low, high, at, cells, best, idle = table
    rows, widest = len(low), 0
    for row in range(min(count + 1, rows)):
        widest = max(widest, high[row] - low[row])
    onward = np.zeros(widest + LANES)  # by cell of this row: what can be earned after it
    from_below, from_above = np.empty(widest + 2), np.empty(widest + 2)

    for row in range(count - 1, -1, -1):
        first, width, later = low[row], high[row] - low[row], row + 1
        after_move = -np.inf  # what every cell earns by a move in the next row
        idle[row] = 0.0
        if later < rows:
            after_move = best[later] - rules.price
            idle[row] = max(idle[later], after_move)
            fenced = rules.side if later < rules.fenced_rows else 0
            below = -np.inf if fenced > 0 else idle[later]
            above = -np.inf if fenced < 0 else 0.0 if rules.forward_only else idle[later]
            begin = min(max(low[later] - first, 0), width)
            end = min(max(high[later] - first, begin), width)
            for cell in range(0, begin, LANES):
                store_from(onward, cell, spread(below))
            for cell in range(begin, end, LANES):
                store_from(onward, cell, load_from(cells, at[later] + first + cell))
            for cell in range(end, width, LANES):
                store_from(onward, cell, spread(above))

            # A move goes to the next row's best cell, unless the rules bar that from some cell that wants it.
            shift, next_width, next_at = first - low[later], high[later] - low[later], at[later] + low[later]
            barred = rules.forward_only
            if rules.least_move > 1 and next_width and not barred:
                top = 0
                while cells[np.uint64(next_at + top)] < best[later]:
                    top += 1
                top -= shift
                for cell in range(max(top - rules.least_move + 1, 0), min(top + rules.least_move, width)):
                    barred |= onward[np.uint64(cell)] < after_move
            if barred:
                after_move = lower = upper = from_below[0] = from_above[0] = -np.inf
                for step in range(next_width):  # the best of the lowest cells, and of the highest
                    lower = max(lower, cells[np.uint64(next_at + step)])
                    upper = max(upper, cells[np.uint64(next_at + next_width - 1 - step)])
                    from_below[np.uint64(step + 1)], from_above[np.uint64(step + 1)] = lower, upper
                for cell in range(width):
                    down = 0 if rules.forward_only else cell + shift - rules.least_move + 1
                    up = next_width - cell - shift - rules.least_move
                    lower = from_below[np.uint64(min(max(down, 0), next_width))]
                    upper = from_above[np.uint64(min(max(up, 0), next_width))]
                    onward[np.uint64(cell)] = max(onward[np.uint64(cell)], max(lower, upper) - rules.price)

        here = at[row] + first
        store_from(cells, here + width, spread(-np.inf))
        most = spread(-np.inf)
        for cell in range(0, width, LANES):
            earned = plus(load_from(cells, here + cell), larger(load_from(onward, cell), spread(after_move)))
            store_from(cells, here + cell, earned)
            most = larger(most, earned)
        best[row] = largest(most)


@compiled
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


@compiled
def walk(table: Table, rules: Rules, first_row: int, column: int, rows: Ints, columns: Ints) -> int:
    """Write the best plan that begins with this move into `rows` and `columns`, and count its moves."""
    low, high, at, cells, best, idle = table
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
            target = best_target(table, row, down_to, column + rules.least_move, column - FAR, column + FAR)
            if target != NOWHERE and cells[at[row] + target] - rules.price > staying:
                rows[moves], columns[moves], column = row, target, target
                moves += 1
    return moves
