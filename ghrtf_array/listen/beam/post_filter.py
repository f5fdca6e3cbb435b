"""A Wiener gain after the beam, against what leaks into it from other directions."""

import numpy as np

from ghrtf_array.algebra import TINY, power
from ghrtf_array.arrays import Complexes, Floats

_LEAST_GAIN = 0.25
_NOISE_MEMORY = 0.6
_SPEECH_MEMORY = 0.7


class PostFilter:
    """Judges the leak from the part of each frame that the look direction cannot explain."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the sound so far."""
        self._noise: Floats | float = 0.0
        self._speech: Floats | float = 0.0

    def aim(self, look: Complexes, weights: Complexes, field: Complexes) -> None:
        """Set look and weights (bins, mics), and the noise's form (bins, mics, mics)."""
        self._look = (look / np.sqrt(power(look).sum(axis=1, keepdims=True))).astype(np.complex64)
        total = np.trace(field, axis1=1, axis2=2).real
        # Build errors keep the talker from cancelling fully, which matters at low frequencies.
        beside = total - _quadratic(self._look, field) + 0.02 * total
        self._leak = _quadratic(weights, field) / beside

    def apply(self, spectra: Complexes, beam: Complexes) -> Complexes:
        """Return the beam's spectra (n, bins), filtered, given the microphones' (mics, n, bins)."""
        along = power(np.add.reduce(spectra * self._look.conj().T[:, None]))
        leaks = self._leak * np.maximum(np.add.reduce(power(spectra)) - along, 0)
        gains: Floats = np.empty(beam.shape, np.float32)
        for gain, leak, heard in zip(gains, leaks, power(beam), strict=True):
            self._noise = leak + _NOISE_MEMORY * (self._noise - leak)
            speech = np.maximum(heard - self._noise, 0)
            speech += _SPEECH_MEMORY * (self._speech - speech)
            gain[:] = np.maximum(speech / (speech + self._noise + TINY), _LEAST_GAIN)
            self._speech = gain**2 * heard
        return beam * gains


def _quadratic(vectors: Complexes, matrices: Complexes) -> Floats:
    return np.einsum("fm,fm->f", vectors.conj(), (matrices @ vectors[..., None])[..., 0]).real
