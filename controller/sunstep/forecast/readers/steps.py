"""How long each row's value holds, from the spacing of the rows."""

import numpy as np

from sunstep.arrays import Floats
from sunstep.errors import InputError
from sunstep.forecast.readers.checks import SUNSHINE
from sunstep.forecast.readers.stamps import MAX_STEP
from sunstep.times import DAY, HOUR, MINUTE

# Sunshine is never steady enough to log nothing for longer, so a longer silence is an outage.
MAX_HOLD = HOUR
JITTER = 0.15  # the share of a step by which a logger's stamps may wander


def steps(times: Floats, source: str) -> Floats:
    """To the next row, unless rows are missing between them."""
    spaces = _spaces(times, source)
    usual = float(np.quantile(spaces, 0.5, method="lower"))
    if usual > MAX_STEP:
        raise InputError(
            f"{source}: its rows are {usual / HOUR:g} h apart, and the limit is {MAX_STEP / HOUR:g} h; is the "
            "time of day missing, or in a column not called time?"
        )
    # With half the rows missing, the usual space is a gap, and the step is a shorter one that divides it.
    short = float(np.quantile(spaces, 0.2, method="lower"))
    lengths = np.full(len(times), short if short and usual % short == 0 else usual)
    # A forecast may change its step part-way. Three equal spaces in a row are a step, and not gaps.
    runs = np.diff(np.flatnonzero(np.r_[True, spaces[1:] != spaces[:-1], True]))
    steady = np.repeat(runs >= 3, runs) & (spaces <= MAX_STEP)
    np.copyto(lengths[1:], spaces, where=steady)
    np.copyto(lengths[:-1], spaces, where=steady | (spaces < 1.5 * lengths[:-1]))
    return lengths


def logged_on_change(times: Floats, lengths: Floats) -> bool:
    """Whether rows come when they will, rather than at a step with some missing. `lengths` is from `steps`."""
    if len(times) < 4:
        return False
    spaces = np.diff(times)
    open_ = (spaces > lengths[:-1] + 1e-2) & (spaces <= MAX_HOLD)
    if open_.sum() < max(2, len(spaces) / 20):
        return False
    step = float(np.median(lengths))
    multiples = spaces[open_] / step
    on_grid = np.mean(np.abs(multiples - multiples.round()) < JITTER) > 0.9
    on_step = np.mean(np.abs(spaces / step - 1) < JITTER)
    if step >= MINUTE * (1 - JITTER):
        return not on_grid and bool(on_step < 0.5)
    # Changes found by a scan every few seconds lie on a grid too, but leave most of the time open.
    return bool(on_step < 0.5 and not on_grid) or bool(
        open_.sum() > 2 and spaces[open_].sum() > spaces[spaces <= MAX_HOLD].sum() / 2
    )


def holds(times: Floats, dni: Floats, source: str) -> Floats:
    """For values logged on change: to the next row, and for the last row as long as is usual."""
    spaces = _spaces(times, source)
    spaces = np.append(spaces, np.quantile(spaces, 0.5, method="lower"))
    return np.minimum(spaces, np.where(dni > SUNSHINE, MAX_HOLD, DAY))


def _spaces(times: Floats, source: str) -> Floats:
    if len(times) < 2:
        raise InputError(f"{source}: one row does not show how long its value holds; add another")
    spaces = np.diff(times)
    return spaces.round(3, out=spaces)
