"""Separating a stretch of an utterance again, with all of it at hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.algebra import mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.voice.levels import level_odds, steady_floor
from ghrtf_array.listen.voice.mixture import Mixture, mvdr_weights, scatter, unit_cells
from ghrtf_array.listen.voice.priors import Prior
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.listen.voice.wpe import dereverberate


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
        """Return the talker's spectra (frames, bins), by WPE, a cACGMM and MVDR."""
        spectra, own = self._spectra(), self.priors[0]
        low = spectra[: np.searchsorted(self.frequencies, TUNING.wpe_top)]
        low[:] = dereverberate(low, self.correlations)
        cells, amplitudes = unit_cells(spectra)
        band = slice(*np.searchsorted(self.frequencies, TUNING.share_band))
        *talkers, background = (TUNING.inherited * shape for shape in self.shapes)
        background = background + TUNING.background_prior * own.diffuse
        talkers = [
            shape + TUNING.talker_prior * prior.shape(background)
            for prior, shape in zip(self.priors, talkers, strict=True)
        ]
        expected = np.stack([*talkers, background])
        mixture = Mixture(expected, band)
        masks, _ = mixture.expect(cells)
        beam, heard = power(self._voice(spectra, cells, masks[0], amplitudes)), amplitudes**2
        odds, mean = np.zeros_like(masks), heard.mean(axis=1, keepdims=True)
        # Summed over the microphones, noise varies little, so its quantile is near its mean.
        odds[0] = level_odds(beam, steady_floor(beam), mean, steady_floor(heard) / 2)
        masks, weights = mixture.expect(cells, odds)
        for _ in range(TUNING.rounds):
            shapes = expected + scatter(cells, self.frame_seconds * weights)
            masks, weights = Mixture(shapes, band).expect(cells, odds)
        return self._voice(spectra, cells, masks[0], amplitudes)[:, self.wanted].T

    def _voice(
        self, spectra: Complexes, cells: Complexes, mask: Floats, amplitudes: Floats
    ) -> Complexes:
        own = self.priors[0]
        target, interference = scatter(cells, np.stack([mask, 1 - mask]) * amplitudes)
        target = target + TUNING.second_direct_prior * mean_power(interference) * own.direct
        beam = mvdr_weights(target, interference, own, TUNING.second_caution)
        return (spectra @ beam.conj()[..., None])[..., 0]

    def beam(self) -> Complexes:
        """Return the same by a superdirective beam alone, which costs almost nothing."""
        return (self._spectra()[:, self.wanted] @ self.priors[0].beam.conj()[..., None])[..., 0].T

    def _spectra(self) -> Complexes:
        return np.stack([frame.take(self.channels, axis=1) for frame in self.frames], axis=1)
