"""Heads with the faults of real CAD, as trimesh meshes in metres, and checks made with trimesh."""

import numpy as np
import pytest
import trimesh
from trimesh import creation

RADII = np.array([0.1, 0.08, 0.11])


def egg(scale=1.0, subdivisions=4):
    return creation.icosphere(subdivisions).apply_scale(RADII * scale)


def without(mesh, removed):
    """The mesh less the faces whose centres satisfy `removed`."""
    return mesh.submesh([np.flatnonzero(~removed(mesh.triangles_center))], append=True)


def block(extents, centre=(0, 0, 0)):
    return creation.box(extents).apply_translation(centre)


def joined(*meshes):
    return trimesh.util.concatenate(meshes)


def turned(profile):
    """A solid of revolution about z, from (radius, z) points."""
    return creation.revolve(np.array(profile, dtype=float), sections=64)


def helmet(wall, opening, radius=0.1):
    """A watertight spherical shell, open at the neck; `opening` is a half-angle in degrees."""
    angles = np.radians(np.linspace(opening, 180, 40))
    arc = np.stack([np.sin(angles), -np.cos(angles)], axis=1)
    return turned([*radius * arc, *(radius - wall) * arc[::-1], radius * arc[0]])


def bored(hole, radius=0.08, length=0.16):
    """A solid drum with a hole of radius `hole` through it along x."""
    drum = creation.annulus(hole, radius, length, sections=64)
    return drum.apply_transform(trimesh.transformations.rotation_matrix(np.pi / 2, (0, 1, 0)))


def as_trimesh(surface):
    return trimesh.Trimesh(surface.vertices, surface.faces, process=False)


def assert_fit_to_solve(surface, elements, holes=0):
    mesh = as_trimesh(surface)
    assert len(surface) == elements
    assert mesh.is_volume
    assert mesh.body_count == 1
    assert mesh.euler_number == 2 - 2 * holes
    assert np.degrees(mesh.face_angles.min()) >= 15
    assert mesh.area_faces.std() < 0.3 * mesh.area_faces.mean()
    assert mesh.area_faces.max() < 3 * mesh.area_faces.mean()
    # Just under each element is inside once, unless the surface passes through itself.
    sample = slice(None, None, 1 + elements // 300)
    under = mesh.triangles_center[sample] - 1e-5 * mesh.face_normals[sample]
    assert winding_numbers(mesh, under) == pytest.approx(1, abs=1e-3)


def winding_numbers(mesh, points):
    """How many times the mesh encloses each point, from solid angles."""
    a, b, c = np.moveaxis(mesh.triangles - np.reshape(points, (-1, 1, 1, 3)), 2, 0)
    la, lb, lc = (np.linalg.norm(v, axis=-1) for v in (a, b, c))
    below = la * lb * lc + (a * b).sum(-1) * lc + (b * c).sum(-1) * la + (c * a).sum(-1) * lb
    return np.arctan2((a * np.cross(b, c)).sum(-1), below).sum(axis=1) / (2 * np.pi)
