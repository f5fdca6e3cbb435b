"""Evidence from level, for where direction fails.

Under a loud fan every cell points at the fan. Only the rise of a talker's beam above its steady
floor then shows that they are in it. In a quiet room that would claim their reverberation too, so
it counts only as far as steady noise fills the microphones.
"""

import numpy as np

from ghrtf_array.algebra import TINY
from ghrtf_array.arrays import Floats
from ghrtf_array.listen.voice.tuning import TUNING

_SMOOTHING, _AVERAGING = 0.25, 0.02
"""The weight of a new frame: about 0.1 s and 1.5 s."""
_LEAST_BIAS, _QUANTILE, _QUANTILE_BIAS = 2.0, 0.2, 4.0
"""The mean power of noise is about this times its least smoothed power, or its quantile."""
_DEEPEST_FLOOR = 1e-4


class LevelTracker:
    """Follows the mean of some power (bins, 1), and its steady floor, by minimum statistics."""

    def __init__(self, first: Floats) -> None:
        self.mean = self._smoothed = self._least = first

    @property
    def floor(self) -> Floats:
        """(bins, 1) the steady part of the power."""
        return _LEAST_BIAS * self._least

    def add(self, power: Floats) -> None:
        """Take the next frame's."""
        self._smoothed = self._smoothed + _SMOOTHING * (power - self._smoothed)
        self.mean = self.mean + _AVERAGING * (power - self.mean)
        risen = TUNING.floor_rise * np.maximum(self._least, _DEEPEST_FLOOR * self._smoothed)
        self._least = np.minimum(risen, self._smoothed)


def steady_floor(power: Floats) -> Floats:
    """Return the steady part (bins, 1) of power (bins, frames)."""
    rank = int(_QUANTILE * power.shape[1])
    return _QUANTILE_BIAS * np.partition(power, rank, axis=1)[:, rank, None]


def level_odds(beam: Floats, beam_floor: Floats, mean: Floats, floor: Floats) -> Floats:
    """Return the log-odds for a talker, from their beam's power and the microphones' mean."""
    rise = np.minimum(beam / (TUNING.level_margin * beam_floor + TINY), TUNING.level_cap)
    return TUNING.level_weight * np.minimum(floor / (mean + TINY), 1) * np.log1p(rise)
