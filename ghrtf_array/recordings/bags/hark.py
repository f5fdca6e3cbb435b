"""HARK's messages are analysis frames: they may overlap, and count in 16-bit steps."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ghrtf_array.arrays import Floats


def hark_advance(frames: Sequence[Floats]) -> int | None:
    """Return by how many samples each of `frames` (samples, channels) moves on, if they overlap."""
    for earlier, later in itertools.pairwise(frames):
        if earlier.shape == later.shape and np.ptp(later[:16], axis=0).any():
            matches = np.flatnonzero((earlier[:-16] == later[0]).all(axis=1))
            for advance in matches[matches > 0]:
                if np.array_equal(earlier[advance:], later[:-advance]):
                    return int(advance)
            return None
    return None


def hark_gain(frames: Sequence[Floats]) -> float:
    """Return the factor that brings full scale to 1."""
    values = np.concatenate(frames)
    counts_steps = np.abs(values).max() > 2 or np.array_equal(values, np.round(values))
    return 2.0**-15 if counts_steps else 1.0
