"""An array on its head: a scene to turn in the browser, and still views for paper."""

import html
from typing import Any

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.figure import Figure

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.design.rating import RatedHead, Rating
from ghrtf_array.mesh.closest import TriangleTree
from ghrtf_array.mesh.report import CLAY, draw_head
from ghrtf_array.report.charts import GREEN, INK, chart, subplots

RANK_COLOURS = "viridis"
KEEP_OUT = "#f0868c"
_VIEWS = {
    "Right": (-90, 0),
    "Front": (0, 0),
    "Left": (90, 0),
    "Back": (180, 0),
    "Top": (0, 90),
    "Bottom": (0, -90),
}

_MM = 1000
_RANK_TITLE = "Score with a microphone moved here (%)"
_LIGHTING = {"ambient": 0.78, "diffuse": 0.35, "specular": 0.05, "fresnel": 0}
_FROM_ABOVE = {"eye": {"x": 1.5, "y": 0.7, "z": 1.1}, "center": {"x": 0, "y": 0, "z": -0.15}}
_CAMERA = {"eye": {"x": 1.55, "y": 1.18, "z": 0.25}, "center": {"x": 0, "y": 0, "z": -0.11}}


def scene(rating: Rating, head: RatedHead | None) -> dict[str, Any]:
    """Return a plotly figure, in millimetres."""
    corners = rating.positions if head is None else head.database.surface.vertices
    size = float(np.ptp(corners, axis=0).max()) or 0.1
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    axes = {
        f"{name}axis": {
            "title": {"text": f"{name}, {meaning} (mm)"},
            "range": _mm(centre + np.array([-0.58, 0.58]) * size),
            "showspikes": False,
        }
        for name, meaning, centre in zip("xyz", ("forward", "left", "up"), middle, strict=True)
    }
    return {
        "data": [
            *(_head_traces(rating, head) if head else []),
            *_microphone_traces(rating, 0.07 * size),
        ],
        "layout": {
            "scene": {**axes, "aspectmode": "cube", "camera": _CAMERA if head else _FROM_ABOVE},
            "margin": dict.fromkeys("lrtb", 0),
            "showlegend": False,
            "font": {"family": "system-ui, sans-serif", "color": INK},
        },
    }


def element_colours(rating: Rating, head: RatedHead) -> Floats:
    """Return RGBA (elements, 4): by their worth, or else by why no microphone may go there."""
    worth, low, high = _worth(rating, head)
    shades = colormaps[RANK_COLOURS](colors.Normalize(low, high)(worth))
    shades[~head.constraints.usable] = colors.to_rgba(CLAY)
    shades[_kept_out(head)] = colors.to_rgba(KEEP_OUT)
    return shades


@chart
def drawing(rating: Rating, head: RatedHead) -> Figure:
    """The six views of a workshop drawing, each with the microphones that show from there."""
    surface, shades = head.database.surface, element_colours(rating, head)
    tree = TriangleTree(surface.triangles)
    ports = rating.above(0.002)
    # Constrained layout would draw all the triangles twice.
    figure, grid = subplots(2, 3, height=5.8, layout=None)
    figure.subplots_adjust(left=0, right=1, bottom=0, top=0.95, wspace=0, hspace=0.1)
    for axes, (title, view) in zip(grid.flat, _VIEWS.items(), strict=True):
        matrix = draw_head(axes, surface, view, shades)
        axes.set_title(title)
        in_sight = np.isinf(tree.cast(ports, np.broadcast_to(matrix[2], ports.shape)))
        for index in np.flatnonzero(in_sight):
            x, y, _ = matrix @ rating.positions[index]
            axes.plot(x, y, "o", markersize=16, color=INK, markeredgecolor="white", clip_on=False)
            label = {"color": "white", "size": 9, "weight": "bold"}
            axes.text(x, y, str(index + 1), ha="center", va="center_baseline", **label)
    return figure


def _head_traces(rating: Rating, head: RatedHead) -> list[dict[str, Any]]:
    surface, constraints = head.database.surface, head.constraints
    usable, kept_out = constraints.usable, _kept_out(head)
    worth, low, high = _worth(rating, head)
    ramp = colormaps[RANK_COLOURS]
    rated = {
        "intensity": worth[usable].round(2).tolist(),
        "intensitymode": "cell",
        "cmin": low,
        "cmax": high,
        "colorscale": [[step / 8, colors.to_hex(ramp(step / 8))] for step in range(9)],
        "colorbar": {"title": {"text": _RANK_TITLE, "side": "right"}, "len": 0.7, "thickness": 14},
    }
    parts = [
        (usable, rated),
        (kept_out, {"color": KEEP_OUT}),
        (~usable & ~kept_out, {"color": CLAY}),
    ]
    traces = [_mesh(surface.vertices, surface.faces[p], look) for p, look in parts if p.any()]
    for regions, colour in ((constraints.keep_outs, KEEP_OUT), (constraints.allowed, GREEN)):
        for outline in (region.outline for region in regions if region.outline is not None):
            faces = np.arange(3 * len(outline)).reshape(-1, 3)
            traces.append(_mesh(outline.reshape(-1, 3), faces, {"color": colour, "opacity": 0.15}))
    return traces


def _mesh(vertices: Floats, faces: Floats, look: dict[str, Any]) -> dict[str, Any]:
    corners = dict(zip("ijk", faces.T.tolist(), strict=True))
    hover = {"hovertemplate": "x %{x:.0f}, y %{y:.0f}, z %{z:.0f} mm<extra></extra>"}
    return {"type": "mesh3d", **_xyz(vertices), **corners, **hover, "lighting": _LIGHTING, **look}


def _microphone_traces(rating: Rating, height: float) -> list[dict[str, Any]]:
    """Each number stands on a pin along its normal, so that the head hides only those behind."""
    points = rating.positions
    tips = rating.above(height)
    pins = {
        name: [value for ends in zip(_mm(foot), _mm(tip), strict=True) for value in (*ends, None)]
        for name, foot, tip in zip("xyz", points.T, tips.T, strict=True)
    }
    common = {"type": "scatter3d", "hoverinfo": "skip"}
    numbers = {
        "mode": "markers+text",
        "marker": {"size": 5, "color": INK},
        "text": [f"<b>{number}</b>" for number in range(1, len(points) + 1)],
        "textfont": {"size": 17, "color": INK},
        "hoverinfo": "text",
        # Plotly reads a little HTML in its labels.
        "hovertext": [html.escape(name, quote=False) for name in rating.model.names],
    }
    return [
        {**common, **pins, "mode": "lines", "line": {"color": INK, "width": 5}},
        {**common, **_xyz(tips), **numbers},
    ]


def _kept_out(head: RatedHead) -> Mask:
    centroids = head.database.surface.centroids
    inside = [region.contains(centroids) for region in head.constraints.keep_outs]
    return np.any([np.zeros(len(centroids), bool), *inside], axis=0)


def _worth(rating: Rating, head: RatedHead) -> tuple[Floats, float, float]:
    """Also return the ends of the colour scale."""
    assert rating.on_head
    usable, worth = head.constraints.usable, rating.on_head.worth
    low, high = np.percentile(worth[usable if usable.any() else ...], [3, 100])
    return worth, float(low), float(max(high, low + 0.01))


def _xyz(points: Floats) -> dict[str, list[float]]:
    return {name: _mm(values) for name, values in zip("xyz", points.T, strict=True)}


def _mm(metres: Floats) -> list[float]:
    return (_MM * metres).round(1).tolist()
