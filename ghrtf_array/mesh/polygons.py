"""Cutting a mesh file's polygons into triangles."""

import numpy as np

from ghrtf_array.arrays import Floats, Indices

_MOST_CLIPPED = 500
"""Clipping takes quadratic time, so a polygon with more corners stays a fan."""


def triangulate(corners: Floats, counts: Indices) -> Floats:
    """Return the triangles (n, 3, 3) of polygons that take `counts` of `corners` (m, 3) in turn."""
    firsts, pieces = np.cumsum(counts) - counts, np.maximum(counts - 2, 0)
    starts = np.cumsum(pieces) - pieces
    owner = np.repeat(np.arange(len(counts)), pieces)
    second = firsts[owner] + 1 + np.arange(len(owner)) - starts[owner]
    triangles = corners[np.stack([firsts[owner], second, second + 1], axis=1)]

    # A fan bridges a concave polygon's notch with a triangle that faces backwards.
    facing = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals = np.stack([np.bincount(owner, part, len(counts)) for part in facing.T], axis=1)
    for i in np.unique(owner[np.sum(facing * normals[owner], axis=1) < 0]):
        if counts[i] <= _MOST_CLIPPED:
            outline = corners[firsts[i] : firsts[i] + counts[i]]
            triangles[starts[i] : starts[i] + pieces[i]] = _clip_ears(outline, normals[i])
    return triangles


def _clip_ears(outline: Floats, normal: Floats) -> list[Floats]:
    triangles = []
    while len(outline) > 2:
        for tip in range(len(outline)):
            ear = outline.take([tip - 1, tip, tip + 1], axis=0, mode="wrap")
            inwards = np.cross(normal, np.roll(ear, -1, axis=0) - ear)
            depths = np.einsum("psc,sc->ps", outline[:, None] - ear, inwards)
            is_own = (outline[:, None] == ear).all(axis=2).any(axis=1)
            if depths[tip, 2] >= 0 and not (depths[~is_own] >= 0).all(axis=1).any():
                break
        triangles.append(ear)
        outline = np.delete(outline, tip, axis=0)
    return triangles
