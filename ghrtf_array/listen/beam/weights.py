"""Beamformer weights. The beam's output is `sum(weights.conj() * spectra)` over microphones."""

from dataclasses import replace

import numpy as np

from ghrtf_array.algebra import adjoint, as_real, energy, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.coverage import Coverage

FLOOR_OFF = -100.0
"""A floor on white-noise gain, in dB, at or below which there is none."""

_DIRECTIONS_AT_ONCE = 200
_LOADINGS = np.logspace(-7, 3, 31)
"""The diagonal loadings that are tried, relative to the mean eigenvalue."""


def diffuse_covariance(steering: Complexes, areas: Floats | None = None) -> Complexes:
    """Return the paper's C (bins, mics, mics): the mean of a a^H over all directions.

    Shapes: steering (bins, directions, mics); areas (directions,) if their shares differ.
    """
    shares = np.ones(steering.shape[-2]) if areas is None else areas
    weighted = steering * (shares / shares.sum()).astype(steering.real.dtype)[:, None]
    return weighted.swapaxes(-1, -2) @ steering.conj()


def model_diffuse_covariance(model: ArrayModel, frequencies: Floats) -> Complexes:
    """Return C (frequencies, mics, mics) from the stored directions, each weighed by its area."""
    areas = Coverage(model.directions).areas()
    used = np.flatnonzero(areas)
    total = np.zeros((len(frequencies), model.microphones, model.microphones), np.complex64)
    for part in np.array_split(used, 1 + len(used) // _DIRECTIONS_AT_ONCE):
        some = replace(model, responses=model.responses[part], directions=model.directions[part])
        share = float(areas[part].sum())
        total += share * diffuse_covariance(some.transfer(frequencies), areas[part])
    return total.astype(complex)


def max_directivity_weights(
    look: Complexes, diffuse: Complexes, min_white_noise_gain: float | None = None
) -> Complexes:
    """Return weights that pass `look` unchanged and the least diffuse noise.

    Shapes: look (..., mics) and diffuse (..., mics, mics), which broadcast. The floor is in dB;
    without it, these are exactly the paper's weights.
    """
    if min_white_noise_gain is not None:
        return LoadedMvdr(diffuse).weights(look, min_white_noise_gain)
    unscaled = np.linalg.solve(diffuse, look[..., None])[..., 0]
    return unscaled / np.sum(look.conj() * unscaled, axis=-1, keepdims=True)


def delay_and_sum_weights(look: Complexes) -> Complexes:
    """Return weights that pass `look` (..., mics) unchanged and the least sensor noise."""
    return look / power(look).sum(axis=-1, keepdims=True)


class LoadedMvdr:
    """Diagonally loaded MVDR against one noise covariance (..., mics, mics), for any look.

    Against diffuse noise it is the superdirective beamformer of Cox, Zeskind and Owen (1987).
    """

    def __init__(self, covariance: Complexes) -> None:
        values, self._vectors = np.linalg.eigh(covariance.astype(complex))
        self._inverse = adjoint(self._vectors)
        mean = np.maximum(values.mean(axis=-1, keepdims=True), np.finfo(float).tiny)
        self._values = np.maximum(values / mean, 1e-12)
        self._least_loaded = 1 / (self._values + _LOADINGS[0])

    def weights(self, look: Complexes, min_white_noise_gain: float) -> Complexes:
        """Return weights (..., mics), loaded just enough to reach the floor, in dB.

        Where even delay-and-sum does not reach it, they are those of delay-and-sum.
        """
        modes = (self._inverse @ look[..., None])[..., 0]
        if min_white_noise_gain <= FLOOR_OFF:
            return self._from_modes(_distortionless(modes, 1 / self._values))
        weights = _distortionless(modes, self._least_loaded)
        floor = 10 ** (min_white_noise_gain / 10)
        # Usually only the lowest frequencies are under the floor.
        short = floor * energy(weights) > 1
        modes, values = modes[short], np.broadcast_to(self._values, modes.shape)[short]
        values += _loading(power(modes), values, floor)
        weights[short] = _distortionless(modes, 1 / values)
        return self._from_modes(weights)

    def _from_modes(self, weights: Complexes) -> Complexes:
        return (self._vectors @ weights[..., None])[..., 0]


def _distortionless(modes: Complexes, gains: Floats) -> Complexes:
    """Return `modes` times `gains`, both (..., mics), scaled so as to pass `modes` unchanged."""
    parts = as_real(modes)
    weights = parts * gains.repeat(2, axis=-1)
    weights *= 1 / np.einsum("...m,...m->...", weights, parts)[..., None]
    return weights.view(complex)


def _loading(strengths: Floats, values: Floats, floor: float) -> Floats:
    """Return (n, 1): where white-noise gain, which rises with loading, crosses `floor`, a ratio.

    Shapes: the look's `strengths` along the eigenvectors, and their `values`, are (n, mics).
    """
    gains, strengths = 1 / (values[..., None] + _LOADINGS), strengths[:, None]
    shortfall = np.log(floor * (strengths @ gains**2) / (strengths @ gains) ** 2)
    rise = np.maximum(shortfall[..., :-1] - shortfall[..., 1:], 1e-12)
    steps = np.minimum(np.maximum(shortfall[..., :-1] / rise, 0), 1).sum(axis=-1)
    return _LOADINGS[0] * (_LOADINGS[1] / _LOADINGS[0]) ** steps
