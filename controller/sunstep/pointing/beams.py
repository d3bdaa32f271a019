"""An SCA's acceptance curve for a range of beam widths, since the true width is not known."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from sunstep.arrays import Floats
from sunstep.physics.acceptance import Acceptance
from sunstep.physics.collector import Collector
from sunstep.physics.field import Sca

MISS_STEP = 0.02  # degrees
MISSES = np.arange(-200, 201) * MISS_STEP  # from the best focus
WIDTH_STEP = 0.2
WIDTHS = np.arange(-4, 5) * WIDTH_STEP  # logarithms of the beam's width over the configured one


def curves_of(sca: Sca) -> Floats:
    """The intercept for each of WIDTHS and MISSES. Each curve's peak is 1."""
    own = sca.curve.values is sca.collector.acceptance.values
    return _with_wider_beams(sca.collector) if own else _stretched(sca.curve)


@lru_cache(maxsize=16)
def _with_wider_beams(collector: Collector) -> Floats:
    rows = []
    for factor in np.exp(WIDTHS):
        slope_error, sun_spread = collector.slope_error * factor, collector.sun_spread * factor
        curve = replace(collector, slope_error=slope_error, sun_spread=sun_spread).acceptance
        rows.append(curve(collector.acceptance.best_error + MISSES) / curve.peak)
    return np.array(rows)


@lru_cache(maxsize=64)
def _stretched(curve: Acceptance) -> Floats:
    """A measured curve does not tell the beam from the absorber. The beam is about half of its width."""
    return np.array([curve(curve.best_error + MISSES / factor) for factor in np.exp(WIDTHS / 2)]) / curve.peak
