"""Separating a stretch of an utterance again, with all of it at hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from ghrtf_array.algebra import TINY, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.voice.levels import level_odds, steady_floor
from ghrtf_array.listen.voice.mixture import (
    Mixture,
    limited,
    mvdr_weights,
    scatter,
    through,
    unit_cells,
)
from ghrtf_array.listen.voice.priors import Prior
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.listen.voice.wpe import correlations_of, dereverberate


@dataclass(frozen=True, eq=False)
class Stretch:
    """A few seconds of one talker, with the sound around them. It shares nothing that changes."""

    frames: Sequence[Complexes]
    """Each is (bins, mics)."""
    channels: Indices
    """The microphones to use."""
    wanted: slice
    """Which of the frames are the utterance's."""
    priors: Sequence[Prior]
    """The talker's, and then those of the others."""
    shapes: Sequence[Complexes | float]
    """The live mixture's sum for each of them, or 0, and last that for the background."""
    correlations: Complexes
    """The live WPE's."""
    frequencies: Floats
    frame_seconds: float

    def separated(self) -> Complexes:
        """Return the talker's spectra (frames, bins).

        The beamformer is the convolutional one, WPD (Nakatani and Kinoshita, 2019), factorised into
        WPE and a weighted MPDR. Both count each cell by the inverse of the talker's own power, so
        they remove whatever is heard while the talker is not, and its reverberation too.
        """
        spectra, own = self._spectra(), self.priors[0]
        # The live filter has heard more than an utterance, on which a blind fit removes speech.
        dry = dereverberate(spectra, self.correlations)
        cells, amplitudes = unit_cells(dry)
        mask = self._mask(cells, amplitudes)
        voice, target = self._mvdr(cells, amplitudes, mask)
        for _ in range(TUNING.wpd_rounds):
            weights = _inverse_power(voice, mask)
            bins = len(self.correlations)
            dry = dereverberate(spectra, correlations_of(spectra[:bins], weights[:bins]))
            beam = mvdr_weights(target, scatter(dry, weights[None])[0], own, TUNING.second_caution)
            voice = through(beam, dry)
        voice, _ = limited(voice, energy(spectra) / len(self.channels))
        return voice[:, self.wanted].T

    def _mask(self, cells: Complexes, amplitudes: Floats) -> Floats:
        """Return the talker's share (bins, frames) of each cell, by a cACGMM."""
        own = self.priors[0]
        band = slice(*np.searchsorted(self.frequencies, TUNING.share_band))
        *talkers, background = (TUNING.inherited * shape for shape in self.shapes)
        background = background + TUNING.background_prior * own.diffuse
        talkers = [
            prior.shape(shape, background)
            for prior, shape in zip(self.priors, talkers, strict=True)
        ]
        expected = np.stack([*talkers, background])
        mixture = Mixture(expected, band)
        masks, _ = mixture.expect(cells)
        beam, heard = power(self._mvdr(cells, amplitudes, masks[0])[0]), amplitudes**2
        odds, mean = np.zeros_like(masks), heard.mean(axis=1, keepdims=True)
        # Summed over the microphones, noise varies little, so its quantile is near its mean.
        odds[0] = level_odds(beam, steady_floor(beam), mean, steady_floor(heard) / 2)
        masks, weights = mixture.expect(cells, odds)
        for _ in range(TUNING.rounds):
            shapes = expected + scatter(cells, self.frame_seconds * weights)
            masks, weights = Mixture(shapes, band).expect(cells, odds)
        return masks[0]

    def _mvdr(
        self, cells: Complexes, amplitudes: Floats, mask: Floats
    ) -> tuple[Complexes, Complexes]:
        """Return the talker's spectra (bins, frames), and their covariance (bins, mics, mics)."""
        own = self.priors[0]
        target, interference = scatter(cells, np.stack([mask, 1 - mask]) * amplitudes)
        target = target + TUNING.second_direct_prior * mean_power(interference) * own.direct
        beam = mvdr_weights(target, interference, own, TUNING.second_caution)
        return amplitudes * through(beam, cells), target

    def beam(self) -> Complexes:
        """Return the same by a superdirective beam alone, which costs almost nothing."""
        return through(self.priors[0].beam, self._spectra()[:, self.wanted]).T

    def _spectra(self) -> Complexes:
        return np.stack([frame.take(self.channels, axis=1) for frame in self.frames], axis=1)


def _inverse_power(voice: Complexes, mask: Floats) -> Floats:
    """Return weights (bins, frames) of at most 1, which fall as the talker grows louder."""
    own = convolve1d(power(voice) * np.maximum(mask, TUNING.wpd_mask), [1, 2, 1], axis=0)
    floor = TUNING.wpd_floor * own.mean(axis=1, keepdims=True) + TINY
    return floor / (own + floor)
