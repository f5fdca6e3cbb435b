"""The dense solver against the exact rigid sphere."""

import numpy as np
import pytest
from support.shapes import RADIUS, box, relative_error, sphere

from ghrtf_array.bem.boundary import BoundaryOperator, ChiefSystem, dense_pressure
from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.ideal import sphere_pressure

DIRECTIONS = sphere_directions(12)
FIRST_ZEROS_OF_SPHERICAL_BESSEL = [np.pi, 4.493409]


def error_on_sphere(surface, frequencies, **settings):
    """The worst relative error over the frequencies."""
    solved = dense_pressure(surface, DIRECTIONS, frequencies, **settings)
    exact = sphere_pressure(RADIUS, surface.centroids, DIRECTIONS, frequencies)
    return relative_error(solved, exact, axis=(1, 2)).max()


def test_sphere_is_within_two_percent_of_the_series():
    assert error_on_sphere(sphere(1400), [0, 100, 1000, 2500, 3500]) < 0.02


@pytest.mark.parametrize("zero", FIRST_ZEROS_OF_SPHERICAL_BESSEL)
def test_chief_is_what_saves_the_interior_resonances(zero):
    surface = sphere(1400)
    # The faceted sphere is a little smaller than the true one, so it resonates a little higher.
    radius = (3 * surface.volume / (4 * np.pi)) ** (1 / 3)
    frequencies = [zero * 343 / (2 * np.pi * r) for r in (RADIUS, radius)]
    assert error_on_sphere(surface, frequencies) < 0.02
    assert error_on_sphere(surface, frequencies, chief=False) > 0.1


def test_error_falls_as_fast_as_the_elements_shrink_in_area():
    counts = [200, 600, 1800]
    errors = [error_on_sphere(sphere(count), [1500]) for count in counts]
    assert errors == sorted(errors, reverse=True)
    assert np.polyfit(np.log(counts), np.log(errors), 1)[0] < -0.8


def test_phase_refers_to_the_centre_wherever_the_origin_is():
    near, far = sphere(300), sphere(300, centre=(0.1, -0.2, 0.4))
    pressures = [dense_pressure(surface, DIRECTIONS, [2000]) for surface in (near, far)]
    assert relative_error(*pressures) < 1e-3


def test_static_rows_see_the_whole_body_even_at_corners():
    operator = BoundaryOperator(box((6, 5, 4)))
    elements = np.arange(len(operator))
    assert operator.static(elements, elements).sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert operator.interior_static.sum(axis=1) == pytest.approx(1, abs=1e-5)


def test_vectorised_remainder_is_the_formula():
    surface = sphere(200)
    operator, k = BoundaryOperator(surface), 140.0
    offsets = operator.interior[:, None].astype(float) - operator.centroids
    r = np.linalg.norm(offsets, axis=2)
    dipoles = np.sum(offsets * surface.area_vectors, axis=2) / (4 * np.pi * r**3)
    expected = dipoles * ((1 + 1j * k * r) * np.exp(-1j * k * r) - 1)
    assert relative_error(operator.remainder(operator.interior, k), expected) < 1e-5


def test_bordered_solve_is_least_squares():
    values = np.random.default_rng(0).standard_normal((36, 66), np.float32).view(np.complex64)
    matrix, sides = values[:, :30], values[:, 30:]
    weights = np.repeat([1, 2.0], [30, 6])[:, None]
    expected = np.linalg.lstsq(weights * matrix, weights * sides, rcond=None)[0]
    system = ChiefSystem(matrix[:30].copy(), matrix[30:], weight=2.0)
    assert relative_error(system.solve(sides[:30], sides[30:]), expected) < 1e-4
