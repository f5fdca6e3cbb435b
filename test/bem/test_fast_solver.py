"""The reduced-basis solver against the dense one, and its estimate against its true error."""

import logging

import numpy as np
import pytest
from support.shapes import RADIUS, box, relative_error, sphere, thin_eared_head

from ghrtf_array.bem import memory
from ghrtf_array.bem.boundary import BoundaryOperator, dense_pressure
from ghrtf_array.bem.database import point_pressure
from ghrtf_array.bem.fast import remainder, static_solver
from ghrtf_array.bem.interpolation import FrequencyInterpolator
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solver import solve
from ghrtf_array.directions import sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.model.ideal import frequency_step, sphere_pressure

DIRECTIONS = sphere_directions(40)
COARSE_BAND = {"top_frequency": 3600, "frequency_step": 600}


@pytest.fixture(scope="module")
def fine_sphere():
    return solve(sphere(6872), SolveOptions(top_frequency=8000, frequency_step=1000))


@pytest.mark.parametrize(
    "surface", [box((11, 10, 12), 0.014), thin_eared_head(10, 0.015)], ids=["box", "thin ears"]
)
def test_fast_solver_is_within_its_tolerance_and_knows_its_error(surface):
    database = solve(surface, SolveOptions(**COARSE_BAND))
    assert not any(solution.dense for solution in database.solutions)
    fast = database.pressure(DIRECTIONS)
    dense = dense_pressure(surface, DIRECTIONS, database.frequencies)
    errors = relative_error(fast, dense, axis=(1, 2))
    assert errors.max() < 0.01
    assert relative_error(fast, dense, axis=1).max() < 0.05
    assert [s.error for s in database.solutions] == pytest.approx(errors, rel=0.5, abs=5e-4)


def test_a_tighter_tolerance_is_met_too():
    surface = thin_eared_head(10, 0.015)
    database = solve(surface, SolveOptions(top_frequency=3000, frequency_step=3000, tolerance=1e-3))
    dense = dense_pressure(surface, DIRECTIONS, database.frequencies)
    assert relative_error(database.pressure(DIRECTIONS), dense, axis=(1, 2)).max() < 1e-3


def test_paper_sized_sphere_matches_the_series(fine_sphere):
    points, frequencies = fine_sphere.surface.centroids, fine_sphere.frequencies
    exact = sphere_pressure(RADIUS, points, DIRECTIONS, frequencies)
    errors = relative_error(fine_sphere.pressure(DIRECTIONS), exact, axis=(1, 2))
    assert errors[frequencies <= 5000].max() < 0.01
    assert errors.max() < 0.025


def test_a_point_gets_its_own_pressure_and_not_its_centroids(fine_sphere):
    hosts = np.arange(0, 6872, 400)
    corners = fine_sphere.surface.triangles[hosts, 0]
    exact = sphere_pressure(RADIUS, corners, DIRECTIONS, [5000])[0]
    assert relative_error(point_pressure(fine_sphere, corners, hosts, DIRECTIONS)[5], exact) < 0.01
    assert relative_error(fine_sphere.pressure(DIRECTIONS, hosts, [5])[0], exact) > 0.1


def test_any_part_of_the_database_can_be_read(fine_sphere):
    whole = fine_sphere.pressure(DIRECTIONS)
    part = fine_sphere.pressure(DIRECTIONS[3:5], elements=[9, 2], frequency_indices=[7, 1])
    assert relative_error(part, whole[np.ix_([7, 1], [3, 4], [9, 2])]) < 1e-5


def test_frequencies_between_the_solved_ones_match_the_series():
    step = frequency_step(RADIUS, 343.0)
    solved, wanted = np.arange(0, 8001, step), np.arange(0, 8001, 100.0)
    points = sphere_directions(7)
    interpolate = FrequencyInterpolator(solved, wanted, RADIUS / 343)
    found = interpolate(sphere_pressure(RADIUS, points, DIRECTIONS, solved[interpolate.indices]))
    exact = sphere_pressure(RADIUS, points, DIRECTIONS, wanted)
    errors = relative_error(found, exact, axis=(1, 2))
    assert errors[wanted < 7000].max() < 5e-4
    assert errors.max() < 0.01


def test_a_basis_that_cannot_grow_hands_over_to_the_dense_solver(monkeypatch, caplog):
    monkeypatch.setattr(memory, "largest_basis", lambda elements: 0)
    surface = thin_eared_head(10, 0.015)
    with caplog.at_level(logging.INFO, "ghrtf_array"):
        database = solve(surface, SolveOptions(top_frequency=3600, frequency_step=3600))
    assert [solution.dense for solution in database.solutions] == [False, True]
    assert "dense solver takes" in caplog.text
    dense = dense_pressure(surface, DIRECTIONS, database.frequencies)
    assert relative_error(database.pressure(DIRECTIONS), dense) < 2e-3


def test_a_poor_solution_is_never_returned(monkeypatch):
    monkeypatch.setattr(memory, "largest_basis", lambda elements: 0)
    monkeypatch.setattr(memory, "check_fits", lambda *_: None)
    monkeypatch.setattr(memory, "available_bytes", lambda: 0)
    with pytest.raises(InputError, match=r"reached an error of .* Raise --tolerance"):
        solve(thin_eared_head(10, 0.015), SolveOptions(top_frequency=3600, frequency_step=3600))


def test_skeletons_solve_the_static_equation(monkeypatch):
    monkeypatch.setattr(static_solver, "_DENSE_ELEMENTS", 500)
    operator = BoundaryOperator(thin_eared_head(14))
    fields = np.sin(60 * operator.centroids)
    solved = static_solver.StaticSolver(operator, 5e-4).solve(operator.static_times(fields))
    assert 1e-6 < relative_error(solved, fields) < 1e-3


def test_patches_give_the_remainder_of_a_fine_mesh(monkeypatch):
    monkeypatch.setattr(remainder, "_COMPRESSED_FROM", 0)
    operator, wavenumbers = BoundaryOperator(thin_eared_head(14)), np.array([90.0, 60.0])
    points = np.vstack([operator.centroids[::7], operator.interior])
    fields = np.exp(1j * operator.centroids[:, None] * wavenumbers[:, None]).astype(np.complex64)
    compressed = remainder.Remainder(operator, 90.0, 2e-3)
    together = compressed.times(points, wavenumbers, fields)
    for index, wavenumber in enumerate(wavenumbers):
        exact = operator.remainder(points, wavenumber) @ fields[:, index]
        alone = compressed.times(points, wavenumbers[[index]], fields[:, index, None])
        assert 1e-6 < relative_error(together[:, index], exact) < 1e-3
        assert relative_error(alone[:, 0], exact) < 1e-3


@pytest.mark.parametrize(
    ("elements", "settings", "gigabytes", "cause"),
    [
        (300_000, {}, 64, "past the limit of 200000 elements"),
        (70_000, {}, 1, "GB of memory, but 1.0 GB is free"),
        (40_000, {"solver": "dense"}, 8, "GB of memory"),
        (150_000, {"top_frequency": 24000}, 512, "size in wavelengths"),
    ],
)
def test_too_large_a_solve_is_refused_with_a_size_that_fits(
    monkeypatch, elements, settings, gigabytes, cause
):
    monkeypatch.setattr(memory, "available_bytes", lambda: gigabytes * 1e9)
    with pytest.raises(InputError, match=cause) as refusal:
        memory.check_fits(elements, 0.16, SolveOptions(**settings))
    _, count, _, top = str(refusal.value).rstrip(".").split()[-4:]
    memory.check_fits(int(count), 0.16, SolveOptions(**{**settings, "top_frequency": top}))
