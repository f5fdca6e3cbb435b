"""The echo's delay, by generalised cross-correlation with the phase transform (GCC-PHAT)."""

import math

import numpy as np
from scipy import fft

from ghrtf_array.algebra import TINY, energy
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.echo.history import History
from ghrtf_array.listen.echo.tuning import TUNING

_TAPER_SECONDS = 0.008
"""Cut edges would correlate with each other, as the phase transform magnifies them."""


class DelaySearch:
    """Compares the newest sound at a microphone with the playback. Delays are in samples."""

    def __init__(self, hop: int, sample_rate: float) -> None:
        self._least, self._most = (round(delay * sample_rate) for delay in TUNING.delays)
        self._count = TUNING.search_hops * hop
        self._size = int(fft.next_fast_len(self._count + self._most - self._least, real=True))
        frequencies = fft.rfftfreq(self._size, 1 / sample_rate)
        self._band = (frequencies > TUNING.band[0]) & (frequencies < TUNING.band[1])
        taper = _TAPER_SECONDS * sample_rate
        self._windows = _tukey(self._count, taper), _tukey(self._count + self._most, taper)

    def cross_spectra(self, microphones: History, playback: History) -> tuple[int, Complexes]:
        """Return the loudest microphone, and its cross-spectra (playback channels, bins)."""
        heard = microphones.read(microphones.end - self._count, self._count)
        loudest = int(energy(np.diff(heard)).argmax())
        played = playback.read(playback.end - self._count - self._most, self._count + self._most)
        recent = np.pad(heard[loudest] * self._windows[0], (self._most, 0))
        spectra = fft.rfft(np.vstack([recent, played * self._windows[1]]), self._size)
        return loudest, spectra[0] * spectra[1:].conj()

    def strongest_arrival(self, cross: Complexes) -> float | None:
        """Return the delay of the strongest arrival, if one stands out."""
        return self._peak(cross[energy(cross).argmax()], signed=False)

    def start_of(self, responses: Floats, cross: Complexes) -> float | None:
        """Return the delay at which known responses (playback channels, taps) now begin.

        This is a matched filter, so all of their arrivals add up to one peak.
        """
        return self._peak((cross * fft.rfft(responses, self._size).conj()).sum(axis=0), signed=True)

    def _peak(self, cross: Complexes, *, signed: bool) -> float | None:
        correlation = fft.irfft(self._band * cross / (np.abs(cross) + TINY), self._size)
        heights = np.roll(correlation, -self._least)[: self._most - self._least]
        heights = heights if signed else np.abs(heights)
        best = int(heights[1:-1].argmax()) + 1
        before, peak, after = heights[best - 1 : best + 2].tolist()
        bend = 2 * peak - before - after
        if not (peak > TUNING.least_peak * math.sqrt(energy(heights) / len(heights)) and bend > 0):
            return None
        return self._least + best + (after - before) / (2 * bend)


def _tukey(length: int, taper: float) -> Floats:
    inside = np.minimum(np.arange(length), np.arange(length)[::-1])
    return (np.sin(np.pi / 2 * np.minimum(inside / taper, 1)) ** 2).astype(np.float32)
