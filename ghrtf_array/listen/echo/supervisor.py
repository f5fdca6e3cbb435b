"""Keeping the right echo path in use: finding the first, and replacing one that stops working."""

import copy
from collections import deque

import numpy as np

from ghrtf_array.algebra import TINY, energy
from ghrtf_array.listen.echo.history import History
from ghrtf_array.listen.echo.path import Cancelled, EchoPath, emphasis, emphasised
from ghrtf_array.listen.echo.search import DelaySearch
from ghrtf_array.listen.echo.tuning import TUNING

_JUDGED_HOPS = 8
"""Paths are compared on this many of the newest hops."""
_BACKUP_EVERY = 32
_FIRST_GAIN = 0.8
"""Output over input that any new path must reach."""
_MEMORY = 0.7
_WORSE = 1.2
"""Output over input beyond which a path is doing harm, as it does at once after a jump."""


class Supervisor:
    """While the echo is not being cancelled, it searches for the delay and tries other paths.

    A candidate learns from the last half second, and takes over only if it cancels that better.
    So a false peak costs nothing, and a true one loses none of the sound that revealed it.
    """

    def __init__(
        self, microphones: History, playback: History, hop: int, sample_rate: float
    ) -> None:
        self.path: EchoPath | None = None
        self.is_trusted = False
        """Whether the path has cancelled echo, and nothing has cast doubt on it since."""
        self._microphones, self._playback = microphones, playback
        self._hop, self._rate = hop, sample_rate
        self._search = DelaySearch(hop, sample_rate)
        self._backup: EchoPath | None = None
        self._recent: deque[float] = deque(maxlen=_JUDGED_HOPS)
        self._heard = self._left = 0.0
        self._hops = self._next_search = self._next_backup = 0

    def doubt(self) -> None:
        """Stop trusting the path until it is seen to cancel again."""
        self.is_trusted, self._heard, self._left = False, 0.0, 0.0

    def cancel(self, start: int, *, adapts: bool, hurries: bool) -> Cancelled | None:
        """Return the echo in the hop from position `start`, if a path is known.

        Unless it `hurries` it seldom searches, which suits a playback that may never match.
        """
        self._hops += 1
        result = None
        if self.path:
            self.path.seek(start)
            result = self.path.cancel(self._microphones, self._playback, adapts=adapts)
        if not adapts:
            return result
        if result:
            self._judge(result)
        if not self.is_trusted and self._hops >= self._next_search:
            self._next_search = self._hops + (
                TUNING.search_every if hurries else TUNING.trial_every
            )
            result = self._try_others() or result
        return result

    def _judge(self, result: Cancelled) -> None:
        heard, left = result.heard, result.left
        self._recent.append(left)
        self._heard, self._left = _MEMORY * self._heard + heard, _MEMORY * self._left + left
        if self._left > _WORSE * self._heard:
            self.is_trusted = False
        elif max(self._left / (self._heard + TINY), left / (heard + TINY)) < TUNING.cancelled:
            self.is_trusted = self.is_trusted or heard > 0
            if self._hops >= self._next_backup and heard > 0:
                self._backup = copy.deepcopy(self.path)
                self._next_backup = self._hops + _BACKUP_EVERY

    def _try_others(self) -> Cancelled | None:
        """Try the last good path at a new delay, then a fresh one. Return a winner's last hop."""
        microphone, cross = self._search.cross_spectra(self._microphones, self._playback)
        if self._backup:
            start = self._search.start_of(self._backup.room.responses(microphone), cross)
            if start is not None:
                delay = start + self._backup.lead
                if result := self._try(copy.deepcopy(self._backup), delay, _JUDGED_HOPS):
                    return result
        arrival = self._search.strongest_arrival(cross)
        if arrival is None:
            return None
        self._next_search = self._hops + TUNING.trial_every
        return self._try(self._fresh_path(arrival), arrival, TUNING.replay_hops)

    def _try(self, path: EchoPath, delay: float, hops: int) -> Cancelled | None:
        path.seek(self._microphones.end - hops * self._hop, delay)
        results = [path.cancel(self._microphones, self._playback) for _ in range(hops)]
        left = [result.left for result in results[-_JUDGED_HOPS:]]
        heard = sum(result.heard for result in results[-_JUDGED_HOPS:])
        to_beat = TUNING.trial_gain * sum(self._recent) if self.path else heard
        if not sum(left) < min(to_beat, _FIRST_GAIN * heard):
            return None
        self.path, self._next_search = path, self._hops + TUNING.trial_every
        self._recent.extend(left)
        self.doubt()
        return results[-1]

    def _fresh_path(self, delay: float) -> EchoPath:
        count = TUNING.replay_hops * self._hop
        start, coefficient = self._microphones.end - count, emphasis(self._rate)
        heard = energy(emphasised(self._microphones.read(start, count), coefficient))
        played = energy(emphasised(self._playback.read(start - round(delay), count), coefficient))
        coupling = float(np.mean(heard)) / (float(played.sum()) + count * TUNING.silence**2)
        path = EchoPath((len(heard), len(played)), self._hop, self._rate, delay, coupling)
        if self._backup:
            path.speaker = copy.deepcopy(self._backup.speaker)
        return path
