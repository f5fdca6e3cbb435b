"""Live separation: each frame passes at once, through filters learned from earlier frames."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import energy, mean_power, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import angle_between
from ghrtf_array.listen.voice.cues import Evidence
from ghrtf_array.listen.voice.frame import Frame, stacked
from ghrtf_array.listen.voice.levels import LevelTracker, level_odds, steady_floor
from ghrtf_array.listen.voice.mixture import (
    Learned,
    Mixture,
    limited,
    mvdr_weights,
    scatter,
    through,
    unit_cells,
)
from ghrtf_array.listen.voice.priors import Prior, Priors
from ghrtf_array.listen.voice.tuning import TUNING
from ghrtf_array.listen.voice.wpe import OnlineWpe

_CHECKPOINTS = 10


class Separated(NamedTuple):
    """One frame of one talker."""

    spectrum: Complexes
    """(bins,)."""
    presence: float
    """Their share of the frame's cells."""
    cues: Floats | None = None
    """(cues, bands) for the post-filter, unless the spectrum needs none."""


class _Beamed(NamedTuple):
    """Some dereverberated frames, and what each talker's two beams make of them."""

    cells: Complexes
    amplitudes: Floats
    voices: dict[int, Complexes]
    """(bins, frames) from the MVDR..."""
    directs: dict[int, Complexes]
    """...and from the superdirective beam."""
    powers: dict[int | None, Floats]
    """Of the voices, and under None of the mean microphone."""


class _Expected(NamedTuple):
    """What the E-step makes of some frames. The last three are (classes, bins, frames)."""

    cells: Complexes
    masks: Floats
    for_shape: Floats
    for_covariance: Floats


class _Checkpoint(NamedTuple):
    """All that had been learned after some number of frames."""

    frames: int
    seconds: float
    background: Learned
    talkers: dict[int, Learned]


class Separator:
    """Online WPE, then an online cACGMM that the tracks guide, then an MVDR for each talker."""

    def __init__(self, priors: Priors, frequencies: Floats, frame_seconds: float) -> None:
        self.priors: dict[int, Prior] = {}
        """Each talker's, by id."""
        self.channels = priors.channels
        self._model, self._frame_seconds = priors, frame_seconds
        self._band = slice(*np.searchsorted(frequencies, TUNING.share_band))
        wpe_bins = int(np.searchsorted(frequencies, TUNING.wpe_top))
        self.wpe = OnlineWpe(wpe_bins, len(priors.channels), frame_seconds)
        self._background = self._new_class()
        self._talkers: dict[int, Learned] = {}
        self._weights: dict[int, Complexes] = {}
        self._levels: dict[int | None, LevelTracker] = {}
        """Of each talker's beam, and under None of the microphones."""
        self._departed: deque[tuple[Floats, Learned]] = deque(maxlen=TUNING.max_talkers)
        self._mixture: Mixture | None = None
        self._unlearned: list[_Expected] = []
        self._frames, self._seconds = 0, 0.0
        self._heard: deque[Complexes] = deque(maxlen=round(TUNING.review_until / frame_seconds))
        """The newest frames, dereverberated."""
        self._checkpoints = deque([self._checkpoint()], maxlen=_CHECKPOINTS)
        self._before_newcomer: _Checkpoint | None = None
        self._review_due = self._turned = 0.0

    def shape_of(self, talker: int | None) -> Complexes | float:
        """Return the M-step's sum so far for a talker, or the background. It never changes."""
        if talker is None:
            return self._background.shape
        return self._talkers[talker].shape if talker in self._talkers else 0.0

    def place(self, talker: int, direction: Floats) -> None:
        """Say where a talker, who may be new, is now: a unit vector (3,) in the head's frame."""
        if talker not in self.priors:
            self._learn()
            self._talkers[talker], self._mixture = self._remembered(direction), None
        elif (turn := angle_between(direction, self.priors[talker].direction)) > TUNING.least_turn:
            self._talkers[talker] = self._talkers[talker].faded(float(turn) / TUNING.turn_memory)
            self._turned += float(turn)
        else:
            return
        self.priors = {**self.priors, talker: self._model.towards(direction)}
        self._weights.setdefault(talker, self.priors[talker].beam)

    def welcome(self, talker: int) -> None:
        """Learn the newest sound again, as it was put down to others before its talker was placed.

        That is repeated as more of it comes, since early masks are poor and would stay in the sums.
        """
        reach = self._frames - TUNING.review_from / self._frame_seconds
        early = [each for each in self._checkpoints if each.frames <= reach]
        before, self._turned = (early or [self._checkpoints[0]])[-1], 0.0
        talkers = {**before.talkers, talker: self._talkers[talker]}
        self._before_newcomer = before._replace(talkers=talkers)
        self.wpe.hasten()
        for is_first in (True, False):
            if self._review(afresh=is_first):
                self._design()

    def recall(self, talker: int, frames: Sequence[Frame]) -> list[Separated]:
        """Return a talker's part of earlier frames, by the present filters."""
        heard = stacked(frames, self.channels)
        beamed = self._beamed(self.wpe.replay(heard.spectra))
        return self._parts(talker, heard, beamed, self._expect(beamed))

    def drop(self, talker: int, *, is_real: bool = True) -> None:
        """Stop separating a talker. What was learned of a real one is kept for their return."""
        self._learn()
        heard = self._talkers.pop(talker)
        if is_real:
            self._departed.append((self.priors[talker].direction, heard))
        del self._weights[talker]
        self._levels.pop(talker, None)
        self.priors = {other: prior for other, prior in self.priors.items() if other != talker}
        self._mixture = None

    def separate(self, frame: Frame) -> dict[int, Separated]:
        """Return each talker's part of a frame."""
        heard = stacked([frame], self.channels)
        dry = self.wpe.apply(heard.spectra[:, 0])
        beamed = self._beamed(dry[:, None])
        for key, each in beamed.powers.items():
            self._levels[key].add(each)
        expected = self._expect(beamed)
        parts = {each: self._parts(each, heard, beamed, expected)[0] for each in self._talkers}
        if heard.spectra.any():
            self._unlearned.append(expected)
            self._heard.append(dry)
            self._frames += 1
        if len(self._unlearned) * self._frame_seconds >= self._learn_interval:
            if self._frames < self._review_due or not self._review():
                self._learn()
            self._design()
        return parts

    def beams(self, frame: Frame) -> dict[int, Separated]:
        """Like `separate`, by superdirective beams. A talker's cells are those where it leads."""
        spectra = frame.spectra.take(self.channels, axis=1)
        beams = [through(prior.beam, spectra[:, None])[:, 0] for prior in self.priors.values()]
        rivals = [0.5 * energy(spectra) / len(self.channels), *map(power, beams)]
        leader = np.argmax(rivals, axis=0)[self._band]
        return {
            talker: Separated(beam, float(np.mean(leader == rank)))
            for rank, (talker, beam) in enumerate(zip(self.priors, beams, strict=True), 1)
        }

    @property
    def _learn_interval(self) -> float:
        is_settled = all(each.seconds > TUNING.settled for each in self._talkers.values())
        return TUNING.learn_intervals[is_settled]

    def _beamed(self, dry: Complexes) -> _Beamed:
        cells, amplitudes = unit_cells(dry)
        voices = {talker: through(self._weights[talker], dry) for talker in self._talkers}
        powers: dict[int | None, Floats] = {None: np.square(amplitudes) / dry.shape[2]}
        for talker, voice in voices.items():
            powers[talker] = power(voice)
        for key in powers.keys() - self._levels.keys():
            self._levels[key] = LevelTracker(powers[key].mean(axis=1, keepdims=True))
        directs = {talker: through(self.priors[talker].beam, dry) for talker in self._talkers}
        return _Beamed(cells, amplitudes, voices, directs, powers)

    def _expect(self, beamed: _Beamed) -> _Expected:
        """The E-step."""
        masks = weights = np.ones((1, *beamed.amplitudes.shape), np.float32)
        if self._talkers:
            room, floors = self._levels[None], [self._levels[t].floor for t in self._talkers]
            powers = np.array([beamed.powers[talker] for talker in self._talkers])
            odds = np.zeros((1 + len(powers), *beamed.amplitudes.shape), np.float32)
            odds[1:] = level_odds(powers, np.array(floors), room.mean, room.floor)
            self._mixture = self._mixture or Mixture(self._shapes(), self._band)
            masks, weights = self._mixture.expect(beamed.cells, odds)
        return _Expected(beamed.cells, masks, weights, masks * beamed.amplitudes)

    def _parts(
        self, talker: int, frames: Frame, beamed: _Beamed, expected: _Expected
    ) -> list[Separated]:
        """Return a talker's beam in each of some frames, with the cues for its post-filter."""
        room, heard = self._levels[None], energy(frames.spectra) / len(self.channels)
        spectra, voice = limited(beamed.voices[talker], heard)
        mask = expected.masks[1 + list(self._talkers).index(talker)]
        rivals = [other for other in self._talkers if other != talker]
        evidence = Evidence(
            voice=voice,
            rivals=sum(beamed.powers[other] for other in rivals),
            direct=power(beamed.directs[talker]),
            rivals_direct=sum(power(beamed.directs[other]) for other in rivals),
            difference=power(beamed.directs[talker] - spectra),
            dry=beamed.powers[None],
            heard=heard,
            echo=frames.echo * heard,
            voice_floor=self._levels[talker].floor,
            dry_floor=room.floor,
            usual=room.mean,
            own=mask,
            background=expected.masks[0],
            familiarity=expected.for_shape.sum(axis=0),
            seconds=self._talkers[talker].seconds,
        )
        shares = mask[self._band].mean(axis=0).tolist()
        return list(map(Separated, spectra.T, shares, evidence.cues()))

    def _new_class(self) -> Learned:
        return Learned(np.zeros_like(self._model.diffuse), np.zeros_like(self._model.diffuse))

    def _remembered(self, direction: Floats) -> Learned:
        """Return what was learned of whoever last spoke from there: the room's part still holds."""
        for place, heard in reversed(self._departed):
            if (turn := float(angle_between(place, direction))) < TUNING.same_place:
                return heard.faded(turn / TUNING.turn_memory)
        return self._new_class()

    def _shapes(self) -> Complexes:
        shapes = [self._background.shape + TUNING.background_prior * self._model.diffuse]
        for talker, heard in self._talkers.items():
            shapes.append(self.priors[talker].shape(heard.shape, shapes[0]))
        return np.stack(shapes)

    def _checkpoint(self) -> _Checkpoint:
        return _Checkpoint(self._frames, self._seconds, self._background, dict(self._talkers))

    def _review(self, *, afresh: bool = False) -> bool:
        """Do a round of EM on all frames since before the newest talker, while that is of use.

        `afresh`, it starts from what was known then, as the others have since taken in that talker.
        """
        before = self._before_newcomer
        count = self._frames - before.frames if before else 0
        is_still = self._turned < TUNING.stretch_turn
        if not (before and self._talkers and is_still and 0 < count <= len(self._heard)):
            return False
        dry = np.stack(list(self._heard)[-count:], axis=1)
        (cells, amplitudes), room = unit_cells(dry), self._levels[None]
        odds = np.zeros((1 + len(self._talkers), *amplitudes.shape), np.float32)
        for rank, talker in enumerate(self._talkers, 1):
            beam = power(through(self._weights[talker], dry))
            odds[rank] = level_odds(beam, steady_floor(beam), room.mean, room.floor)
        shapes = self._shapes()
        self._seconds, self._background = before.seconds, before.background
        self._talkers = {t: before.talkers.get(t) or self._new_class() for t in self._talkers}
        mixture = Mixture(self._shapes() if afresh else shapes, self._band)
        masks, weights = mixture.expect(cells, odds)
        self._unlearned = [_Expected(cells, masks, weights, masks * amplitudes)]
        self._learn()
        self._review_due = before.frames + TUNING.review_growth * count
        return True

    def _learn(self) -> None:
        """Add the waiting frames to each class's sums: the M-step."""
        if not self._unlearned:
            return
        cells, *parts = zip(*self._unlearned, strict=True)
        masks, *weights = map(np.dstack, parts)
        seconds, self._unlearned = masks.shape[2] * self._frame_seconds, []
        shares = masks[:, self._band].mean(axis=(1, 2))
        sums = np.split(scatter(np.hstack(cells), self._frame_seconds * np.vstack(weights)), 2)
        classes = (self._background, *self._talkers.values())
        self._background, *talkers = (
            each.faded(seconds / TUNING.memory, Learned(shape, covariance, seconds * float(share)))
            for each, shape, covariance, share in zip(classes, *sums, shares, strict=True)
        )
        self._talkers = dict(zip(self._talkers, talkers, strict=True))
        self._seconds, self._mixture = min(self._seconds + seconds, TUNING.memory), None
        if self._checkpoints[-1].frames == self._frames:
            self._checkpoints.pop()
        self._checkpoints.append(self._checkpoint())

    def _design(self) -> None:
        self._check_gains()
        speech = sum(mean_power(each.covariance) for each in self._talkers.values())
        of_speech, of_noise = TUNING.direct_priors
        noise = mean_power(self._background.covariance)
        credit = (of_speech * speech + of_noise * noise) / self._seconds
        for talker, heard in self._talkers.items():
            prior = self.priors[talker]
            others = (o.covariance for o in self._talkers.values() if o is not heard)
            interference = sum(others, self._background.covariance)
            target, caution = (
                heard.covariance + credit * prior.direct,
                TUNING.caution / self._seconds,
            )
            self._weights[talker] = mvdr_weights(target, interference, prior, caution)

    def _check_gains(self) -> None:
        best = max(self._talkers, key=lambda talker: self._talkers[talker].seconds, default=None)
        if best is None or self._talkers[best].seconds < TUNING.gain_evidence:
            return
        if self._model.fit_gains(self._talkers[best].covariance, self.priors[best]):
            self.priors = {t: self._model.towards(p.direction) for t, p in self.priors.items()}
