"""Closest points and ray casts, against brute force and exact answers."""

import numpy as np
import pytest
import trimesh
from support.shapes import RADIUS, box, sphere

from ghrtf_array.directions import sphere_directions
from ghrtf_array.mesh.closest import TriangleTree, closest_points, wall_thickness


@pytest.mark.parametrize("count", [1, 2, 3, 7, 64, 301])
def test_closest_points_match_trimesh_on_any_triangles(count):
    random = np.random.default_rng(count)
    triangles = random.normal(size=(count, 1, 3)) + 0.4 * random.normal(size=(count, 3, 3))
    points = 1.5 * random.normal(size=(60, 3))
    pairs = np.repeat(points, count, axis=0)
    on_each = trimesh.triangles.closest_point(np.tile(triangles, (60, 1, 1)), pairs)
    distances = np.linalg.norm(on_each - pairs, axis=1).reshape(60, count)

    found = TriangleTree(triangles).closest(points)
    assert found.distances == pytest.approx(distances.min(axis=1))
    assert np.array_equal(found.elements, distances.argmin(axis=1))


def test_triangles_without_area_count_as_lines_and_points():
    flat = np.array([[[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[5, 5, 5]] * 3])
    found = TriangleTree(flat).closest(np.array([[1.5, 1, 0], [5, 5, 7]]))
    assert found.points == pytest.approx(np.array([[1.5, 0, 0], [5, 5, 5]]))


def test_facing_keeps_a_point_on_its_own_side():
    cube = box((2, 2, 2), 1.0)
    point = cube.centre + np.array([[0.1, 0, 0.2]])
    assert closest_points(cube, point).distances == pytest.approx(0.8)
    found = TriangleTree(cube.triangles).closest(point, facing=np.array([[-1, -1, -1]]))
    assert found.distances == pytest.approx(1.0)


def test_rays_meet_a_sphere_at_its_radius_or_miss_it():
    tree, rays = TriangleTree(sphere(2000).triangles), sphere_directions(50)
    assert tree.cast(0 * rays, rays) == pytest.approx(RADIUS, rel=0.005)
    assert np.isinf(tree.cast(rays, rays)).all()


def test_wall_thickness_of_a_box_is_its_sides():
    block = box((3, 4, 5), 0.01)
    assert wall_thickness(block) == pytest.approx(np.abs(block.normals) @ [0.03, 0.04, 0.05])
