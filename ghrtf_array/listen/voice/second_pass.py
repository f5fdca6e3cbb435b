"""Separating a stretch of an utterance again, with all of it at hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.algebra import mean_power
from ghrtf_array.arrays import Complexes, Floats, Indices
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
        masks, weights = Mixture(expected, band).expect(cells)
        for _ in range(TUNING.rounds):
            shapes = expected + scatter(cells, self.frame_seconds * weights)
            masks, weights = Mixture(shapes, band).expect(cells)
        target, interference = scatter(cells, np.stack([masks[0], 1 - masks[0]]) * amplitudes)
        target = target + TUNING.second_direct_prior * mean_power(interference) * own.direct
        beam = mvdr_weights(target, interference, own, TUNING.second_caution)
        return (spectra[:, self.wanted] @ beam.conj()[..., None])[..., 0].T

    def beam(self) -> Complexes:
        """Return the same by a superdirective beam alone, which costs almost nothing."""
        return (self._spectra()[:, self.wanted] @ self.priors[0].beam.conj()[..., None])[..., 0].T

    def _spectra(self) -> Complexes:
        return np.stack([frame.take(self.channels, axis=1) for frame in self.frames], axis=1)
