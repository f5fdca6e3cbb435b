"""Separating a stretch of an utterance again, with all of it at hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from ghrtf_array.algebra import TINY, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.voice.cues import Evidence, filtered
from ghrtf_array.listen.voice.frame import Frame, stacked
from ghrtf_array.listen.voice.levels import level_odds, steady_floor
from ghrtf_array.listen.voice.mixture import (
    Mixture,
    limited,
    mvdr_weights,
    scatter,
    through,
    unit_cells,
)
from ghrtf_array.listen.voice.post_filter import PostFilter
from ghrtf_array.listen.voice.priors import Prior
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.listen.voice.wpe import correlations_of, dereverberate


@dataclass(frozen=True, eq=False)
class Stretch:
    """A few seconds of one talker, with the sound around them. It shares nothing that changes."""

    frames: Sequence[Frame]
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
        (beam, evidence), post_filter = self.beamformed(), PostFilter()
        warm_up = min(round(TUNING.filter_warm_up / self.frame_seconds), self.wanted.start)
        cues = evidence.cues()[self.wanted.start - warm_up : self.wanted.stop]
        gains = np.array([post_filter.gains(frame) for frame in cues])[warm_up:]
        return filtered(beam[:, self.wanted].T, gains)

    def beamformed(self) -> tuple[Complexes, Evidence]:
        """Return the talker's beam (bins, frames), context and all, with what is known of it.

        The beamformer is the convolutional one, WPD (Nakatani and Kinoshita, 2019), factorised into
        WPE and a weighted MPDR. Both count each cell by the inverse of the talker's own power, so
        they remove whatever is heard while the talker is not, and its reverberation too.
        """
        (spectra, echo), own = stacked(self.frames, self.channels), self.priors[0]
        # The live filter has heard more than an utterance, on which a blind fit removes speech.
        dry = dereverberate(spectra, self.correlations)
        cells, amplitudes = unit_cells(dry)
        masks, familiarity = self._masks(cells, amplitudes)
        covariances = scatter(cells, masks * amplitudes)
        targets, beams = zip(
            *(_mvdr(covariances, rank, prior) for rank, prior in enumerate(self.priors)),
            strict=True,
        )
        voice, *rivals = (through(beam, dry) for beam in beams)
        direct, *rivals_direct = (through(prior.beam, dry) for prior in self.priors)
        for _ in range(TUNING.wpd_rounds):
            weights = _inverse_power(voice, masks[0])
            bins = len(self.correlations)
            dry = dereverberate(spectra, correlations_of(spectra[:bins], weights[:bins]))
            others = scatter(dry, weights[None])[0]
            voice = through(mvdr_weights(targets[0], others, own, TUNING.second_caution), dry)
        heard, dry_power = (each / len(self.channels) for each in (energy(spectra), amplitudes**2))
        voice, voice_power = limited(voice, heard)
        return voice, Evidence(
            voice=voice_power,
            rivals=sum(map(power, rivals)),
            direct=power(direct),
            rivals_direct=sum(map(power, rivals_direct)),
            difference=power(direct - voice),
            dry=dry_power,
            heard=heard,
            echo=echo * heard,
            voice_floor=steady_floor(voice_power),
            dry_floor=steady_floor(dry_power) / 2,
            usual=dry_power.mean(axis=1, keepdims=True),
            own=masks[0],
            background=masks[-1],
            familiarity=familiarity,
            seconds=np.inf,
        )

    def _masks(self, cells: Complexes, amplitudes: Floats) -> tuple[Floats, Floats]:
        """Return a cACGMM's masks (classes, bins, frames), and its M-step's weights, summed."""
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
        covariances = scatter(cells, np.stack([masks[0], 1 - masks[0]]) * amplitudes)
        heard = amplitudes**2
        beam = heard * power(through(_mvdr(covariances, 0, own)[1], cells))
        odds, mean = np.zeros_like(masks), heard.mean(axis=1, keepdims=True)
        # Summed over the microphones, noise varies little, so its quantile is near its mean.
        odds[0] = level_odds(beam, steady_floor(beam), mean, steady_floor(heard) / 2)
        masks, weights = mixture.expect(cells, odds)
        for _ in range(TUNING.rounds):
            shapes = expected + scatter(cells, self.frame_seconds * weights)
            masks, weights = Mixture(shapes, band).expect(cells, odds)
        return masks, weights.sum(axis=0)

    def beam(self) -> Complexes:
        """Return the same by a superdirective beam alone, which costs almost nothing."""
        spectra, _ = stacked(self.frames[self.wanted], self.channels)
        return through(self.priors[0].beam, spectra).T


def _mvdr(covariances: Complexes, rank: int, prior: Prior) -> tuple[Complexes, Complexes]:
    """Return the covariance and the weights of one of the classes (classes, bins, mics, mics)."""
    interference = np.delete(covariances, rank, axis=0).sum(axis=0)
    credit = TUNING.second_direct_prior * mean_power(interference)
    target = covariances[rank] + credit * prior.direct
    return target, mvdr_weights(target, interference, prior, TUNING.second_caution)


def _inverse_power(voice: Complexes, mask: Floats) -> Floats:
    """Return weights (bins, frames) of at most 1, which fall as the talker grows louder."""
    own = convolve1d(power(voice) * np.maximum(mask, TUNING.wpd_mask), [1, 2, 1], axis=0)
    floor = TUNING.wpd_floor * own.mean(axis=1, keepdims=True) + TINY
    return floor / (own + floor)
