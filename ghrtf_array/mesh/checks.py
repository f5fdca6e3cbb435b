"""A mesh's connectivity, whether it is fit for the solver, and how far it is from its CAD."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.mesh.closest import TriangleTree
from ghrtf_array.mesh.surface import Surface

SMALLEST_ANGLE = 15.0


_SAMPLES = 50_000


def weld(triangles: Floats) -> tuple[Floats, Indices]:
    """Return the distinct corners of triangles (n, 3, 3), sorted, and the faces that join them."""
    corners = triangles.reshape(-1, 3)
    order = np.lexsort(corners.T)
    is_new = np.append(True, np.diff(corners[order], axis=0).any(axis=1))
    faces = np.empty(len(corners), dtype=np.int64)
    faces[order] = np.cumsum(is_new) - 1
    return corners[order[is_new]], faces.reshape(-1, 3)


def smallest_angles(surface: Surface) -> Floats:
    """(elements,), in degrees."""
    _, middle, longest = np.sort(surface.edge_lengths, axis=1).T
    return np.degrees(np.arcsin(2 * surface.areas / (middle * longest + 1e-200)))


def through_holes(surface: Surface) -> int:
    """Return the genus of a closed surface."""
    return (2 - len(surface.vertices) + len(surface) // 2) // 2


def parts(faces: Indices) -> Indices:
    """Number the faces (n, 3) so that those joined through vertices share a number."""
    return _groups(faces.ravel(), np.roll(faces, 1, axis=1).ravel())[faces[:, 0]]


def largest_part(surface: Surface) -> Surface:
    """Return the connected part of a closed surface that holds the most volume."""
    labels = parts(surface.faces)
    volumes = np.bincount(labels, np.sum(surface.centroids * surface.area_vectors, axis=1))
    kept = labels == volumes.argmax()
    used, faces = np.unique(surface.faces[kept], return_inverse=True)
    return dataclasses.replace(
        surface,
        vertices=surface.vertices[used],
        faces=faces.reshape(-1, 3),
        invented=surface.invented[kept],
    )


def is_closed(surface: Surface) -> bool:
    """Whether it is one piece, wound one way, with two faces at each edge and no pinched vertex."""
    count = len(surface.vertices)
    start, end, third = (np.roll(surface.faces, -k, axis=1).ravel() for k in range(3))
    edges = start * count + end
    order = np.argsort(edges)
    edges = edges[order]
    if not (np.diff(edges).all() and np.array_equal(edges, np.sort(end * count + start))):
        return False
    next_round_start = order[np.searchsorted(edges, start * count + third)]
    fans = _groups(np.arange(len(start)), next_round_start).max() + 1
    return bool(fans == count and not parts(surface.faces).any())


def flaw(surface: Surface) -> str | None:
    """Say what makes a closed surface unfit for the solver, if anything does."""
    if smallest_angles(surface).min() < SMALLEST_ANGLE:
        return f"angles under {SMALLEST_ANGLE:g} degrees"
    tree = TriangleTree(surface.triangles)
    starts = surface.triangles.reshape(-1, 3)
    sides = np.roll(surface.triangles, -1, axis=1).reshape(-1, 3) - starts
    once = (surface.faces < np.roll(surface.faces, -1, axis=1)).ravel()
    if (tree.cast(starts[once], sides[once]) < 1 - 1e-6).any():
        return "triangles that cross"
    if not np.isfinite(tree.cast(surface.centroids, -surface.normals)).all():
        return "folds"
    return None


def _groups(first: Indices, second: Indices) -> Indices:
    """Label the nodes of the graph whose links join `first` to `second`."""
    count = max(first.max(), second.max()) + 1
    links = sparse.coo_matrix((np.ones(len(first), bool), (first, second)), (count, count))
    return connected_components(links, directed=False)[1]


@dataclass(frozen=True, eq=False)
class InventedPatch:
    """A connected piece of invented surface."""

    area: float
    centre: Floats
    """(3,)."""
    farthest: float
    """From the CAD, in metres."""


def distances_from_cad(surface: Surface, cad: Surface) -> Floats:
    """Return the distance from each element's centroid to the CAD, (elements,), in metres."""
    return TriangleTree(cad.triangles).closest(surface.centroids).distances


def invented_patches(surface: Surface, distances: Floats) -> list[InventedPatch]:
    """Return the invented parts of a surface, largest first, given `distances_from_cad`."""
    invented = np.flatnonzero(surface.invented)
    labels = parts(surface.faces[invented]) if len(invented) else invented
    patches = []
    for label in np.unique(labels):
        elements = invented[labels == label]
        areas = surface.areas[elements]
        centre = np.average(surface.centroids[elements], axis=0, weights=areas)
        patches.append(InventedPatch(areas.sum(), centre, distances[elements].max()))
    return sorted(patches, key=lambda patch: -patch.area)


def farthest_left_out(surface: Surface, cad: Surface) -> tuple[float, Floats]:
    """Return how far the CAD stands out of the surface, in metres, and where: (3,)."""
    points = cad.vertices[:: 1 + len(cad.vertices) // _SAMPLES]
    tree = TriangleTree(surface.triangles)
    is_outside = np.isinf(tree.cast(points, points - surface.centre + 1e-9))
    distances = np.zeros(len(points))
    distances[is_outside] = tree.closest(points[is_outside]).distances
    return float(distances.max()), points[distances.argmax()]
