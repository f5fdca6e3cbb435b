"""Still pictures of a head, and the preview in which a user checks its axes and invented parts."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import from_angles, normalised
from ghrtf_array.files.access import PathLike, atomic_path
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.report.charts import BLUE, GREEN, INK, ORANGE, PURPLE, RED

CLAY = "#d9dde3"
_LIGHT = normalised([-0.45, 0.55, 0.7])


_VIEWS = {
    "Front: the face should look at you": (0, 0),
    "Left side": (90, 0),
    "Front left, from above": (40, 25),
    "Behind, from below": (150, -45),
}
_ARROWS = (("x forward", RED), ("y left", GREEN), ("z up", BLUE))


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
            surface.triangles[order] @ matrix[:2].T,
            facecolors=shaded,
            edgecolors=shaded * 0.8 if edges else "none",
            linewidths=0.25,
            antialiaseds=edges,  # Smoothed triangles leave seams, unless their edges are drawn.
            rasterized=True,  # Thousands of polygons would swell a report.
            in_layout=False,
        ),
        autolim=False,
    )
    x, y, _ = matrix @ surface.centre
    reach = 1.03 * surface.radius
    axes.set(xlim=(x - reach, x + reach), ylim=(y - reach, y + reach), aspect="equal")
    axes.set(xticks=[], yticks=[])  # Even hidden ones are dear to make.
    axes.set_axis_off()
    return matrix


def write_preview(path: PathLike, surface: Surface, distances: Floats) -> None:
    """Draw four views, coloured by `distances` from the CAD: (elements,), in metres."""
    millimetres = 1000 * distances
    top = max(2.0, np.ceil(np.percentile(np.where(surface.invented, 0, millimetres), 99)))
    shades = LinearSegmentedColormap.from_list("distance", [CLAY, PURPLE])
    colours = shades(millimetres / top)
    colours[surface.invented] = to_rgba(ORANGE)

    figure = Figure(figsize=(11, 11.6), dpi=110)
    grid = figure.add_gridspec(2, 2, left=0, right=1, bottom=0.08, top=0.96, wspace=0, hspace=0.08)
    for cell, (title, view) in enumerate(_VIEWS.items()):
        axes = figure.add_subplot(grid[cell])
        axes.set_title(title, color=INK)
        _draw_axes(axes, draw_head(axes, surface, view, colours, edges=True))
    bar = figure.add_axes((0.1, 0.05, 0.35, 0.015))
    key = ScalarMappable(Normalize(0, top), shades)
    figure.colorbar(key, bar, orientation="horizontal", label="Distance from the CAD (mm)")
    invented = Patch(color=ORANGE, label="Invented: the CAD has no surface here")
    figure.legend(handles=[invented], loc="center", bbox_to_anchor=(0.75, 0.055), frameon=False)
    with atomic_path(path) as scratch:
        figure.savefig(scratch, format="png")


def _draw_axes(axes: Axes, view: Floats) -> None:
    """Draw the frame's axes in a corner. One that points at the viewer is a dot."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    room = 0.2 * (right - left)
    axes.set(xlim=(left - room, right), ylim=(bottom - room, top))
    corner, place = np.array([0.18, 0.13]), axes.transAxes
    for step, (name, colour) in zip(view[:2].T, _ARROWS, strict=True):
        length = np.linalg.norm(step)
        if length < 0.1:
            axes.plot(*corner, "o", color=colour, transform=place)
            label = corner - (0, 0.035)
        else:
            axes.arrow(*corner, *0.08 * step, color=colour, width=0.004, transform=place)
            label = corner + 0.08 * step + step / length * (0.095, 0.045)
        x, y = label
        axes.text(x, y, name, color=colour, ha="center", va="center", transform=place)
