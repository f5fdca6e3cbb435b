"""Patches of a surface, and the few elements that can stand for a patch from afar."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ghrtf_array.arrays import Floats, Indices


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
