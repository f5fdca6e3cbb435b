"""Where a head's own shape cannot carry a microphone."""

import numpy as np
from scipy.spatial import KDTree

from ghrtf_array.arrays import Mask
from ghrtf_array.directions import normalised
from ghrtf_array.mesh.closest import TriangleTree
from ghrtf_array.mesh.surface import Surface

_RIM_POINTS = 8
_RIM_GAP = 0.12
"""How far a seat's rim may be from the surface, in diameters: as on a ball of twice its size."""
_DOWNWARDS = np.cos(np.radians(45))
_LOWER_PART, _BOTTOM, _COLLAR = 0.4, 0.1, 0.06
"""As shares of the head's height."""


def too_sharp(surface: Surface, diameter: float) -> Mask:
    """Return the elements on which a flat disc, `diameter` metres wide, would not sit."""
    across = normalised(surface.triangles[:, 0] - surface.centroids)
    tangents = np.stack([across, np.cross(surface.normals, across)], axis=1)
    turn = np.arange(_RIM_POINTS) * 2 * np.pi / _RIM_POINTS
    circle = diameter / 2 * np.stack([np.cos(turn), np.sin(turn)], axis=1)
    rims = surface.centroids[:, None] + circle @ tangents
    gaps = TriangleTree(surface.triangles).closest(rims.reshape(-1, 3)).distances
    return gaps.reshape(len(surface), -1).max(axis=1) > _RIM_GAP * diameter + 1e-9


def underside(surface: Surface) -> Mask:
    """Return what faces down on the lower part of the head, and a collar round its very bottom.

    The rim of a cut neck scores well, but only because the model has no body below it.
    """
    height = np.ptp(surface.vertices[:, 2])
    level = (surface.centroids[:, 2] - surface.centroids[:, 2].min()) / height
    faces_down = surface.normals[:, 2] < -_DOWNWARDS
    bottom = KDTree(surface.centroids[faces_down & (level < _BOTTOM)])
    in_collar = bottom.query(surface.centroids)[0] < _COLLAR * height
    return in_collar | (faces_down & (level < _LOWER_PART))
