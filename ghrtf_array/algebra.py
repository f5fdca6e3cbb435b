"""Small operations on spectra and covariances."""

import numpy as np

from ghrtf_array.arrays import Complexes, Floats

TINY = 1e-36
"""Far below the power of any sound, but within float32."""


def power(spectra: Complexes) -> Floats:
    """Return squared magnitudes."""
    return np.square(spectra.real) + np.square(spectra.imag)


def energy(vectors: Complexes) -> Floats:
    """Return the sum of squared magnitudes along the last axis."""
    parts = np.ascontiguousarray(vectors).view(vectors.real.dtype)
    return np.einsum("...n,...n->...", parts, parts)


def adjoint(matrices: Complexes) -> Complexes:
    """Return the conjugate transpose of each matrix (..., rows, columns)."""
    return matrices.conj().swapaxes(-1, -2)


def mean_power(covariance: Complexes) -> Floats:
    """Return the mean diagonal (..., 1, 1) of matrices (..., n, n), which is never quite zero."""
    return np.einsum("...ii->...", covariance).real[..., None, None] / covariance.shape[-1] + TINY
