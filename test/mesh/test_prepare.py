"""Remeshing, and the repair of generated faults whose right outcome is known."""

import numpy as np
import pytest
import trimesh
from support import cad, shapes
from support.cad import RADII, assert_fit_to_solve, block, egg, joined, without

from ghrtf_array.mesh import checks as mesh_checks
from ghrtf_array.mesh.checks import distances_from_cad, farthest_left_out, invented_patches
from ghrtf_array.mesh.closest import wall_thickness
from ghrtf_array.mesh.prepare import prepare
from ghrtf_array.mesh.remesh import plain_surface

COARSE = 1000
EGG_VOLUME = 4 / 3 * np.pi * RADII.prod()


def soup(mesh):
    return plain_surface(*mesh_checks.weld(np.array(mesh.triangles)))


@pytest.mark.parametrize("elements", [100, 700, 8000])
def test_a_sphere_is_remeshed_evenly_with_its_vertices_on_it(elements):
    surface = prepare(shapes.sphere(3000), elements)
    assert_fit_to_solve(surface, elements)
    assert np.linalg.norm(surface.vertices, axis=1) == pytest.approx(shapes.RADIUS, rel=0.003)
    assert not surface.invented.any()


def test_a_fit_mesh_is_untouched_unless_it_is_inside_out():
    ball = shapes.sphere(1000)
    assert prepare(ball, 1010) is ball
    righted = prepare(plain_surface(ball.vertices, ball.faces[:, ::-1]), 1000)
    assert np.array_equal(righted.triangles, ball.triangles)


def test_sharp_edges_are_kept():
    surface = prepare(soup(block((0.16, 0.14, 0.2))), 2000)
    assert_fit_to_solve(surface, 2000)
    assert surface.volume == pytest.approx(0.16 * 0.14 * 0.2, rel=0.002)


def scrambled():
    """Unjoined, half reversed, some twice over, some of no area and some missing."""
    random = np.random.default_rng(0)
    triangles = egg().triangles + random.normal(0, 5e-5, egg().triangles.shape)
    triangles[::2] = triangles[::2, ::-1]
    pieces = (
        triangles[random.random(len(triangles)) > 0.03],
        triangles[:99],
        triangles[:9, [0, 0, 1]],
    )
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(np.concatenate(pieces)), process=False)


FAULTY_EGGS = {
    "scrambled": scrambled,
    "inner parts": lambda: joined(egg(), egg(0.97), block((0.05, 0.05, 0.05))),
    "seam": lambda: without(egg(1, 5), lambda c: np.abs(c[:, 0]) < 0.002),
    "grille": lambda: without(egg(1, 5), lambda c: (np.sin(200 * c[:, 2]) > 0) & (c[:, 0] > 0.03)),
    "two windows": lambda: without(egg(), lambda c: np.abs(c[:, 1]) > 0.076),
}


@pytest.mark.parametrize("fault", FAULTY_EGGS)
def test_faults_leave_the_outer_shape(fault):
    surface = prepare(soup(FAULTY_EGGS[fault]()), COARSE)
    assert_fit_to_solve(surface, COARSE)
    assert surface.volume == pytest.approx(EGG_VOLUME, rel=0.03)
    real = surface.vertices[surface.faces[~surface.invented]]
    assert np.median(np.linalg.norm(real / RADII, axis=-1)) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(("wall", "opening"), [(0.002, 35), (0.03, 25), (0.003, 90)])
def test_a_watertight_helmet_is_made_solid_and_its_cap_is_reported(wall, opening):
    helmet = soup(cad.helmet(wall, opening))
    surface = prepare(helmet, COARSE)
    assert_fit_to_solve(surface, COARSE)
    height, neck = 0.1 + 0.1 * np.cos(np.radians(opening)), 0.1 * np.sin(np.radians(opening))
    assert surface.volume == pytest.approx(np.pi * height**2 * (0.1 - height / 3), rel=0.06)
    (cap,) = invented_patches(surface, distances_from_cad(surface, helmet))
    assert cap.area == pytest.approx(np.pi * neck**2, rel=0.2)
    assert cap.centre == pytest.approx([0, 0, 0.1 - height], abs=0.006)


def test_a_through_hole_is_kept_but_a_screw_hole_is_closed():
    surface = prepare(soup(cad.bored(0.025)), COARSE)
    assert_fit_to_solve(surface, COARSE, holes=1)
    assert surface.volume == pytest.approx(np.pi * (0.08**2 - 0.025**2) * 0.16, rel=0.02)
    assert_fit_to_solve(prepare(soup(cad.bored(0.003)), COARSE), COARSE)


def test_a_dent_is_kept_but_a_deep_pit_is_capped():
    profile = [(0, -0.06), (0.04, -0.08), (0.09, -0.08), (0.09, 0.08)]
    profile += [(0.02, 0.08), (0.02, -0.02), (0, -0.02)]
    mesh = cad.as_trimesh(prepare(soup(cad.turned(profile)), COARSE))
    assert cad.winding_numbers(mesh, [(0, 0, -0.073), (0, 0, 0.06)]) == pytest.approx([0, 1])


def test_a_thin_fin_is_thickened_not_lost():
    finned = soup(joined(egg(), block((0.07, 0.0005, 0.1), (0, 0, 0.11))))
    surface = prepare(finned, 1500)
    assert_fit_to_solve(surface, 1500)
    assert farthest_left_out(surface, finned)[0] < 0.005
    is_side = (surface.centroids[:, 2] > 0.12) & (np.abs(surface.normals[:, 1]) > 0.9)
    assert np.median(wall_thickness(surface)[is_side]) > 0.4 * surface.edge_lengths.mean()
    assert surface.invented[is_side].mean() > 0.8


def test_a_loose_part_is_joined_on_and_a_speck_is_left_out():
    ear, speck = block((0.05, 0.03, 0.05), (0, 0.13, 0)), block([0.002] * 3, (0, -0.13, 0))
    parts = soup(joined(egg(), ear, speck))
    surface = prepare(parts, 1500)
    assert_fit_to_solve(surface, 1500)
    assert surface.vertices[:, 1].max() == pytest.approx(0.145, abs=0.001)
    distance, place = farthest_left_out(surface, parts)
    assert (distance, place[1]) == pytest.approx((0.051, -0.131), abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_shells_with_random_openings_plates_and_wires(seed):
    random = np.random.default_rng(seed)
    axes = trimesh.unitize(random.normal(size=(15, 3)))
    cuts = random.uniform(0.85, 0.99, 3)
    parts = [without(egg(), lambda c: (c / RADII @ axes[:3].T > cuts).any(axis=1))]
    for axis in axes[3:]:
        part = block(np.exp(random.uniform(np.log(0.0005), np.log(0.12), 3)))
        part.apply_transform(trimesh.transformations.random_rotation_matrix(random.random(3)))
        parts.append(part.apply_translation(axis * RADII * random.uniform(0.3, 1)))
    surface = prepare(soup(joined(*parts)), 1500)
    assert_fit_to_solve(surface, 1500, mesh_checks.through_holes(surface))
    assert surface.volume == pytest.approx(EGG_VOLUME, rel=0.12)


def test_the_checks_see_open_pinched_and_crossing_meshes():
    ball = shapes.sphere(200)
    assert mesh_checks.is_closed(ball)
    assert mesh_checks.flaw(ball) is None
    assert not mesh_checks.is_closed(plain_surface(ball.vertices, ball.faces[1:]))
    corner_to_corner = joined(block((1, 1, 1)), block((1, 1, 1), (1, 1, 1)))
    assert not mesh_checks.is_closed(soup(corner_to_corner))
    overlapping = joined(block((1, 1, 1)), block((1, 1, 1), (0.3, 0.4, 0.6)))
    assert mesh_checks.flaw(soup(overlapping)) == "triangles that cross"
