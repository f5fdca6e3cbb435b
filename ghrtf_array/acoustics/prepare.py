"""From any CAD to the closed, evenly meshed outer surface that the solver needs."""

import dataclasses

import numpy as np

from ghrtf_array.acoustics.closest import TriangleTree, wall_thickness
from ghrtf_array.acoustics.mesh_checks import SMALLEST_ANGLE, flaw, is_closed, smallest_angles, weld
from ghrtf_array.acoustics.remesh import ideal_edge, plain_surface, remesh, vertex_normals
from ghrtf_array.acoustics.rings import MOST_NEIGHBOURS
from ghrtf_array.acoustics.solid import envelope
from ghrtf_array.acoustics.surface import Surface
from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError

# As shares of the head's size.
_NARROWEST_GAP = 0.05
_INVENTED_BEYOND = 0.005
_FINEST_VOXEL, _COARSEST_VOXEL = 1 / 160, 1 / 48

_THINNEST_WALL = 0.5
"""As a share of an element's side. Thinner walls would make the solver's matrix near singular."""
_COUNT_TOLERANCE = 0.02
_ATTEMPTS = (1.0, 1.25, 1.6, 2.1, 2.8)
"""Each attempt smooths away more, by this factor, in case the last met a detail it cannot mesh."""


def prepare(cad: Surface, elements: int, *, trusted: bool = False) -> Surface:
    """Return the outside of `cad`, which may be any triangles at all, as about `elements` elements.

    A mesh that is fit as it stands is returned unchanged. `trusted` says that this function made
    `cad`, so that its shape needs no repair.
    """
    if _is_manifold(cad):
        if cad.volume < 0:
            cad = dataclasses.replace(cad, faces=cad.faces[:, ::-1])
        if not flaw(cad) and (trusted or _is_plain_solid(cad)):
            if abs(len(cad) / elements - 1) <= _COUNT_TOLERANCE and (trusted or _is_even(cad)):
                return cad
            surface = _remesh_in_place(cad, elements)
            if not _fault(surface, elements):
                return surface
    for smoothing in _ATTEMPTS:
        surface = _wrap(cad, elements, smoothing)
        fault = _fault(surface, elements)
        if not fault:
            return surface
    raise InputError(
        f"This shape cannot be meshed with {elements} elements: the result has {fault}. "
        "Try more --elements, or remove thin wires and fins from the CAD."
    )


def _is_manifold(cad: Surface) -> bool:
    """Whether the mesh is closed, with triangles good enough to be edited."""
    return (
        smallest_angles(cad).min() >= SMALLEST_ANGLE
        and np.bincount(cad.faces.ravel()).max() <= MOST_NEIGHBOURS
        and is_closed(cad)
    )


def _is_plain_solid(cad: Surface) -> bool:
    """Whether little of the surface faces the surface itself, as a hollow or a slot would."""
    reach = TriangleTree(cad.triangles).cast(cad.centroids, cad.normals)
    return bool(np.average(np.isfinite(reach), weights=cad.areas) < 0.04)


def _is_even(surface: Surface) -> bool:
    return bool(surface.areas.max() < 3 * surface.areas.mean() and not _is_thin(surface))


def _is_thin(surface: Surface) -> bool:
    """Whether it has walls much thinner than an element, beyond the tips of a few corners."""
    thin = wall_thickness(surface) < _THINNEST_WALL / 2 * surface.edge_lengths.mean()
    return bool(thin.mean() > 0.005)


def _fault(surface: Surface, elements: int) -> str | None:
    if abs(len(surface) / elements - 1) > _COUNT_TOLERANCE:
        return f"{len(surface)} elements"
    return flaw(surface) or ("walls that are too thin" if _is_thin(surface) else None)


def _remesh_in_place(cad: Surface, elements: int) -> Surface:
    tree = TriangleTree(cad.triangles)
    surface = remesh(cad, elements, lambda points, normals: tree.closest(points, normals).points)
    under = tree.closest(surface.centroids, surface.normals).elements
    return Surface(*weld(surface.triangles), cad.invented[under], cad.frame)


def _wrap(cad: Surface, elements: int, smoothing: float) -> Surface:
    """Mesh an envelope of the CAD, drawn back onto the CAD wherever that is near."""
    x, y, z = np.ptp(cad.vertices, axis=0)
    size = max(x, y, z)
    # A rounded body has about 60 % of its box's area.
    edge = ideal_edge(max(1.2 * (x * y + y * z + z * x), 0.5 * size**2), elements)
    voxel = float(np.clip(edge / 4, size * _FINEST_VOXEL, size * _COARSEST_VOXEL))
    clearance = smoothing * max(1.3 * voxel, 0.3 * edge)
    ball = max(size * _NARROWEST_GAP / 2, clearance + smoothing * max(1.5 * voxel, 0.4 * edge))
    shell = envelope(cad.triangles, voxel, ball, clearance)

    cad_tree = TriangleTree(cad.triangles)
    steps = _steps_back(shell, cad_tree, clearance, voxel, smoothing * _THINNEST_WALL * edge)
    shape = TriangleTree((shell.vertices + 0.99 * steps)[shell.faces])
    snap = min(0.4 * voxel, 0.06 * edge)

    def project(points: Floats, normals: Floats) -> Floats:
        near = shape.closest(points, normals).points
        exact = cad_tree.closest(near)
        return np.where(exact.distances[:, None] < snap, exact.points, near)

    surface = remesh(plain_surface(shell.vertices + 0.7 * steps, shell.faces), elements, project)
    under = cad_tree.closest(shape.closest(surface.centroids, surface.normals).points)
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
