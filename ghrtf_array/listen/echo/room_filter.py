"""The linear path from the loudspeaker to each microphone.

This is the diagonalised frequency-domain adaptive Kalman filter, in partitioned overlap-save
form. All microphones hear one playback, so they share one state covariance and one Kalman gain,
and each costs little more than its own convolution.
"""

import numpy as np
from scipy import fft, ndimage

from ghrtf_array.algebra import TINY, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.echo.tuning import TUNING

_LEAKAGE = np.sinc(np.arange(-15, 16) / 2) ** 2 / 2
"""How errors spread between bins, because they fill only half of the FFT."""
_NEW_VOLUME = 0.15
"""A change of amplitude that makes past blocks unfit to learn from."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2
"""Its multiples spread evenly over any number of past blocks."""


class RoomFilter:
    """Spectra are of two blocks. A tap is one partition of one playback channel, newest first."""

    def __init__(self, microphones: int, channels: int, block: int, coupling: float) -> None:
        """`coupling` is the power expected at a microphone, over that of the playback."""
        self._block, self._channels = block, channels
        profile = TUNING.prior_decay ** np.arange(TUNING.partitions)
        prior = (coupling * profile / profile.sum()).repeat(channels)
        self.weights = np.zeros((len(prior), microphones, block + 1), np.complex64)
        """(taps, microphones, bins)."""
        self.variance = np.outer(prior, np.ones(block + 1)).astype(np.float32)
        """(taps, bins) the expected squared error of the weights."""
        self.response_power = np.zeros_like(self.variance)
        """(taps, bins) the squared weights, averaged over the microphones."""
        self.is_changing = True
        """Whether the filter is young, or the path is on the move."""
        self._prior = self.variance.copy()
        self._trend = np.zeros_like(self.weights)
        self._noise = np.zeros(block + 1, np.float32)
        self._lessons: list[tuple[Complexes, Floats]] = []
        self._blocks, self._turn = 0, 0.0

    def convolve(self, playback: Complexes, taps: slice) -> Complexes:
        """Return the echo (microphones, bins) through some taps, of their playback (taps, bins)."""
        weights = self.weights[taps]
        echo = weights[0] * playback[0]
        for weight, spectrum in zip(weights[1:], playback[1:], strict=True):
            echo += weight * spectrum
        return echo

    def adapt(self, playback: Complexes, errors: Floats) -> None:
        """Learn from playback (taps, bins), and the errors (microphones, block) that it left.

        The error itself stands for the observation noise, so double talk slows the filter down
        in just the bins that it occupies, and no detector is needed.
        """
        is_young = self._blocks < TUNING.young_blocks
        self._blocks += 1
        if is_young:
            self._lessons.append((playback, errors + self._echo(playback)))
        spectra = self._spectra(errors)
        self._noise += (1 - TUNING.noise_memory) * (_mean_power(spectra) - self._noise)
        update, learned = self._correct(playback, spectra, self._noise)
        if is_young:
            self._rehearse()
        else:
            self._lessons.clear()
        self.response_power = _mean_power(self.weights)
        self.variance *= 1 - TUNING.information * learned
        movement = TUNING.trend_weight * self._movement(update)
        moved, unsure = (
            float(np.vdot(each, power(playback))) for each in (movement, self.variance)
        )
        self.is_changing = is_young or moved > TUNING.changing * unsure
        self.variance += TUNING.process_noise * self.response_power + movement
        np.minimum(self.variance, self._prior + self.response_power, out=self.variance)

    def scale(self, gain: float) -> None:
        """Follow a change of volume, by a factor of amplitude."""
        if abs(gain - 1) > _NEW_VOLUME:
            self._lessons.clear()
        self.weights *= np.float32(gain)
        for powers in (self.variance, self.response_power, self._prior):
            powers *= np.float32(gain**2)

    def responses(self, microphone: int) -> Floats:
        """Return the impulse responses (playback channels, samples) of a microphone."""
        pieces = fft.irfft(self.weights[:, microphone])[:, : self._block]
        return np.hstack(list(pieces.reshape(-1, self._channels, self._block)))

    def _correct(
        self, playback: Complexes, errors: Complexes, noise: Floats
    ) -> tuple[Complexes, Floats]:
        """Update the weights. Return the update, and each one's share (taps, bins) of the error."""
        shares = self.variance * power(playback)
        expected = ndimage.correlate1d(shares.sum(axis=0), _LEAKAGE, mode="mirror")
        total = expected + TUNING.noise_weight * noise + np.float32(TINY**0.5)
        responses = fft.irfft((self.variance / total * playback.conj())[:, None] * errors)
        responses[..., self._block :] = 0
        update = fft.rfft(responses)
        self.weights += update
        return update, shares / total

    def _rehearse(self) -> None:
        """Reuse past blocks, as a diagonal filter takes only part of what each has to teach."""
        for _ in range(TUNING.rehearsals):
            self._turn = (self._turn + _GOLDEN_RATIO) % 1
            playback, heard = self._lessons[int(self._turn * len(self._lessons))]
            spectra = self._spectra(heard - self._echo(playback))
            self._correct(playback, spectra, _mean_power(spectra))

    def _echo(self, playback: Complexes) -> Floats:
        return fft.irfft(self.convolve(playback, slice(None)))[:, self._block :]

    def _spectra(self, errors: Floats) -> Complexes:
        return fft.rfft(np.concatenate([np.zeros_like(errors), errors], axis=1))

    def _movement(self, update: Complexes) -> Floats:
        """Updates due to noise cancel out, while those after a change of path add up."""
        self._trend *= np.float32(TUNING.trend_memory)
        self._trend += update
        return (1 - TUNING.trend_memory) ** 2 * _mean_power(self._trend)


def _mean_power(spectra: Complexes) -> Floats:
    """Return the power (..., bins) of spectra (..., microphones, bins)."""
    parts = spectra.view(np.float32)
    squares = np.einsum("...mf,...mf->...f", parts, parts)
    return (squares[..., ::2] + squares[..., 1::2]) / spectra.shape[-2]
