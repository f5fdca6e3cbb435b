"""Which estimate belongs to which true source, at each moment that is scored."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ghrtf_array.arrays import Floats, Indices, Mask
from ghrtf_array.directions import angle_between, from_angles, to_angles
from ghrtf_array.evaluate.options import ScoreOptions
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.evaluate.truth import Truth, within

STEP = 0.1
"""Seconds between scored moments: the same for every system, however often it reports."""

_MOMENTS_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False)
class Matching:
    """Truth and estimates at the same moments. NaN is a silent source, or an empty slot."""

    times: Floats
    """(moments,) in seconds. Those at which the truth is unknown are left out."""
    true: Floats
    """(moments, sources, 3)."""
    found: Floats
    """(moments, slots, 3)."""
    ids: Indices
    """(moments, slots)."""
    distances: Floats
    """(moments, sources, slots) in degrees."""
    partners: Indices
    """(moments, sources): the slot that found each source, or -1."""
    gate: float
    """In degrees."""

    @property
    def active(self) -> Mask:
        """(moments, sources)."""
        return ~np.isnan(self.true[..., 0])

    @property
    def hits(self) -> Mask:
        """(moments, sources)."""
        return self.partners >= 0

    @property
    def false_alarms(self) -> Mask:
        """(moments, slots)."""
        taken = (self.partners[:, :, None] == np.arange(self.found.shape[1])).any(axis=1)
        return ~np.isnan(self.found[..., 0]) & ~taken

    @property
    def matched(self) -> Floats:
        """(moments, sources, 3): where each source was found, or NaN."""
        directions = np.take_along_axis(self.found, self.partners[..., None], axis=1)
        return np.where(self.hits[..., None], directions, np.nan)

    @property
    def errors(self) -> Floats:
        """(moments, sources): the great-circle error in degrees, or NaN."""
        distances = np.take_along_axis(self.distances, self.partners[..., None], axis=2)
        return np.where(self.hits, distances[..., 0], np.nan)


def match(
    tracks: Tracks,
    truth: Truth,
    duration: float,
    options: ScoreOptions,
    fold: Callable[[Floats], Floats] | None = None,
) -> Matching:
    """Pair them over `duration` seconds. `fold` joins directions that the array cannot part."""
    times = (np.arange(max(round(duration / STEP), 1)) + 0.5) * STEP
    times = times[~within(truth.unknown, times)]
    ids, found = tracks.at(times, options.min_confidence)
    true = np.empty((len(times), len(truth.sources), 3))
    distances = np.empty((*true.shape[:2], found.shape[1]))
    for first in range(0, len(times), _MOMENTS_AT_ONCE):
        part = slice(first, first + _MOMENTS_AT_ONCE)
        true[part] = truth.at(times[part])
        for directions in (true[part], found[part]):
            if fold:
                directions[:] = fold(directions)
            if options.azimuth_only:
                directions[:] = from_angles(to_angles(directions)[0], 0)
        distances[part] = angle_between(true[part, :, None], found[part, None])
    partners = _assigned(distances, options.gate)
    return Matching(times, true, found, ids, distances, partners, options.gate)


def _assigned(distances: Floats, gate: float) -> Indices:
    """Make as many pairs within the gate as can be, and of those ways the one of least error."""
    allowed = distances <= gate + 1e-9
    partners = np.where(allowed.any(axis=2), allowed.argmax(axis=2), -1)
    contested = (allowed.sum(axis=2) > 1).any(axis=1) | (allowed.sum(axis=1) > 1).any(axis=1)
    for moment in np.flatnonzero(contested):
        sources, slots = linear_sum_assignment(np.where(allowed[moment], distances[moment], 1e6))
        partners[moment] = -1
        partners[moment, sources] = np.where(allowed[moment, sources, slots], slots, -1)
    return partners
