"""Where a drive stops for one order, and a compiled run through a whole day's orders for the baselines."""

import math

import numpy as np

from sunstep.arrays import Bools, Floats, compiled

LEAST_PROGRESS = 0.1  # of the distance: a drive that stops short still gets somewhere
NO_DISTANCE = 1e-9  # degrees


def landing(here: float, target: float, beyond: float, dead_band: float, low: float, high: float) -> float:
    """The angle at which a drive stops, if this time it runs `beyond` degrees past its target."""
    distance = abs(target - here)
    if distance < dead_band or distance < NO_DISTANCE:
        return here
    if beyond:
        target = here + math.copysign(max(distance + beyond, LEAST_PROGRESS * distance), target - here)
    return min(max(target, low), high)


_landing = compiled(landing)


@compiled
def run_orders(
    start: tuple[float, float],
    orders: tuple[Floats, Floats, Floats],
    luck: Floats,
    drive: tuple[float, float, float],
    limits: tuple[float, float],
) -> tuple[Floats, Floats]:
    """The motion's knots as a row of times and one of angles, and the degrees for which each order sets off.

    `start` is a time and an angle. `orders` are times, angles and the overshoot that each allows for. `luck` has
    a row of overshoot and speed for each. `drive` is the encoder's step, the dead band and the start delay.
    """
    (times, angles, allowances), (encoder_step, dead_band, start_delay) = orders, drive
    knots, last = np.empty((3 * len(times) + 1, 2)), 0
    knots[0] = start
    distances = np.zeros(len(times))
    for order, now in enumerate(times):
        moving, past = now < knots[last, 0], last
        while past and knots[past, 0] > now:
            past -= 1
        here = knots[past, 1]
        if past < last:
            share = max(now - knots[past, 0], 0.0) / max(knots[past + 1, 0] - knots[past, 0], 1e-9)
            here += (knots[past + 1, 1] - here) * share
        if abs(angles[order] - here) < allowances[order]:
            continue  # it cannot make so short a step, so the tracker waits
        aim = angles[order] - allowances[order] * math.copysign(1, angles[order] - here)
        target = round(round(aim / encoder_step) * encoder_step, 6)
        end = _landing(here, target, luck[order, 0], dead_band, limits[0], limits[1])
        last = past + 1
        knots[last] = now, here
        if abs(end - here) >= NO_DISTANCE:
            sets_off = now if moving else now + start_delay
            knots[last + 1] = sets_off, here
            knots[last + 2] = sets_off + abs(end - here) / luck[order, 1], end
            last, distances[order] = last + 2, end - here
    return knots[: last + 1].T.copy(), distances


@compiled
def count_wear(
    knot_angles: Floats, distances: Floats, tracking: Bools, stowing: Bools
) -> tuple[int, int, float, int, int]:
    """The fields of `Wear`, from what `run_orders` returns."""
    moves = starts = reversals = stows = 0
    travel = heading = 0.0
    for order, distance in enumerate(distances):
        if distance:
            moves, starts, stows = moves + tracking[order], starts + 1, stows + stowing[order]
            reversals, heading = reversals + (distance * heading < 0), distance
    for knot in range(1, len(knot_angles)):
        travel += abs(knot_angles[knot] - knot_angles[knot - 1])
    return moves, starts, travel, reversals, stows
