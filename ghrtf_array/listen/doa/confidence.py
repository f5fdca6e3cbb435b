"""The probability that a tracked source is sounding where it is reported."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ghrtf_array.algebra import TINY, energy
from ghrtf_array.arrays import Complexes
from ghrtf_array.listen.doa.tuning import TUNING


class Loudness(NamedTuple):
    """Logarithms of ratios of power, which tell a held vowel from reverberation.

    Neither has onsets, but only reverberation fades.
    """

    level: float
    """The newest block's second half, over the loudest of the last few seconds."""
    trend: float
    """The same, over the mean of the two halves before it, and at most zero."""


class LoudnessMeter:
    """Follows the power in some bins."""

    def __init__(self, bins: slice) -> None:
        self._bins, self._peak, self._before = bins, 0.0, 0.0

    def measure(self, sound: Complexes | None) -> Loudness:
        """Take a block (bins, frames, microphones), or None for digital silence."""
        first = second = 0.0
        if sound is not None:
            halves = sound[self._bins].reshape(-1, 2, sound[0].size // 2)
            first, second = np.add.reduce(energy(halves), dtype=float).tolist()
        self._peak = max(TUNING.peak_decay * self._peak, first, second)
        earlier, self._before = (self._before + first) / 2, second
        ratios = (min(second / (other + TINY), 1) for other in (self._peak, earlier))
        return Loudness(*(math.log(TUNING.least_loudness + ratio) for ratio in ratios))


def confidence(cues: Sequence[float]) -> float:
    """Return the logistic regression's probability, for a track's cues."""
    weighted = zip(TUNING.confidence_weights, cues, strict=True)
    return 0.5 + 0.5 * math.tanh(sum(weight * cue for weight, cue in weighted) / 2)
