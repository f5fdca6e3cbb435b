"""Filtering whole signals."""

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Floats


def convolve(signals: Floats, filters: Floats) -> Floats:
    """Pass signals (frames, inputs) through filters (taps, inputs, outputs), summing the inputs.

    The result is (frames + taps - 1, outputs) float32. Working memory does not grow with `frames`.
    """
    frames, taps = len(signals), len(filters)
    size = fft.next_fast_len(taps + min(frames, max(3 * taps, 4096)), real=True)
    step = size - taps + 1
    responses = fft.rfft(filters.astype(np.float32), size, axis=0)
    result = np.zeros((frames + size, filters.shape[2]), np.float32)
    for start in range(0, frames, step):
        spectra = fft.rfft(signals[start : start + step].astype(np.float32), size, axis=0)
        mixed = np.einsum("fi,fio->fo", spectra, responses)
        result[start : start + size] += fft.irfft(mixed, size, axis=0)
    return result[: frames + taps - 1]


def fade(position: Floats) -> Floats:
    """Return a raised cosine: 0 up to `position` 0, and 1 from `position` 1."""
    return np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2


def rms(samples: Floats) -> float:
    """Return the root mean square of all the samples."""
    return float(np.sqrt(np.mean(np.square(samples), dtype=float)))
