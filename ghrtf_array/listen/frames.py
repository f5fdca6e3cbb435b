"""Cutting a stream into overlapping frames, and their spectra."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.errors import InputError

HOP_SECONDS = 0.016
BLOCK_HOPS = 5
"""Directions, noise and channel health are all judged on blocks of this many hops."""

_RATES = (4000, 768000)
_LOUDEST = 2.0**32


class Stft:
    """Frames of about 32 ms that overlap by half, at any sample rate."""

    def __init__(self, sample_rate: float) -> None:
        if not _RATES[0] <= sample_rate <= _RATES[1]:
            raise InputError(
                f"Cannot listen at {sample_rate:g} Hz. Use {_RATES[0]} to {_RATES[1]} Hz."
            )
        self.hop = int(fft.next_fast_len(round(HOP_SECONDS * sample_rate), real=True))
        self.length = 2 * self.hop
        self.frequencies = np.fft.rfftfreq(self.length, 1 / sample_rate)
        sine = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length)
        # Scaled so that a squared spectrum is a power density, the same at every sample rate.
        scale = np.sqrt(self.hop * sample_rate)
        self._analysis = (sine / scale).astype(np.float32)
        self._synthesis = (sine * scale).astype(np.float32)

    def analyse(self, samples: Floats) -> Complexes:
        """Return spectra (bins, channels, n) of samples (channels, (n + 1) hops)."""
        hops = samples.reshape(len(samples), -1, self.hop)
        frames = np.concatenate([hops[:, :-1], hops[:, 1:]], axis=2)
        return fft.rfft(frames * self._analysis).transpose(2, 0, 1)

    def synthesise(self, spectrum: Complexes) -> Floats:
        """Return the frame to overlap and add. Bins missing from the top are zero."""
        return fft.irfft(spectrum, self.length) * self._synthesis


class Chunker:
    """Regroups blocks of any size into chunks that advance by `step` and share `overlap`.

    All arithmetic is done on such chunks, which is why no result depends on the block size.
    """

    def __init__(self, channels: int, step: int, overlap: int) -> None:
        self._chunk = np.zeros((channels, overlap + step), np.float32)
        self._overlap = overlap
        self._filled = 0

    @property
    def wanted(self) -> int:
        """How many more frames complete the next chunk."""
        return int(self._chunk.shape[1]) - self._filled

    def clear(self) -> None:
        """Drop what is waiting."""
        self._filled = 0

    def push(self, samples: Floats) -> Iterator[Floats]:
        """Take (frames, channels); yield chunks (channels, overlap + step), NaN made zero."""
        channels = len(self._chunk)
        if samples.ndim != 2 or samples.shape[1] != channels:
            raise InputError(
                f"The array has {channels} microphones, but the audio has shape {samples.shape}. "
                f"Give (frames, {channels})."
            )
        while len(samples):
            taken, samples = samples[: self.wanted], samples[self.wanted :]
            self._chunk[:, self._filled : self._filled + len(taken)] = taken.T
            self._filled += len(taken)
            if not self.wanted:
                chunk = self._chunk.copy()
                self._chunk[:, : self._overlap] = chunk[:, chunk.shape[1] - self._overlap :]
                self._filled = self._overlap
                if not np.abs(chunk).max() <= _LOUDEST:
                    chunk[~(np.abs(chunk) <= _LOUDEST)] = 0
                yield chunk


def power(spectra: Complexes) -> Floats:
    """Return squared magnitudes."""
    return np.square(np.abs(spectra))


def adjoint(matrices: Complexes) -> Complexes:
    """Return the conjugate transpose of each matrix (..., rows, columns)."""
    return matrices.conj().swapaxes(-1, -2)
