"""Streaming sample-rate conversion."""

import math
from fractions import Fraction

import numpy as np

from ghrtf_array.arrays import Floats

_ZERO_CROSSINGS = 32
_KAISER_BETA = 8.0
_CUTOFF = 0.93
_MAX_PHASES = 1024
_CHUNK = 2048


class Resampler:
    """A polyphase windowed sinc: flat to 85 % of the lower Nyquist frequency, 75 dB down past it.

    Output sample 0 is aligned with input sample 0, and lags by 32 samples of the lower rate.
    Blocks are (frames,) or (frames, channels), of any size.
    """

    def __init__(self, from_rate: float, to_rate: float) -> None:
        ratio = Fraction(to_rate).limit_denominator(1000) / Fraction(from_rate).limit_denominator(
            1000
        )
        self._up, self._down = ratio.numerator, ratio.denominator
        narrowing = min(1.0, float(ratio))
        self._reach = math.ceil(_ZERO_CROSSINGS / narrowing)
        self._phases = min(self._up, _MAX_PHASES)
        fractions = np.arange(self._phases + 1)[:, None] / self._phases
        offsets = np.arange(1 - self._reach, self._reach + 1) - fractions
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (offsets / self._reach) ** 2, 0)))
        taps = np.sinc(_CUTOFF * narrowing * offsets) * window
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self.reset()

    def reset(self) -> None:
        """Start a new stream."""
        self._held: Floats | None = None
        self._taken = self._given = 0

    def push(self, samples: Floats) -> Floats:
        """Return, as float32, all the output that these samples complete."""
        samples = np.asarray(samples, np.float32)
        if self._up == self._down:
            self._held = samples[:0]
            return samples
        if self._held is None:
            self._held = np.zeros((self._reach - 1, *samples.shape[1:]), np.float32)
        held = np.concatenate([self._held, samples])
        self._taken += len(samples)
        start = self._taken - len(held)
        end = max(-((self._reach - self._taken) * self._up // self._down), self._given)
        output = np.empty((end - self._given, *samples.shape[1:]), np.float32)
        for first in range(0, len(output), _CHUNK):
            numbers = self._given + np.arange(first, min(first + _CHUNK, len(output)))
            whole, part = np.divmod(numbers * self._down, self._up)
            taps = self._taps[(part * self._phases + self._up // 2) // self._up]
            windows = np.lib.stride_tricks.sliding_window_view(held, 2 * self._reach, axis=0)
            chosen = np.ascontiguousarray(windows[whole + 1 - self._reach - start])
            output[first : first + _CHUNK] = np.einsum("n...t,nt->n...", chosen, taps)
        self._given = end
        self._held = held[end * self._down // self._up + 1 - self._reach - start :]
        return output

    def flush(self) -> Floats:
        """Return the rest of the output, as if silence followed, and start a new stream."""
        shape = () if self._held is None else self._held.shape[1:]
        silence = 0 if self._up == self._down else self._reach
        rest = self.push(np.zeros((silence, *shape), np.float32))
        self.reset()
        return rest


def resample(samples: Floats, from_rate: float, to_rate: float) -> Floats:
    """Return a whole signal, (frames,) or (frames, channels), at another rate."""
    resampler = Resampler(from_rate, to_rate)
    return np.concatenate([resampler.push(samples), resampler.flush()])
