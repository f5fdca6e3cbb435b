"""How far a prepared surface is from the CAD that it was made of."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.mesh.checks import parts
from ghrtf_array.mesh.closest import TriangleTree
from ghrtf_array.mesh.surface import Surface

_SAMPLES = 50_000


@dataclass(frozen=True, eq=False)
class Patch:
    """A connected piece of invented surface."""

    area: float
    centre: Floats
    """(3,)."""
    farthest: float
    """From the CAD, in metres."""


def distances_from_cad(surface: Surface, cad: Surface) -> Floats:
    """Return the distance from each element's centroid to the CAD, (elements,), in metres."""
    return TriangleTree(cad.triangles).closest(surface.centroids).distances


def invented_patches(surface: Surface, distances: Floats) -> list[Patch]:
    """Return the invented parts of a surface, largest first, given `distances_from_cad`."""
    invented = np.flatnonzero(surface.invented)
    labels = parts(surface.faces[invented]) if len(invented) else invented
    patches = []
    for label in np.unique(labels):
        elements = invented[labels == label]
        areas = surface.areas[elements]
        centre = np.average(surface.centroids[elements], axis=0, weights=areas)
        patches.append(Patch(areas.sum(), centre, distances[elements].max()))
    return sorted(patches, key=lambda patch: -patch.area)


def farthest_left_out(surface: Surface, cad: Surface) -> tuple[float, Floats]:
    """Return how far the CAD stands out of the surface, in metres, and where: (3,)."""
    points = cad.vertices[:: 1 + len(cad.vertices) // _SAMPLES]
    tree = TriangleTree(surface.triangles)
    is_outside = np.isinf(tree.cast(points, points - surface.centre + 1e-9))
    distances = np.zeros(len(points))
    distances[is_outside] = tree.closest(points[is_outside]).distances
    return float(distances.max()), points[distances.argmax()]
