"""What the array's model says of a talker's sound, before any of it has been heard."""

from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import mean_power, outer, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.beam.weights import LoadedMvdr
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.model.array_model import ArrayModel

_GAIN_BAND = (200.0, 2000.0)
"""In Hz: speech is strong here, and the head's shadow is weak."""


class Prior(NamedTuple):
    """One direction, as the microphones would hear it."""

    direction: Floats
    steering: Complexes
    """(bins, mics) the GHRTFs."""
    beam: Complexes
    """(bins, mics) the weights of the superdirective beam."""
    diffuse: Complexes
    """(bins, mics, mics) the diffuse field's covariance, with a mean power of 1."""

    @property
    def direct(self) -> Complexes:
        """(bins, mics, mics) the direct sound's covariance, with a mean power of 1."""
        covariance = outer(self.steering)
        return covariance * (1 / mean_power(covariance))

    def shape(self, heard: Complexes | float, background: Complexes) -> Complexes:
        """Return a talker's B (bins, mics, mics), from their M-step's sum and the background's B.

        The prior is the covariance that is expected in a room, over that noise.
        """
        noise = background * (TUNING.noise_share / mean_power(background))
        return heard + TUNING.talker_prior * (self.direct + TUNING.spread * self.diffuse + noise)


class Priors:
    """Makes a `Prior` for any direction, with the microphones' gains as they have been heard."""

    def __init__(
        self, model: ArrayModel, frequencies: Floats, diffuse: Complexes, usable: Indices
    ) -> None:
        """`diffuse` (frequencies, mics, mics) is for all of the model's microphones."""
        self._model, self._frequencies = model, frequencies
        field = diffuse[:, usable[:, None], usable]
        chosen = _least_coherent(field[np.searchsorted(frequencies, 1000.0)])
        self.channels = usable[chosen]
        """The microphones that are used."""
        field, white = field[:, chosen[:, None], chosen], np.eye(len(chosen))
        field = field / mean_power(field) + 1e-9 * white
        self._mvdr = LoadedMvdr(field)
        self._nominal = (field + TUNING.sensor_noise * white).astype(np.complex64)
        self.diffuse = self._nominal
        self._gains = np.ones(len(chosen), np.float32)
        self._gain_bins = slice(*np.searchsorted(frequencies, _GAIN_BAND))

    def towards(self, direction: Floats) -> Prior:
        """Return the prior for a unit vector (3,)."""
        steering = self._model.look(self._frequencies, direction).take(self.channels, axis=1)
        # A measured response may vanish at the band's edges, where it must not be inverted.
        strength = power(steering).mean(axis=1, keepdims=True)
        steering = np.where(strength > 0.01 * np.median(strength), steering, np.complex64(1))
        beam = self._mvdr.weights(steering, TUNING.min_white_noise_gain).astype(np.complex64)
        return Prior(direction, steering * self._gains, beam / self._gains, self.diffuse)

    def fit_gains(self, heard: Complexes, prior: Prior) -> bool:
        """Rescale microphones whose level is wrong in a talker's covariance (bins, mics, mics).

        Return whether any was, so that priors must be made again.
        """
        direct = power(prior.steering[self._gain_bins])
        expected = direct / direct.mean(axis=1, keepdims=True)
        expected += self.diffuse[self._gain_bins].diagonal(axis1=1, axis2=2).real
        levels = heard[self._gain_bins].diagonal(axis1=1, axis2=2).real
        errors = 10 * np.log10(levels / expected + 1e-30)
        errors = np.median(errors - np.median(errors, axis=1, keepdims=True), axis=0)
        errors[np.abs(errors) < TUNING.least_gain_error] = 0
        if not errors.any():
            return False
        self._gains = np.clip(self._gains * 10 ** (errors / 20), 0.03, 30).astype(np.float32)
        diffuse = self._nominal * np.outer(self._gains, self._gains)
        self.diffuse = diffuse * (1 / mean_power(diffuse))
        return True


def _least_coherent(covariance: Complexes) -> Indices:
    """Choose microphones by pivoted Cholesky: each is the one that those before predict least."""
    if len(covariance) <= TUNING.max_microphones:
        return np.arange(len(covariance))
    left, chosen = covariance + 1e-6 * mean_power(covariance) * np.eye(len(covariance)), []
    for _ in range(TUNING.max_microphones):
        chosen.append(pivot := int(left.diagonal().real.argmax()))
        left = left - outer(left[:, pivot]) / left[pivot, pivot]
    return np.sort(chosen)
