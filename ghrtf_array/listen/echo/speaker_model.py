"""What all microphones' echoes share: the loudspeaker's clock, volume and distortion.

A few numbers are learned much sooner than the thousands of the room's filter, so an extended
Kalman filter follows them apart. For the clock it is a second-order delay-locked loop, and for
distortion it identifies the static curve of a Hammerstein model.
"""

import numpy as np
from scipy import fft

from ghrtf_array.algebra import TINY, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.echo.tuning import TUNING

TERMS = len(TUNING.knees) + 2
"""The playback itself, an odd term for each knee, and one even term."""

_DRIFT, _DELAY, _GAIN = range(3)
_CURVE = slice(3, None)
_OBSERVED = slice(1, None)
_KNEES_SQUARED = np.square(TUNING.knees, dtype=np.float32)[:, None, None]
_LARGEST_GAIN_STEP = 0.5


def expand(playback: Floats) -> Floats:
    """Return the terms (TERMS, channels, frames) of the curve, for playback (channels, frames).

    They are cubic and square when small but then grow linearly, so unlike a polynomial's they
    cannot blow up on a sound that is louder than any before.
    """
    squares = np.square(playback)
    odd = playback * squares / (_KNEES_SQUARED + squares)
    even = squares / np.sqrt(_KNEES_SQUARED[-1] + squares)
    return np.concatenate([playback[None], odd, even[None]])


class SpeakerModel:
    """Delays are in samples, and drift is the delay's growth in a sample."""

    def __init__(self, delay: float, block: int, sample_rate: float) -> None:
        self.delay, self.drift = delay, 0.0
        self.curve = np.eye(TERMS, dtype=np.float32)[0]
        """(TERMS,) the weights of `expand`'s terms."""
        self._block, self._rate = block, sample_rate
        first = [TUNING.first_drift, TUNING.first_delay * sample_rate, TUNING.gain_step]
        steps = [TUNING.drift_step, TUNING.delay_step * sample_rate, TUNING.gain_step]
        self._covariance = np.diag(np.square(first + [TUNING.first_distortion] * (TERMS - 1)))
        self._steps = np.diag(np.square(steps + [TUNING.distortion_step] * (TERMS - 1)))
        self._lateness = (-1j * np.pi * np.arange(block + 1) / block).astype(np.complex64)
        self._window = np.hanning(block + 2)[1:-1].astype(np.float32)
        bins = np.sum(fft.rfftfreq(block, 1 / sample_rate) <= TUNING.speech_top)
        self._noise = np.zeros(bins, np.float32)

    def distort(self, playback: Floats) -> Floats:
        """Return the playback (channels, frames) as the loudspeaker radiates it."""
        return (self.curve @ expand(playback).reshape(TERMS, -1)).reshape(playback.shape)

    def advance(self, frames: int) -> None:
        """Let time pass, with sound or without."""
        self.delay += self.drift * frames
        self._covariance[_DELAY] += frames * self._covariance[_DRIFT]
        self._covariance[:, _DELAY] += frames * self._covariance[:, _DRIFT]

    def jump(self, delay: float) -> None:
        """Take a delay that a search found."""
        self.delay = delay
        self._covariance[_DELAY] = self._covariance[:, _DELAY] = 0
        self._covariance[_DELAY, _DELAY] = (TUNING.first_delay * self._rate) ** 2

    def adapt(self, echoes: Complexes, error: Floats) -> float:
        """Learn from one microphone, and return the factor by which the volume has changed.

        Shapes: echoes (TERMS, bins) of each term through the room, error (block,).
        """
        information, score = self._evidence(echoes, error)
        covariance = self._covariance + self._steps
        gain_variance = 1 / (information[_GAIN, _GAIN] + TINY)
        gain_error = score[_GAIN] * gain_variance
        if gain_error**2 > TUNING.surprise * (gain_variance + covariance[_GAIN, _GAIN]):
            covariance[_GAIN, _GAIN] += min(gain_error**2, 1)
        covariance = np.linalg.solve(np.eye(len(score)) + covariance @ information, covariance)
        self._covariance = (covariance + covariance.T) / 2
        step = self._covariance @ score
        self.drift = min(
            max(self.drift + float(step[_DRIFT]), -TUNING.most_drift), TUNING.most_drift
        )
        self.delay += float(step[_DELAY])
        self.curve[1:] += step[_CURVE]
        return 1 + min(max(float(step[_GAIN]), -_LARGEST_GAIN_STEP), _LARGEST_GAIN_STEP)

    def _evidence(self, echoes: Complexes, error: Floats) -> tuple[Floats, Floats]:
        """Return the Fisher information (states, states) and the score (states,) of one block."""
        echo = self.curve @ echoes
        slopes = fft.irfft(np.vstack([self._lateness * echo, echo, echoes[1:]]))[:, self._block :]
        spectra = fft.rfft(np.vstack([slopes, error]) * self._window)[:, : len(self._noise)]
        left = power(spectra[-1])
        self._noise += (1 - TUNING.noise_memory) * (left - self._noise)
        white = (spectra / np.sqrt(np.maximum(self._noise, left) + TINY**0.5)).astype(complex)
        products = 2 * TUNING.independent_share * (white.view(float) @ white.view(float).T)
        information, score = np.zeros_like(self._covariance), np.zeros(len(self._covariance))
        information[_OBSERVED, _OBSERVED], score[_OBSERVED] = products[:-1, :-1], products[-1, :-1]
        return information, score
