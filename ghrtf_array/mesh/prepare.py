"""From any CAD to the closed, evenly meshed outer surface that the solver needs."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.checks import SMALLEST_ANGLE, flaw, is_closed, smallest_angles, weld
from ghrtf_array.mesh.closest import TriangleTree, wall_thickness
from ghrtf_array.mesh.remesh import (
    Projection,
    ideal_edge,
    plain_surface,
    remesh,
    vertex_normals,
)
from ghrtf_array.mesh.rings import MOST_NEIGHBOURS
from ghrtf_array.mesh.solid import envelope
from ghrtf_array.mesh.surface import Surface

# As shares of the head's size.
_NARROWEST_GAP = 0.05
_INVENTED_BEYOND = 0.005
_COARSEST_VOXEL = 1 / 48

_THINNEST_WALL = 0.5
"""As a share of an element's side. Thinner walls would make the solver's matrix near singular."""
_COUNT_TOLERANCE = 0.02
_FINEST_WRAP = 10_000
"""Finer meshes are refined from one of this many elements, which bounds the voxel grid."""
_SMOOTHINGS = (1.0, 1.25, 1.6, 2.1, 2.8)
"""Each attempt smooths away more, by this factor, in case the last met a detail it cannot mesh."""


def prepare(cad: Surface, elements: int, *, trusted: bool = False) -> Surface:
    """Return the outside of `cad`, which may be any triangles at all, as about `elements` elements.

    A mesh that is fit as it stands is returned unchanged. `trusted` says that this function made
    `cad`, so that its shape needs no repair.
    """
    clean = _clean_solid(cad, trusted)
    if clean and _is_near(len(clean), elements) and (trusted or _is_even(clean)):
        return clean
    for surface in _attempts(cad, clean, elements):
        fault = _fault(surface, elements)
        if not fault:
            return surface
    raise InputError(
        f"This shape cannot be meshed with {elements} elements: the result has {fault}. "
        "Try more --elements, or remove thin wires and fins from the CAD."
    )


def _attempts(cad: Surface, clean: Surface | None, elements: int) -> Iterator[Surface]:
    """Yield meshes of the CAD, the most faithful first."""
    if clean:
        yield _remeshed(clean, elements)
    for smoothing in _SMOOTHINGS:
        wrapped = _wrapped(cad, min(elements, _FINEST_WRAP), smoothing)
        if elements <= _FINEST_WRAP or flaw(wrapped):
            yield wrapped
        else:
            yield _remeshed(wrapped, elements, cad)
            yield _remeshed(wrapped, elements)


def _clean_solid(cad: Surface, trusted: bool) -> Surface | None:
    """Return the CAD, wound outwards, if it is a closed solid whose own triangles can be edited."""
    if (
        smallest_angles(cad).min() < SMALLEST_ANGLE
        or np.bincount(cad.faces.ravel()).max() > MOST_NEIGHBOURS
        or not is_closed(cad)
    ):
        return None
    solid = cad if cad.volume > 0 else dataclasses.replace(cad, faces=cad.faces[:, ::-1])
    # In a hollow, a bore or a slot, the surface faces itself.
    faces_itself = np.isfinite(TriangleTree(solid.triangles).cast(solid.centroids, solid.normals))
    is_plain = trusted or np.average(faces_itself, weights=solid.areas) < 0.04
    return solid if is_plain and not flaw(solid) else None


def _is_near(count: int, wanted: int) -> bool:
    return abs(count / wanted - 1) <= _COUNT_TOLERANCE


def _is_even(surface: Surface) -> bool:
    return bool(surface.areas.max() < 3 * surface.areas.mean() and not _is_thin(surface))


def _is_thin(surface: Surface) -> bool:
    """Whether it has walls much thinner than an element, beyond the tips of a few corners."""
    thin = wall_thickness(surface) < _THINNEST_WALL / 2 * surface.edge_lengths.mean()
    return bool(thin.mean() > 0.005)


def _fault(surface: Surface, elements: int) -> str | None:
    if not _is_near(len(surface), elements):
        return f"{len(surface)} elements"
    return flaw(surface) or ("walls that are too thin" if _is_thin(surface) else None)


def _remeshed(start: Surface, elements: int, cad: Surface | None = None) -> Surface:
    """Mesh a closed surface anew. If it stands in for `cad`, draw the new vertices onto that."""
    tree = TriangleTree(start.triangles)
    fine, coarse = (ideal_edge(start.areas.sum(), count) for count in (elements, len(start)))
    exact = TriangleTree(cad.triangles) if cad else None
    surface = remesh(start, elements, _onto(tree, exact, min(0.25 * fine, 0.1 * coarse)))
    under = tree.closest(surface.centroids, surface.area_vectors).elements
    return Surface(*weld(surface.triangles), start.invented[under], start.frame)


def _onto(shape: TriangleTree, cad: TriangleTree | None, reach: float) -> Projection:
    """Return the projection onto `shape`, and from there onto `cad` if that is within `reach`."""

    def project(points: Floats, facing: Floats) -> Floats:
        near = shape.closest(points, facing).points
        if cad is None:
            return near
        exact = cad.closest(near)
        return np.where(exact.distances[:, None] < reach, exact.points, near)

    return project


def _wrapped(cad: Surface, elements: int, smoothing: float) -> Surface:
    """Mesh an envelope of the CAD, drawn back onto the CAD wherever that is near."""
    x, y, z = np.ptp(cad.vertices, axis=0)
    size = max(x, y, z)
    # A rounded body has about 60 % of its box's area.
    edge = ideal_edge(max(1.2 * (x * y + y * z + z * x), 0.5 * size**2), elements)
    detail = smoothing * edge
    voxel = min(detail / 4, size * _COARSEST_VOXEL)
    clearance = max(1.3 * voxel, 0.3 * detail)
    ball = max(size * _NARROWEST_GAP / 2, clearance + max(1.5 * voxel, 0.4 * detail))
    shell = envelope(cad.triangles, voxel, ball, clearance)

    cad_tree = TriangleTree(cad.triangles)
    steps = _steps_back(shell, cad_tree, clearance, voxel, _THINNEST_WALL * detail)
    shape = TriangleTree((shell.vertices + 0.99 * steps)[shell.faces])
    project = _onto(shape, cad_tree, min(0.4 * voxel, 0.06 * edge))
    surface = remesh(plain_surface(shell.vertices + 0.7 * steps, shell.faces), elements, project)
    under = cad_tree.closest(shape.closest(surface.centroids, surface.area_vectors).points)
    invented = (under.distances > size * _INVENTED_BEYOND) | cad.invented[under.elements]
    return Surface(*weld(surface.triangles), invented, cad.frame)


def _steps_back(
    shell: Surface, cad: TriangleTree, clearance: float, voxel: float, thinnest: float
) -> Floats:
    """Return the steps (vertices, 3) that take an envelope to the CAD, or to a bridge over it."""
    nearest = cad.closest(shell.vertices)
    to_cad = nearest.points - shell.vertices
    to_bridge = -clearance * vertex_normals(shell)
    bridging = np.clip((nearest.distances - clearance) / voxel - 0.8, 0, 1)[:, None]
    steps = to_cad + bridging * (to_bridge - to_cad)
    # The far side of a wall steps back too, so each may take half of what the wall can spare.
    across = TriangleTree(shell.triangles).cast(shell.vertices, steps)
    spare = (across - thinnest / (np.linalg.norm(steps, axis=1) + 1e-300)) / 2
    return steps * np.clip(spare, 0, 1)[:, None]
