"""Point sources from plane-wave models, against the exact series for a sphere."""

import numpy as np
import pytest
from scipy.special import eval_legendre, spherical_jn, spherical_yn
from support.scenes import sphere
from support.sphere_array import POSITIONS, RADIUS

from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.ideal import free_field_model, sphere_pressure
from ghrtf_array.model.point_source import Curvature, PointSources
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.stage import PERFECT, Stage

FREQUENCIES = np.array([200.0, 700, 2000, 5000])
DIRECTIONS = sphere_directions(23)


def exact(distance):
    """Return the series for a point source beside a rigid sphere, over its free field."""
    k, n = 2 * np.pi * FREQUENCIES[:, None] / 343, np.arange(35)

    def hankel(x, derivative=False):
        return spherical_jn(n, x, derivative) - 1j * spherical_yn(n, x, derivative)

    modes = (2 * n + 1) * hankel(k * distance) / hankel(k * RADIUS, True)
    modes *= -distance * np.exp(1j * k * distance) / (k * RADIUS**2)
    cosines = DIRECTIONS @ POSITIONS.T / RADIUS
    return np.tensordot(modes, eval_legendre(n[:, None, None], cosines), 1)


def error(found, true):
    return np.max(np.linalg.norm(found - true, axis=(1, 2)) / np.linalg.norm(true, axis=(1, 2)))


@pytest.mark.parametrize("distance", [0.3, 0.4, 1.5])
def test_range_extrapolation_gives_the_exact_series(distance):
    found = PointSources(sphere(), FREQUENCIES).transfer(DIRECTIONS, np.full(23, distance))
    assert error(found, exact(distance)) < 0.01


def test_ray_lengths_remove_most_of_a_plane_waves_error():
    plane = sphere().transfer(FREQUENCIES, DIRECTIONS)
    curved = plane * Curvature(sphere()).factors(FREQUENCIES, DIRECTIONS, np.array([0.4]))
    assert error(curved, exact(0.4)) < error(plane, exact(0.4)) / 3


def test_a_simulated_talker_in_open_air_is_a_spherical_wave():
    positions, source = np.array([[0.3, 0, 0], [-0.3, 0, 0], [0, 0.2, 0], [0, -0.2, 0]]), np.ones(3)
    response = Stage(free_field_model(positions), Room(0), PERFECT).impulse_response(0.4 * source)
    heard = np.exp(-2j * np.pi * 2000 * np.arange(len(response)) / 16000) @ response
    paths = np.linalg.norm(0.4 * source - positions, axis=1)
    true = np.exp(-2j * np.pi * 2000 * paths / 343) / paths
    assert heard / heard[0] == pytest.approx(true / true[0], abs=0.01)


def test_one_look_direction_is_near_the_exact_series():
    looks = np.stack([sphere().look(FREQUENCIES, each) for each in DIRECTIONS], axis=1)
    assert error(looks, sphere_pressure(RADIUS, POSITIONS, DIRECTIONS, FREQUENCIES)) < 0.02
