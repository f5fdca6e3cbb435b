"""Tests of one block of samples (channels, frames) for the ways in which channels fail."""

import numpy as np

from ghrtf_array.algebra import TINY, power
from ghrtf_array.arrays import Floats, Mask

LOWEST_CLIP_LEVEL = 0.25
"""Below this, coarse quantisation also makes flat tops."""
_CLIPPED_SHARE = 0.01

_ROUNDING_POWER = 0.6 / 32768**2
"""What rounding to 16 bits can leave of a mix's first difference. Any microphone hisses more."""
_UNEXPLAINED = 1e-3
"""The most of its power that the other channels leave of a copy."""
_TONE_RANGE, _TONE_SHARE = 1e-3, 0.02
"""A sound is a tone if no more than this share of its bins are within that range of the top."""

_HISS_PARTS = 6
_HISS_STEADINESS = 0.4
"""The least power of a part of a block of hiss, over the most."""
_HISS_FRAMES = 12
_HISS_COHERENCE = 0.3
"""Independent noises have a coherence of 1 over the number of frames."""


def flat_topped(channels: Floats) -> Mask:
    """Return which channels are clipping."""
    size = np.abs(channels)
    peak = size.max(axis=1, keepdims=True)
    at_peak = size >= peak * (1 - 4e-5)
    flat = np.count_nonzero(at_peak[:, 1:] & at_peak[:, :-1], axis=1) / size.shape[1]
    # One long flat stretch is a channel that has just stuck.
    tops = np.count_nonzero(at_peak[:, 1:] & ~at_peak[:, :-1], axis=1)
    return (peak[:, 0] >= LOWEST_CLIP_LEVEL) & (flat > _CLIPPED_SHARE) & (tops > 2)


def copies(channels: Floats, known: Mask) -> Mask:
    """Return which channels are copies or mixes of earlier ones.

    Those `known` to be so need not prove it again, which they cannot while the room is quiet.
    """
    changes = np.subtract(channels[:, 1:], channels[:, :-1], dtype=float)
    covariance = changes @ changes.T / changes.shape[1]
    own = covariance.diagonal()
    # The Cholesky factor's diagonal is what the earlier channels leave unexplained of each.
    left = np.linalg.cholesky(covariance + np.diag(1e-12 * own + TINY)).diagonal() ** 2
    found = (own > 0) & (left < _ROUNDING_POWER + 1e-10 * own)
    found &= known | (left < _UNEXPLAINED * own)
    if (found & ~known).any() and _is_tone(changes[own.argmax()]):
        return found & known
    return found


def _is_tone(samples: Floats) -> bool:
    """Any two channels of a pure tone explain all the others."""
    spectrum = power(np.fft.rfft(samples * np.hanning(len(samples))))
    return bool(np.mean(spectrum > _TONE_RANGE * spectrum.max()) <= _TONE_SHARE)


def is_hiss(channels: Floats, suspect: int, others: Mask) -> bool:
    """Return whether a channel is steady broadband noise that none of the `others` hears."""
    parts = [part.var() for part in np.array_split(np.diff(channels[suspect]), _HISS_PARTS)]
    length = channels.shape[1] // _HISS_FRAMES
    if min(parts) < _HISS_STEADINESS * max(parts) or length < 8 or not others.any():
        return False
    frames = channels[:, : length * _HISS_FRAMES].reshape(len(channels), _HISS_FRAMES, length)
    spectra = np.fft.rfft(frames.astype(float) * np.hanning(length))[..., 2:]
    own, rest = spectra[suspect], spectra[others]
    shared = power(np.sum(rest * own.conj(), axis=1))
    coherence = shared / (power(rest).sum(axis=1) * power(own).sum(axis=0) + TINY**2)
    # Weighting by the suspect's spectrum leaves out frequencies that it does not have.
    weights = np.sqrt(power(own).sum(axis=0))
    return bool((coherence @ weights).max() < _HISS_COHERENCE * weights.sum())
