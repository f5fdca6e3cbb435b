"""Regions of space in which microphones are forbidden or allowed, and the text that gives them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.design.notation import read_numbers
from ghrtf_array.directions import sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.closest import TriangleTree

PanelReader = Callable[[str], Floats]
"""Maps a file's name to its triangles (n, 3, 3), in metres in the head's frame."""

_PANEL_REACH = 0.002
"""The solved surface is this near to the CAD that it stands for, even when it is coarse."""
_FORMS = '"box X,Y,Z X,Y,Z", "sphere X,Y,Z RADIUS", "z < 0.02", "halfspace X,Y,Z NX,NY,NZ"'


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
