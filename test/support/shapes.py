"""Closed surfaces whose shape is known exactly."""

import numpy as np
import trimesh
from scipy.spatial import ConvexHull

from ghrtf_array.directions import sphere_directions
from ghrtf_array.mesh.surface import Surface

RADIUS = 0.0875


def surface_of(vertices, faces):
    mesh = trimesh.Trimesh(vertices, faces)
    if not mesh.is_winding_consistent or mesh.volume < 0:
        mesh.fix_normals()
    return Surface(np.array(mesh.vertices), np.array(mesh.faces), np.zeros(len(mesh.faces), bool))


def sphere(elements, radius=RADIUS, centre=(0, 0, 0)):
    points = sphere_directions(elements // 2 + 2)
    return surface_of(radius * points + centre, ConvexHull(points).simplices)


def blocks(filled, size):
    """The skin of the true cells of a 3-D grid of cubes."""
    cells = np.pad(filled, 1)
    squares = []
    for axis in range(3):
        u, v = np.eye(3)[(axis + 1) % 3], np.eye(3)[(axis + 2) % 3]
        change = np.diff(cells.astype(int), axis=axis)
        for cell in np.argwhere(change):
            corner = cell + np.eye(3)[axis]
            square = [corner, corner + u, corner + u + v, corner + v]
            squares.append(square if change[tuple(cell)] < 0 else square[::-1])
    triangles = np.array(squares)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return surface_of(triangles * size, np.arange(len(triangles)).reshape(-1, 3))


def box(cells=(14, 12, 16), size=0.011):
    return blocks(np.ones(cells, bool), size)


def thin_eared_head(cells=14, size=0.011):
    """A block with two plates, one cell thick and then squeezed to a quarter of that."""
    filled = np.zeros((cells + 1, 2 * cells, cells), bool)
    filled[:, cells // 2 : -(cells // 2)] = True
    filled[cells // 2, :, cells // 4 : -(cells // 4)] = True
    head = blocks(filled, size)
    vertices = head.vertices - head.centre
    vertices[:, 0] -= np.sign(vertices[:, 0]) * 0.375 * size
    return Surface(vertices, head.faces, head.invented)


def relative_error(values, reference, axis=None):
    return np.linalg.norm(values - reference, axis=axis) / np.linalg.norm(reference, axis=axis)
