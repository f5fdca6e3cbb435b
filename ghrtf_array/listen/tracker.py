"""From peaks to tracks with lasting ids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.estimates import Source
from ghrtf_array.listen.motion import Motion, angle, unit
from ghrtf_array.listen.options import MAX_SOURCES
from ghrtf_array.listen.peaks import Peak

# Evidence is a log-likelihood ratio, so these hold at any gain. The shares, which are of the
# strongest peak's evidence, keep its reflections from being taken for sources.
_TO_START, _SHARE_TO_START = 13.0, 0.2
_TO_CONTINUE, _SHARE_TO_CONTINUE = 5.0, 0.05
_FADING = 0.7
"""What is left of a track's evidence after a block without any."""
_EVEN_ODDS = 3.0
"""The evidence at which, in simulated rooms, half of the reports are right."""

_GATE = math.radians(15)
_SEPARATION = math.radians(20)
_SPREAD = math.radians(12)
"""A peak's error is about this over the root of its evidence, and at least `_LEAST_SPREAD`."""
_LEAST_SPREAD = math.radians(1)

# In seconds since it was heard: how long a track is reported, when the number of sources is
# estimated and when it is given, and how long it is remembered.
_HOLD, _HOLD_IF_COUNTED, _FORGET = 0.45, 1.5, 5.0
_MAX_TRACKS = 12


@dataclass(eq=False)
class _Track:
    id: int
    motion: Motion
    evidence: float = 0.0
    best_evidence: float = 0.0

    def miss(self, peak: Peak, direction: Floats) -> float:
        """Return how far the peak is from this track, as a share of what is allowed."""
        expected = self.motion.nearest_on_way(peak.time, direction)
        doubt = 3 * _SPREAD / math.sqrt(max(min(peak.evidence, self.best_evidence), _TO_START))
        return angle(expected, direction) / (_GATE + doubt)


class Tracker:
    """Keeps tracks in a fixed frame, so that they stay on the talkers when the head turns."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._last_id = 0

    @property
    def ids(self) -> set[int]:
        """The tracks that are remembered, whether or not they are sounding."""
        return {track.id for track in self._tracks}

    def clear(self) -> None:
        """Forget all tracks. Their ids are not used again."""
        self._tracks = []

    def update(self, time: float, peaks: Sequence[Peak], count: int | None) -> list[Source]:
        """Take one block's peaks, strongest first. Return the sources, in the fixed frame."""
        tracks = [track for track in self._tracks if time - track.motion.time < _FORGET]
        self._tracks = sorted(tracks, key=lambda track: -track.motion.time)[:_MAX_TRACKS]
        for track in self._tracks:
            track.evidence *= _FADING
        heard: dict[_Track, Floats] = {}
        for peak in peaks:
            direction = unit(peak.rotation @ peak.direction)
            if all(angle(direction, other) > _SEPARATION for other in heard.values()):
                free = [track for track in self._tracks if track not in heard]
                if chosen := self._assign(peak, direction, free, peak.evidence / peaks[0].evidence):
                    chosen.evidence = peak.evidence
                    chosen.best_evidence = max(chosen.best_evidence, peak.evidence)
                    heard[chosen] = direction
        hold = _HOLD if count is None else _HOLD_IF_COUNTED
        sounding = [t for t in self._tracks if t in heard or time - t.motion.time < hold]
        sounding.sort(key=lambda track: -track.evidence)
        return [
            Source(t.id, t.motion.at(min(time, t.motion.time + _HOLD)), _confidence(t.evidence))
            for t in sounding[: count or MAX_SOURCES]
        ]

    def _assign(
        self, peak: Peak, direction: Floats, free: list[_Track], share: float
    ) -> _Track | None:
        """Give the peak to the nearest of the `free` tracks, or to a new one, if it deserves it."""
        if peak.evidence < _TO_CONTINUE or share < _SHARE_TO_CONTINUE:
            return None
        variance = _SPREAD**2 / peak.evidence + _LEAST_SPREAD**2
        misses = [track.miss(peak, direction) for track in free]
        if misses and min(misses) < 1:
            track = free[misses.index(min(misses))]
            # Successive peaks share most of their cells; only what is new counts again.
            if peak.fresh > 0.02:
                track.motion.update(peak.time, direction, variance / peak.fresh)
            return track
        if peak.evidence < _TO_START or share < _SHARE_TO_START:
            return None
        self._last_id += 1
        self._tracks.append(_Track(self._last_id, Motion(peak.time, direction, variance)))
        return self._tracks[-1]


def _confidence(evidence: float) -> float:
    return evidence / (evidence + _EVEN_ODDS)
