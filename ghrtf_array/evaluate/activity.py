"""When anything is sounding, going by level alone: for truth that gives only positions."""

from array import array

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.evaluate.truth import Spans, spans_of

RISE_DB = 6.0
"""Above the level that a tenth of the recording stays under."""

_WINDOW = 0.05
_LONGEST_BREATH = 0.3
_DEEPEST_FLOOR = 1e-5
"""As a share of the loudest power, so that digital silence does not make any hiss count."""


class LevelMeter:
    """Keeps the power of each 50 ms of a stream."""

    def __init__(self, sample_rate: int) -> None:
        self._rate = sample_rate
        self._energies, self._counts = array("d"), array("q")

    def push(self, time: float, samples: Floats) -> None:
        """Take samples (frames, channels) that start at `time`, in seconds."""
        # The difference of neighbours is free of offsets, and nearly of hum and rumble.
        power = np.square(np.diff(samples, axis=0)).mean(axis=1)
        windows = ((time + np.arange(len(power)) / self._rate) / _WINDOW).astype(int)
        if not len(windows):
            return
        for totals, weights in ((self._energies, power), (self._counts, None)):
            totals.extend([0] * (windows[-1] + 1 - len(totals)))
            for offset, amount in enumerate(np.bincount(windows - windows[0], weights).tolist()):
                totals[windows[0] + offset] += amount

    def loud_spans(self) -> Spans:
        """Return when the level is well above its floor, bridging the gaps between words."""
        heard = np.flatnonzero(self._counts)
        if not len(heard):
            return []
        power = np.array(self._energies)[heard] / np.array(self._counts)[heard]
        floor = max(np.percentile(power, 10), _DEEPEST_FLOOR * power.max())
        loud = heard[power > floor * 10 ** (RISE_DB / 10)]
        return spans_of((loud + 0.5) * _WINDOW, _WINDOW / 2, bridge=_LONGEST_BREATH)
