"""The pressure at any point of the surface, not just at the elements' centroids."""

from dataclasses import replace

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.bem.database import Database
from ghrtf_array.mesh.surface import Surface


def point_pressure(
    database: Database, points: Floats, hosts: Indices, directions: Floats
) -> Complexes:
    """Return pressure (frequencies, directions, points) at `points` (n, 3) on elements `hosts`."""
    stencils = [_stencil(database.surface, *pair) for pair in zip(points, hosts, strict=True)]

    def at_points(values: Floats) -> Floats:
        return np.stack([weights @ values[elements] for elements, weights in stencils])

    # Pressure is linear in the rows that a database stores, so those can be interpolated first.
    solutions = tuple(
        replace(each, coefficients=at_points(each.coefficients)) if each.dense else each
        for each in database.solutions
    )
    return replace(database, basis=at_points(database.basis), solutions=solutions).pressure(
        directions
    )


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
