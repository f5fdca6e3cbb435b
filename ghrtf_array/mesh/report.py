"""The picture in which a user checks a prepared head: its axes, and what was invented."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ghrtf_array.arrays import Floats
from ghrtf_array.files.access import PathLike, atomic_path
from ghrtf_array.mesh.picture import CLAY, draw_head
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.report.charts import BLUE, GREEN, INK, ORANGE, PURPLE, RED

_VIEWS = {
    "Front: the face should look at you": (0, 0),
    "Left side": (90, 0),
    "Front left, from above": (40, 25),
    "Behind, from below": (150, -45),
}
_ARROWS = (("x forward", RED), ("y left", GREEN), ("z up", BLUE))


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
