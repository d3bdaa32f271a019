"""A grid stored as the strip of columns round the sun."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sunstep.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Strip:
    """`weights[row, b]` is the weight of column `first[row] + b`, in a grid `columns` wide.

    Every other cell is 0 and may be held. A weight is 0 or more, or -inf for a cell that may not be held.
    The strip lies inside the grid and may move either way. Nothing here is checked. Both arrays should be
    C-contiguous, or the kernels are compiled a second time.
    """

    first: Ints
    weights: Floats
    columns: int

    @classmethod
    def whole(cls, grid: Floats) -> Self:
        """A strip as wide as its grid. The solvers skip the zeros."""
        return cls(np.zeros(len(grid), np.int64), grid, grid.shape[1])
