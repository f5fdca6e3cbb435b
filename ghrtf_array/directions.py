"""Directions: unit vectors from the head towards a source, with x forward, y left and z up."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ghrtf_array.arrays import Floats, Indices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_NEIGHBOURS = 16


def from_angles(azimuth: ArrayLike, elevation: ArrayLike) -> Floats:
    """Return unit vectors (..., 3) for azimuths and elevations in degrees."""
    around, up = np.broadcast_arrays(np.radians(azimuth), np.radians(elevation))
    return np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], -1)


def to_angles(directions: ArrayLike) -> tuple[Floats, Floats]:
    """Return azimuth in (-180, 180] and elevation, in degrees, of vectors (..., 3)."""
    x, y, z = np.moveaxis(np.asarray(directions, dtype=float), -1, 0)
    return wrap_azimuth(np.degrees(np.arctan2(y, x))), np.degrees(np.arctan2(z, np.hypot(x, y)))


def wrap_azimuth(degrees: ArrayLike) -> Floats:
    """Return the same angles in (-180, 180]."""
    with np.errstate(invalid="ignore"):  # numpy 1.21 warns of NaN, which stands for silence.
        turned = np.mod(degrees, 360.0)
    return np.where(turned > 180, turned - 360, turned)


def normalised(vectors: ArrayLike) -> Floats:
    """Return vectors (..., 3) scaled to unit length."""
    return np.asarray(vectors) / np.linalg.norm(vectors, axis=-1, keepdims=True)


def angle_between(first: ArrayLike, second: ArrayLike) -> Floats:
    """Return the great-circle angle in degrees between vectors (..., 3), which broadcast."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if a.ndim == b.ndim == 1:
        # Trackers ask for one angle at a time, where numpy's overhead is most of the cost.
        (x, y, z), (u, v, w) = a.tolist(), b.tolist()
        sine = math.hypot(y * w - z * v, z * u - x * w, x * v - y * u)
        return np.degrees(math.atan2(sine, x * u + y * v + z * w))
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def sphere_directions(count: int) -> Floats:
    """Return (count, 3) directions that share the sphere nearly equally: a Fibonacci lattice."""
    steps = np.arange(count)
    golden_angle = 180 * (3 - np.sqrt(5))
    return from_angles(steps * golden_angle, np.degrees(np.arcsin(1 - (2 * steps + 1) / count)))


def horizontal_directions(count: int = 36) -> Floats:
    """Return (count, 3) directions around the horizontal plane, from the front towards the left."""
    return from_angles(np.arange(count) * 360 / count, 0)


def median_directions(count: int = 36) -> Floats:
    """Return (count, 3) directions around the median plane, from the front upwards."""
    return from_angles(0, np.arange(count) * 360 / count)


def interpolation_weights(grid: Floats, targets: Floats) -> tuple[Indices, Floats]:
    """Return how to read a smooth function, known on `grid` (directions, 3), at `targets` (n, 3).

    The value at target i is `weights[i] @ values[neighbours[i]]`; both results are (n, k). It is
    local kriging, so the grid may be a sphere, a part of one or a ring. A target that the grid
    does not surround gets the value of the nearest grid point.
    """
    count = min(_NEIGHBOURS, len(grid))
    chunks = np.array_split(targets, 1 + len(targets) // 1024)
    neighbours = np.concatenate(
        [np.argpartition(-chunk @ grid.T, count - 1, axis=1)[:, :count] for chunk in chunks]
    )
    near = grid[neighbours]
    # Squared chords, among the neighbours and from them to the target.
    among = np.maximum(2 - 2 * near @ near.transpose(0, 2, 1), 0)
    to_target = np.maximum(2 - 2 * np.einsum("nkc,nc->nk", near, targets), 0)
    width = np.maximum(among.max(axis=(1, 2)), 1e-12)[:, None]

    system = np.ones((len(targets), count + 1, count + 1))
    system[:, :-1, :-1] = np.exp(-among / width[:, None])
    system[:, -1, -1] = 0
    wanted = np.concatenate([np.exp(-to_target / width), np.ones_like(width)], axis=1)
    weights = np.empty(neighbours.shape)
    wild = np.ones(len(targets), bool)
    # Points in rows, as on a grid of equal angles, give wild weights unless they are damped.
    for damping in (1e-9, 1e-6, 1e-3):
        damped = system[wild] + np.diag([damping] * count + [0])
        weights[wild] = np.linalg.solve(damped, wanted[wild, :, None])[:, :-1, 0]
        wild = np.abs(weights).sum(axis=1) > 8

    spacing = np.where(among > 1e-12, among, np.inf).min(axis=2).max(axis=1)
    outside = wild | (to_target.min(axis=1) > np.maximum(spacing, width[:, 0] / 16))
    weights[outside] = np.eye(count)[to_target[outside].argmin(axis=1)]
    return neighbours, weights
