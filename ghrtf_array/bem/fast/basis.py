"""Vectors for the reduced basis: a first guess from plane waves, then what residuals ask for."""

import itertools

import numpy as np
from scipy.linalg import eigh, solve_triangular

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.harmonics import degree_needed

_WAVE_FLOOR = 5e-4
_EFFECT_FLOOR = 0.02
_MOST_WAVES = 1000
_WAVES_PER_HARMONIC = 0.55
"""Each wave gives two vectors, a sine and a cosine."""


def first_vectors(points: Floats, wavenumber: float) -> Floats:
    """Return orthonormal vectors (points, n) that span the incident fields up to `wavenumber`."""
    radius = float(np.linalg.norm(points, axis=1).max())
    # At low frequencies microphones differ only by tiny polynomial terms, which must be exact.
    powers = [p for p in itertools.product(range(5), repeat=3) if sum(p) < 5]
    monomials = np.stack([np.prod((points / radius) ** p, axis=1) for p in powers], axis=1)
    left, strengths, _ = np.linalg.svd(monomials, full_matrices=False)
    polynomials = left[:, strengths > 1e-5 * strengths[0]].astype(np.float32)

    harmonics = (degree_needed(wavenumber * radius) + 1) ** 2
    count = min(int(_WAVES_PER_HARMONIC * harmonics), _MOST_WAVES)
    lengths = 1.1 * wavenumber * np.cbrt(np.random.default_rng(0).random((count, 1)))
    phase = points @ (lengths * sphere_directions(count)).T.astype(np.float32)
    waves = np.hstack([np.cos(phase), np.sin(phase)]) / np.float32(np.sqrt(phase.size))
    waves -= polynomials @ (polynomials.T @ waves)
    return np.hstack([polynomials, _strongest(polynomials, waves, waves, _WAVE_FLOOR)])


def mending_vectors(known: Floats, missing: Complexes, effect: Complexes) -> Floats:
    """Return vectors to add to `known`: the parts of the residuals that cause the most error."""
    effects = effect.view(np.float32)
    floor = _EFFECT_FLOOR * float(np.linalg.norm(effects))
    return _strongest(known, missing.view(np.float32), effects, floor)


def _strongest(known: Floats, fields: Floats, effects: Floats, floor: float) -> Floats:
    """Return the mixtures of `fields` whose `effects` have a norm over `floor`.

    All are (points, n). The result is orthonormal, and orthogonal to the `known` vectors.
    """
    energies, mixtures = eigh(effects.T @ effects, driver="evd", check_finite=False)
    # Under a thousandth of the strongest, single precision leaves only noise.
    strong = energies > max(floor**2, 1e-6 * energies[-1])
    vectors = fields @ mixtures[:, strong]
    for _ in range(2):
        vectors -= known @ (known.T @ vectors)
        vectors = _orthonormal(vectors)
    return vectors


def _orthonormal(vectors: Floats) -> Floats:
    if not vectors.size:
        return vectors
    precise = vectors.astype(float)
    gram = precise.T @ precise
    lower = np.linalg.cholesky(gram + 1e-13 * np.diag(np.diag(gram)))
    return vectors @ solve_triangular(lower, np.eye(len(lower)), lower=True).T.astype(np.float32)
