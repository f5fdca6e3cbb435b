"""The Helmholtz integral equation for a rigid body, on constant elements, and its dense solution.

With G = exp(-j k r) / (4 pi r), which is numpy's sign, the surface pressure p obeys

    c(x) p(x) - integral of p(y) dG/dn(y) dS(y) = incident(x),

where c is 1/2 on the surface and 0 inside. The left side is written (static - remainder(k)) p:
the static part is exact, and the remainder is bounded, so one point an element integrates it.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.spatial import cKDTree

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.bem.kernels import solid_angles, wave_remainder
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.array_model import plane_waves
from ghrtf_array.threads import blocks, parallel_map


class BoundaryOperator:
    """Rows of the equation for a surface. Points are (n, 3) in metres from the surface's centre."""

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self.centroids = (surface.centroids - surface.centre).astype(np.float32)
        self._corners = _by_coordinate((surface.triangles - surface.centre).reshape(-1, 9))
        self.dipoles = _by_coordinate(
            np.hstack([self.centroids, surface.area_vectors / (4 * np.pi)])
        )
        """(6, elements): the centroids, then the area vectors over 4 pi."""

    def __len__(self) -> int:
        return len(self.centroids)

    def static(self, rows: Indices, columns: Indices) -> Floats:
        """Return the entries (rows, columns) of the static matrix, whose diagonal is 1/2."""
        entries = _solid_angles(self.centroids[rows], self._corners.take(columns, axis=1))
        _, row, column = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
        entries[row, column] = 0.5
        return entries

    def static_times(self, fields: Floats) -> Floats:
        """Return the whole static matrix times `fields` (elements, n), without holding it."""
        elements = np.arange(len(self))
        parts = blocks(len(self), 128)
        return np.vstack(parallel_map(lambda p: self.static(elements[p], elements) @ fields, parts))

    def remainder(self, points: Floats, wavenumber: float) -> Complexes:
        """Return the remainder's rows (points, elements)."""
        rows = np.empty((len(points), len(self)), np.complex64)

        def fill(block: slice) -> None:
            parts = np.empty((2, *rows[block].shape), np.float32)
            wave_remainder(points[block], self.dipoles, wavenumber, parts)
            rows[block].real, rows[block].imag = parts

        parallel_map(fill, blocks(len(points), 64))
        return rows

    @cached_property
    def interior(self) -> Floats:
        """Points inside the body for CHIEF, (n, 3), more than there are modes at any resonance."""
        count = 24 + int(1.2 * np.sqrt(len(self)))
        rng = np.random.default_rng(0)
        # Stepping in from the surface finds the inside of any shape, however thin or bent.
        starts = rng.integers(len(self), size=8 * count)
        thickness = 3 * self.surface.volume / self.surface.areas.sum()
        steps = rng.uniform(0, 1.2 * thickness, (len(starts), 1)) * self.surface.normals[starts]
        points = (self.centroids[starts] - steps).astype(np.float32)
        parts = np.array_split(points, 8)
        winding = np.concatenate([_solid_angles(p, self._corners).sum(axis=1) for p in parts])
        points = points[winding > 0.5]
        depth, _ = cKDTree(self.centroids).query(points)
        deep_enough = min(1.5 * self.surface.edge_lengths.mean(), np.median(depth))
        return points[depth >= deep_enough][:count]

    @cached_property
    def interior_static(self) -> Floats:
        """The static part of the interior points' rows, (interior points, elements)."""
        return _solid_angles(self.interior, self._corners)

    @property
    def interior_weight(self) -> float:
        """What the interior rows count for in least squares, so that few can rival many."""
        return 0.5 * float(np.sqrt(len(self) / len(self.interior)))


def _solid_angles(points: Floats, corners: Floats) -> Floats:
    angles = np.empty((len(points), corners.shape[1]), np.float32)
    parallel_map(
        lambda block: solid_angles(points[block], corners, angles[block]), blocks(len(points), 512)
    )
    return angles


def _by_coordinate(values: Floats) -> Floats:
    return np.ascontiguousarray(values.T, dtype=np.float32)


class ChiefSystem:
    """CHIEF: a square system, plus interior rows that keep it solvable at interior resonances.

    It minimises |A x - b|^2 + weight^2 |C x - c|^2, through the LU factors of A alone.
    With Z = weight C A^-1, the best A x is b + Z^H (I + Z Z^H)^-1 (weight c - Z b).
    """

    def __init__(self, square: Complexes, interior: Complexes, weight: float) -> None:
        """Factor A = `square` (n, n), which is overwritten; C = `interior` is (q, n)."""
        # LAPACK works on columns, so factoring the transpose saves a copy.
        self._factors = lu_factor(square.T, overwrite_a=True, check_finite=False)
        self._weight = weight
        self._border = weight * lu_solve(self._factors, interior.T, check_finite=False).T
        # Z is huge along a resonance, which Z Z^H would square beyond single precision.
        border = self._border.astype(complex)
        gram = np.eye(len(border)) + border @ border.conj().T
        self._gain = np.linalg.solve(gram, border).conj().T.astype(np.complex64)

    def solve(self, surface: Complexes, interior: Complexes) -> Complexes:
        """Return x (n, fields) for b = `surface` (n, fields) and c = `interior` (q, fields)."""
        corrected = surface + self._gain @ (self._weight * interior - self._border @ surface)
        solution = lu_solve(self._factors, corrected, trans=1, overwrite_b=True, check_finite=False)
        return np.ascontiguousarray(solution, dtype=np.complex64)


def dense_system(operator: BoundaryOperator, wavenumber: float, chief: bool = True) -> ChiefSystem:
    """Assemble and factor the equation at one wavenumber, in rad/m."""
    elements = np.arange(len(operator))
    square = operator.remainder(operator.centroids, wavenumber)
    for block in blocks(len(operator), 1024):
        np.subtract(operator.static(elements[block], elements), square[block], out=square[block])
    interior = operator.interior_static - operator.remainder(operator.interior, wavenumber)
    return ChiefSystem(square, interior, operator.interior_weight if chief else 0.0)


def dense_pressure(
    surface: Surface,
    directions: Floats,
    frequencies: Floats,
    speed_of_sound: float = SPEED_OF_SOUND,
    chief: bool = True,
) -> Complexes:
    """Return pressure (frequencies, directions, elements) over the free field's at the centre."""
    operator = BoundaryOperator(surface)

    def solve(frequency: float) -> Complexes:
        on_surface, inside = (
            plane_waves(points, directions, np.array([frequency]), speed_of_sound)[0].T
            for points in (operator.centroids, operator.interior)
        )
        system = dense_system(operator, 2 * np.pi * frequency / speed_of_sound, chief)
        return system.solve(on_surface, inside).T

    return np.stack([solve(frequency) for frequency in frequencies])
