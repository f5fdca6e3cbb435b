"""Time-frequency masks from a spatial mixture, and the beamformer that they give.

The mixture is of complex angular central Gaussians, the cACGMM of Ito, Araki and Nakatani (2016),
with a class for each talker and one for the background. Each class's prior comes from the GHRTFs of
its track, which settles the permutation between frequencies. The classes' shares are those of the
frame, and common to all frequencies.
"""

import operator
from typing import Any, NamedTuple

import numpy as np

from ghrtf_array.algebra import TINY, adjoint, energy, hermitian_inverse, mean_power, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.voice.priors import Prior
from ghrtf_array.listen.voice.tuning import TUNING

_SHARE_ITERATIONS = 2
_SHAPE_LOADING = 1e-4
_MOST_GAIN = 2.0


class Learned(NamedTuple):
    """What has been heard of one class. Both sums are (bins, mics, mics), over seconds."""

    shape: Complexes
    """The M-step's sum for B."""
    covariance: Complexes
    """The sum of mask x x^H / |x|: with less weight on loud cells, more of them count."""
    seconds: float = 0.0

    def faded(self, time_constants: float, new: "Learned | None" = None) -> "Learned":
        """Return the sums after exponential forgetting, plus any `new` ones."""
        kept = float(np.exp(-time_constants))
        sums: list[Any] = [kept * self.shape, kept * self.covariance, kept * self.seconds]
        return Learned(*(map(operator.add, sums, new) if new else sums))


def unit_cells(spectra: Complexes) -> tuple[Complexes, Floats]:
    """Return z = x / |x| for spectra x (..., mics), and |x|."""
    amplitudes = np.sqrt(energy(spectra))
    return spectra * (1 / (amplitudes + np.float32(TINY**0.5)))[..., None], amplitudes


class Mixture:
    """The density of each class: det(B)^-1 (z^H B^-1 z)^-M, for M microphones."""

    def __init__(self, shapes: Complexes, band: slice) -> None:
        """`shapes` (classes, bins, mics, mics) are the B. Shares are judged in the bins `band`."""
        classes, bins, microphones, _ = shapes.shape
        loading = _SHAPE_LOADING * np.eye(microphones, dtype=np.float32)
        inverses, log_determinants = hermitian_inverse(shapes * (1 / mean_power(shapes)) + loading)
        self._inverses = inverses.transpose(1, 3, 0, 2).reshape(bins, microphones, -1)
        self._log_determinants, self._band = log_determinants[..., None], band
        self._classes = classes

    def expect(self, cells: Complexes, log_odds: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return the masks for cells z (bins, frames, mics), and the weights for the M-step.

        Both are (classes, bins, frames). The weights are M mask / (z^H B^-1 z). `log_odds`
        are each class's from other evidence.
        """
        bins, frames, microphones = cells.shape
        solved = (cells @ self._inverses).view(np.float32).reshape(bins, frames, self._classes, -1)
        distances = np.einsum("ftkm,ftm->kft", solved, cells.view(np.float32), order="C")
        np.maximum(distances, 1e-6, out=distances)
        log_densities = -microphones * np.log(distances) - self._log_determinants
        log_densities = log_densities / TUNING.temperature + log_odds
        masks = densities = np.exp(log_densities - log_densities.max(axis=0))
        for _ in range(_SHARE_ITERATIONS):
            shares = (masks / masks.sum(axis=0))[:, self._band].mean(axis=1, keepdims=True)
            masks = densities * (shares + TUNING.least_share)
        masks /= masks.sum(axis=0)
        return masks, microphones * masks / distances


def scatter(cells: Complexes, weights: Floats) -> Complexes:
    """Return the sums of w z z^H (n, bins, mics, mics), for cells (bins, frames, mics).

    The weights w are (n, bins, frames).
    """
    bins, frames, microphones = cells.shape
    weighted = weights.transpose(1, 2, 0)[..., None] * cells[:, :, None]
    sums = weighted.reshape(bins, frames, -1).swapaxes(1, 2) @ cells.conj()
    return sums.reshape(bins, -1, microphones, microphones).swapaxes(0, 1)


def mvdr_weights(
    target: Complexes, interference: Complexes, prior: Prior, caution: float
) -> Complexes:
    """Return weights (bins, mics) that keep one covariance (bins, mics, mics) over another.

    This is the MVDR of Souden, Benesty and Affes (2010), w = N^-1 S u / trace(N^-1 S), which keeps
    early reflections as signal where steering by the direct path would cancel them. N^-1 S is
    applied twice: that step towards its principal eigenvector sheds the interference that the masks
    have let into S. `caution` is the diffuse loading of N.

    The reference u is the superdirective beam, which sets the phase. Reflections comb its level, so
    that is raised towards the talker's mean level at the microphones.
    """
    loading = caution * prior.diffuse + TUNING.loading * np.eye(target.shape[1], dtype=np.float32)
    inverse, _ = hermitian_inverse(interference * (1 / mean_power(interference)) + loading)
    target = target * (1 / mean_power(target))
    reference = target @ prior.beam[..., None]
    weights = inverse @ (target @ (inverse @ reference))
    passed = (adjoint(weights) @ target @ weights).real + 1e-20
    match = adjoint(weights) @ reference / passed
    boost = np.minimum(1 / (np.abs(match) * np.sqrt(passed) + 1e-20), TUNING.most_boost)
    return (weights * (match * boost))[..., 0]


def through(beam: Complexes, spectra: Complexes) -> Complexes:
    """Return w^H x (bins, frames), for weights w (bins, mics) and spectra (bins, frames, mics)."""
    return (spectra @ beam.conj()[..., None])[..., 0]


def limited(voice: Complexes, heard: Floats) -> tuple[Complexes, Floats]:
    """Return a voice and its power, held near the power `heard` at the mean microphone."""
    own = power(voice)
    allowed = np.minimum(own, _MOST_GAIN * heard)
    return voice * np.sqrt(allowed / (own + TINY)), allowed
