"""One hypothesis of how the playback reaches the microphones: a loudspeaker, then a room."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ghrtf_array.algebra import TINY, energy
from ghrtf_array.arrays import Complexes, Floats, real_times
from ghrtf_array.listen.echo.history import REACH, History
from ghrtf_array.listen.echo.room_filter import RoomFilter
from ghrtf_array.listen.echo.speaker_model import SpeakerModel, expand
from ghrtf_array.listen.echo.tuning import TUNING

_MOST_MISMATCH = 10.0
_NEW_VOLUME = 0.1
"""An error in the echo's amplitude that calls for learning at once."""
_LEAST_CLIPPING_LEVEL = 0.05
"""Below this, equal peaks come from quantisation."""


class Cancelled(NamedTuple):
    """One hop. Energies are after pre-emphasis, so that hum and DC offsets do not count."""

    echo: Floats
    """(microphones, hop) to subtract."""
    heard: float
    """The energy before that..."""
    left: float
    """...and after."""
    mismatch: float
    """The share of `echo` that is left because its volume is wrong."""


class EchoPath:
    """Predicts the echo hop by hop, and learns from what is left in blocks of several hops.

    Long blocks resolve the harmonics of speech and cost less. They add no latency, because a
    causal filter can be run on a block whose end is still missing.
    """

    def __init__(
        self, shape: tuple[int, int], hop: int, sample_rate: float, delay: float, coupling: float
    ) -> None:
        """`shape` is (microphones, playback channels). `delay`, in samples, is the strongest
        arrival's, and `coupling` is a microphone's power over the playback's.
        """
        microphones, self._channels = shape
        self._hop, self._block = hop, TUNING.block_hops * hop
        self.room = RoomFilter(*shape, self._block, coupling)
        self.speaker = SpeakerModel(delay, self._block, sample_rate)
        self.lead = TUNING.lead * sample_rate
        """Samples by which the room's filter begins before the strongest arrival."""
        self.variance = self._variance_by_hop()
        """(hops, STFT bins) the share of each past hop's playback that misalignment leaves."""
        self.position = 0
        """Of the next hop."""
        self._emphasis = emphasis(sample_rate)
        # One sample more than the partitions span, for pre-emphasis.
        span = (TUNING.partitions + 1) * self._block + 1
        self._played = np.zeros((2, self._channels, span), np.float32)
        """The playback on the microphones' clock: as it was given, and distorted."""
        self._errors = np.zeros((microphones, self._block), np.float32)
        self._last_error = np.zeros(microphones, np.float32)
        self._late_echo = np.zeros_like(self.room.weights[0])
        self._ahead = np.zeros((microphones, 0), np.float32)
        self._filled, self._is_stale, self._adapts = 0, True, True
        self._rested = 0

    def delay_at(self, position: int) -> float:
        """Return the delay, in samples, that drift leads to at a position."""
        return self.speaker.delay + self.speaker.drift * (position - self.position)

    def seek(self, position: int, delay: float | None = None) -> None:
        """Go to a position, and there take `delay`, or else the one that drift has led to."""
        if delay is None and position == self.position:
            return
        if delay is None:
            self.speaker.advance(position - self.position)
        else:
            self.speaker.jump(delay)
        self._rested = TUNING.rest
        self.position, self._filled, self._is_stale = position, 0, True

    def cancel(self, microphones: History, playback: History, *, adapts: bool = True) -> Cancelled:
        """Predict the echo in the hop that `seek` chose, and go on to the next."""
        around = microphones.read(self.position - 1, self._hop + 1)
        if not self._ahead.size or self._is_stale:
            self._ahead = self._predict(self._align(playback))
        echo = _as_recorded(self._ahead[:, : self._hop], around[:, 1:])
        self._ahead = self._ahead[:, self._hop :]
        heard = emphasised(around, self._emphasis)
        around[:, 1:] -= echo
        around[:, 0] = around[:, 1] if self._is_stale else self._last_error
        errors = emphasised(around, self._emphasis)
        self._last_error, self._is_stale = around[:, -1], False

        self._adapts = adapts and (self._adapts or not self._filled)
        self._errors[:, self._filled : self._filled + self._hop] = errors
        self._filled = (self._filled + self._hop) % self._block
        self.position += self._hop
        self.speaker.advance(self._hop)
        removed = heard - errors
        excess = float(np.vdot(errors, removed)) / (float(np.vdot(removed, removed)) + TINY)
        if self._adapts and not self._filled:
            # A settled path has little to learn, and learning is most of the cost.
            self._rested += 1
            if self._rested > TUNING.rest or abs(excess) > _NEW_VOLUME or self.room.is_changing:
                self._rested = 0
                self._adapt()
        energies = float(np.vdot(heard, heard)), float(np.vdot(errors, errors))
        return Cancelled(echo, *energies, min(excess**2, _MOST_MISMATCH))

    def _align(self, playback: History) -> int:
        """Resample as many hops of this block as have been played, or one. Return their length."""
        hop, block, speaker = self._hop, self._block, self.speaker
        if not self._filled:
            self._played[..., :-block] = self._played[..., block:]
            self._played[..., -block:] = 0
        here = self._played.shape[-1] - block + self._filled
        lag = speaker.delay - self.lead + speaker.drift * hop / 2
        ahead = min(hop + max(int((lag - REACH) // hop), 0) * hop, block - self._filled)
        # With a short lag, the hop before was read when its end had not yet been played.
        back = here - 1 if self._is_stale else hop if lag < REACH else 0
        given, distorted = self._played[..., here - back : here + ahead]
        for first in range(-back, ahead, hop):
            start = self.position + first - lag - speaker.drift * first
            given[:, back + first : back + first + hop] = playback.interpolate(start, hop)
        distorted[:] = speaker.distort(given)
        return ahead

    def _predict(self, frames: int) -> Floats:
        """Return the echo (microphones, frames) from here on in this block."""
        newest, older = slice(self._channels), slice(self._channels, None)
        if self._filled:
            spectra = fft.rfft(self._played[1, :, -2 * self._block :])
        else:
            spectra = self._spectra(self._played[1, :, 1:])
            self._late_echo = self.room.convolve(spectra[older], older)
        echo = self.room.convolve(spectra[newest], newest)
        echo += self._late_echo
        return fft.irfft(echo)[:, self._block + self._filled :][:, :frames]

    def _adapt(self) -> None:
        # Pre-emphasis whitens speech, whose low harmonics would leak into every other bin.
        terms = self._spectra(emphasised(expand(self._played[0]), self._emphasis))
        # The loudspeaker is watched through one microphone: the live one with the most echo.
        left = energy(self._errors)
        strengths = energy(self.room.weights[0])
        best = int(np.argmax(strengths * (left > 0)))
        echoes = (terms * self.room.weights[:, best]).sum(axis=1)
        playback = real_times(self.speaker.curve[None], terms)[0]
        self.room.adapt(playback, self._errors)
        self.variance = self._variance_by_hop()
        if left[best] > 0:
            self.room.scale(self.speaker.adapt(echoes, self._errors[best]))

    def _variance_by_hop(self) -> Floats:
        hops = TUNING.block_hops
        taps = self.room.variance[:, ::hops].reshape(TUNING.partitions, self._channels, -1)
        return np.repeat(taps.mean(axis=1) / hops, hops, axis=0)

    def _spectra(self, samples: Floats) -> Complexes:
        """Return the taps' spectra (..., taps, bins) of samples (..., channels, blocks)."""
        blocks = samples.reshape(*samples.shape[:-1], -1, self._block).swapaxes(-2, -3)
        pairs = np.concatenate([blocks[..., -2::-1, :, :], blocks[..., :0:-1, :, :]], axis=-1)
        return fft.rfft(pairs).reshape(*samples.shape[:-2], -1, self._block + 1)


def emphasis(sample_rate: float) -> float:
    """Return the coefficient of the pre-emphasis filter."""
    return math.exp(-2 * math.pi * TUNING.emphasis_corner / sample_rate)


def emphasised(samples: Floats, coefficient: float) -> Floats:
    """Return samples (..., n) after first-order pre-emphasis, (..., n - 1)."""
    return samples[..., 1:] - coefficient * samples[..., :-1]


def _as_recorded(echo: Floats, heard: Floats) -> Floats:
    """Give the echo (microphones, hop) each channel's faults, so that they are not learned."""
    sizes = np.abs(heard)
    peaks = sizes.max(axis=1, keepdims=True)
    at_peak = sizes == peaks
    if np.count_nonzero(at_peak) > len(heard):
        clips = (at_peak.sum(axis=1, keepdims=True) > 1) & (peaks > _LEAST_CLIPPING_LEVEL)
        echo = np.where(clips, np.clip(echo, -peaks, peaks), echo)
        echo = echo * (heard != heard[:, :1]).any(axis=1, keepdims=True)
    return echo
