"""Hours of estimates, packed into a few arrays."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.listen.estimates import Estimate, Source

_LONGEST_REACH = 0.5
"""Seconds."""


@dataclass(frozen=True, eq=False)
class Tracks:
    """Estimates in order of time, with a slot for each source of the fullest."""

    times: Floats
    """(estimates,) in seconds."""
    ids: Indices
    """(estimates, slots)."""
    directions: Floats
    """(estimates, slots, 3) unit vectors; NaN in an empty slot."""
    confidences: Floats
    """(estimates, slots)."""

    @classmethod
    def of(cls, estimates: Iterable[Estimate]) -> Tracks:
        """Pack estimates."""
        recorder = TrackRecorder()
        recorder.extend(estimates)
        return recorder.tracks()

    def __iter__(self) -> Iterator[Estimate]:
        for time, *slots in zip(
            self.times, self.ids, self.directions, self.confidences, strict=True
        ):
            sources = (
                Source(int(id), at, float(sure)) for id, at, sure in zip(*slots, strict=True)
            )
            yield Estimate(float(time), tuple(s for s in sources if not np.isnan(s.direction[0])))

    def at(self, times: Floats, min_confidence: float = 0.0) -> tuple[Indices, Floats]:
        """Return the ids (n, slots) and directions (n, slots, 3) that stand at `times` (n,).

        The nearest estimate stands, unless it is further off than the usual step between them:
        many systems say nothing when they hear nothing.
        """
        if not len(self.times):
            return np.zeros((len(times), 1), int), np.full((len(times), 1, 3), np.nan)
        steps = np.diff(np.unique(self.times))
        reach = min(0.75 * np.median(steps), _LONGEST_REACH) if len(steps) else _LONGEST_REACH
        nearest = np.searchsorted((self.times[:-1] + self.times[1:]) / 2, times)
        is_near = np.abs(self.times[nearest] - times) <= max(reach, 0.05)
        stands = is_near[:, None] & ~(self.confidences[nearest] < min_confidence)
        directions = self.directions[nearest]
        directions[~stands] = np.nan
        return self.ids[nearest], directions


class TrackRecorder:
    """Keeps estimates as they come, without an object for each."""

    def __init__(self) -> None:
        self._times, self._values = array("d"), array("d")
        self._places, self._ids = array("i"), array("q")

    def extend(self, estimates: Iterable[Estimate]) -> None:
        """Take some more."""
        for estimate in estimates:
            for slot, source in enumerate(estimate.sources):
                self._places.extend((len(self._times), slot))
                self._ids.append(source.id)
                self._values.extend((*source.direction, source.confidence))
            self._times.append(estimate.time)

    def tracks(self) -> Tracks:
        """Return all so far."""
        order = np.argsort(self._times, kind="stable")
        rows, slots = np.reshape(self._places, (-1, 2)).T
        places, shape = (np.argsort(order)[rows], slots), (len(order), slots.max(initial=0) + 1)
        ids, table = np.zeros(shape, np.int64), np.full((*shape, 4), np.nan)
        ids[places], table[places] = self._ids, np.reshape(self._values, (-1, 4))
        return Tracks(np.array(self._times)[order], ids, table[..., :3], table[..., 3])
