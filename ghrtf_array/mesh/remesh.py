"""Isotropic remeshing to an exact element count, after Botsch and Kobbelt (2004)."""

from collections.abc import Callable

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.mesh.rings import EditableMesh
from ghrtf_array.mesh.surface import Surface

Projection = Callable[[Floats, Floats], Floats]
"""Takes points (n, 3) near a shape and the way each faces (n, 3), and returns points on it."""

_SHORT, _LONG = 0.7, 1.45
"""Edges outside these multiples of the ideal length are collapsed or split."""
_ROUNDS = 10
_FITTING_ROUNDS = 5
_EVENNESS = 0.06
"""The weight of even spacing against fitting the shape."""


def ideal_edge(area: float, elements: int) -> float:
    """Return the side of the equilateral triangle of which `elements` cover `area`."""
    return float(np.sqrt(4 * area / (np.sqrt(3) * elements)))


def plain_surface(vertices: Floats, faces: Indices) -> Surface:
    """Return a surface of which nothing is invented."""
    return Surface(vertices, faces, np.zeros(len(faces), dtype=bool))


def vertex_normals(surface: Surface) -> Floats:
    """Return outward unit normals at the vertices, (vertices, 3)."""
    return _unit(_mean_round_vertices(surface, _unit(surface.area_vectors)))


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
        _relax(mesh, project, onto_creases=count < 4 * elements)
    for _ in range(_ROUNDS):
        _untangle(mesh)
        _even_out(mesh, elements)
        _reach_count(mesh, elements)
        mesh.flip(for_valence=True)
        _relax(mesh, project, onto_creases=True)
    for _ in range(_FITTING_ROUNDS):
        _relax(mesh, project, onto_creases=True)
        mesh.flip(for_valence=False)
        _follow_creases(mesh, project)
    return _as_surface(mesh)


def _unit(vectors: Floats) -> Floats:
    """Normalise vectors (n, 3), but leave zero as zero: triangles may pass through a line."""
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-200)


def _as_surface(mesh: EditableMesh) -> Surface:
    return plain_surface(mesh.points, mesh.faces())


def _untangle(mesh: EditableMesh) -> None:
    """Smooth out crumpled spots, where every guarded edit is refused, heedless of the shape."""
    surface = _as_surface(mesh)
    crumpled = surface.areas < 0.1 * surface.areas.mean()
    vertices = surface.faces[crumpled]
    for _ in range(3 * crumpled.any()):
        surface = plain_surface(mesh.points, surface.faces)
        mesh.points[vertices] = _mean_round_vertices(surface, surface.centroids)[vertices]


def _even_out(mesh: EditableMesh, elements: int) -> None:
    ideal = ideal_edge(_as_surface(mesh).areas.sum(), elements)
    edges, lengths = mesh.edges()
    mesh.split(edges[lengths > _LONG * ideal][::-1])
    edges, losses = _dispensable_edges(mesh)
    mesh.collapse(edges[losses < _SHORT * ideal], _LONG * ideal, len(edges))


def _dispensable_edges(mesh: EditableMesh) -> tuple[Indices, Floats]:
    """Return the edges, least needed first, and their lengths, stretched where the surface turns.

    The stretch spares the edges across a plate's rim, without which it would become a blade.
    """
    edges, lengths = mesh.edges()
    first, second = vertex_normals(_as_surface(mesh))[edges.T]
    losses = lengths * (2 - np.sum(first * second, axis=1))
    order = np.argsort(losses, kind="stable")
    return edges[order], losses[order]


def _reach_count(mesh: EditableMesh, elements: int) -> None:
    """Split the longest edges or collapse the shortest: each changes the count by two."""
    while surplus := mesh.face_count() // 2 - elements // 2:
        before = mesh.face_count()
        if surplus < 0:
            edges, _ = mesh.edges()
            mesh.split(edges[::-1][: min(-surplus, len(edges) // 3)])
        else:
            edges, _ = _dispensable_edges(mesh)
            mesh.collapse(edges[: len(edges) // 2], np.inf, surplus)
        if mesh.face_count() == before:
            return


def _relax(mesh: EditableMesh, project: Projection, *, onto_creases: bool = False) -> None:
    """Slide each vertex towards the middle of its triangles, and most towards the large ones."""
    surface = _as_surface(mesh)
    step = _mean_round_vertices(surface, surface.centroids) - mesh.points
    normals = vertex_normals(surface)
    targets = mesh.points + step - normals * np.sum(step * normals, axis=1, keepdims=True)
    if onto_creases:
        targets = _where_planes_meet(surface, project, targets)
    mesh.move(project(targets, normals))


def _where_planes_meet(surface: Surface, project: Projection, targets: Floats) -> Floats:
    """Move targets towards the shape's tangent planes under the triangles round each vertex.

    On a smooth shape those planes agree and leave the vertex free to slide. At a crease they do
    not, and hold it on the line where they meet (Ohtake and Belyaev, 2002).
    """
    feet = project(surface.centroids, surface.area_vectors)
    gaps = feet - surface.centroids
    is_off = np.linalg.norm(gaps, axis=1, keepdims=True) > 1e-3 * surface.edge_lengths.mean()
    normals = _unit(np.where(is_off, gaps, surface.area_vectors))
    squares = _mean_round_vertices(surface, (normals[:, None] * normals[..., None]).reshape(-1, 9))
    pulls = _mean_round_vertices(surface, normals * np.sum(normals * feet, axis=1, keepdims=True))
    system = squares.reshape(-1, 3, 3) + _EVENNESS * np.eye(3)
    return np.linalg.solve(system, (pulls + _EVENNESS * targets)[..., None])[..., 0]


def _follow_creases(mesh: EditableMesh, project: Projection) -> None:
    """Flip the edges that cut across a crease when the other diagonal would run along it."""
    quads = mesh.quads()
    a, b, left, right = mesh.points[quads.T]
    normals = _unit(np.cross(b - a, left - right))
    # The diagonals pass each other at this distance, so no flip can gain more.
    apart = np.abs(np.sum((left - a) * normals, axis=1))
    worthwhile = 0.04 * np.linalg.norm(b - a, axis=1).mean()
    bent = apart > worthwhile
    now, flipped = (
        np.linalg.norm(project(middles, normals[bent]) - middles, axis=1)
        for middles in ((a + b)[bent] / 2, (left + right)[bent] / 2)
    )
    mesh.flip_chosen(quads[bent][now - flipped > worthwhile])


def _mean_round_vertices(surface: Surface, values: Floats) -> Floats:
    """Average values on the faces (faces, k) round each vertex, by area: (vertices, k)."""
    weighted = np.column_stack([values, np.ones(len(surface))]) * (surface.areas[:, None] + 1e-200)
    corners, count = surface.faces.ravel(), len(surface.vertices)
    sums = np.stack([np.bincount(corners, np.repeat(v, 3), count) for v in weighted.T], axis=1)
    return sums[:, :-1] / sums[:, -1:]
