"""The study's pictures of the head: the paper's figures 2 and 4."""

from __future__ import annotations

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from ghrtf_array.arrays import Floats
from ghrtf_array.mesh.report import draw_head, view_axes
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.report.charts import BLUE, INK, chart, subplots
from ghrtf_array.study.experiments import Study

_VIEWS = {"Front": (20, 12), "Left": (90, 0), "Behind and below": (215, -30)}
_OPPOSITE_VIEWS = {"Front left": (40, 15), "Back right": (220, -15)}
_SHOWN_SIZES = (2, 3, 5, 10)


@chart
def rank_maps(study: Study) -> Figure:
    """Draw one microphone's rank over the surface, beside each set of sources."""
    figure, grid = subplots(len(study.maps), len(_VIEWS) + 1, height=7.0)
    for row, (name, rank_map) in zip(grid, study.maps.items(), strict=True):
        scale = Normalize(*np.percentile(rank_map.ranks, [0.5, 99.5]))
        colours = ScalarMappable(scale, matplotlib.colormaps["viridis"])
        for axes, view in zip(row, _VIEWS.values(), strict=False):
            _draw_raster_head(axes, study.surface, view, colours.to_rgba(rank_map.ranks))
        figure.colorbar(colours, ax=row[-2], label="Effective rank", shrink=0.85)
        _draw_sources(row[-1], study.surface, rank_map.directions)
        row[-1].set_title(f"{len(rank_map.directions)} {name} sources")
    for axes, title in zip(grid[0], _VIEWS, strict=False):
        axes.set_title(title)
    for label, response in enumerate(study.elevation_responses, 1):
        x, y, _ = view_axes(*_VIEWS["Left"]) @ study.surface.centroids[response.element]
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": INK}
        grid[1, 1].text(x, y, str(label), ha="center", va="center", size=8, bbox=badge)
    return figure


@chart
def best_arrays(study: Study) -> Figure:
    """Draw the best array of four sizes from opposite sides."""
    figure, grid = subplots(len(_OPPOSITE_VIEWS), len(_SHOWN_SIZES), height=5.0)
    surface = study.surface
    for column, size in zip(grid.T, _SHOWN_SIZES, strict=True):
        points = study.best_array(size)
        for axes, (side, view) in zip(column, _OPPOSITE_VIEWS.items(), strict=True):
            _draw_raster_head(axes, surface, view)
            x, y, _ = view_axes(*view) @ points.T
            faces = [INK if seen else "none" for seen in _is_seen(points, surface, view)]
            axes.scatter(x, y, 45, facecolors=faces, edgecolors=INK, zorder=3)
            axes.set_title(f"{size} microphones, {side.lower()}", size=9)
    return figure


def _is_seen(points: Floats, surface: Surface, view: tuple[int, int]) -> Floats:
    """Whether no part of the head lies well in front of each of `points`, which are centroids."""
    everything, wanted = (each @ view_axes(*view).T for each in (surface.centroids, points))
    in_line = KDTree(everything[:, :2]).query(wanted[:, :2], 4)[1]
    return everything[in_line, 2].max(axis=1) < wanted[:, 2] + surface.radius / 6


def _draw_sources(axes: Axes, surface: Surface, directions: Floats) -> None:
    view, reach = (55, 20), 1.7 * surface.radius
    _draw_raster_head(axes, surface, view)
    x, y, _ = view_axes(*view) @ (surface.centre + reach * directions).T
    near = directions @ view_axes(*view)[2] > 0
    axes.scatter(x[near], y[near], 9, BLUE, zorder=3)
    axes.scatter(x[~near], y[~near], 5, BLUE, alpha=0.4, zorder=0)
    across, up, _ = view_axes(*view) @ surface.centre
    reach *= 1.05
    axes.set(xlim=(across - reach, across + reach), ylim=(up - reach, up + reach))


def _draw_raster_head(
    axes: Axes, surface: Surface, view: tuple[int, int], colours: Floats | None = None
) -> None:
    draw_head(axes, surface, view, colours)
    axes.collections[-1].set_rasterized(True)
