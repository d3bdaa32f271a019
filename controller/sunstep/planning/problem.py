"""What the planner's kernels are given: plain arrays for a window of sun, and a record for each SCA."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sunstep.arrays import Floats
from sunstep.times import MINUTE

IN_REACH = 1.0  # degrees: a move this short collects on the way
RENEW_SECONDS = 10 * MINUTE  # after which a plan is made afresh, at the latest


class Window(NamedTuple):
    """Rows of time, with powers in W per m² of effective area when in focus."""

    edges: Floats  # one more than there are rows; the first is now
    sun_angle: Floats
    power: Floats


class WorstSun(NamedTuple):
    """What a power ceiling reckons with, from the start of each row until a late move has ended it."""

    lowest_angle: Floats
    highest_angle: Floats
    power: Floats


Task = Any  # a record of `TASK`
Tasks = NDArray[np.void]

TASK = np.dtype(
    [
        # The acceptance curve: where its samples lie in an array that all tasks share, and its place.
        ("curve_at", np.int64),
        ("curve_size", np.int64),
        ("first_error", np.float64),  # degrees from the sun to the first sample, the offset included
        # The angles that the drive can reach, and those used for tracking.
        ("first_angle", np.float64),
        ("angle_step", np.float64),
        ("columns", np.int64),
        ("track_from", np.int64),
        ("track_to", np.int64),
        # The drive, as in `Situation`.
        ("angle", np.float64),
        ("slew_rate", np.float64),
        ("least_move", np.float64),
        ("doubt", np.float64),  # for a target; `miss` is part of it
        ("miss", np.float64),
        ("price", np.float64),  # Wh/m²
        ("ceiling", np.float64),  # W/m²; infinite when there is none
    ]
)
