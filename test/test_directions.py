"""Direction conventions and conversions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.properties import seeded

from ghrtf_array.directions import (
    angle_between,
    from_angles,
    horizontal_directions,
    interpolation_weights,
    median_directions,
    sphere_directions,
    to_angles,
    wrap_azimuth,
)

AZIMUTHS, ELEVATIONS = st.floats(-720, 720), st.floats(-90, 90)


def test_x_is_forward_y_left_and_z_up():
    np.testing.assert_allclose(from_angles([0, 90, 0], [0, 0, 90]), np.eye(3), atol=1e-15)
    np.testing.assert_allclose(horizontal_directions(4)[1], [0, 1, 0], atol=1e-15)
    np.testing.assert_allclose(median_directions(4)[1:3], [[0, 0, 1], [-1, 0, 0]], atol=1e-15)
    assert to_angles([-1, -0.0, 0]) == (180, 0)


@seeded()
@given(AZIMUTHS, ELEVATIONS, st.floats(1e-6, 1e6))
def test_angles_are_a_yaw_and_a_pitch_and_convert_back(azimuth, elevation, length):
    direction = from_angles(azimuth, elevation)
    turned = Rotation.from_euler("ZY", [azimuth, -elevation], degrees=True).apply([1, 0, 0])
    np.testing.assert_allclose(direction, turned, atol=1e-12)
    around, up = to_angles(length * direction)
    assert -180 < around <= 180
    assert up == pytest.approx(elevation, abs=1e-9)
    np.testing.assert_allclose(from_angles(around, up), direction, atol=1e-12)


@seeded()
@given(AZIMUTHS)
def test_wrapping_keeps_the_direction(azimuth):
    assert -180 < wrap_azimuth(azimuth) <= 180
    np.testing.assert_allclose(
        from_angles(wrap_azimuth(azimuth), 0), from_angles(azimuth, 0), 0, 1e-12
    )


@seeded()
@given(AZIMUTHS, ELEVATIONS, st.floats(0, 180))
def test_the_angle_between_is_exact_even_near_0_and_180(azimuth, elevation, apart):
    first, second = from_angles(azimuth, elevation), 3 * from_angles(azimuth, elevation + apart)
    assert angle_between(first, second) == pytest.approx(apart, abs=1e-9)


def test_sphere_directions_integrate_like_the_sphere():
    directions = sphere_directions(240)
    np.testing.assert_allclose(directions.mean(axis=0), 0, atol=1e-3)
    np.testing.assert_allclose(directions.T @ directions / 240, np.eye(3) / 3, atol=1e-3)


def smooth(directions):
    return np.cos(directions @ [2.0, -1.0, 1.5])


def read_between(grid, targets):
    neighbours, weights = interpolation_weights(grid, targets)
    return np.sum(weights * smooth(grid)[neighbours], axis=1)


@seeded()
@given(AZIMUTHS, ELEVATIONS)
def test_a_smooth_function_is_read_between_grid_points(azimuth, elevation):
    anywhere, level = from_angles([azimuth], elevation), from_angles([azimuth], 0)
    assert read_between(sphere_directions(642), anywhere) == pytest.approx(
        smooth(anywhere), abs=2e-3
    )
    assert read_between(horizontal_directions(), level) == pytest.approx(smooth(level), abs=2e-3)


def test_a_grid_of_equal_angles_is_read_between_its_rows():
    azimuth, elevation = np.meshgrid(np.arange(0, 360, 5), np.arange(-80, 81, 10))
    grid = np.vstack([from_angles(azimuth, elevation).reshape(-1, 3), [[0, 0, 1], [0, 0, -1]]])
    targets = sphere_directions(500)
    assert np.abs(read_between(grid, targets) - smooth(targets)).mean() < 0.007


def test_outside_a_partial_grid_the_nearest_value_holds():
    upper, below = sphere_directions(400)[:200], from_angles([30], -60)
    assert read_between(upper, below) == smooth(upper[np.argmax(upper @ below[0])])
