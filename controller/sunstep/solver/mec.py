"""Maximum Energy Collection: the most energy for every budget of moves, in one pass over the rows."""

import math
from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sunstep.arrays import Floats, Ints, compiled
from sunstep.errors import InputError
from sunstep.solver.lanes import LANES, above, at_least, larger, load, plus, shifted, spread, store
from sunstep.solver.plan import Infeasible, Plan
from sunstep.solver.spans import CELLS, HIGH, LOW, NO_START, ROW, cells_in, columns_in, find_spans, weight_at
from sunstep.solver.strip import Strip
from sunstep.solver.trail import Bits, Cursor, Trail, new_trail, walk_back

MAX_WORK = 10**10  # cells visited × moves: some seconds
MAX_TRAIL = 64 * 2**20  # bytes; a longer trail is kept a stretch at a time and recomputed for the walk back


class _Stretch(NamedTuple):
    """Some of the spans, and the state from which they are solved."""

    spans: Ints
    table: Floats
    unmoved: float


class Sweep:
    """A solved problem, from which the plan for any budget can be read.

    `energy_by_budget[k]` is the most that k moves or fewer collect, or -inf where so few cannot keep off the
    forbidden cells. It may end before the budget asked for when more moves cannot help.
    """

    def __init__(self, strip: Strip, max_moves: int, start: int | None, forward_only: bool) -> None:
        self._strip, self._start, self._forward_only = strip, start, forward_only
        self._origin = NO_START if start is None else start
        spans = find_spans(strip.first, strip.weights, (start or 0) if forward_only else 0, strip.columns)
        # Layer n holds the plans that pick a column n + 1 times or fewer. A free first column is one pick.
        layers = max(min(max_moves + (start is None), len(spans) - 1), 1)
        if (cells := cells_in(spans)) * layers > MAX_WORK:
            raise InputError(
                f"{cells:,} cells to visit × {layers:,} moves is past the limit of {MAX_WORK:,}; "
                "allow fewer moves, use a coarser grid, or set negligible weights to 0"
            )
        self._columns = columns_in(spans)
        table = _new_table(-(-layers // LANES), len(self._columns))
        unmoved = -np.inf if start is None else 0.0

        self._spans = spans
        self._trail: Trail | None = None
        self._stretches: list[_Stretch] = []
        if (trail_bytes := 2 * cells * (len(table) - 1)) <= MAX_TRAIL:
            self._trail, unmoved = self._solve(_Stretch(spans, table, unmoved))
        else:
            # Memory is least when the saved tables together are as large as one stretch's trail.
            for part in _split(spans, math.ceil(math.sqrt(trail_bytes / table.nbytes))):
                self._stretches.append(_Stretch(part, table.copy(), unmoved))
                unmoved = self._solve(_Stretch(part, table, unmoved))[1]

        self._ends = table[1:, spans[-1, LOW] - self._columns.start : spans[-1, HIGH] - self._columns.start]
        curve = np.concatenate(([unmoved], self._ends.max(axis=1).ravel()[:layers]))
        self.energy_by_budget: Floats = curve[start is None :][: max_moves + 1]

    def plan(self, budget: int) -> Plan:
        """The best plan within `budget`. Ties go to fewer moves, then to lower columns and later moves."""
        curve = self.energy_by_budget
        energy = float(curve[min(budget, len(curve) - 1)])
        if energy == -np.inf:
            reason = f"no plan of at most {budget} moves keeps off the forbidden cells"
            raise Infeasible(self._first_blocked_row(budget), reason)
        moves = int(curve.searchsorted(energy))
        columns = np.full(len(self._strip.first), self._origin)
        if (layer := moves - (self._start is not None)) >= 0:
            last = self._spans[-1, LOW] + self._ends[layer // LANES, :, layer % LANES].argmax()
            cursor = Cursor(last, last, len(columns), layer)
            if self._trail:
                self._walk(self._spans, self._trail, cursor, columns)
            for spans, table, unmoved in reversed(self._stretches):
                if cursor.layer >= 0:
                    again = _Stretch(spans, table[: cursor.layer // LANES + 2].copy(), unmoved)
                    cursor = self._walk(spans, self._solve(again)[0], cursor, columns)
        return Plan(columns, moves, energy, curve)

    def _solve(self, stretch: _Stretch) -> tuple[Trail, float]:
        """Overwrites the stretch's table with the one at its end."""
        spans, table, unmoved = stretch
        trail = new_trail(cells_in(spans), len(table) - 1, self._columns)
        first, weights = self._strip.first, self._strip.weights
        return trail, _advance(
            first, weights, spans, *trail, table, self._origin, unmoved, self._forward_only
        )

    def _walk(self, spans: Ints, trail: Trail, cursor: Cursor, columns: Ints) -> Cursor:
        return Cursor(*walk_back(spans, *trail, *cursor, self._origin, self._forward_only, columns))

    def _first_blocked_row(self, budget: int) -> int:
        def blocked(row: int) -> bool:
            head = Strip(self._strip.first[: row + 1], self._strip.weights[: row + 1], self._strip.columns)
            return bool(sweep(head, budget, self._start, self._forward_only).energy_by_budget[-1] == -np.inf)

        return bisect_left(range(len(self._strip.first)), True, key=blocked)


def sweep(strip: Strip, max_moves: int, start: int | None, forward_only: bool) -> Sweep:
    """Solve for every budget up to `max_moves`. Nothing is checked but the amount of work."""
    return Sweep(strip, max_moves, start, forward_only)


def _split(spans: Ints, count: int) -> list[Ints]:
    """About `count` stretches with equal cells. Each begins with the last span of the one before."""
    cuts = spans[:-1, CELLS].searchsorted(np.arange(count) * cells_in(spans) / count)
    return [spans[begin : end + 1] for begin, end in pairwise(sorted({*cuts, len(spans) - 1}))]


def _new_table(blocks: int, columns: int) -> Floats:
    """`table[1 + layer // 8, column, layer % 8]`, aligned to cache lines, above a block of -inf."""
    size = (blocks + 1) * columns * LANES
    memory = np.zeros(size + LANES)
    skip = -memory.ctypes.data // memory.itemsize % LANES
    table = memory[skip : skip + size].reshape(blocks + 1, columns, LANES)
    table[0] = -np.inf
    return table


@compiled
def _advance(
    first: Ints,
    weights: Floats,
    spans: Ints,
    moved: Bits,
    leads: Bits,
    folded: Bits,
    base: int,
    table: Floats,
    start: int,
    unmoved: float,
    forward_only: bool,
) -> float:
    """Carry `table`, the most energy that ends at each column in each layer, through the spans.

    `unmoved` is the energy of standing at the start, which is carried too and returned.
    """
    blocks, stride = folded.shape
    gains = np.empty(stride)
    nothing = spread(-np.inf)
    for step in range(1, len(spans)):
        row, low, high = spans[step, ROW], spans[step, LOW] - base, spans[step, HIGH] - base
        was_low, was_high = spans[step - 1, LOW] - base, spans[step - 1, HIGH] - base
        if low != was_low or high != was_high:
            for block in range(blocks):
                here = (block + 1) * stride
                for column in range(low, was_low):
                    store(table, here + column, load(table, here + was_low))
                for column in range(was_high, high):
                    store(table, here + column, load(table, here + was_high - 1))
                for column in range(was_low, low):
                    outer, inner = load(table, here + column), load(table, here + column + 1)
                    folded[block, column] = at_least(outer, inner)
                    store(table, here + column + 1, larger(outer, inner))
                for column in range(was_high - 1, high - 1, -1):
                    outer, inner = load(table, here + column), load(table, here + column - 1)
                    folded[block, column] = above(outer, inner)
                    store(table, here + column - 1, larger(outer, inner))

        width = high - low
        for i in range(width):
            gains[i] = weight_at(first, weights, row, base + low + i)
        # From the top, so that each block still finds the previous row in the block below.
        for block in range(blocks - 1, -1, -1):
            below = block * stride + low
            here = below + stride
            at = (spans[step, CELLS] - spans[1, CELLS]) * blocks + block * width
            best = nothing if block else shifted(spread(unmoved), nothing)
            for i in range(width):
                held = load(table, here + i)
                source = shifted(load(table, below + i), held)
                leads[np.uint64(at + i)] = above(source, best)
                best = larger(source, best)
                if forward_only:
                    moved[np.uint64(at + i)] = at_least(best, held)
                    store(table, here + i, plus(larger(best, held), spread(gains[i])))
            if not forward_only:
                for i in range(width):
                    held = load(table, here + i)
                    moved[np.uint64(at + i)] = at_least(best, held)
                    store(table, here + i, plus(larger(best, held), spread(gains[i])))
        unmoved += weight_at(first, weights, row, start)
    return unmoved
