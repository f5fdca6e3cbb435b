"""The equation projected on a small basis that serves every frequency and direction.

The pressure obeys  static p = incident + remainder(k) p,  whose right side is smooth even where
the body is not. It is sought in an orthonormal basis U, so that p = W y with W = static^-1 U, and
W carries every edge and rim exactly. Then

    (I - U' remainder(k) W) y = U' incident.

Two more savings make that cheap. U' is applied by a least-squares fit on a sample of the rows. And
the remainder is so smooth in k that its values at about ten wavenumbers give it at all of them.

A solution's distance from the dense one is found without a dense solve. Random mixtures of plane
waves are put through the full operator, and one two-grid step turns their residuals into errors:
the static inverse for what the basis lacks, the reduced system for the rest.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import cho_factor, cho_solve, get_lapack_funcs, qr

from ghrtf_array.arrays import Complexes, Floats, Indices, real_times
from ghrtf_array.bem.boundary import BoundaryOperator, ChiefSystem
from ghrtf_array.bem.fast.remainder import Remainder
from ghrtf_array.bem.fast.static_solver import StaticSolver
from ghrtf_array.bem.incident import IncidentHarmonics
from ghrtf_array.directions import normalised
from ghrtf_array.model.harmonics import degree_needed, real_harmonics
from ghrtf_array.threads import parallel_map

_OVERSAMPLING = 0.6
"""Rows sampled beyond one for each basis vector, as a share of those."""
_INTERPOLATION_TOLERANCE = 3e-4
_NO_WEIGHT = 1e-8
_NODE_STRETCH = 0.93
"""Chebyshev nodes, made more even by the map of Kosloff and Tal-Ezer, suit a band of waves."""
_UNHEARD = 4e-4
"""Degrees are left out that together are this share of the incident field on the surface."""
_FEWEST_DEGREES = 8
"""At low frequencies, microphones differ only by the faint ones."""


class ReducedModel:
    """The projected equation at the given wavenumbers. Its basis starts empty and only grows."""

    def __init__(self, operator: BoundaryOperator, wavenumbers: Floats, tolerance: float) -> None:
        self.operator = operator
        self.static = StaticSolver(operator, tolerance / 10)
        self.remainder = Remainder(operator, wavenumbers.max(), tolerance / 5)
        self.smooth_basis = np.empty((len(operator), 0), np.float32)
        """U, (elements, size)."""
        self.basis = self.smooth_basis
        """W, (elements, size)."""
        self.rows: Indices = np.empty(0, int)
        """The sampled elements."""
        self._wavenumbers = wavenumbers
        self._degrees = np.array([degree_needed(k * operator.surface.radius) for k in wavenumbers])
        self._nodes, self._weights = _interpolation(wavenumbers, 2 * operator.surface.radius)
        # remainder(node) W, at as many of `points` and basis vectors as there were when last used.
        self._samples = [np.empty((0, 0), np.complex64) for _ in self._nodes]

    @property
    def size(self) -> int:
        """How many vectors the basis has."""
        return int(self.basis.shape[1])

    @property
    def points(self) -> Floats:
        """Where `project` wants a field's values: the interior points, then the sampled rows."""
        return np.vstack([self.operator.interior, self.operator.centroids[self.rows]])

    def extend(self, fields: Floats) -> None:
        """Add `fields` (elements, n), orthonormal and orthogonal to U, and rows that see them."""
        self.rows = np.concatenate([self.rows, self._rows_for(fields)])
        self.smooth_basis = np.hstack([self.smooth_basis, fields])
        self.basis = np.hstack([self.basis, self.static.solve(fields)])
        sampled = self.smooth_basis[self.rows].astype(float)
        self._fit = cho_solve(cho_factor(sampled.T @ sampled), sampled.T).astype(np.float32)
        self._interior_static = self.operator.interior_static @ self.basis
        self._projected: Floats | None = None
        self._incident = IncidentHarmonics(self.points, self._degrees.max())

    def _sample(self, nodes: Iterable[int]) -> None:
        """Bring these nodes up to date. Most can wait until the basis has stopped growing."""
        points = self.points
        radiating = cache(lambda first: self.remainder.radiating(self.basis[:, None, first:]))

        def grow(node: int) -> None:
            known, wavenumber = self._samples[node], self._nodes[[node]]
            rows, columns = known.shape
            samples = radiating(0)(points[rows:], wavenumber)[:, 0]
            if rows:
                added = radiating(columns)(points[:rows], wavenumber)[:, 0]
                samples = np.block([[known, added], [samples]])
            self._samples[node] = samples

        parallel_map(grow, [node for node in nodes if self._samples[node].shape[1] < self.size])

    def project(self, values: Complexes) -> tuple[Complexes, Complexes]:
        """Split smooth fields' values at `points` into coordinates in U and interior values."""
        inside = len(self.operator.interior)
        return real_times(self._fit, values[inside:]), values[:inside]

    def prepare(self) -> None:
        """Project the remainder at every node, which is worth it before many trials."""
        if self._projected is not None:
            return
        self._sample(range(len(self._nodes)))
        inside = len(self._interior_static)
        projected = np.empty((len(self._nodes), 2, self.size + inside, self.size), np.float32)

        def fill(node: int) -> None:
            rows = np.vstack(self.project(self._samples[node]))
            projected[node] = rows.real, rows.imag

        parallel_map(fill, range(len(self._nodes)))
        self._projected = projected.reshape(2 * len(self._nodes), -1)

    def _projected_at(self, index: int) -> Complexes:
        """Return the remainder times W at one wavenumber: coordinates in U, then interior rows."""
        weights = self._weights[index]
        if self._projected is not None:
            return real_times(self._projected.T, weights).reshape(-1, self.size)
        parts = np.flatnonzero(np.abs(weights) > _NO_WEIGHT)
        self._sample(np.unique(parts // 2))
        samples = np.zeros((len(self.points), self.size), np.complex64)
        for part in parts:
            node = self._samples[part // 2]
            samples += weights[part] * (node.imag if part % 2 else node.real)
        return np.vstack(self.project(samples))

    def trial(self, index: int) -> Trial:
        """Solve the projected equation at the wavenumber with this index."""
        rows = self._projected_at(index)
        np.negative(rows, out=rows)
        square, interior = np.split(rows, [self.size])
        square[np.diag_indices(self.size)] += 1
        system = ChiefSystem(
            square, self._interior_static + interior, self.operator.interior_weight
        )
        wavenumber, inside = self._wavenumbers[index], len(interior)
        fields, phases = self._incident.at(wavenumber, self._degrees[index])
        count = _harmonics_heard(fields[inside:])
        solved = system.solve(self._fit @ fields[inside:, :count], fields[:inside, :count])
        return Trial(wavenumber, system, solved * phases[:count])

    def _rows_for(self, fields: Floats) -> Indices:
        """Choose rows, by pivoting, where `fields` differ most from what the sampled rows imply."""
        unseen = (
            fields - self.smooth_basis @ (self._fit @ fields[self.rows]) if self.size else fields
        )
        free = np.setdiff1d(np.arange(len(fields)), self.rows)
        first = _pivot_rows(unseen[free])
        rest = np.delete(free, first)
        extra = min(int(_OVERSAMPLING * fields.shape[1]) + 1, len(rest))
        mixing = np.random.default_rng(0).standard_normal((fields.shape[1], extra), np.float32)
        return np.concatenate([free[first], rest[_pivot_rows(unseen[rest] @ mixing)]])


def _harmonics_heard(fields: Floats) -> int:
    """Return how many of `fields` (points, harmonics) matter: few points lie far out."""
    tails = np.cumsum(np.mean(fields**2, axis=0, dtype=float)[::-1])[::-1]
    heard = int(np.sum(tails > _UNHEARD**2 * tails[0]))
    return min(max(math.isqrt(heard - 1) + 1, _FEWEST_DEGREES) ** 2, fields.shape[1])


def _pivot_rows(fields: Floats) -> Indices:
    """Return one row for each column: those that Gaussian elimination pivots on."""
    # In scipy 1.8, lu_factor takes only square matrices.
    _, swaps, _ = get_lapack_funcs("getrf", (fields,))(fields)
    order = np.arange(len(fields))
    for step, swap in enumerate(swaps):
        order[[step, swap]] = order[[swap, step]]
    return order[: len(swaps)]


def _interpolation(wavenumbers: Floats, diameter: float) -> tuple[Floats, Complexes]:
    """Return a few nodes, and weights (wavenumbers, 2 few) that give the kernel at all wavenumbers.

    The real and the imaginary part of each node have a weight of their own, which saves nodes.
    """
    distances = np.linspace(0, diameter, 64 + 4 * int(wavenumbers.max() * diameter))[1:, None]
    phase = distances * wavenumbers
    kernel = ((1 + 1j * phase) * np.exp(-1j * phase) - 1) / distances**1.5
    unit = kernel / np.maximum(np.linalg.norm(kernel, axis=0), 1e-30)
    for count in itertools.count(1):
        # The top wavenumber is solved again and again as the basis grows, so it is always a node.
        chebyshev = np.cos(np.pi * np.arange(count) / (2 * count - 1))
        places = wavenumbers.max() * np.arcsin(_NODE_STRETCH * chebyshev) / np.arcsin(_NODE_STRETCH)
        nodes = np.unique(np.abs(wavenumbers - places[:, None]).argmin(axis=1))
        nodes = nodes[wavenumbers[nodes] > 0]
        parts = np.ascontiguousarray(kernel[:, nodes]).view(float)
        spanned = qr(parts, mode="economic")[0]
        misses = np.linalg.norm(unit - spanned @ (spanned.T @ unit), axis=0)
        if misses.max() < _INTERPOLATION_TOLERANCE:
            break
    weights = np.linalg.lstsq(parts, kernel, rcond=None)[0]
    return wavenumbers[nodes], np.ascontiguousarray(weights.T, dtype=np.complex64)


@dataclass(frozen=True)
class Trial:
    """A reduced solution that is yet to be checked."""

    wavenumber: float
    system: ChiefSystem
    coefficients: Complexes
    """(basis size, harmonics)."""


@dataclass(frozen=True)
class Check:
    """Errors relative to the root-mean-square pressure, and what would mend them."""

    error: float
    """Over all elements and directions."""
    worst_element: float
    """Over all directions, at the worst element."""
    missing: Complexes
    """The part of each residual that the basis cannot hold, (elements, probes)."""
    effect: Complexes
    """The pressure that `missing` stands for."""


def check_trials(model: ReducedModel, trials: Sequence[Trial], probes: int) -> list[Check]:
    """Estimate the errors of trials at evenly spaced wavenumbers, from `probes` fields each."""
    operator, wavenumbers = model.operator, np.array([trial.wavenumber for trial in trials])
    points = np.vstack([operator.centroids, operator.interior])
    # From here on, fields are (points or basis vectors, trials, probes).
    probed = parallel_map(lambda trial: _probe(trial, points, probes), trials)
    incident, coordinates = (np.stack(part, axis=1) for part in zip(*probed, strict=True))
    pressure = real_times(model.basis, coordinates)
    sources = incident + model.remainder.times(points, wavenumbers, pressure)
    on_surface, inside = np.split(sources, [len(operator)])
    held = real_times(model.smooth_basis.T, on_surface)
    missing = on_surface - real_times(model.smooth_basis, held)

    effect = model.static.solve(missing.reshape(len(operator), -1)).reshape(missing.shape)
    echo, echo_inside = model.project(model.remainder.times(model.points, wavenumbers, effect))
    residual = held - coordinates + echo
    inside += echo_inside - real_times(operator.interior_static, pressure + effect)
    steps = [trial.system.solve(residual[:, i], inside[:, i]) for i, trial in enumerate(trials)]
    error = effect + real_times(model.basis, np.stack(steps, axis=1))

    by_element = np.linalg.norm(error, axis=2) / np.linalg.norm(pressure, axis=(0, 2))
    overall = np.linalg.norm(by_element, axis=0) + model.static.error
    worst = by_element.max(axis=0) * np.sqrt(len(operator))
    return [
        Check(float(overall[i]), float(worst[i]), missing[:, i], effect[:, i])
        for i in range(len(trials))
    ]


def _probe(trial: Trial, points: Floats, probes: int) -> tuple[Complexes, Complexes]:
    """Return random incident fields (points, probes), and the trial's answers to them."""
    size, harmonics = trial.coefficients.shape
    rng = np.random.default_rng([size, int(1e3 * trial.wavenumber)])
    directions = normalised(rng.standard_normal((48 + probes, 3)))
    amplitudes = rng.standard_normal((len(directions), 2 * probes), np.float32).view(np.complex64)
    phase = points @ (trial.wavenumber * directions.T).astype(np.float32)
    incident = real_times(np.cos(phase), amplitudes) + 1j * real_times(np.sin(phase), amplitudes)
    expansion = real_harmonics(directions, math.isqrt(harmonics) - 1).T
    return incident, trial.coefficients @ real_times(expansion, amplitudes)
