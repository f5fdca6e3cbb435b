"""Effective rank, the paper's measure of how much an array learns of the sound field."""

import numpy as np
from scipy.linalg import blas
from scipy.special import entr

from ghrtf_array.algebra import adjoint
from ghrtf_array.arrays import Complexes, Floats


def effective_rank(matrix: Complexes) -> float:
    """Return R(H): the exponential of the entropy of a matrix's normalised singular values."""
    return float(rank_of_spectrum(np.linalg.svd(matrix.astype(complex), compute_uv=False)))


def array_rank(ghrtfs: Complexes) -> float:
    """Return R(H) for GHRTFs (frequencies, directions, microphones): H has a column a direction."""
    return gram_rank(ghrtfs.transpose(0, 2, 1).reshape(-1, ghrtfs.shape[1]).astype(complex))


def frequency_ranks(ghrtfs: Complexes) -> Floats:
    """Return the effective rank at each frequency, of (frequencies, microphones, directions)."""
    rows = ghrtfs if ghrtfs.shape[1] <= ghrtfs.shape[2] else ghrtfs.swapaxes(1, 2)
    powers = np.linalg.eigvalsh(rows @ adjoint(rows))
    return rank_of_spectrum(np.sqrt(np.maximum(powers, 0)))


def gram_rank(rows: Complexes) -> float:
    """Return `effective_rank` of complex128 `rows`, sooner, by their Gram matrix."""
    # Transposed, the rows are already in Fortran's order, and have the same singular values.
    gram = blas.zherk(1.0, rows.T, trans=2 if len(rows) < rows.shape[1] else 0, lower=True)
    return float(rank_of_spectrum(np.sqrt(np.maximum(np.linalg.eigvalsh(gram, UPLO="L"), 0))))


def rank_of_spectrum(singular_values: Floats) -> Floats:
    """Return the effective rank for singular values along the last axis."""
    shares = singular_values / singular_values.sum(axis=-1, keepdims=True)
    return np.exp(entr(shares).sum(axis=-1))
