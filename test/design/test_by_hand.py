"""The arrays that a design is compared with, on a sphere, where they are known."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.shapes import RADIUS, sphere

from ghrtf_array.design.by_hand import crown_ring, farthest_point_spread
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.options import PlacementOptions

BALL = sphere(1500)


def laid_out(method, count, fixed_at=None, **options):
    rules = Constraints(BALL, PlacementOptions(allow_underside=True, **options), fixed_at)
    return BALL.centroids[method(rules.problems(count))]


@pytest.mark.parametrize(("count", "symmetric"), [(6, False), (6, True), (5, True)])
def test_the_ring_is_level_and_even(count, symmetric):
    x, y, z = laid_out(crown_ring, count, symmetric=symmetric).T
    assert z == pytest.approx(RADIUS / 2, abs=0.008)
    assert np.diff(np.sort(np.degrees(np.arctan2(y, x)))) == pytest.approx(360 / count, abs=8)


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize(("count", "edge"), [(4, np.sqrt(8 / 3)), (6, np.sqrt(2))])
def test_the_spread_is_nearly_a_regular_solid(count, edge, symmetric):
    points = laid_out(farthest_point_spread, count, symmetric=symmetric)
    assert pdist(points).min() > 0.9 * edge * RADIUS


@pytest.mark.parametrize("method", [crown_ring, farthest_point_spread])
def test_they_keep_the_rules_of_a_design(method):
    nose = BALL.centroids[BALL.centroids[:, 0].argmax()]
    points = laid_out(method, 7, {"nose": nose}, keep_out=("x < 0",), spacing=0.04)
    assert points[0] == pytest.approx(nose)
    assert points[:, 0].min() > 0
    assert pdist(points).min() >= 0.04
