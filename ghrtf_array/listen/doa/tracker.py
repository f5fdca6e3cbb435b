"""From peaks to tracks with lasting ids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.motion import InteractingMultipleModels, angle, unit
from ghrtf_array.listen.doa.peaks import Peak
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.listen.estimates import Source
from ghrtf_array.listen.options import MAX_SOURCES


@dataclass(eq=False)
class _Track:
    motion: InteractingMultipleModels
    accumulated: float
    """Its evidence, summed over the last second or two."""
    id: int = 0
    """Zero until it is confirmed."""
    evidence: float = 0.0

    def distance(self, peak: Peak, direction: Floats) -> float:
        """Return how far the peak is from this track, as a share of the association gate."""
        expected = self.motion.nearest_on_way(peak.time, direction)
        evidence = max(min(peak.evidence, self.evidence), TUNING.evidence_to_confirm)
        widening = TUNING.gate_errors * TUNING.peak_error / math.sqrt(evidence)
        return angle(expected, direction) / (TUNING.gate + widening)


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
            if all(angle(direction, other) > TUNING.separation for other in heard.values()):
                free = [track for track in self._tracks if track not in heard]
                if chosen := self._assign(peak, direction, free, peak.evidence / peaks[0].evidence):
                    heard[chosen] = direction
                    self._confirm(chosen)
        hold = TUNING.hold if count is None else TUNING.hold_if_counted
        sounding = [t for t in self._tracks if t.id and (t in heard or time - t.motion.time < hold)]
        sounding.sort(key=lambda track: -track.evidence)
        return [
            Source(
                t.id, t.motion.at(min(time, t.motion.time + TUNING.hold)), _confidence(t.evidence)
            )
            for t in sounding[: count or MAX_SOURCES]
        ]

    def _age(self, time: float) -> None:
        kept = [
            track
            for track in self._tracks
            if time - track.motion.time < (TUNING.forget if track.id else TUNING.forget_unconfirmed)
        ]
        self._tracks = sorted(kept, key=lambda t: (not t.id, -t.motion.time))[: TUNING.max_tracks]
        for track in self._tracks:
            track.evidence *= TUNING.evidence_decay
            track.accumulated *= TUNING.accumulated_decay

    def _assign(
        self, peak: Peak, direction: Floats, free: list[_Track], share: float
    ) -> _Track | None:
        """Give the peak to the nearest of the `free` tracks, or to a new one, if strong enough."""
        faintness = 1 + TUNING.evidence_to_confirm / peak.evidence
        variance = TUNING.peak_error**2 / peak.evidence * faintness + TUNING.least_peak_error**2
        distances = {track: track.distance(peak, direction) for track in free}
        near = [track for track in free if distances[track] < 1]
        track = min(near, key=lambda track: (not track.id, distances[track]), default=None)
        if share < (TUNING.share_to_continue if track and track.id else TUNING.share_to_start):
            return None
        if track is None:
            track = _Track(
                InteractingMultipleModels(peak.time, direction, variance), accumulated=peak.evidence
            )
            self._tracks.append(track)
        elif peak.fresh > TUNING.least_fresh:
            # Successive peaks share most of their cells; only what is new counts again.
            track.motion.update(peak.time, direction, variance / peak.fresh)
            track.accumulated += peak.fresh * peak.evidence
        track.evidence = peak.evidence
        return track

    def _confirm(self, track: _Track) -> None:
        """Give an id to a source that is clear at once, or faint but always in the same place."""
        if track.id:
            return
        rival = max(other.accumulated for other in self._tracks)
        enough = TUNING.evidence_to_confirm
        if track.evidence > enough or track.accumulated > max(
            enough, TUNING.share_to_confirm * rival
        ):
            self._last_id += 1
            track.id = self._last_id


def _confidence(evidence: float) -> float:
    return evidence / (evidence + TUNING.even_odds)
