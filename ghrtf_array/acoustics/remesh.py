"""Isotropic remeshing to an exact element count, after Botsch and Kobbelt (2004)."""

from collections.abc import Callable

import numpy as np

from ghrtf_array.acoustics.rings import EditableMesh
from ghrtf_array.acoustics.surface import Surface
from ghrtf_array.arrays import Floats, Indices

Projection = Callable[[Floats, Floats], Floats]
"""Takes points (n, 3) near a shape and their normals (n, 3), and returns points on it."""

_SHORT, _LONG = 0.7, 1.45
"""Edges outside these multiples of the ideal length are collapsed or split."""
_ROUNDS = 10
_POLISHING_ROUNDS = 4


def ideal_edge(area: float, elements: int) -> float:
    """Return the side of the equilateral triangle of which `elements` cover `area`."""
    return float(np.sqrt(4 * area / (np.sqrt(3) * elements)))


def plain_surface(vertices: Floats, faces: Indices) -> Surface:
    """Return a surface of which nothing is invented."""
    return Surface(vertices, faces, np.zeros(len(faces), dtype=bool))


def vertex_normals(surface: Surface) -> Floats:
    """Return outward unit normals at the vertices, (vertices, 3)."""
    sums = _sum_round_vertices(surface, surface.area_vectors)
    return sums / (np.linalg.norm(sums, axis=1, keepdims=True) + 1e-300)


def remesh(start: Surface, elements: int, project: Projection) -> Surface:
    """Return evenly sized triangles with the topology of `start`, on the shape of `project`.

    A closed surface has an even number of triangles, so an odd `elements` is rounded down.
    """
    mesh = EditableMesh(start.vertices, start.faces)
    # Halving or doubling the count at a time keeps the mesh close to the shape throughout.
    steps = int(abs(np.log2(elements / len(start))))
    for count in np.geomspace(len(start), elements, steps + 2)[1:-1]:
        _reach_count(mesh, int(count))
        mesh.flip(for_valence=True)
        _relax(mesh, project)
    for _ in range(_ROUNDS):
        _even_out(mesh, elements)
        _reach_count(mesh, elements)
        for _ in range(2):
            mesh.flip(for_valence=True)
            _relax(mesh, project)
    for _ in range(_POLISHING_ROUNDS):
        _relax(mesh, project)
        mesh.flip(for_valence=False)
    return _as_surface(mesh)


def _as_surface(mesh: EditableMesh) -> Surface:
    return plain_surface(mesh.points, mesh.faces())


def _even_out(mesh: EditableMesh, elements: int) -> None:
    ideal = ideal_edge(_as_surface(mesh).areas.sum(), elements)
    edges, lengths = mesh.edges()
    mesh.split(edges[lengths > _LONG * ideal][::-1])
    edges, lengths = mesh.edges()
    mesh.collapse(edges[lengths < _SHORT * ideal], _LONG * ideal, len(edges))


def _reach_count(mesh: EditableMesh, elements: int) -> None:
    """Split the longest edges or collapse the shortest: each changes the count by two."""
    while surplus := mesh.face_count() // 2 - elements // 2:
        before, (edges, _) = mesh.face_count(), mesh.edges()
        if surplus < 0:
            mesh.split(edges[::-1][: min(-surplus, len(edges) // 3)])
        else:
            mesh.collapse(edges[: len(edges) // 2], np.inf, surplus)
        if mesh.face_count() == before:
            return


def _relax(mesh: EditableMesh, project: Projection) -> None:
    """Slide each vertex towards the middle of its triangles, and most towards the large ones."""
    surface = _as_surface(mesh)
    weights = surface.areas[:, None] + 1e-300
    pull = _sum_round_vertices(surface, weights * surface.centroids)
    step = pull / _sum_round_vertices(surface, weights) - mesh.points
    normals = vertex_normals(surface)
    step -= normals * np.sum(step * normals, axis=1, keepdims=True)
    mesh.move(project(mesh.points + step, normals))


def _sum_round_vertices(surface: Surface, values: Floats) -> Floats:
    """Sum values on the faces (faces, k) at each of their vertices: (vertices, k)."""
    corners, count = surface.faces.ravel(), len(surface.vertices)
    return np.stack([np.bincount(corners, np.repeat(v, 3), count) for v in values.T], axis=1)
