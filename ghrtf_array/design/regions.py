"""Parts of a head: regions that users describe, and places whose shape seats no microphone."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.directions import normalised, sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.closest import TriangleTree
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.options import read_numbers

PanelReader = Callable[[str], Floats]
"""Maps a file's name to its triangles (n, 3, 3), in metres in the head's frame."""

_PANEL_REACH = 0.002
"""The solved surface is this near to the CAD that it stands for, even when it is coarse."""
_FORMS = '"box X,Y,Z X,Y,Z", "sphere X,Y,Z RADIUS", "z < 0.02", "halfspace X,Y,Z NX,NY,NZ"'


_RIM_POINTS = 8
_RIM_GAP = 0.12
"""How far a seat's rim may be from the surface, in diameters: as on a ball of twice its size."""
_DOWNWARDS = np.cos(np.radians(45))
_LOWER_PART, _BOTTOM, _COLLAR = 0.4, 0.1, 0.06
_SLICE, _ABOVE_BODY, _HIGHEST_NECK = 0.08, 0.15, 0.6
"""As shares of the head's height."""
_NARROW = 0.78
"""A neck has at most this share of the girth of the head above it."""
_NECK_MARGIN = 0.15
"""As a share of the head's width."""


@dataclass(frozen=True, eq=False)
class Region:
    """A part of space, in metres in the head's frame."""

    text: str
    """As the user wrote it."""
    contains: Callable[[Floats], Mask]
    """Maps points (n, 3) to whether each is inside."""
    outline: Floats | None = None
    """Triangles (n, 3, 3) to draw, for a box or a sphere."""


def parse_region(text: str, read_panel: PanelReader | None = None) -> Region:
    """Return the region that `text` describes."""
    if bound := re.fullmatch(r"\s*([xyz])\s*([<>])=?(.*)", text, re.IGNORECASE):
        axis = np.eye(3)["xyz".index(bound[1].lower())]
        if len(limit := read_numbers(bound[3]) or []) == 1:
            return _half_space(text, limit[0] * axis, axis if bound[2] == ">" else -axis)
    elif words := re.fullmatch(r"\s*([a-z_-]+)[\s:]*(.*?)\s*", text, re.IGNORECASE):
        kind, rest = re.sub("[-_]", "", words[1].lower()), words[2]
        values = np.array(read_numbers(rest) or [])
        if kind == "mesh" and rest and read_panel:
            return _panel(text, read_panel(rest))
        if kind == "box" and len(values) == 6:
            return _box(text, *np.sort(values.reshape(2, 3), axis=0))
        if kind == "sphere" and len(values) == 4 and values[3] > 0:
            return _sphere(text, values[:3], values[3])
        if kind == "halfspace" and len(values) == 6 and values[3:].any():
            return _half_space(text, values[:3], values[3:])
    raise InputError(f'{text!r} is not a region. Write {_FORMS} or "mesh FILE", in metres.')


def _box(text: str, low: Floats, high: Floats) -> Region:
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    outline = low + (high - low) * _hull(corners)
    return Region(text, lambda points: np.all((points >= low) & (points <= high), axis=1), outline)


def _sphere(text: str, centre: Floats, radius: float) -> Region:
    outline = centre + radius * _hull(sphere_directions(200))
    return Region(text, lambda points: np.linalg.norm(points - centre, axis=1) <= radius, outline)


def _half_space(text: str, point: Floats, inwards: Floats) -> Region:
    return Region(text, lambda points: (points - point) @ inwards >= 0)


def _panel(text: str, triangles: Floats) -> Region:
    tree = TriangleTree(triangles)
    return Region(text, lambda points: tree.closest(points).distances <= _PANEL_REACH)


def _hull(points: Floats) -> Floats:
    return points[ConvexHull(points).simplices]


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


def neck(surface: Surface) -> Mask:
    """Return the band nearest to the body, any neck with a margin, and all that is below a neck.

    A neck is the level slice that is narrowest for the widest one above it.
    """
    points, (_, width, height) = surface.centroids, np.ptp(surface.vertices, axis=0)
    level = (points[:, 2] - surface.vertices[:, 2].min()) / height
    corners = (surface.triangles[..., 2] - surface.vertices[:, 2].min()) / height
    floors = np.arange(0, 1 - _SLICE, _SLICE / 2)
    hulls = [
        ConvexHull(points[inside, :2], qhull_options="QJ") if inside.sum() > 3 else None
        for inside in ((corners.max(1) > low) & (level < low + _SLICE) for low in floors)
    ]
    girths = np.array([hull.area if hull else np.nan for hull in hulls])
    shares = np.nan_to_num(girths / np.fmax.accumulate(girths[::-1])[::-1], nan=1)
    shares[floors > _HIGHEST_NECK] = 1
    narrowest = int(shares.argmin())
    ruled_out = level < _ABOVE_BODY
    if (outline := hulls[narrowest]) and shares[narrowest] < _NARROW:
        top = floors[narrowest + np.argmax(shares[narrowest:] >= _NARROW)] + _SLICE
        outside = (points[:, :2] @ outline.equations[:, :2].T + outline.equations[:, 2]).max(axis=1)
        ruled_out |= level < floors[narrowest] + _SLICE
        ruled_out |= (outside < _NECK_MARGIN * width) & (level < top)
    return ruled_out
