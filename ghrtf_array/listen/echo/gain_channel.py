"""The residual echo's gains as one more channel of the cleaned audio, so that they never part.

A hop has as many samples as a frame has bins, less one. So each hop of the channel holds the gains
of the frame that ends with it, with a negative marker in place of that at 0 Hz.
"""

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.echo.history import History
from ghrtf_array.listen.frames import BLOCK_HOPS, Stft

_MARKER, _MUTED = -1.0, -2.0


def with_gains(cleaned: Floats, gains: Floats, *, is_muted: bool = False) -> Floats:
    """Return (frames, microphones + 1), given gains (whole hops, bins). Muted audio is zero."""
    both = np.zeros((len(cleaned), cleaned.shape[1] + 1), np.float32)
    rows = gains[:, :-1].copy()
    rows[:, 0] = _MUTED if is_muted else _MARKER
    both[: rows.size, -1] = rows.ravel()
    if not is_muted:
        both[:, :-1] = cleaned
    return both


class GainChannel:
    """Takes the gains off such audio, and keeps those of the last few blocks."""

    def __init__(self, sample_rate: float) -> None:
        self._hop = Stft(sample_rate).hop
        self._length = 3 * BLOCK_HOPS * self._hop
        self._channel = History(1, self._length)
        self._muted_until = 0

    @property
    def is_muted(self) -> bool:
        """Whether any of the last few blocks was silenced on purpose."""
        return self._channel.end < self._muted_until

    def strip(self, position: int, samples: Floats) -> Floats:
        """Take up to a block (frames, microphones + 1), and return its microphones."""
        self._channel.skip(max(position - self._channel.end, 0))
        self._channel.append(samples[:, -1:].T)
        if (samples[:, -1] == _MUTED).any():
            self._muted_until = self._channel.end + self._length
        return samples[:, :-1]

    def gains(self, position: int, frames: int) -> Floats:
        """Return what `EchoCanceller.gains` does."""
        hop = self._hop
        (channel,) = self._channel.read(position + 1, (frames + 1) * hop)
        gains = np.ones((frames, hop + 1), np.float32)
        for marker in np.flatnonzero(channel[: frames * hop] < 0):
            row = gains[marker // hop]
            row[1:hop] = channel[marker + 1 : marker + hop]
            row[0], row[hop] = row[1], row[hop - 1]
        return gains
