"""From peaks to tracks with lasting ids."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.confidence import Loudness, confidence
from ghrtf_array.listen.doa.motion import InteractingMultipleModels, unit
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
    last_clear: float = -math.inf
    """When it last had a peak that could be found with no track to point at it."""
    cells: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """How many cells it had in the newest block, and in the two before."""

    def direction(self, time: float) -> Floats:
        """Return where it is expected, (3,) in the fixed frame."""
        return self.motion.at(min(time, self.motion.time + TUNING.hold))

    def distance(self, peak: Peak, direction: Floats, resolution: Floats) -> float:
        """Return how far the peak is from this track, as a share of the association gate."""
        expected = self.motion.nearest_on_way(peak.time, direction)
        evidence = max(min(peak.evidence, self.evidence), TUNING.evidence_to_confirm)
        widening = TUNING.gate_errors * TUNING.peak_error / math.sqrt(evidence)
        return _apart(expected, direction, resolution) / (TUNING.gate + widening)

    def cues(self, time: float, loudness: Loudness) -> tuple[float, ...]:
        """Return what its confidence depends on, in the order of `TUNING.confidence_weights`."""
        counts = (math.log(TUNING.least_cells + cells) for cells in self.cells)
        strengths = math.log1p(self.evidence), math.log1p(self.accumulated)
        return (1.0, *counts, *strengths, min(time - self.motion.time, TUNING.hold), *loudness)


class Tracker:
    """Keeps tracks in a fixed frame, so that they stay on the talkers when the head turns."""

    def __init__(self) -> None:
        self.resolution: Floats = np.eye(3)
        """(3, 3) scales a change of direction, in the head's frame, by how well it is heard."""
        self._tracks: list[_Track] = []
        self._last_id = 0

    @property
    def ids(self) -> set[int]:
        """The tracks that are remembered, whether or not they are sounding."""
        return {track.id for track in self._tracks if track.id}

    def clear(self) -> None:
        """Forget all tracks. Their ids are not used again."""
        self._tracks = []

    def expected(self, time: float) -> list[Floats]:
        """Return where the tracks that were clear lately should be, in the fixed frame."""
        # Noise at the place where a moving talker fell silent would stop their track there.
        return [
            track.direction(time)
            for track in self._tracks
            if track.id
            and time - track.last_clear
            < (TUNING.hold if track.motion.is_moving else TUNING.faint_seconds)
        ]

    def update(
        self, time: float, peaks: Sequence[Peak], count: int | None, loudness: Loudness
    ) -> list[Source]:
        """Take one block's peaks, strongest first. Return the sources, in the fixed frame."""
        self._age(time)
        heard: dict[_Track, Floats] = {}
        for peak in peaks:
            direction = unit(peak.rotation @ peak.direction)
            resolution = self.resolution @ peak.rotation.T
            if all(_apart(direction, o, resolution) > TUNING.separation for o in heard.values()):
                free = [track for track in self._tracks if track not in heard]
                distances = {track: track.distance(peak, direction, resolution) for track in free}
                share = peak.evidence / peaks[0].evidence
                if chosen := self._assign(peak, direction, distances, share):
                    heard[chosen] = direction
                    self._confirm(chosen)
        hold = TUNING.hold if count is None else TUNING.hold_if_counted
        sounding = [t for t in self._tracks if t.id and (t in heard or time - t.motion.time < hold)]
        sounding.sort(key=lambda track: -track.evidence)
        return [
            Source(t.id, t.direction(time), confidence(t.cues(time, loudness)))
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
            track.cells = (0.0, *track.cells[:2])

    def _assign(
        self, peak: Peak, direction: Floats, distances: dict[_Track, float], share: float
    ) -> _Track | None:
        """Give the peak to the nearest free track, or to a new one, if strong enough."""
        faintness = 1 + TUNING.evidence_to_confirm / peak.evidence
        variance = TUNING.peak_error**2 / peak.evidence * faintness + TUNING.least_peak_error**2
        near = [track for track, distance in distances.items() if distance < 1]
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
        track.evidence, track.cells = peak.evidence, (peak.newest, *track.cells[1:])
        if peak.evidence > TUNING.least_evidence:
            track.last_clear = peak.time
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


def _apart(first: Floats, second: Floats, resolution: Floats) -> float:
    """Return the angle between unit vectors (3,), less what the array cannot resolve of it."""
    chord = resolution @ (first - second)
    return 2 * math.asin(min(math.sqrt(chord @ chord) / 2, 1))
