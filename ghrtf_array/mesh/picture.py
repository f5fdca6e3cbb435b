"""Still pictures of a head."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import from_angles, normalised
from ghrtf_array.mesh.surface import Surface

CLAY = "#d9dde3"
_LIGHT = normalised([-0.45, 0.55, 0.7])


def view_axes(azimuth: float, elevation: float) -> Floats:
    """Return the rows right, up and towards the viewer, who is in that direction (degrees)."""
    towards, right = from_angles(azimuth, elevation), from_angles(azimuth + 90, 0)
    return np.stack([right, np.cross(towards, right), towards])


def draw_head(
    axes: Axes,
    surface: Surface,
    view: Sequence[float] = (35, 12),
    colours: Floats | None = None,
    *,
    edges: bool = False,
) -> Floats:
    """Draw a shaded head on 2D axes, seen from `view`: azimuth and elevation in degrees.

    `colours` is RGB or RGBA for each element. Return the (3, 3) matrix that takes a position to
    the axes' x and y and to its nearness, for drawing on top: `positions @ matrix.T`.
    """
    matrix = view_axes(*view)
    normals = surface.normals @ matrix.T
    order = np.argsort(surface.centroids @ matrix[2])
    order = order[normals[order, 2] > 0]
    light = 0.36 + 0.52 * np.maximum(normals @ _LIGHT, 0) + 0.16 * normals[:, 2]
    base = np.array(to_rgb(CLAY)) if colours is None else colours[:, :3]
    shaded = np.clip(base * light[:, None], 0, 1)[order]
    axes.add_collection(
        PolyCollection(
            list(surface.triangles[order] @ matrix[:2].T),
            facecolors=shaded,
            edgecolors=shaded * 0.8 if edges else shaded,
            linewidths=0.25,
        )
    )
    x, y, _ = matrix @ surface.centre
    reach = 1.03 * surface.radius
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    axes.set_axis_off()
    return matrix
