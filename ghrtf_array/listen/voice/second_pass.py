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
from ghrtf_array.listen.voice.post_filter import REACH, Evidence, filtered, second_pass_gains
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
        """Return the talker's spectra (frames, bins)."""
        spectra, cues = self.unfiltered()
        first = max(self.wanted.start - REACH, 0)
        gains = second_pass_gains(cues[first : self.wanted.stop + REACH])
        wanted = slice(self.wanted.start - first, self.wanted.stop - first)
        return filtered(spectra[self.wanted], gains[wanted])

    def unfiltered(self) -> tuple[Complexes, Floats]:
        """Return the talker's beam (all frames, bins), and the cues for its post-filter.

        The beamformer is the convolutional one, WPD (Nakatani and Kinoshita, 2019), factorised into
        WPE and a weighted MPDR. Both count each cell by the inverse of the talker's own power, so
        they remove whatever is heard while the talker is not, and its reverberation too.
        """
        spectra, own = self._spectra(), self.priors[0]
        # The live filter has heard more than an utterance, on which a blind fit removes speech.
        dry = dereverberate(spectra, self.correlations)
        cells, amplitudes = unit_cells(dry)
        masks, familiarity = self._masks(dry, cells, amplitudes)
        covariances = scatter(cells, masks * amplitudes)
        voice, *rivals = (through(self._mvdr(covariances, n), dry) for n in range(len(self.priors)))
        weights, bins = _inverse_power(voice, masks[0]), len(self.correlations)
        dry = dereverberate(spectra, correlations_of(spectra[:bins], weights[:bins]))
        target, rest = self._target(covariances, 0), scatter(dry, weights[None])[0]
        voice = through(mvdr_weights(target, rest, own, TUNING.second_caution), dry)
        heard, first_dry = (e / len(self.channels) for e in (energy(spectra), amplitudes**2))
        voice, voice_power = limited(voice, heard)
        direct = through(own.beam, dry)
        evidence = Evidence(
            voice=voice_power,
            rivals=sum(map(power, rivals)),
            direct=power(direct),
            difference=power(direct - voice),
            dry=first_dry,
            heard=heard,
            voice_floor=steady_floor(voice_power),
            dry_floor=steady_floor(first_dry),
            usual=first_dry.mean(axis=1, keepdims=True),
            own=masks[0],
            background=masks[-1],
            familiarity=familiarity,
            seconds=float(masks[0].mean()) * len(self.frames) * self.frame_seconds,
        )
        return voice.T, evidence.cues()

    def _masks(
        self, spectra: Complexes, cells: Complexes, amplitudes: Floats
    ) -> tuple[Floats, Floats]:
        """Return a cACGMM's masks (classes, bins, frames), and the sum of its M-step's weights."""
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
        rough = scatter(cells, np.stack([masks[0], 1 - masks[0]]) * amplitudes)
        beam, heard = power(through(self._mvdr(rough, 0), spectra)), amplitudes**2
        odds, mean = np.zeros_like(masks), heard.mean(axis=1, keepdims=True)
        # Summed over the microphones, noise varies little, so its quantile is near its mean.
        odds[0] = level_odds(beam, steady_floor(beam), mean, steady_floor(heard) / 2)
        masks, weights = mixture.expect(cells, odds)
        for _ in range(TUNING.rounds):
            shapes = expected + scatter(cells, self.frame_seconds * weights)
            masks, weights = Mixture(shapes, band).expect(cells, odds)
        return masks, weights.sum(axis=0)

    def _mvdr(self, covariances: Complexes, talker: int) -> Complexes:
        """Return weights (bins, mics) for one of the covariances (classes, bins, mics, mics)."""
        target, prior = self._target(covariances, talker), self.priors[talker]
        interference = np.delete(covariances, talker, axis=0).sum(axis=0)
        return mvdr_weights(target, interference, prior, TUNING.second_caution)

    def _target(self, covariances: Complexes, talker: int) -> Complexes:
        credit = TUNING.second_direct_prior * mean_power(covariances).sum(axis=0)
        return covariances[talker] + credit * self.priors[talker].direct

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
