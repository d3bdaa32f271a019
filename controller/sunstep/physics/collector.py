"""A trough's optics: its acceptance curve from its dimensions, and its power when in focus."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pvlib.shading import shaded_fraction1d
from scipy.special import ndtr

from sunstep.arrays import Floats
from sunstep.physics.acceptance import STEP, Acceptance
from sunstep.physics.sun import SunTrack

STRIPS = 400  # across the aperture, for the intercept integral


@dataclass(frozen=True)
class Collector:
    aperture: float  # m
    focal_length: float  # m
    absorber: float  # outer diameter, m
    length: float  # m
    slope_error: float  # mrad; a reflection doubles it
    sun_spread: float  # mrad
    optical_efficiency: float
    iam: tuple[float, float]  # a, b in 1 + (a θ + b θ²) / cos θ
    facet_tilts: tuple[tuple[float, ...], ...] = ((0.0,),)  # mrad; a row of facets across, for each along
    mirror_area: float | None = None  # m², where the gaps between mirrors make it less than aperture × length

    @property
    def effective_area(self) -> float:
        """m²: times `beam` and the intercept factor, it gives watts."""
        return (self.mirror_area or self.aperture * self.length) * self.optical_efficiency

    @cached_property
    def acceptance(self) -> Acceptance:
        """Each strip of mirror sees the absorber under some angle, and throws a Gaussian beam at it."""
        across = (np.arange(STRIPS) + 0.5) / STRIPS
        distance = self.focal_length + ((across - 0.5) * self.aperture) ** 2 / (4 * self.focal_length)
        half_angle = np.degrees(np.arcsin(self.absorber / 2 / distance))
        spread = max(np.degrees(np.hypot(2 * self.slope_error, self.sun_spread) / 1000), 1e-6)
        tilts = np.array(self.facet_tilts)
        deflections = np.degrees(2 * tilts[:, (across * tilts.shape[1]).astype(int)] / 1000)
        reach = np.ceil((half_angle.max() + np.abs(deflections).max() + 5 * spread) / STEP)
        errors = np.arange(-reach, reach + 1) * STEP
        intercept = np.zeros_like(errors)
        for deflection in deflections:
            miss = errors[:, None] + deflection
            intercept += (ndtr((half_angle - miss) / spread) - ndtr((-half_angle - miss) / spread)).mean(1)
        return Acceptance.through(errors, intercept / len(deflections))

    def beam(self, sun: SunTrack, row_spacing: float | None) -> Floats:
        """The share of DNI that is usable in focus: cos θ × IAM × end loss × row shading.

        `row_spacing` is None for a collector that stands alone.
        """
        theta = np.radians(np.clip(sun.incidence, 0, 89.9))
        projected = np.maximum(np.cos(theta) + self.iam[0] * theta + self.iam[1] * theta**2, 0)
        mean_distance = self.focal_length + self.aperture**2 / (48 * self.focal_length)
        end_loss = np.maximum(1 - mean_distance * np.tan(theta) / self.length, 0)
        share: Floats = projected * end_loss * (sun.elevation > 0)
        if row_spacing is not None:
            # In the plane across the axis, the sun's zenith angle is the rows' rotation.
            rotation = np.minimum(np.abs(sun.angle - 90), 89.99)
            # pvlib is slow, so it is asked only where the gap between rows, seen from the sun, may be too narrow.
            low = (share > 0) & (row_spacing * np.cos(np.radians(rotation)) < 1.01 * self.aperture)
            geometry = {"collector_width": self.aperture, "pitch": row_spacing}
            share[low] *= 1 - shaded_fraction1d(rotation[low], 270, 180, rotation[low], **geometry)
        return share


def _misaligned(seed: int, spread: float) -> tuple[tuple[float, ...], ...]:
    # RandomState, unlike Generator, is promised to give the same numbers in every numpy release.
    return tuple(map(tuple, np.random.RandomState(seed).normal(0, spread, (7, 4)).tolist()))


_SAM_IAM = (0.0506, -0.1763)
_PAPER = Collector(4.0, 1.5, 0.10, 12.0, 2.0, 2.7, 0.95, (0.0, 0.0))

# The mirror areas are those of NREL's System Advisor Model.
COLLECTORS = {
    "eurotrough": Collector(5.77, 1.71, 0.07, 150.0, 2.5, 2.7, 0.78, _SAM_IAM, mirror_area=817.5),
    "ls2": Collector(5.0, 1.49, 0.07, 49.0, 2.5, 2.7, 0.75, _SAM_IAM, mirror_area=235.0),
    "paper": _PAPER,
    "paper-displaced": replace(_PAPER, facet_tilts=_misaligned(seed=28, spread=10.0)),
}
