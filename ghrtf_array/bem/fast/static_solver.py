"""A direct solver for the static matrix, in memory that grows little faster than the elements.

Recursive skeletonisation (Martinsson and Rokhlin, 2005; Ho and Ying, 2016): seen from outside, a
patch of elements acts like a few of them, its skeleton. The others can be eliminated inside the
patch. Skeletons are merged and thinned again, until what is left is small enough for a dense LU.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack, lu_factor, lu_solve, solve_triangular
from scipy.spatial import cKDTree

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.bem.boundary import BoundaryOperator
from ghrtf_array.directions import sphere_directions
from ghrtf_array.threads import blocks, parallel_map

_LEAF_ELEMENTS = 500
_DENSE_ELEMENTS = 3500


@dataclass(frozen=True)
class _Patch:
    """Unknowns that are not yet eliminated, and their block of the matrix as it now stands."""

    elements: Indices
    block: Floats


@dataclass(frozen=True)
class _Elimination:
    """Removes a patch's `spare` unknowns, which act outside it as `mix` of its `kept` ones."""

    kept: Indices
    spare: Indices
    mix: Floats
    inverse: Floats
    to_kept: Floats
    from_kept: Floats

    def forward(self, values: Floats) -> None:
        spare = self.inverse @ (values[self.spare] - self.mix.T @ values[self.kept])
        values[self.spare] = spare
        values[self.kept] -= self.to_kept @ spare

    def backward(self, values: Floats) -> None:
        spare = values[self.spare] - self.from_kept @ values[self.kept]
        values[self.spare] = spare
        values[self.kept] -= self.mix @ spare


class StaticSolver:
    """Factors an operator's static matrix once, to a relative error of about `tolerance`."""

    def __init__(self, operator: BoundaryOperator, tolerance: float) -> None:
        self._operator = operator
        waves = np.cos(operator.centroids @ (9 / operator.surface.radius * sphere_directions(8)).T)
        waves = waves.astype(np.float32)
        # Thin parts magnify what a skeleton leaves out, so the error is measured, not assumed.
        for cut in (tolerance / 10, tolerance / 100, tolerance / 1000):
            self._factor(cut)
            solution = self.solve(waves)
            error = self.solve(waves - operator.static_times(solution)) if self._steps else 0.0
            self.error = float(np.linalg.norm(error) / np.linalg.norm(solution))
            """Against the exact matrix, on smooth fields."""
            if self.error <= tolerance:
                break

    def _factor(self, cut: float) -> None:
        operator = self._operator
        self._steps: list[_Elimination] = []
        # An unknown that is kept comes to stand for many elements, and its errors count for more.
        self._weights = np.ones(len(operator))
        leaves = bisected(operator.centroids, _LEAF_ELEMENTS)
        patches = [_Patch(leaf, operator.static(leaf, leaf)) for leaf in leaves]
        while len(patches) > 1:
            active = np.concatenate([patch.elements for patch in patches])
            if len(active) > _DENSE_ELEMENTS:
                thinned = parallel_map(partial(self._thin, active, cut), patches)
                self._steps += [step for step, _ in thinned]
                patches = [patch for _, patch in thinned]
                for step, _ in thinned:
                    squares = step.mix**2 @ self._weights[step.spare] ** 2
                    self._weights[step.kept] = np.sqrt(self._weights[step.kept] ** 2 + squares)
            patches = [self._merge(*patches[i : i + 2]) for i in range(0, len(patches), 2)]
        self._last = patches[0].elements
        self._factors = lu_factor(
            patches[0].block.T.astype(np.float32), overwrite_a=True, check_finite=False
        )

    def solve(self, fields: Floats) -> Floats:
        """Return the static matrix's inverse times `fields` (elements, n), float32 or complex64."""
        result = np.empty(fields.shape, fields.dtype)

        def solve_columns(columns: slice) -> None:
            values = np.array(fields[:, columns], order="C").view(np.float32)
            for step in self._steps:
                step.forward(values)
            factors, pivots = self._factors
            # scipy shifts the pivots in place during a solve, so threads cannot share them.
            values[self._last] = lu_solve(
                (factors, pivots.copy()), values[self._last], trans=1, check_finite=False
            )
            for step in reversed(self._steps):
                step.backward(values)
            result[:, columns] = values.view(fields.dtype)

        parallel_map(solve_columns, blocks(fields.shape[1], 64))
        return result

    def _merge(self, first: _Patch, second: _Patch) -> _Patch:
        static, a, b = self._operator.static, first.elements, second.elements
        block = np.block([[first.block, static(a, b)], [static(b, a), second.block]])
        return _Patch(np.concatenate([a, b]), block)

    def _thin(self, active: Indices, cut: float, patch: _Patch) -> tuple[_Elimination, _Patch]:
        kept, spare, mix = skeleton(self._outside_gram(active, patch.elements), cut)
        weights = self._weights[patch.elements]
        mix = mix * weights[kept, None] / weights[spare]
        # What is left of the block is a small difference of large terms: it takes double precision.
        block = patch.block.astype(float)
        among_kept = block[np.ix_(kept, kept)]
        to_kept = block[np.ix_(kept, spare)] - among_kept @ mix
        from_kept = block[np.ix_(spare, kept)]
        inverse = np.linalg.inv(block[np.ix_(spare, spare)] - from_kept @ mix - mix.T @ to_kept)
        from_kept = inverse @ (from_kept - mix.T @ among_kept)
        kept, spare = patch.elements[kept], patch.elements[spare]
        matrices = (part.astype(np.float32) for part in (mix, inverse, to_kept, from_kept))
        return _Elimination(kept, spare, *matrices), _Patch(kept, among_kept - to_kept @ from_kept)

    def _outside_gram(self, active: Indices, inside: Indices) -> Floats:
        """Return the Gram matrix of a patch's rows and columns outside its own block.

        Near elements all count; far ones look alike, so a weighted sample stands for them.
        """
        centroids = self._operator.centroids
        outside = np.setdiff1d(active, inside)
        distance, _ = cKDTree(centroids[inside]).query(centroids[outside])
        patches_away = np.maximum(1, np.argsort(np.argsort(distance)) / len(inside))
        chance = patches_away**-1.4
        drawn = np.random.default_rng(0).random(len(outside)) < chance
        # Far away, the errors of many patches add up in step, so each must be smaller.
        sample, weights = outside[drawn], (patches_away / np.sqrt(chance))[drawn, None]
        weights = weights * np.outer(self._weights[sample], self._weights[inside])
        columns = weights * self._operator.static(sample, inside)
        rows = weights * self._operator.static(inside, sample).T
        return columns.T @ columns + rows.T @ rows


def skeleton(gram: Floats, tolerance: float) -> tuple[Indices, Indices, Floats]:
    """Return kept and spare columns, and the (kept, spare) mix that gives one from the other."""
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=tolerance**2)
    rank = min(max(rank, 1), len(gram) - 1)
    mix = solve_triangular(factor[:rank, :rank], factor[:rank, rank:], check_finite=False)
    return pivots[:rank] - 1, pivots[rank:] - 1, mix.astype(np.float32)


def bisected(points: Floats, most: int) -> list[Indices]:
    """Halve `points` along their longest side until no part has over `most`; siblings adjoin."""
    leaves = [np.arange(len(points))]
    while len(leaves[0]) > most:
        along = (points[leaf, np.ptp(points[leaf], axis=0).argmax()] for leaf in leaves)
        ordered = [leaf[np.argsort(key)] for leaf, key in zip(leaves, along, strict=True)]
        leaves = [half for leaf in ordered for half in np.array_split(leaf, 2)]
    return leaves
