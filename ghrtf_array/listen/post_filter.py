"""A Wiener gain after the beam, against what leaks into it from other directions."""

from __future__ import annotations

import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.frames import power

_LEAST_GAIN = 0.25
_NOISE_MEMORY = 0.6
_SPEECH_MEMORY = 0.7


class PostFilter:
    """Judges the leak from the part of each frame that the look direction cannot explain."""

    def __init__(self) -> None:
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
        """Return the beam's spectrum (bins,), filtered, given the microphones' (bins, mics)."""
        along = power(np.einsum("fm,fm->f", self._look.conj(), spectra))
        noise = self._leak * np.maximum(power(spectra).sum(axis=1) - along, 0)
        self._noise = noise + _NOISE_MEMORY * (self._noise - noise)
        heard = power(beam)
        speech = np.maximum(heard - self._noise, 0)
        speech += _SPEECH_MEMORY * (self._speech - speech)
        gain = np.maximum(speech / (speech + self._noise + 1e-36), _LEAST_GAIN)
        self._speech = gain**2 * heard
        return beam * gain.astype(np.float32)


def _quadratic(vectors: Complexes, matrices: Complexes) -> Floats:
    return np.einsum("fm,fm->f", vectors.conj(), (matrices @ vectors[..., None])[..., 0]).real
