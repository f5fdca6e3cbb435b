"""The GHRTF database: the pressure on every element, from any direction, at each frequency."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices, real_times
from ghrtf_array.bem.interpolation import FrequencyInterpolator
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.mesh.surface import Surface, shortest_wavelength
from ghrtf_array.model.harmonics import real_harmonics
from ghrtf_array.threads import parallel_map

_METHOD_VERSION = 3
"""Raise this when a change to the solver changes its results, so that caches are not reused."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The surface pressure at one frequency, for each spherical harmonic of the direction."""

    coefficients: Complexes
    """(n, harmonics): weights of the first n basis vectors or, if `dense`, the pressure itself."""
    dense: bool
    error: float = 0.0
    """Estimated relative L2 distance from the dense solver's pressure."""
    worst_element_error: float = 0.0

    @property
    def degree(self) -> int:
        """The highest degree of harmonic."""
        return math.isqrt(self.coefficients.shape[1]) - 1


@dataclass(frozen=True, eq=False)
class Database:
    """A surface's GHRTFs, with all that determines them."""

    surface: Surface
    options: SolveOptions
    basis: Floats
    """(elements, size), shared by all frequencies."""
    solutions: tuple[Solution, ...]

    @property
    def frequencies(self) -> Floats:
        """(frequencies,), in Hz."""
        return np.array(self.options.frequencies)

    @property
    def speed_of_sound(self) -> float:
        """In m/s."""
        return self.options.sound_speed

    @property
    def error_estimate(self) -> float:
        """The estimated relative distance from the dense solver, at the worst frequency."""
        return max(solution.error for solution in self.solutions)

    @property
    def worst_element_error(self) -> float:
        """The same estimate at the worst element of the worst frequency."""
        return max(solution.worst_element_error for solution in self.solutions)

    @property
    def trusted_frequency(self) -> float:
        """The highest frequency, in Hz, that is solved and has six elements to a wavelength."""
        resolved = self.speed_of_sound / shortest_wavelength(self.surface)
        return min(resolved, self.options.frequencies[-1])

    def pressure(
        self,
        directions: Floats,
        elements: Indices | Sequence[int] | None = None,
        frequency_indices: Indices | Sequence[int] | None = None,
        *,
        out: Complexes | None = None,
    ) -> Complexes:
        """Return the GHRTFs (frequencies, directions, elements) for any unit `directions` (n, 3).

        They are relative to the free field at the surface's centre. By default all elements and
        frequencies are returned. They are written to `out`, if that is given.
        """
        rows = slice(None) if elements is None else np.asarray(elements, dtype=int)
        indices = range(len(self.solutions)) if frequency_indices is None else frequency_indices
        chosen = [self.solutions[index] for index in indices]
        basis = self.basis[rows]
        harmonics = real_harmonics(directions, max((s.degree for s in chosen), default=0))
        shape = len(chosen), len(directions), len(basis)
        result = np.empty(shape, np.complex64) if out is None else out

        def fill(slot: int) -> None:
            weights = chosen[slot].coefficients
            mix = harmonics[:, : weights.shape[1]]
            if chosen[slot].dense:
                result[slot] = real_times(mix, weights[rows].T)
            elif _is_cheaper_mixed_first(len(basis), weights, len(mix)):
                result[slot] = real_times(basis[:, : len(weights)], real_times(mix, weights.T).T).T
            else:
                result[slot] = real_times(mix, real_times(basis[:, : len(weights)], weights).T)

        parallel_map(fill, range(len(chosen)))
        return result

    def pressure_at(
        self, frequencies: Floats, directions: Floats, elements: Indices | None = None
    ) -> Complexes:
        """Return `pressure` at any `frequencies` in Hz, read between the solved ones if need be."""
        transit = self.surface.radius / self.speed_of_sound
        interpolate = FrequencyInterpolator(self.frequencies, frequencies, transit)
        return interpolate(self.pressure(directions, elements, interpolate.indices))


def _is_cheaper_mixed_first(elements: int, coefficients: Complexes, directions: int) -> bool:
    """Compare the products that the two orders of basis @ coefficients @ harmonics take."""
    size, harmonics = coefficients.shape
    return size * directions * (harmonics + elements) < elements * harmonics * (size + directions)


def fingerprint(surface: Surface, options: SolveOptions) -> str:
    """Return a digest of all that determines a database."""
    settings = (options.frequencies, options.sound_speed, options.tolerance, options.solver)
    digest = hashlib.sha256(repr((_METHOD_VERSION, surface.frame, settings)).encode())
    for values in (surface.vertices, surface.faces, surface.invented):
        digest.update(np.ascontiguousarray(values, dtype=float).tobytes())
    if surface.mount or surface.covered is not None:
        digest.update(repr(surface.mount).encode())
        digest.update(b"" if surface.covered is None else surface.covered.tobytes())
    return digest.hexdigest()[:24]


def point_pressure(
    database: Database,
    points: Floats,
    hosts: Indices,
    directions: Floats,
    frequencies: Floats | None = None,
) -> Complexes:
    """Return pressure (frequencies, directions, points) at `points` (n, 3) on elements `hosts`.

    By default the frequencies are the solved ones.
    """
    stencils = [_stencil(database.surface, *pair) for pair in zip(points, hosts, strict=True)]

    def at_points(values: Floats) -> Floats:
        return np.stack([weights @ values[elements] for elements, weights in stencils])

    # Pressure is linear in the rows that a database stores, so those can be interpolated first.
    solutions = tuple(
        replace(each, coefficients=at_points(each.coefficients)) if each.dense else each
        for each in database.solutions
    )
    points_only = replace(database, basis=at_points(database.basis), solutions=solutions)
    return points_only.pressure_at(
        database.frequencies if frequencies is None else frequencies, directions
    )


def _stencil(surface: Surface, point: Floats, host: int) -> tuple[Indices, Floats]:
    """Return elements, and weights that interpolate their centroids' values at `point`.

    Neighbours are found along the surface, so the far side of a thin ear is never among them.
    """
    elements = np.array([host])
    for _ in range(2):
        elements = np.flatnonzero(np.isin(surface.faces, surface.faces[elements]).any(axis=1))
    offsets = (surface.centroids[elements] - point) / surface.edge_lengths[elements].mean()
    # Kriging with a Gaussian a few elements wide; the nugget allows for the solver's own noise.
    among = np.exp(-np.sum((offsets[:, None] - offsets) ** 2, axis=2) / 9)
    to_point = np.exp(-np.sum(offsets**2, axis=1) / 9)
    weights = np.linalg.solve(among + 1e-5 * np.eye(len(elements)), to_point)
    return elements, (weights / weights.sum()).astype(np.float32)
