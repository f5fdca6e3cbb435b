"""The part of a head that the robot's other links cover."""

import numpy as np

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.directions import normalised
from ghrtf_array.mesh.closest import TriangleTree
from ghrtf_array.mesh.surface import Surface

_CLEAR = 0.03
"""A port needs so many metres of open air in front of it."""
_SLANTED_RAYS = 8
_INSET = 0.001
"""Rays start this far inside the head, so that they meet a part that lies flush on it."""


def covered_elements(surface: Surface, others: Floats) -> Mask:
    """Return the elements that triangles `others` (n, 3, 3) lie close in front of, or enclose."""
    if not len(others):
        return np.zeros(len(surface), bool)
    normals = surface.normals[:, None]
    across = normalised(surface.triangles[:, :1] - surface.centroids[:, None])
    turn = 2 * np.pi * np.arange(_SLANTED_RAYS)[:, None] / _SLANTED_RAYS
    tangents = np.cos(turn) * across + np.sin(turn) * np.cross(normals, across)
    rays = np.concatenate([normals, normalised(normals + tangents), tangents, -normals], axis=1)
    starts = np.repeat(surface.centroids - _INSET * surface.normals, rays.shape[1], axis=0)
    reach = TriangleTree(others).cast(starts, rays.reshape(-1, 3)).reshape(len(surface), -1)
    is_near = reach[:, : 1 + _SLANTED_RAYS] < _CLEAR
    return is_near[:, 0] | (is_near.mean(axis=1) > 1 / 3) | np.isfinite(reach).all(axis=1)
