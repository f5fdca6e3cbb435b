"""The recent past of a signal, which can be read between its samples."""

import math

import numpy as np

from ghrtf_array.arrays import Floats

REACH = 16
"""Samples that interpolation needs on either side."""

_PHASES = 1024
_OFFSETS = np.arange(1 - REACH, REACH + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
_TAPS = (np.sinc(_OFFSETS) * np.cos(np.pi / 2 / REACH * _OFFSETS) ** 2).astype(np.float32)


class History:
    """Keeps at least the last `length` samples. All others, future ones too, read as zero."""

    def __init__(self, channels: int, length: int) -> None:
        self.end = 0
        """The position that follows the newest sample."""
        self._length = length
        self._buffer = np.zeros((channels, 2 * length), np.float32)
        self._start = 0

    def append(self, samples: Floats) -> None:
        """Add samples (channels, at most `length`)."""
        count = samples.shape[1]
        if self.end + count - self._start > self._buffer.shape[1]:
            self._buffer[:, : self._length] = self.read(self.end - self._length, self._length)
            self._start = self.end - self._length
        self._buffer[:, self.end - self._start :][:, :count] = samples
        self.end += count

    def skip(self, frames: int) -> None:
        """Add any number of zeros."""
        zeros = min(frames, self._length)
        self.append(np.zeros((len(self._buffer), zeros), np.float32))
        self.end += frames - zeros
        self._start += frames - zeros

    def read(self, start: int, count: int) -> Floats:
        """Return a copy (channels, count) of the samples from position `start`."""
        if self._start <= start <= self.end - count:
            return self._buffer[:, start - self._start : start - self._start + count].copy()
        samples = np.zeros((len(self._buffer), count), np.float32)
        first, last = max(start, self._start), min(start + count, self.end)
        if first < last:
            kept = self._buffer[:, first - self._start : last - self._start]
            samples[:, first - start : last - start] = kept
        return samples

    def interpolate(self, start: float, count: int) -> Floats:
        """Like `read`, from a fractional position, by a Hann-windowed sinc."""
        whole = math.floor(start)
        taps = _TAPS[round((start - whole) * _PHASES)]
        around = self.read(whole + 1 - REACH, count + 2 * REACH - 1)
        return np.array([np.correlate(channel, taps) for channel in around])
