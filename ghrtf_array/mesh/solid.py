"""The solid that sound cannot enter, found on a voxel grid by rolling a ball over the CAD.

Only the positions of the triangles count, so winding, holes, overlaps and inner parts do no harm.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import marching_cubes

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.compiled import along, compiled, dot, minus, row
from ghrtf_array.directions import sphere_directions
from ghrtf_array.mesh.checks import largest_part
from ghrtf_array.mesh.remesh import plain_surface
from ghrtf_array.mesh.surface import Surface

_VIEWPOINTS_ACROSS = 44
_RAYS = 96
_ENCLOSED = 0.47
"""Air is in a pocket if it sees less of the sky than this. Level with an opening it sees half."""
_NECK_SKY, _PIT_SKY = 0.2, 0.06
"""How little sky the depths of a neck, which opens downwards, and of a blind pit can see."""
_BOTTLENECK = 1.3
_SMALLEST_PART = 0.003
"""Loose parts with less than this share of the head's volume are left out."""


def envelope(triangles: Floats, voxel: float, ball: float, clearance: float) -> Surface:
    """Return a fine closed surface that stands `clearance` off the outside of `triangles`.

    It bridges what a ball of radius `ball` cannot enter, and caps hollows. Lengths are in metres.
    """
    margin = ball + 2.5 * voxel
    corner = triangles.min(axis=(0, 1)) - margin
    shape = np.ceil((triangles.max(axis=(0, 1)) + margin - corner) / voxel).astype(int) + 1
    walls = np.zeros(shape, dtype=bool)
    _rasterise(((triangles - corner) / voxel).reshape(-1, 3), walls)

    radius = ball / voxel
    level = radius - clearance / voxel + 0.3  # Voxel centres overstate distances a little.
    blur = 0.6 * clearance / voxel
    room = ndimage.distance_transform_edt(~walls)
    outside = _reached(room > radius)
    walls |= (hollows := _hollows(room, outside, radius))
    depth = _depth(_rolled(walls, radius) if hollows.any() else outside, blur)
    if (struts := _struts(depth > level + blur, clearance / voxel)).any():
        depth = _depth(_rolled(walls | struts, radius), blur)
    vertices, faces, _, _ = marching_cubes(
        depth, level, gradient_direction="ascent", method="lorensen"
    )
    return largest_part(plain_surface(corner + voxel * vertices.astype(float), faces))


def _rolled(walls: Mask, radius: float) -> Mask:
    """Return where the centre of a ball can go, coming from outside."""
    return _reached(ndimage.distance_transform_edt(~walls) > radius)


def _depth(outside: Mask, blur: float) -> Floats:
    return ndimage.gaussian_filter(ndimage.distance_transform_edt(~outside), blur)


def _struts(solid: Mask, radius: float) -> Mask:
    """Return rods that join loose parts to the largest. CAD often leaves out what holds them."""
    labels, _ = ndimage.label(solid)
    sizes = np.bincount(labels.ravel())[1:]
    order = np.argsort(-sizes, kind="stable")
    largest, *loose = order[sizes[order] > _SMALLEST_PART * sizes.max()] + 1
    axes = np.zeros_like(solid)
    if not loose:
        return axes
    skin = np.where(ndimage.binary_erosion(solid), 0, labels)
    body = np.argwhere(skin == largest)
    for label in loose:
        part = np.argwhere(skin == label)
        gaps, nearest = KDTree(body).query(part)
        # Between parallel faces many places are as near: take the middle one.
        ties = np.flatnonzero(gaps < gaps.min() + 0.5)
        best = ties[np.linalg.norm(part[ties] - part[ties].mean(axis=0), axis=1).argmin()]
        line = np.linspace(part[best], body[nearest[best]], 2 * int(gaps[best]) + 2)
        axes[tuple(np.rint(line).astype(int).T)] = True
        body = np.concatenate([body, part])
    return ndimage.distance_transform_edt(~axes) <= radius


def _reached(free: Mask) -> Mask:
    """Return the part of `free` that is joined to the grid's border."""
    labels, _ = ndimage.label(np.pad(free[1:-1, 1:-1, 1:-1], 1, constant_values=True))
    return labels == labels[0, 0, 0]


def _hollows(room: Floats, outside: Mask, radius: float) -> Mask:
    """Return the air that the ball can reach, but that is the inside of a head.

    `room` is each voxel's distance from a wall. A pocket of air is inside if it is large beside
    the material round it, wider than its openings, a neck or a deep pit. Dents and through-holes
    are not.
    """
    stride = max(1, round(max(room.shape) / _VIEWPOINTS_ACROSS))
    coarse = (slice(None, None, stride),) * 3
    air, width = outside[coarse], room[coarse]
    sky, rise = _sky(room, air, stride)
    pockets, _ = ndimage.label(sky < _ENCLOSED)
    sizes = np.bincount(pockets.ravel())[1:]
    beside_open_air = ndimage.binary_dilation(air & (pockets == 0))
    material = np.count_nonzero(ndimage.distance_transform_edt(~air) * stride >= radius)
    for label in np.argsort(-sizes, kind="stable") + 1:
        pocket = pockets == label
        mouths, least_sky = pocket & beside_open_air, sky[pocket].min()
        is_shell = sizes[label - 1] > material / 2
        is_chamber = width[pocket].max() > _BOTTLENECK * width[mouths].max(initial=radius)
        is_neck = least_sky < _NECK_SKY and rise[pocket].sum() < -0.6 * sky[pocket].sum()
        is_pit = least_sky < _PIT_SKY and ndimage.label(mouths, np.ones((3, 3, 3)))[1] == 1
        if is_shell or is_chamber or is_neck or is_pit:
            material += sizes[label - 1]
        else:
            sky[pocket] = 0.5
    if sky.min() >= _ENCLOSED:
        return np.zeros_like(outside)
    fine = ndimage.affine_transform(
        sky, np.eye(3) / stride, output_shape=room.shape, order=1, mode="nearest"
    )
    return outside & (fine < _ENCLOSED)


def _sky(room: Floats, air: Mask, stride: int) -> tuple[Floats, Floats]:
    """Return the share of rays that escape from each coarse voxel, and their mean upward part."""
    rays = sphere_directions(_RAYS)
    # Outside the convex hull, over half the sky is in view: no need to look.
    hull = (np.argwhere(room == 0) @ rays.T).max(axis=0)
    viewpoints = stride * np.argwhere(air).astype(float)
    is_near = (viewpoints @ rays.T < hull + stride).all(axis=1)
    escapes = np.ones((len(viewpoints), _RAYS), dtype=bool)
    escapes[is_near] = _escapes(room, viewpoints[is_near], rays)
    sky, rise = np.full(air.shape, 0.5), np.zeros(air.shape)
    sky[air], rise[air] = escapes.mean(axis=1), escapes @ rays[:, 2] / _RAYS
    return sky, rise


@compiled
def _rasterise(corners: Floats, walls: Mask) -> None:
    """Mark the voxels that triangles pass through. `corners` is (3 * triangles, 3), in voxels."""
    for first in range(0, len(corners), 3):
        a = row(corners, first)
        ab, ac = minus(row(corners, first + 1), a), minus(row(corners, first + 2), a)
        bc = minus(ac, ab)
        rows = int(1.5 * np.sqrt(max(dot(ab, ab), dot(ac, ac)))) + 1
        for i in range(rows + 1):
            start = along(a, ab, i / rows)
            columns = int(1.5 * np.sqrt(dot(bc, bc)) * i / rows) + 1
            for j in range(columns + 1):
                x, y, z = along(start, bc, i / rows * j / columns)
                walls[int(x + 0.5), int(y + 0.5), int(z + 0.5)] = True


@compiled
def _escapes(room: Floats, origins: Floats, rays: Floats) -> Mask:
    """Return which rays leave the grid without meeting a wall, (origins, rays)."""
    escapes = np.ones((len(origins), len(rays)), np.bool_)
    nx, ny, nz = room.shape
    for i in range(len(origins)):
        for j in range(len(rays)):
            x, y, z = row(origins, i)
            while 0 <= x < nx - 1 and 0 <= y < ny - 1 and 0 <= z < nz - 1:
                step = room[int(x + 0.5), int(y + 0.5), int(z + 0.5)] - 0.5
                if step < 0:
                    escapes[i, j] = False
                    break
                x, y, z = along((x, y, z), row(rays, j), step)
    return escapes
