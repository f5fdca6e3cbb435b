"""The voices' STFT frames, with the share of each cell that is the robot's own voice."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices

FRAME_SCALE = 2
"""Frames are twice as long as the localiser's, so that they hold a room's early reflections."""
SHORT_FRAMES = 2 * FRAME_SCALE - 1
"""How many of the localiser's lie within one."""
_OVERLAPS = np.array([0.25, 0.5, 0.25], np.float32)


class Frame(NamedTuple):
    """One frame or, with an axis after the bins, several."""

    spectra: Complexes
    """(bins, mics)."""
    echo: Floats
    """(bins,) the share of the power that the echo canceller is thought to have left."""

    @classmethod
    def of(cls, spectra: Complexes, echo_gains: Floats | None) -> "Frame":
        """Take the canceller's gains (`SHORT_FRAMES`, its bins), if there is one."""
        echo = np.zeros(len(spectra), np.float32)
        if echo_gains is not None:
            bins = np.arange(len(spectra)) / FRAME_SCALE
            echo[:] = np.interp(bins, np.arange(echo_gains.shape[1]), 1 - _OVERLAPS @ echo_gains)
        return cls(np.ascontiguousarray(spectra), echo)


def stacked(frames: Sequence[Frame], channels: Indices) -> Frame:
    """Return some microphones of some frames, as (bins, frames, mics) and (bins, frames)."""
    spectra = np.stack([frame.spectra.take(channels, axis=1) for frame in frames], axis=1)
    return Frame(spectra, np.stack([frame.echo for frame in frames], axis=1))
