"""From peaks to tracks."""

import numpy as np

from ghrtf_array.listen.estimates import Source


class Tracker:
    """Gives each direction a lasting id."""

    def __init__(self) -> None:
        self._tracks: dict = {}
        self._next = 1

    def update(self, time, peaks, sources):
        """Return the sources that are sounding."""
        self._tracks = {k: t for k, t in self._tracks.items() if time - t[1] < 4}
        found = {}
        for peak in peaks:
            if peak.evidence < max(20, 0 if sources else 0.3 * peaks[0].evidence):
                continue
            near = [k for k, t in self._tracks.items() if t[0] @ peak.direction > 0.93]
            key = near[0] if near else self._next
            self._next += not near
            if key not in found:
                self._tracks[key] = (peak.direction, time)
                found[key] = Source(key, peak.direction, float(1 - np.exp(-peak.evidence / 30)))
        return list(found.values())
