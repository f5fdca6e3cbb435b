"""Sculpt the bundled dummy head: `python tools/make_head.py data/head.ply`.

With `--short-neck` it is more like the paper's: the neck ends level with the chin, and is rounded.

The head is a blend of simple solids, given by a function that is negative inside and near the
distance to the skin. Lengths are in millimetres, from the point midway between the ears.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from skimage.measure import marching_cubes

from ghrtf_array.arrays import Floats
from ghrtf_array.mesh.remesh import plain_surface, remesh
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.mesh.surface_file import write_surface

ELEMENTS = 6872
GRID_STEP = 2.5

Triple = tuple[float, float, float]


def ellipsoid(points: Floats, centre: Triple, radii: Triple) -> Floats:
    scaled = (points - centre) / radii
    size = np.linalg.norm(scaled, axis=-1)
    return size * (size - 1) / (np.linalg.norm(scaled / radii, axis=-1) + 1e-12)


def limb(
    points: Floats, start: Triple, end: Triple, start_radius: float, end_radius: float
) -> Floats:
    """A tapering rod with round ends."""
    axis = np.subtract(end, start)
    share = np.clip((points - start) @ axis / (axis @ axis), 0, 1)
    gap = np.linalg.norm(points - start - share[..., None] * axis, axis=-1)
    return gap - start_radius - share * (end_radius - start_radius)


def join(first: Floats, second: Floats, blend: float) -> Floats:
    overlap = np.maximum(blend - np.abs(first - second), 0)
    return np.minimum(first, second) - overlap**2 / (4 * blend)


def carve(solid: Floats, tool: Floats, blend: float) -> Floats:
    return -join(-solid, tool, blend)


def turned(points: Floats, axis: int, degrees: float) -> Floats:
    """Return the points in a frame that is turned about one axis."""
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    i, j = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.eye(3)
    matrix[[i, i, j, j], [i, j, i, j]] = cosine, -sine, sine, cosine
    return points @ matrix


def skull_and_jaw(p: Floats) -> Floats:
    solid = ellipsoid(p, (-2, 0, 44), (96, 75, 80))
    solid = join(solid, ellipsoid(p, (42, 0, 52), (48, 54, 50)), 14)
    solid = join(solid, ellipsoid(p, (36, 0, -20), (54, 60, 68)), 18)
    solid = join(solid, limb(p, (16, 38, -46), (68, 8, -80), 15, 14), 20)
    solid = join(solid, ellipsoid(p, (75, 0, -80), (16, 22, 16)), 12)
    return join(solid, ellipsoid(p, (58, 38, -8), (22, 19, 19)), 16)


def with_face(solid: Floats, p: Floats) -> Floats:
    solid = join(solid, limb(p, (80, 12, 37), (67, 39, 36), 8, 7), 12)
    solid = carve(solid, ellipsoid(p, (93, 33, 18), (20, 21, 13)), 14)
    solid = join(solid, ellipsoid(p, (65, 31, 16), (13, 17, 11)), 4)
    nose = limb(p, (84, 0, 22), (103, 0, -17), 6, 9)
    nose = join(nose, ellipsoid(p, (92, 11, -21), (10, 8, 7.5)), 7)
    solid = join(solid, nose, 8)
    solid = join(solid, ellipsoid(p, (72, 0, -47), (20, 29, 24)), 10)
    upper_lip = limb(p, (90, 0, -44), (80, 23, -47), 6, 4)
    lower_lip = limb(p, (88, 0, -56), (79, 21, -50), 6.5, 4)
    return join(solid, np.minimum(upper_lip, lower_lip), 4)


def ear(p: Floats) -> Floats:
    local = turned(turned(p - (-10, 77, 4), 2, -24), 1, -14)
    flap = ellipsoid(local, (0, 0, 6), (20, 10, 26))
    flap = join(flap, ellipsoid(local, (3, -1, -17), (12, 8, 14)), 6)
    flap = join(flap, ellipsoid(local, (6, -9, 0), (14, 11, 20)), 5)
    return carve(flap, ellipsoid(local, (3, 11, 4), (11, 9, 17)), 6)


def head(points: Floats, short_neck: bool = False) -> Floats:
    p = np.stack([points[..., 0], np.abs(points[..., 1]), points[..., 2]], axis=-1)
    solid = join(with_face(skull_and_jaw(p), p), ear(p), 5)
    neck = limb(p, (-4, 0, -30), (-20, 0, -150), 47, 51)
    if short_neck:
        neck = carve(neck, p[..., 2] + 90, 30)
    return np.maximum(join(solid, neck, 20), -128 - p[..., 2])


def onto_skin(shape: Callable[[Floats], Floats], points: Floats, _normals: Floats) -> Floats:
    for _ in range(2):
        value = shape(points)
        slope = np.stack([shape(points + 1e-3 * axis) - value for axis in np.eye(3)], 1) / 1e-3
        points = points - slope * (value / np.sum(slope**2, axis=1))[:, None]
    return points


def make_head(short_neck: bool = False) -> Surface:
    shape = partial(head, short_neck=short_neck)
    corner = np.array([-110.3, -101.25, -136.1])
    grid = corner + GRID_STEP * np.moveaxis(np.indices((94, 82, 110)), 0, -1)
    vertices, faces, _, _ = marching_cubes(shape(grid), 0)
    rough = plain_surface(corner + GRID_STEP * vertices, faces)
    surface = remesh(rough, ELEMENTS, partial(onto_skin, shape))
    return plain_surface(surface.vertices / 1000, surface.faces)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Sculpt the bundled dummy head.")
    parser.add_argument("out", help="the surface to write, as .ply")
    parser.add_argument("--short-neck", action="store_true", help="end the neck at the chin")
    given = parser.parse_args()
    write_surface(given.out, make_head(given.short_neck))
