"""Dereverberation by weighted prediction error, or WPE (Nakatani and others, 2010).

Late reverberation is what earlier frames of all microphones predict of the present one. The
prediction is fitted with each cell weighted by the inverse of its power, and is then subtracted.
"""

import numpy as np

from ghrtf_array.algebra import TINY, adjoint, energy, mean_power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.voice.tuning import TUNING


def dereverberate(spectra: Complexes, correlations: Complexes) -> Complexes:
    """Return spectra (bins, frames, mics) less their reverberation, by these normal equations.

    Bins above those of the equations pass as they are.
    """
    return _subtracted(spectra, _predictor(correlations, TUNING.wpe_loading))


def correlations_of(spectra: Complexes, weights: Floats) -> Complexes:
    """Return the normal equations of spectra (bins, frames, mics), for weights (bins, frames)."""
    past = _past(spectra)
    return adjoint(past * weights[..., None]) @ np.concatenate([past, spectra], axis=2)


class OnlineWpe:
    """Block-online WPE: each frame passes at once, through a filter fitted to earlier frames."""

    def __init__(self, bins: int, microphones: int, frame_seconds: float) -> None:
        taps, self._frame_seconds = TUNING.wpe_lags * microphones, frame_seconds
        frames = round(TUNING.wpe_intervals[1] / frame_seconds)
        self._past = np.zeros((bins, 1, taps), np.complex64)
        self._block = np.zeros((bins, frames, taps + microphones), np.complex64)
        self._variance = np.zeros((bins, frames), np.float32)
        self._filled = 0
        self._filter = np.zeros((bins, taps, microphones), np.complex64)
        self.correlations = np.zeros((bins, taps, taps + microphones), np.complex64)
        """The weighted normal equations, side by side. The array is replaced, never changed."""
        self._level = np.zeros((bins, 1), np.float32)
        self._seconds = self._haste = 0.0

    def hasten(self) -> None:
        """Fit the filter more often for a while, as a new source is heard."""
        self._haste = TUNING.wpe_haste

    def apply(self, frame: Complexes) -> Complexes:
        """Return the next frame (bins, mics) less its reverberation. Higher bins pass."""
        frame, higher = np.split(frame, [len(self._past)])
        past, microphones = self._past[:, 0], frame.shape[1]
        dry = frame - (self._past @ self._filter)[:, 0]
        self._block[:, self._filled] = np.concatenate([past, frame], axis=1)
        self._variance[:, self._filled] = energy(dry)
        self._past = np.concatenate([frame, past[:, :-microphones]], axis=1)[:, None]
        self._filled += 1
        if self._filled == self._variance.shape[1] or (
            self._haste > 0 and self._filled * self._frame_seconds >= TUNING.wpe_intervals[0]
        ):
            self._learn(self._block[:, : self._filled], self._variance[:, : self._filled])
        return np.concatenate([dry, higher])

    def replay(self, spectra: Complexes) -> Complexes:
        """Return earlier spectra (bins, frames, mics) through the present filter."""
        return _subtracted(spectra, self._filter)

    def _learn(self, block: Complexes, variance: Floats) -> None:
        seconds = self._filled * self._frame_seconds
        kept = float(np.exp(-seconds / TUNING.memory))
        self._seconds = kept * self._seconds + seconds
        self._filled, self._haste = 0, self._haste - seconds
        self._level += (variance.mean(1, keepdims=True) - self._level) * seconds / self._seconds
        # Digital silence says nothing of the room, but would get the greatest weight of all.
        floor = TUNING.wpe_floor * self._level + 1e6 * TINY
        weights = block[:, :, -1].any(axis=0) / (variance + floor)
        past = block[..., : self._past.shape[2]] * weights[..., None]
        self.correlations = kept * self.correlations + adjoint(past) @ block
        loading = TUNING.wpe_loading * (1 + (TUNING.wpe_warm_up / self._seconds) ** 2)
        self._filter = _predictor(self.correlations, loading)


def _subtracted(spectra: Complexes, predictor: Complexes) -> Complexes:
    low = spectra[: len(predictor)]
    return np.concatenate([low - _past(low) @ predictor, spectra[len(low) :]])


def _past(spectra: Complexes) -> Complexes:
    lags, frames = TUNING.wpe_lags, spectra.shape[1]
    padded = np.pad(spectra, ((0, 0), (lags, 0), (0, 0)))
    return np.concatenate([padded[:, lags - lag :][:, :frames] for lag in range(1, lags + 1)], 2)


def _predictor(correlations: Complexes, loading: float) -> Complexes:
    taps = correlations.shape[1]
    square, cross = np.split(correlations, [taps], axis=2)
    loaded = square + (loading * mean_power(square) + 1e-12) * np.eye(taps, dtype=np.float32)
    return np.linalg.solve(loaded, cross)
