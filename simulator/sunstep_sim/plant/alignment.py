"""How an SCA's optics truly differ from what the controller believes."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from random import Random

import numpy as np
from pydantic import Field
from scipy.ndimage import gaussian_filter1d

from sunstep.config.base import Section
from sunstep.physics.acceptance import STEP, Acceptance
from sunstep.physics.collector import Collector
from sunstep.physics.field import Sca


@dataclass(frozen=True)
class Alignment:
    """The mirrors point `offset + cosine × cos(angle)` degrees higher than the shaft, give or take backlash."""

    offset: float = 0.0
    cosine: float = 0.0
    backlash: float = 0.0  # degrees, away from the zenith
    cleanliness: float = 1.0
    beam_width: float = 1.0  # times the spread of the beam that the controller believes

    def true_sca(self, sca: Sca) -> Sca:
        """`sca` with the true beam, the dirt and the constant offset in its curve."""
        if self == Alignment():
            return sca
        curve = _with_beam(sca, self.beam_width).offset_by(self.offset)
        return replace(sca, curve=replace(curve, values=curve.values * self.cleanliness))


class Misalignment(Section):
    """The [misalignment] section. No distribution has been published, so its defaults are assumed."""

    offset_mean: float = Field(default=-0.15, ge=-10, le=10)
    """degrees by which the mirrors point higher than the reported angle, on average over the field"""
    offset_spread: float = Field(default=0.25, ge=0, le=5)
    """degrees; its standard deviation between SCAs"""
    cosine_spread: float = Field(default=0.12, ge=0, le=5)
    """degrees; the standard deviation of a term in the cosine of the angle"""
    backlash: float = Field(default=0.05, ge=0, le=5)
    """degrees; the most that an SCA has"""
    least_cleanliness: float = Field(default=0.9, gt=0, le=1)
    """of the dirtiest mirrors; the cleanest have 1"""
    beam_width: float = Field(default=1.1, ge=0.1, le=10)
    """the true spread of the reflected beam, as a multiple of what the controller believes"""

    def draw(self, seed: str) -> Alignment:
        dice = Random(f"alignment {seed}")
        return Alignment(
            offset=dice.gauss(self.offset_mean, self.offset_spread),
            cosine=dice.gauss(0, self.cosine_spread),
            backlash=dice.uniform(0, self.backlash),
            cleanliness=dice.uniform(self.least_cleanliness, 1),
            beam_width=self.beam_width,
        )


ASSUMED = Misalignment()
ALIGNED = Misalignment(offset_mean=0.0, offset_spread=0.0, cosine_spread=0.0, backlash=0.0)  # as dirty


def _with_beam(sca: Sca, width: float) -> Acceptance:
    collector, curve = sca.collector, sca.curve
    if width == 1:
        return curve
    if np.array_equal(curve.values, collector.acceptance.values):
        return _computed_curve(collector, width).offset_by(collector.acceptance.first - curve.first)
    # A curve from a file can be blurred, but not sharpened.
    spread = math.degrees(math.hypot(2 * collector.slope_error, collector.sun_spread) / 1000)
    samples = spread * math.sqrt(max(width**2 - 1, 0)) / STEP
    if not samples:
        return curve
    pad = math.ceil(4 * samples)
    return Acceptance(curve.first - pad * STEP, gaussian_filter1d(np.pad(curve.values, pad), samples))


@lru_cache(maxsize=16)
def _computed_curve(collector: Collector, width: float) -> Acceptance:
    slope_error, sun_spread = collector.slope_error * width, collector.sun_spread * width
    return replace(collector, slope_error=slope_error, sun_spread=sun_spread).acceptance
