"""Live separation: each frame passes at once, through filters learned from earlier frames."""

from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import TINY, energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import angle_between
from ghrtf_array.listen.voice.levels import LevelTracker, level_odds
from ghrtf_array.listen.voice.mixture import Learned, Mixture, mvdr_weights, scatter, unit_cells
from ghrtf_array.listen.voice.priors import Prior, Priors
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.listen.voice.wpe import OnlineWpe

_MOST_GAIN = 2.0
"""No voice is louder than this times the microphones' power, whatever its filter has learned."""


class Separated(NamedTuple):
    """One frame of one talker."""

    spectrum: Complexes
    """(bins,)."""
    presence: float
    """Their share of the frame's cells."""


class Separator:
    """Online WPE, then an online cACGMM that the tracks guide, then an MVDR for each talker."""

    def __init__(self, priors: Priors, frequencies: Floats, frame_seconds: float) -> None:
        self.priors: dict[int, Prior] = {}
        """Each talker's, by id."""
        self.channels = priors.channels
        self._model, self._frame_seconds = priors, frame_seconds
        self._band = slice(*np.searchsorted(frequencies, TUNING.share_band))
        self._wpe_bins = int(np.searchsorted(frequencies, TUNING.wpe_top))
        self.wpe = OnlineWpe(self._wpe_bins, len(priors.channels), frame_seconds)
        self._background = self._new_class()
        self._talkers: dict[int, Learned] = {}
        self._weights: dict[int, Complexes] = {}
        self._levels: dict[int | None, LevelTracker] = {}
        """Of each talker's beam, and under None of the microphones."""
        self._mixture: Mixture | None = None
        self._unlearned: list[tuple[Complexes, Floats, Floats, Floats]] = []
        self._seconds = 0.0

    def shape_of(self, talker: int | None) -> Complexes | float:
        """Return the M-step's sum so far for a talker, or the background. It never changes."""
        if talker is None:
            return self._background.shape
        return self._talkers[talker].shape if talker in self._talkers else 0.0

    def place(self, talker: int, direction: Floats) -> None:
        """Say where a talker, who may be new, is now: a unit vector (3,) in the head's frame."""
        if talker not in self.priors:
            self._learn()
            self._talkers[talker], self._mixture = self._new_class(), None
        elif (turn := angle_between(direction, self.priors[talker].direction)) > TUNING.least_turn:
            self._talkers[talker] = self._talkers[talker].faded(float(turn) / TUNING.turn_memory)
        else:
            return
        self.priors = {**self.priors, talker: self._model.towards(direction)}
        self._weights.setdefault(talker, self.priors[talker].beam.conj())

    def drop(self, talker: int) -> None:
        """Forget a talker."""
        self._learn()
        del self._talkers[talker], self._weights[talker]
        self._levels.pop(talker, None)
        self.priors = {other: prior for other, prior in self.priors.items() if other != talker}
        self._mixture = None

    def separate(self, frame: Complexes) -> dict[int, Separated]:
        """Return each talker's part of a frame (bins, mics)."""
        dry = np.concatenate([self.wpe.apply(frame[: self._wpe_bins]), frame[self._wpe_bins :]])
        cells, amplitudes = unit_cells(dry[:, None])
        beams = [np.einsum("fm,fm->f", dry, self._weights[talker]) for talker in self._talkers]
        powers = [np.square(amplitudes[:, 0]), *map(power, beams)]
        masks, weights = self._expect(cells, powers)
        shares = masks[:, self._band, 0].mean(axis=1)
        loudest = np.sqrt(_MOST_GAIN / frame.shape[1] * energy(frame))
        voices = {}
        for rank, (talker, beam) in enumerate(zip(self._talkers, beams, strict=True), 1):
            gain = np.minimum(loudest / np.sqrt(powers[rank] + TINY), 1)
            gain *= np.maximum(masks[rank, :, 0], TUNING.least_mask)
            voices[talker] = Separated(gain * beam, float(shares[rank]))
        if loudest.any():
            self._unlearned.append((cells, weights, masks * amplitudes, shares))
        if len(self._unlearned) * self._frame_seconds >= self._learn_interval:
            self._learn()
            self._design()
        return voices

    def beams(self, frame: Complexes) -> dict[int, Separated]:
        """Like `separate`, by superdirective beams. A talker's cells are those where it leads."""
        beams = [np.einsum("fm,fm->f", frame, prior.beam.conj()) for prior in self.priors.values()]
        rivals = [0.5 * energy(frame) / frame.shape[1], *map(power, beams)]
        leader = np.argmax(rivals, axis=0)[self._band]
        return {
            talker: Separated(beam, float(np.mean(leader == rank)))
            for rank, (talker, beam) in enumerate(zip(self.priors, beams, strict=True), 1)
        }

    @property
    def _learn_interval(self) -> float:
        is_settled = all(each.seconds > TUNING.settled for each in self._talkers.values())
        return TUNING.learn_intervals[is_settled]

    def _expect(self, cells: Complexes, powers: list[Floats]) -> tuple[Floats, Floats]:
        """The E-step, given the power (bins,) at the microphones and then in each talker's beam."""
        for key, heard in zip((None, *self._talkers), powers, strict=True):
            if key not in self._levels:
                self._levels[key] = LevelTracker(heard)
            self._levels[key].add(heard)
        if not self._talkers:
            return (ones := np.ones((1, len(cells), 1), np.float32)), ones
        room, odds = self._levels[None], np.zeros((len(powers), len(cells)), np.float32)
        for rank, talker in enumerate(self._talkers, 1):
            odds[rank] = level_odds(powers[rank], self._levels[talker].floor, room.mean, room.floor)
        self._mixture = self._mixture or Mixture(self._shapes(), self._band)
        return self._mixture.expect(cells, odds[..., None])

    def _new_class(self) -> Learned:
        return Learned(np.zeros_like(self._model.diffuse), np.zeros_like(self._model.diffuse))

    def _shapes(self) -> Complexes:
        shapes = [self._background.shape + TUNING.background_prior * self._model.diffuse]
        for talker, heard in self._talkers.items():
            shapes.append(heard.shape + TUNING.talker_prior * self.priors[talker].shape(shapes[0]))
        return np.stack(shapes)

    def _learn(self) -> None:
        """Add the waiting frames to each class's sums: the M-step."""
        if not self._unlearned:
            return
        cells, for_shape, for_covariance, shares = zip(*self._unlearned, strict=True)
        seconds, self._unlearned = len(cells) * self._frame_seconds, []
        weights = np.concatenate([np.dstack(for_shape), np.dstack(for_covariance)])
        sums = np.split(scatter(np.hstack(cells), self._frame_seconds * weights), 2)
        classes = (self._background, *self._talkers.values())
        self._background, *talkers = (
            each.faded(seconds / TUNING.memory, Learned(shape, covariance, seconds * float(share)))
            for each, shape, covariance, share in zip(
                classes, *sums, np.mean(shares, 0), strict=True
            )
        )
        self._talkers = dict(zip(self._talkers, talkers, strict=True))
        self._seconds, self._mixture = min(self._seconds + seconds, TUNING.memory), None

    def _design(self) -> None:
        self._check_gains()
        total = sum(
            (each.covariance for each in self._talkers.values()), self._background.covariance
        )
        credit = mean_power(total) * (TUNING.direct_prior / self._seconds)
        for talker, heard in self._talkers.items():
            prior = self.priors[talker]
            others = (o.covariance for o in self._talkers.values() if o is not heard)
            interference = sum(others, self._background.covariance)
            target, caution = (
                heard.covariance + credit * prior.direct,
                TUNING.caution / self._seconds,
            )
            self._weights[talker] = mvdr_weights(target, interference, prior, caution).conj()

    def _check_gains(self) -> None:
        best = max(self._talkers, key=lambda talker: self._talkers[talker].seconds, default=None)
        if best is None or self._talkers[best].seconds < TUNING.gain_evidence:
            return
        if self._model.fit_gains(self._talkers[best].covariance, self.priors[best]):
            self.priors = {t: self._model.towards(p.direction) for t, p in self.priors.items()}
