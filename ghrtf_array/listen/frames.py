"""The short-time Fourier transform of a stream, and its inverse."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.audio.resample import Resampler
from ghrtf_array.audio.stream import AudioBlock
from ghrtf_array.errors import InputError

HOP_SECONDS = 0.016
BLOCK_HOPS = 6
"""Directions, noise and channel health are all judged on blocks of this many hops."""


_RUMBLE = 190.0
_RATES = (4000, 768000)
_LOUDEST = 2.0**40


class Stft:
    """Frames of about 32 ms, times `scale`, that overlap by half, at any sample rate."""

    def __init__(self, sample_rate: float, scale: int = 1) -> None:
        if not _RATES[0] <= sample_rate <= _RATES[1]:
            raise InputError(
                f"Cannot listen at {sample_rate:g} Hz. Use {_RATES[0]} to {_RATES[1]} Hz."
            )
        self.hop = scale * int(fft.next_fast_len(round(HOP_SECONDS * sample_rate), real=True))
        self.sample_rate, self.hop_seconds = sample_rate, self.hop / sample_rate
        self.length = 2 * self.hop
        self.frequencies = np.fft.rfftfreq(self.length, 1 / sample_rate)
        self.rumble_bins = int(np.sum(self.frequencies < _RUMBLE))
        sine = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length)
        # Scaled so that a squared spectrum is a power density, the same at every sample rate.
        density = np.sqrt(self.hop * sample_rate)
        self._analysis = (sine / density).astype(np.float32)
        self._synthesis = (sine * density).astype(np.float32)

    def rumble_leakage(self, frequencies: Floats) -> Floats:
        """Return at most what share of hum and rumble the window spreads to `frequencies`."""
        bins_away = np.maximum((frequencies - _RUMBLE) / self.frequencies[1], 1)
        return 1 / bins_away**4

    def analyse(self, samples: Floats) -> Complexes:
        """Return spectra (channels, n, bins) of samples (channels, n + 1 hops)."""
        if samples.shape[1] == self.length:
            return fft.rfft(samples[:, None] * self._analysis)
        hops = samples.reshape(len(samples), -1, self.hop)
        frames = np.concatenate([hops[:, :-1], hops[:, 1:]], axis=2)
        frames *= self._analysis
        return fft.rfft(frames)

    def synthesise(self, spectra: Complexes) -> Floats:
        """Return frames (n, length) to overlap and add. Bins missing from the top are zero."""
        return fft.irfft(spectra, self.length) * self._synthesis


class Synthesiser:
    """Weighted overlap-add: `add` spectra, and `take` audio that is aligned with the input."""

    def __init__(self, stft: Stft, output_rate: int, position: int) -> None:
        self._stft, self._output_rate = stft, output_rate
        self._resampler = Resampler(stft.sample_rate, output_rate)
        self.begin(position)

    def begin(self, position: int) -> None:
        """Start a stretch of audio at this input sample, and drop what is waiting."""
        self._position, self._time = position, position / self._stft.sample_rate
        self._tail = np.zeros(self._stft.hop, np.float32)
        self._pieces: list[Floats] = []
        self._resampler.reset()

    def add(self, position: int, spectra: Complexes, end: float = np.inf) -> Floats:
        """Take the next frames (n, bins), from input sample `position`, and return their audio.

        None is made past the input sample `end`.
        """
        hop, windowed = self._stft.hop, self._stft.synthesise(spectra)
        windowed[0, :hop] += self._tail
        if len(windowed) > 1:
            windowed[1:, :hop] += windowed[:-1, hop:]
        self._tail, audio = windowed[-1, hop:], windowed[:, :hop].ravel()
        last = int(min(len(audio), max(end - position, 0)))
        self._pieces.append(self._resampler.push(audio[max(self._position - position, 0) : last]))
        return self._pieces[-1]

    def take(self, *, is_last: bool = False) -> AudioBlock:
        """Return the audio (n,) since it was last taken; if `is_last`, the stretch's last."""
        pieces, self._pieces = self._pieces + ([self._resampler.flush()] if is_last else []), []
        block = AudioBlock(self._time, np.concatenate(pieces) if pieces else self._tail[:0])
        self._time += len(block.samples) / self._output_rate
        return block


class Chunker:
    """Regroups pushes of any size into whole hops, and those into blocks.

    Arithmetic is done hop by hop or block by block, so no result depends on the size of a push.
    """

    def __init__(self, channels: int, hop: int) -> None:
        self._hop = hop
        # The last hop of the block before, and then this block.
        self._buffer = np.zeros((channels, (1 + BLOCK_HOPS) * hop), np.float32)
        self.clear()

    @property
    def wanted(self) -> int:
        """How many more frames complete the block."""
        return int(self._buffer.shape[1]) - self._filled

    def clear(self, *, padded: bool = False) -> None:
        """Drop what is waiting. If `padded`, the next hop is the last of a silent block."""
        self._buffer[:] = 0
        self._filled = BLOCK_HOPS * self._hop if padded else 0
        self._given = max(self._filled - self._hop, 0)

    def blocks(self, samples: Floats) -> Iterator[Floats]:
        """Take (frames, channels); yield each whole block (channels, 1 + BLOCK_HOPS hops).

        What is yielded is valid until the next is asked for. NaN and infinity are made zero.
        """
        for _ in self._fill(samples):
            if not self.wanted:
                yield _finite(self._buffer)

    def hops(self, samples: Floats) -> Iterator[tuple[Floats, Floats | None]]:
        """Like `blocks`, but yield new hops at once, with the block if they complete it."""
        for _ in self._fill(samples):
            end = self._filled - self._filled % self._hop
            if end > self._given + self._hop:
                start, self._given = self._given, end - self._hop
                yield _finite(self._buffer[:, start:end]), None if self.wanted else self._buffer

    def _fill(self, samples: Floats) -> Iterator[None]:
        channels = len(self._buffer)
        if samples.ndim != 2 or samples.shape[1] != channels:
            raise InputError(
                f"The array has {channels} microphones, but the audio has shape {samples.shape}. "
                f"Give (frames, {channels})."
            )
        while len(samples):
            taken, samples = samples[: self.wanted], samples[self.wanted :]
            self._buffer[:, self._filled : self._filled + len(taken)] = taken.T
            self._filled += len(taken)
            yield
            if not self.wanted:
                self._buffer[:, : self._hop] = self._buffer[:, -self._hop :]
                self._filled, self._given = self._hop, 0


def _finite(samples: Floats) -> Floats:
    flat = samples.ravel()
    if not np.vdot(flat, flat) <= _LOUDEST**2:
        samples[~(np.abs(samples) <= _LOUDEST)] = 0
    return samples
