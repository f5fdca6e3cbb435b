"""Small operations on spectra and covariances."""

import numpy as np

from ghrtf_array.arrays import Complexes, Floats

TINY = 1e-36
"""Far below the power of any sound, but within float32."""


def power(spectra: Complexes) -> Floats:
    """Return squared magnitudes."""
    return np.square(spectra.real) + np.square(spectra.imag)


def as_real(vectors: Complexes) -> Floats:
    """Return (..., 2n) for (..., n). The dot product of two is the real part of a^H b."""
    return np.ascontiguousarray(vectors).view(vectors.real.dtype)


def energy(vectors: Complexes) -> Floats:
    """Return the sum of squared magnitudes along the last axis."""
    parts = as_real(vectors)
    return np.einsum("...n,...n->...", parts, parts)


def adjoint(matrices: Complexes) -> Complexes:
    """Return the conjugate transpose of each matrix (..., rows, columns)."""
    return matrices.conj().swapaxes(-1, -2)


def mean_power(covariance: Complexes) -> Floats:
    """Return the mean diagonal (..., 1, 1) of matrices (..., n, n), which is never quite zero."""
    return np.einsum("...ii->...", covariance).real[..., None, None] / covariance.shape[-1] + TINY


def outer(vectors: Complexes) -> Complexes:
    """Return v v^H (..., n, n) for vectors (..., n)."""
    return vectors[..., :, None] * vectors.conj()[..., None, :]


def hermitian_inverse(matrices: Complexes) -> tuple[Complexes, Floats]:
    """Return the inverses and log-determinants of positive definite (..., n, n), of mean power 1.

    Gauss-Jordan elimination of all at once is several times faster than LAPACK on small matrices.
    """
    size = matrices.shape[-1]
    work = matrices.reshape(-1, size, size).transpose(1, 2, 0).copy()
    pivots = np.empty(work.shape[1:], work.real.dtype)
    for step in range(size):
        pivots[step] = np.maximum(work[step, step].real, 1e-7)
        column = work[:, step].copy()
        work[:, step], work[step, step] = 0, 1
        row = work[step] * (1 / pivots[step])
        work -= column[:, None] * row
        work[step] = row
    inverses = np.ascontiguousarray(work.transpose(2, 0, 1)).reshape(matrices.shape)
    return inverses, np.log(pivots).sum(axis=0).reshape(matrices.shape[:-2])
