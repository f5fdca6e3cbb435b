"""Where a head's own shape cannot carry a microphone."""

import numpy as np

from ghrtf_array.acoustics.closest import TriangleTree
from ghrtf_array.acoustics.surface import Surface
from ghrtf_array.arrays import Mask
from ghrtf_array.directions import normalised

_RIM_POINTS = 8
_RIM_GAP = 0.12
"""How far a seat's rim may be from the surface, in diameters: as on a ball of twice its size."""
_DOWNWARDS = np.cos(np.radians(50))
_NECK_HEIGHT, _NECK_RADIUS = 0.1, 0.3
"""As shares of the head's height and of its width."""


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
    """Return the elements that face down, at the very bottom of the head or around its neck."""
    _, width, height = np.ptp(surface.vertices, axis=0)
    level = (surface.centroids[:, 2] - surface.vertices[:, 2].min()) / height
    lowest = level <= level.min() + _NECK_HEIGHT
    neck = np.average(surface.centroids[lowest, :2], axis=0, weights=surface.areas[lowest])
    off_axis = np.linalg.norm(surface.centroids[:, :2] - neck, axis=1)
    around_neck = (level < 0.5) & (off_axis < _NECK_RADIUS * width)
    return (lowest | around_neck) & (surface.normals[:, 2] < -_DOWNWARDS)
