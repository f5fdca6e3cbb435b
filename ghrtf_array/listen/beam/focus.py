"""Steering vectors for a talker at any distance, and that distance from the sound."""

import math

import numpy as np

from ghrtf_array.algebra import TINY, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.listen.doa.music import whitener
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.point_source import Curvature


class RangeLikelihood:
    """How well a block's onsets fit a point source at each of some distances, in one direction."""

    def __init__(
        self,
        model: ArrayModel,
        usable: Indices,
        bins: Indices,
        frequencies: Floats,
        diffuse: Complexes,
    ) -> None:
        """Listen at `bins` of the STFT, which have `frequencies` in Hz.

        `diffuse` is the diffuse-field covariance (bins, usable, usable) there.
        """
        self._model, self._usable, self._curvature = model, usable, Curvature(model)
        step = 1 + len(bins) // TUNING.focus_bins
        self._bins, self._frequencies, diffuse = bins[::step], frequencies[::step], diffuse[::step]
        # Unwhitened, reverberation would pass for a distant source.
        room = diffuse / mean_power(diffuse) + TUNING.loading * np.eye(len(usable))
        self._whitening = np.ascontiguousarray(whitener(room).swapaxes(1, 2), np.complex64)
        nearest = TUNING.nearest_focus
        steps = int(self._curvature.mismatch(nearest, frequencies[-1]) / TUNING.focus_step)
        self.distances = self._curvature.shells(nearest, min(steps, TUNING.most_foci) + 1)
        """(n,) in metres, the far field first. A small array has only that."""
        self._direction = np.zeros(3)

    def scores(self, sound: Complexes, direction: Floats) -> Floats:
        """Return (distances,), about how many snapshots of a block (bins, frames, usable) fit."""
        if direction @ self._direction < math.cos(TUNING.focus_turn):
            self._aim(direction)
        white = sound[self._bins] @ self._whitening
        heard = energy(white) + TINY
        onset = np.maximum(1 - np.maximum.accumulate(heard, axis=1)[:, :-1] / heard[:, 1:], 0)
        fit = power(white[:, 1:] @ self._steering) / heard[:, 1:, None]
        fit *= fit
        fit *= fit
        return onset.ravel() @ np.square(fit).reshape(-1, len(self.distances))

    def _aim(self, direction: Floats) -> None:
        self._direction = direction
        steering = self._curvature.factors(self._frequencies, direction[None], self.distances)
        steering *= self._model.look(self._frequencies, direction)[:, None]
        white = steering[..., self._usable] @ self._whitening
        white *= 1 / np.sqrt(energy(white) + TINY)[..., None]
        self._steering = white.conj().swapaxes(1, 2)


class Focus:
    """The distance that has best fitted the recent sound. It is held through pauses."""

    def __init__(self) -> None:
        self.distance = math.inf
        """In metres."""
        self.index = 0
        """Its place among the likelihood's distances."""
        self._scores: Floats | float = 0.0
        self._blocks, self._interval = 0, TUNING.focus_blocks[0]

    def update(self, likelihood: RangeLikelihood, sound: Complexes, direction: Floats) -> bool:
        """Hear a block (bins, frames, usable) from `direction`. Say if `distance` changed."""
        self._blocks += 1
        is_due = self._blocks <= TUNING.focus_first_blocks or self._blocks % self._interval == 0
        if len(likelihood.distances) < 2 or not is_due:
            return False
        new = likelihood.scores(sound, direction)
        self._scores = scores = self._scores * math.exp(-new.max() / TUNING.focus_memory) + new
        best = int(scores.argmax())
        self._interval = TUNING.focus_blocks[bool(scores[best] > TUNING.focus_settled)]
        if scores[best] < (1 + TUNING.focus_margin) * scores[self.index] + TUNING.focus_least_gain:
            return False
        self.distance, self.index = float(likelihood.distances[best]), best
        return True
