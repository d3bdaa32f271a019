from dataclasses import replace

import numpy as np
import pytest

from sunstep.physics.acceptance import Acceptance
from sunstep.physics.collector import COLLECTORS
from sunstep.physics.grid import Columns, power_strip
from sunstep.physics.sun import SunTrack

EUROTROUGH = COLLECTORS["eurotrough"]


def sun(angle, incidence=0.0, elevation=30.0):
    return SunTrack(*(np.array([value], float) for value in (0, angle, incidence, elevation, 900, 1000)))


def test_an_ideal_ls2_matches_soltrace():
    curve = replace(COLLECTORS["ls2"], slope_error=0, sun_spread=0).acceptance
    assert curve(np.array([0, 0.5, -0.79, 0.79])) == pytest.approx(1, abs=1e-3)
    assert 0.707 <= curve(np.array([0.993]))[0] <= 0.714  # SolTrace and FirstOPTIC
    assert curve(np.array([-2.5, 2.5])).tolist() == [0, 0]


@pytest.mark.parametrize("error", [0.0, 0.5, -1.0, 1.5])
def test_the_curve_matches_a_ray_trace(error):
    rng, rays, f = np.random.default_rng(1), 400_000, EUROTROUGH.focal_length
    x = rng.uniform(-5.77 / 2, 5.77 / 2, rays)
    tilt = np.radians(error) + rng.normal(0, 2.7e-3, rays)
    incoming = np.array([np.sin(tilt), -np.cos(tilt)])
    slope = np.arctan(x / (2 * f)) + rng.normal(0, 2.5e-3, rays)
    normal = np.array([-np.sin(slope), np.cos(slope)])
    out = incoming - 2 * (incoming * normal).sum(axis=0) * normal
    miss = np.abs(-x * out[1] - (f - x**2 / (4 * f)) * out[0])
    assert EUROTROUGH.acceptance(np.array([error]))[0] == pytest.approx((miss < 0.035).mean(), abs=0.003)


def test_displaced_facets_flatten_and_skew_the_curve_but_lose_no_light():
    perfect, displaced = COLLECTORS["paper"].acceptance, COLLECTORS["paper-displaced"].acceptance
    assert np.size(COLLECTORS["paper-displaced"].facet_tilts) == 28
    assert displaced.peak < 0.95 * perfect.peak
    assert displaced.first != pytest.approx(-displaced.last, abs=0.1)
    assert displaced.values.sum() == pytest.approx(perfect.values.sum(), rel=0.002)


def test_incidence_costs_cosine_iam_and_end_loss():
    # At 30°: cos 0.8660, IAM 0.9748, and 2.116 m × tan 30° of the 150 m tube unlit.
    assert EUROTROUGH.beam(sun(90, 30), 15)[0] == pytest.approx(0.8660 * 0.9748 * 0.99186, rel=1e-3)


@pytest.mark.parametrize(("angle", "lit"), [(10, 0.4514), (170, 0.4514), (23, 1.0)])
def test_the_next_row_shades_a_low_sun(angle, lit):
    assert EUROTROUGH.beam(sun(angle), 15)[0] == pytest.approx(lit, abs=1e-3)  # 15 sin(angle) / 5.77


def test_nothing_is_collected_after_sunset():
    assert EUROTROUGH.beam(sun(100, elevation=-1), None)[0] == 0


def test_the_band_holds_every_cell_that_is_not_zero():
    curve = Acceptance.through(np.array([-0.5, 0.2, 1.3]), np.array([0, 1, 0.0]))
    columns, angles, power = Columns.between(0, 20, 0.1), np.array([-3, 0.2, 7.03, 19.9]), np.arange(1.0, 5)
    strip = power_strip(curve, angles, power, columns)
    dense = np.zeros((4, columns.count))
    for row in range(4):
        dense[row, strip.first[row] :][: strip.weights.shape[1]] = strip.weights[row]
    errors = np.linspace(0, 20, 201) - angles[:, None]
    assert dense == pytest.approx(power[:, None] * np.interp(errors, [-0.5, 0.2, 1.3], [0, 1, 0]), abs=1e-9)
