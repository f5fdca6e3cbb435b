"""From peaks to tracks with lasting ids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.motion import Motion, angle, unit
from ghrtf_array.listen.doa.peaks import Peak
from ghrtf_array.listen.estimates import Source
from ghrtf_array.listen.options import MAX_SOURCES

# Evidence is a log-likelihood ratio, so these hold at any gain. The shares, which are of the
# strongest peak's evidence, keep its reflections from being taken for sources.
_TO_START = 20.0
_SHARE_TO_START, _SHARE_TO_CONTINUE, _CREDIT_SHARE = 0.2, 0.05, 0.5
_FADING, _CREDIT_FADING = 0.7, 0.95
"""What is left of a track's evidence, and of its credit, after a block without any."""
_EVEN_ODDS = 3.0
"""The evidence at which, in simulated rooms, half of the reports are right."""

_GATE = math.radians(15)
_SEPARATION = math.radians(20)
_SPREAD = math.radians(12)
"""A clear peak's error is about this over the root of its evidence."""
_LEAST_SPREAD = math.radians(1)

# In seconds since it was heard: how long a track is reported, when the number of sources is
# estimated and when it is given, and how long it is remembered.
_HOLD, _HOLD_IF_COUNTED, _FORGET = 0.45, 1.5, 5.0
_FORGET_UNCONFIRMED = 1.5
_MAX_TRACKS = 12


@dataclass(eq=False)
class _Track:
    motion: Motion
    credit: float
    """Its evidence over the last second or two."""
    id: int = 0
    """Zero until it is confirmed."""
    evidence: float = 0.0

    def miss(self, peak: Peak, direction: Floats) -> float:
        """Return how far the peak is from this track, as a share of what is allowed."""
        expected = self.motion.nearest_on_way(peak.time, direction)
        doubt = 3 * _SPREAD / math.sqrt(max(min(peak.evidence, self.evidence), _TO_START))
        return angle(expected, direction) / (_GATE + doubt)


class Tracker:
    """Keeps tracks in a fixed frame, so that they stay on the talkers when the head turns."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._last_id = 0

    @property
    def ids(self) -> set[int]:
        """The tracks that are remembered, whether or not they are sounding."""
        return {track.id for track in self._tracks if track.id}

    def clear(self) -> None:
        """Forget all tracks. Their ids are not used again."""
        self._tracks = []

    def update(self, time: float, peaks: Sequence[Peak], count: int | None) -> list[Source]:
        """Take one block's peaks, strongest first. Return the sources, in the fixed frame."""
        self._age(time)
        heard: dict[_Track, Floats] = {}
        for peak in peaks:
            direction = unit(peak.rotation @ peak.direction)
            if all(angle(direction, other) > _SEPARATION for other in heard.values()):
                free = [track for track in self._tracks if track not in heard]
                if chosen := self._assign(peak, direction, free, peak.evidence / peaks[0].evidence):
                    heard[chosen] = direction
                    self._confirm(chosen)
        hold = _HOLD if count is None else _HOLD_IF_COUNTED
        sounding = [t for t in self._tracks if t.id and (t in heard or time - t.motion.time < hold)]
        sounding.sort(key=lambda track: -track.evidence)
        return [
            Source(t.id, t.motion.at(min(time, t.motion.time + _HOLD)), _confidence(t.evidence))
            for t in sounding[: count or MAX_SOURCES]
        ]

    def _age(self, time: float) -> None:
        kept = [
            track
            for track in self._tracks
            if time - track.motion.time < (_FORGET if track.id else _FORGET_UNCONFIRMED)
        ]
        self._tracks = sorted(kept, key=lambda t: (not t.id, -t.motion.time))[:_MAX_TRACKS]
        for track in self._tracks:
            track.evidence *= _FADING
            track.credit *= _CREDIT_FADING

    def _assign(
        self, peak: Peak, direction: Floats, free: list[_Track], share: float
    ) -> _Track | None:
        """Give the peak to the nearest of the `free` tracks, or to a new one, if it deserves it."""
        variance = _SPREAD**2 / peak.evidence * (1 + _TO_START / peak.evidence) + _LEAST_SPREAD**2
        misses = {track: track.miss(peak, direction) for track in free}
        near = [track for track in free if misses[track] < 1]
        track = min(near, key=lambda track: (not track.id, misses[track]), default=None)
        if share < (_SHARE_TO_CONTINUE if track and track.id else _SHARE_TO_START):
            return None
        if track is None:
            track = _Track(Motion(peak.time, direction, variance), credit=peak.evidence)
            self._tracks.append(track)
        elif peak.fresh > 0.02:
            # Successive peaks share most of their cells; only what is new counts again.
            track.motion.update(peak.time, direction, variance / peak.fresh)
            track.credit += peak.fresh * peak.evidence
        track.evidence = peak.evidence
        return track

    def _confirm(self, track: _Track) -> None:
        """Give an id to a source that is clear at once, or faint but always in the same place."""
        if track.id:
            return
        rival = max(other.credit for other in self._tracks)
        if track.evidence > _TO_START or track.credit > max(_TO_START, _CREDIT_SHARE * rival):
            self._last_id += 1
            track.id = self._last_id


def _confidence(evidence: float) -> float:
    return evidence / (evidence + _EVEN_ODDS)
