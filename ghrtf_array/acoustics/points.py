"""The pressure at any point of the surface, not just at the elements' centroids."""

import numpy as np

from ghrtf_array.acoustics.database import Database
from ghrtf_array.acoustics.surface import Surface
from ghrtf_array.arrays import Complexes, Floats, Indices


def point_pressure(
    database: Database, points: Floats, hosts: Indices, directions: Floats
) -> Complexes:
    """Return pressure (frequencies, directions, points) at `points` (n, 3) on elements `hosts`."""
    stencils = [_stencil(database.surface, *pair) for pair in zip(points, hosts, strict=True)]
    columns = [database.pressure(directions, elements) @ weights for elements, weights in stencils]
    return np.stack(columns, axis=-1)


def _stencil(surface: Surface, point: Floats, host: int) -> tuple[Indices, Floats]:
    """Return elements, and weights that interpolate their centroids' values at `point`.

    Neighbours are found along the surface, so the far side of a thin ear is never among them.
    """
    elements = np.array([host])
    for _ in range(2):
        elements = np.flatnonzero(np.isin(surface.faces, surface.faces[elements]).any(axis=1))
    offsets = (surface.centroids[elements] - point) / surface.edge_lengths[elements].mean()
    # Kriging with a Gaussian a few elements wide; the nugget allows for the solver's own noise.
    among = np.exp(-np.sum((offsets[:, None] - offsets) ** 2, axis=2) / 9)
    to_point = np.exp(-np.sum(offsets**2, axis=1) / 9)
    weights = np.linalg.solve(among + 1e-5 * np.eye(len(elements)), to_point)
    return elements, (weights / weights.sum()).astype(np.float32)
