"""Minimum Tracking Motion: the fewest moves that keep every row's weight within its bounds."""

import numpy as np

from sunstep.arrays import Floats, Ints, compiled, kernel_part
from sunstep.solver.plan import Infeasible, Plan
from sunstep.solver.spans import CELLS, HIGH, LOW, NO_START, ROW, cells_in, columns_in, find_spans, weight_at
from sunstep.solver.strip import Strip
from sunstep.solver.trail import Bits, Cursor, new_trail, walk_back

# A score is (-moves, energy), so that the larger of two is the better.
Score = tuple[float, float]
_BLOCKED = (-np.inf, 0.0)


def fewest_moves(
    strip: Strip, lower: Floats, start: int | None, forward_only: bool, upper: Floats | None = None
) -> Plan:
    """The plan of fewest moves with `lower[row] <= weight <= upper[row]` throughout. Nothing is checked.

    Ties go to more energy, then to lower columns and later moves. Raises `Infeasible`.
    """
    rows = len(strip.first)
    upper = np.full(rows, np.inf) if upper is None else upper
    origin = NO_START if start is None else start
    spans = find_spans(strip.first, strip.weights, (start or 0) if forward_only else 0, strip.columns)
    trail = new_trail(cells_in(spans), 1, columns_in(spans))
    reached, last, moves, energy = _advance(
        strip.first, strip.weights, lower, upper, spans, *trail, origin, forward_only
    )
    if reached < rows:
        raise Infeasible(reached, _obstacle(strip, reached, lower[reached], upper[reached]))
    columns = np.full(rows, origin)
    if moves or start is None:
        walk_back(spans, *trail, *Cursor(last, last, rows, 0), origin, forward_only, columns)
    return Plan(columns, int(moves), energy)


def _obstacle(strip: Strip, row: int, lower: float, upper: float) -> str:
    cells = np.zeros(strip.columns)
    cells[strip.first[row] : strip.first[row] + strip.weights.shape[1]] = strip.weights[row]
    allowed = np.flatnonzero((cells >= lower) & (cells <= upper) & (cells > -np.inf))
    if allowed.size:
        return f"no column above {allowed[-1]} is within the bounds, and getting there takes a backward move"
    if cells.max() == -np.inf:
        return "every column is forbidden"
    if cells.max() < lower:
        return f"its largest weight, {cells.max():g}, is below the lower bound {lower:g}"
    if cells.min() > upper:
        return f"its smallest weight, {cells.min():g}, is above the upper bound {upper:g}"
    return f"its weights jump over the range from {lower:g} to {upper:g}"


@kernel_part
def _beats(a: Score, b: Score) -> bool:
    return a[0] > b[0] or (a[0] == b[0] and a[1] > b[1])


@kernel_part
def _holding(score: Score, weight: float, lower: float, upper: float) -> Score:
    return (score[0], score[1] + weight) if lower <= weight <= upper and weight >= 0 else _BLOCKED


@compiled
def _advance(
    first: Ints,
    weights: Floats,
    lower: Floats,
    upper: Floats,
    spans: Ints,
    moved: Bits,
    leads: Bits,
    folded: Bits,
    base: int,
    start: int,
    forward_only: bool,
) -> tuple[int, int, float, float]:
    """How many rows can be met and, if all can, the best plan's last column, moves and energy."""
    unmoved = _BLOCKED if start == NO_START else (0.0, 0.0)
    scores = [(0.0 if start == NO_START else -1.0, 0.0) for _ in range(folded.shape[1])]
    step = 0
    for row in range(len(first)):
        floor, ceiling = lower[row], upper[row]
        if step + 1 == len(spans) or spans[step + 1, ROW] != row:
            if floor <= 0 <= ceiling:
                continue
            return row, 0, 0.0, 0.0
        step += 1
        low, high = spans[step, LOW] - base, spans[step, HIGH] - base
        was_low, was_high = spans[step - 1, LOW] - base, spans[step - 1, HIGH] - base
        for column in range(low, was_low):
            scores[column] = scores[was_low]
        for column in range(was_high, high):
            scores[column] = scores[was_high - 1]
        for column in range(was_low, low):
            folded[0, column] = not _beats(scores[column + 1], scores[column])
            if folded[0, column]:
                scores[column + 1] = scores[column]
        for column in range(was_high - 1, high - 1, -1):
            folded[0, column] = _beats(scores[column], scores[column - 1])
            if folded[0, column]:
                scores[column - 1] = scores[column]

        at = spans[step, CELLS] - low
        best = unmoved
        if not forward_only:
            for column in range(low, high):
                leads[at + column] = ahead = _beats(scores[column], best)
                best = scores[column] if ahead else best
        met = False
        for column in range(low, high):
            held = scores[column]
            if forward_only:
                leads[at + column] = ahead = _beats(held, best)
                best = held if ahead else best
            arrival = (best[0] - 1, best[1])
            moved[at + column] = move = not _beats(held, arrival)
            weight = weight_at(first, weights, row, base + column)
            scores[column] = score = _holding(arrival if move else held, weight, floor, ceiling)
            met |= score[0] > -np.inf
        if not met:
            return row, 0, 0.0, 0.0
        unmoved = _holding(unmoved, weight_at(first, weights, row, start), floor, ceiling)

    best, last = unmoved, start
    for column in range(spans[step, LOW], spans[step, HIGH]):
        if _beats(scores[column - base], best):
            best, last = scores[column - base], column
    return len(first), last, -best[0], best[1]
