"""Which columns a solver has to visit in each row.

A column that has been 0 in every row so far is as good as any other such column, and of the columns that
stay 0 from here on only the best matters. So a row's span covers the columns that lie both within the
non-zero cells so far and within those to come, plus one on each side that stands for all beyond it. An end
of the span moves outward first, copying that column, and inward later, folding columns into it.
"""

import numpy as np

from sunstep.arrays import Floats, Ints, compiled, kernel_part
from sunstep.solver.lanes import LANES, all_zero

# The fields of a span: its row, its columns LOW <= column < HIGH, and the cells in the spans before it.
ROW, LOW, HIGH, CELLS = range(4)
NO_START = -1


@compiled
def find_spans(first: Ints, weights: Floats, floor: int, columns: int) -> Ints:
    """A span for each row that is not all 0, keeping to columns from `floor` up.

    A move in a row of zeros can as well wait for the next row, so such rows need no span. The result begins
    with a copy of the first span, as the state before any row, and a grid of zeros has only that.
    """
    rows, width = weights.shape
    spans = np.empty((rows + 1, 4), np.int64)
    count = 0
    for row in range(rows):
        low, high = 0, width
        while low + LANES <= high and all_zero(weights, row * width + low):
            low += LANES
        while low < high and weights[row, low] == 0:
            low += 1
        while low + LANES <= high and all_zero(weights, row * width + high - LANES):
            high -= LANES
        while low < high and weights[row, high - 1] == 0:
            high -= 1
        if low < high:
            count += 1
            spans[count, ROW] = row
            spans[count, LOW] = first[row] + low
            spans[count, HIGH] = first[row] + high

    to_come = np.empty((count + 1, 2), np.int64)
    low, high = columns, 0
    for step in range(count, 0, -1):
        low, high = min(low, spans[step, LOW]), max(high, spans[step, HIGH])
        to_come[step, 0], to_come[step, 1] = low, high

    low, high, cells = columns, 0, 0
    for step in range(1, count + 1):
        low, high = min(low, spans[step, LOW]), max(high, spans[step, HIGH])
        spans[step, LOW] = max(max(low, to_come[step, 0]) - 1, floor)
        spans[step, HIGH] = max(min(min(high, to_come[step, 1]) + 1, columns), floor + 1)
        spans[step, CELLS] = cells
        cells += spans[step, HIGH] - spans[step, LOW]

    spans[0, ROW], spans[0, CELLS] = -1, 0
    spans[0, LOW] = spans[1, LOW] if count else floor
    spans[0, HIGH] = spans[1, HIGH] if count else floor + 1
    return spans[: count + 1]


def cells_in(spans: Ints) -> int:
    return int(spans[-1, CELLS] + spans[-1, HIGH] - spans[-1, LOW] - spans[min(1, len(spans) - 1), CELLS])


def columns_in(spans: Ints) -> range:
    return range(spans[:, LOW].min(), spans[:, HIGH].max())


@kernel_part
def weight_at(first: Ints, weights: Floats, row: int, column: int) -> float:
    offset = column - first[row]
    # Read before choosing: with a read in a branch, numba counts references to the arrays at every call.
    nearest = min(max(offset, 0), weights.shape[1] - 1)
    weight: float = weights[row, np.uint64(nearest)]
    return weight if nearest == offset else 0.0
