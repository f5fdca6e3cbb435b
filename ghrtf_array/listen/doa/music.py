"""MUSIC at one frequency. Leading axes, such as frequency or trial, broadcast."""

import numpy as np

from ghrtf_array.algebra import TINY, adjoint, energy, mean_power
from ghrtf_array.arrays import Complexes, Floats

_SQUARINGS = 3
_FEW_MICROPHONES = 6
"""With no more than these, eigenvalues lie closer together, and one more squaring is cheap."""


def sample_covariance(snapshots: Complexes) -> Complexes:
    """Return (..., mics, mics) from snapshots (..., mics, count)."""
    return snapshots @ adjoint(snapshots) * (1 / snapshots.shape[-1])


def music_spectrum(covariance: Complexes, steering: Complexes, sources: int = 1) -> Floats:
    """Return the pseudo-spectrum (..., directions): 1 / the share of a in the noise subspace.

    Shapes: covariance (..., mics, mics), steering (..., directions, mics).
    """
    noise = np.linalg.eigh(covariance)[1][..., :-sources]
    outside = energy(steering.conj() @ noise) / energy(steering)
    return 1 / np.maximum(outside, np.finfo(outside.dtype).tiny)


def whitener(noise: Complexes) -> Complexes:
    """Return W, with W noise W^H = I. MUSIC on W x and W a is generalised-eigenvalue MUSIC."""
    return np.linalg.inv(np.linalg.cholesky(noise))


def principal_vectors(covariance: Complexes) -> Complexes:
    """Return the unit eigenvector (n, mics) of greatest eigenvalue of each of (n, mics, mics).

    Power iteration by repeated squaring is many times faster than a full decomposition. It is
    approximate: each other eigenvector remains by at most the eighth power of its eigenvalue's
    ratio.
    """
    raised = covariance * (1 / mean_power(covariance))
    for _ in range(_SQUARINGS + (covariance.shape[1] <= _FEW_MICROPHONES)):
        raised = raised @ raised
    strongest = raised.diagonal(axis1=1, axis2=2).real.argmax(axis=1)
    vectors = raised[np.arange(len(raised)), strongest].conj()
    return vectors * (1 / np.sqrt(energy(vectors) + TINY))[:, None]
