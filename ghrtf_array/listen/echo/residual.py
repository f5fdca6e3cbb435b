"""How much echo the canceller leaves in each STFT cell, and the gains that hide it.

Powers are (bins,) densities in one frame, averaged over the microphones.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ghrtf_array.algebra import TINY
from ghrtf_array.arrays import Floats
from ghrtf_array.listen.echo.tuning import TUNING
from ghrtf_array.listen.frames import HOP_SECONDS

_DELAY_HOPS = math.ceil(TUNING.delays[1] / HOP_SECONDS) + 1
_FILTER_HOPS = TUNING.partitions * TUNING.block_hops
_STRETCHES = 8
"""Minima are taken over this many stretches of `_DELAY_HOPS`: about 4.5 s."""
_NOISE_MEMORY, _NOISE_BIAS = 0.7, 2.5
_NEIGHBOURS = 9
"""Bins that are pooled where one alone is too noisy."""
_LEARN_EVERY = 3
_LEAK_LIMITS = (0.03, 1000.0)


class Powers(NamedTuple):
    """Of one frame."""

    left: Floats
    """After cancelling."""
    echo: Floats
    """What was subtracted."""
    playback: Floats


class Doubts(NamedTuple):
    """What a trusted path knows of its own errors."""

    variance: Floats
    """(hops, bins) the share of each past hop's playback that misalignment leaves."""
    age: int
    """How many hops old the first of those is."""
    mismatch: float
    """The share of the echo that a wrong volume leaves."""


class ResidualEcho:
    """Models the residual, and opens the cells in which a person stands out from it.

    With a trusted path, the model is the Kalman filter's misalignment plus a share of the echo,
    for distortion and late reverberation. A leak in each bin scales it to what is observed.
    Without one, the model is the worst case: all of the echo, at any delay.
    """

    def __init__(self, frequencies: Floats) -> None:
        self._band = slice(*np.searchsorted(frequencies, TUNING.band))
        self._top = int(np.sum(frequencies <= TUNING.speech_top))
        self._played = np.zeros((_DELAY_HOPS + _FILTER_HOPS, len(frequencies)), np.float32)
        self._noise, self._coupling = _MinimumStatistics(), _CouplingBound(len(frequencies))
        self._leak = np.ones(len(frequencies), np.float32)
        self._model = np.zeros(len(frequencies), np.float32)
        self._worst = np.zeros(len(frequencies), np.float32)
        self._echo = np.zeros(len(frequencies), np.float32)
        self._mismatch, self._was_trusted = 0.0, False
        self._run = self._hangover = self._frames = 0

    def gains(self, powers: Powers, doubts: Doubts | None) -> Floats:
        """Return the next frame's amplitude gains (bins,)."""
        self._played[1:] = self._played[:-1]
        self._played[0] = powers.playback
        self._coupling.add(powers.left + powers.echo, powers.playback)
        noise = self._noise.update(powers.left)
        self._echo = np.maximum(powers.echo, TUNING.tail_decay * self._echo)
        if self._was_trusted and not doubts:
            self._hangover = 0  # What passed for a person was probably the path failing.
        self._was_trusted = doubts is not None
        residual = self._expected(powers.echo, doubts) if doubts else self._worst_case()
        if residual is None:
            return np.zeros_like(noise)
        both = residual + noise
        self._detect_person(powers.left, both)
        self._frames += 1
        if doubts and self._frames % _LEARN_EVERY == 0:
            self._learn(powers.left > both, residual / both)
        if self._hangover:
            return np.maximum(1 - TUNING.margin * residual / (powers.left + np.float32(TINY)), 0)
        # Nobody is talking, so pass only the cells in which the noise drowns the residual.
        return 1 - np.minimum(TUNING.margin_alone * residual, noise) / noise

    def _detect_person(self, left: Floats, expected: Floats) -> None:
        bar, share = TUNING.clear_margin * expected, TUNING.share_to_continue
        if not self._hangover:
            # A sudden change of path leaves more than the model knows, but only where the echo is.
            bar, share = bar + TUNING.changed_share * self._echo, TUNING.share_to_start
        clear = (left > bar)[self._band]
        self._run = self._run + 1 if np.count_nonzero(clear) > share * len(clear) else 0
        is_talking = self._run >= (1 if self._hangover else TUNING.frames_to_start)
        self._hangover = TUNING.hangover if is_talking else max(self._hangover - 1, 0)

    def _expected(self, echo: Floats, doubts: Doubts) -> Floats:
        played = self._played[min(doubts.age, _DELAY_HOPS) :][:_FILTER_HOPS]
        misalignment = np.einsum("hf,hf->f", doubts.variance, played)
        spread = TUNING.spread * float(echo.sum()) / self._top
        model = misalignment + TUNING.echo_share * (echo + spread)
        self._model = np.maximum(model, TUNING.tail_decay * self._model)
        self._worst[:] = 0
        self._mismatch = max(doubts.mismatch, TUNING.tail_decay * self._mismatch)
        # The cube of sound above a third of the Nyquist frequency aliases in the model alone.
        treble = self._echo[self._top // 3 : self._top]
        aliasing = TUNING.aliasing * float(treble.sum()) / len(treble)
        wrong = self._echo
        if self._mismatch > TUNING.jump_mismatch:
            # After a jump the microphones hear other harmonics than were predicted.
            wrong = ndimage.maximum_filter1d(wrong, _NEIGHBOURS)
        return self._leak * self._model + self._mismatch * wrong + aliasing

    def _worst_case(self) -> Floats | None:
        loudest = self._played[:_DELAY_HOPS].max(axis=0)
        loudest += TUNING.echo_share * loudest.max()
        self._worst = np.maximum(loudest, TUNING.tail_decay * self._worst)
        return None if self._coupling.most is None else self._coupling.most * self._worst

    def _learn(self, exceeded: Floats, relevance: Floats) -> None:
        """Follow a quantile by stochastic approximation, which outliers hardly move."""
        step = TUNING.leak_step_in_speech if self._hangover else TUNING.leak_step
        pulls = relevance * (exceeded - np.float32(1 - TUNING.leak_quantile))
        self._leak *= 1 + np.convolve(pulls, np.full(_NEIGHBOURS, step / _NEIGHBOURS), "same")
        self._leak = np.minimum(np.maximum(self._leak, _LEAK_LIMITS[0]), _LEAK_LIMITS[1])


class _MinimumStatistics:
    """The steady noise, from the least smoothed power of the last few seconds."""

    def __init__(self) -> None:
        self._minima: deque[Floats] = deque(maxlen=_STRETCHES)
        self._frames = 0

    def update(self, heard: Floats) -> Floats:
        before: Floats = self._smoothed if self._frames else heard
        self._smoothed: Floats = heard + _NOISE_MEMORY * (before - heard)
        if self._frames % _DELAY_HOPS == 0:
            self._minima.append(self._smoothed.copy())
            self._least: Floats = np.min(self._minima, axis=0)
        self._frames += 1
        np.minimum(self._minima[-1], self._smoothed, out=self._minima[-1])
        return _NOISE_BIAS * np.minimum(self._least, self._minima[-1]) + np.float32(TINY)


class _CouplingBound:
    """An echo has no more energy than all that was heard while it could have arrived.

    This keeps a muted loudspeaker, or the hiss of an idle loopback, from deafening the robot.
    """

    def __init__(self, bins: int) -> None:
        self.most: Floats | None = None
        """(bins,) the most that the echo's power can be, over the playback's."""
        self._sums = np.zeros((3, 2, bins))
        self._bounds: deque[Floats] = deque(maxlen=_STRETCHES)
        self._frames = 0

    def add(self, heard: Floats, played: Floats) -> None:
        self._sums[-1, 0] += heard
        self._sums[-1, 1] += played
        self._frames += 1
        if self._frames % _DELAY_HOPS:
            return
        sums = ndimage.convolve1d(self._sums, np.ones(_NEIGHBOURS))
        if self._frames >= len(sums) * _DELAY_HOPS and sums[:-1, 1].all():
            self._bounds.append(sums[:, 0].sum(axis=0) / (sums[:-1, 1].sum(axis=0) + TINY**0.5))
            self.most = np.min(self._bounds, axis=0).astype(np.float32)
        self._sums = np.roll(self._sums, -1, axis=0)
        self._sums[-1] = 0
