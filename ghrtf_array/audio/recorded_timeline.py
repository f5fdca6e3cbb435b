"""Where in time each block of recorded audio belongs, going by stamps that jitter and drift.

A block's lateness is its stamp less the length of the audio before it. Jitter passes, so the
least lateness of the next five seconds is free of it. A step up in that is audio that was dropped;
a slow change is the sound card's clock drifting from the computer's.
"""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ghrtf_array.arrays import Floats

T = TypeVar("T")

LONGEST_GAP = 3600.0
"""In seconds. A longer one is taken for the clock being set, as after a boot with no network."""

_LOOK_AHEAD = 5.0
_TIME_CONSTANT = 2.0
_MOST_JITTER = 0.25
_RESOLUTION = 1e-3


class _Waiting(NamedTuple):
    position: int
    frames: int
    lateness: float


class Timeline:
    """Places one stream's blocks. Its time counts samples, dropped ones too, from `start_ns`."""

    def __init__(self, sample_rate: int, start_ns: int) -> None:
        self.gaps = 0
        self.first_gap = 0.0
        """When it began, in seconds."""
        self.lost_frames = 0
        self.clock_steps = 0
        self._rate, self._start_ns = sample_rate, start_ns
        self._usual: float | None = None
        """The lateness of a block that is on time."""
        self._mean_jitter = self._peak_jitter = 0.0
        self._knots = array("d")
        """Pairs of time and of how far the stamps are ahead of it, in seconds."""

    def place(self, blocks: Iterable[tuple[int, int, T]]) -> Iterator[tuple[int, T]]:
        """Turn (stamp of the first frame or 0, frames, payload) into (first frame, payload)."""
        waiting: deque[tuple[_Waiting, T]] = deque()
        least: deque[_Waiting] = deque()  # Those with no less late one after them.
        position, lateness = 0, 0.0

        def release(is_last: bool) -> tuple[int, T]:
            block, payload = waiting.popleft()
            self._follow(block, least[0].lateness, lateness, is_last)
            if least[0] is block:
                least.popleft()
            return block.position + self.lost_frames, payload

        for stamp_ns, frames, payload in blocks:
            if stamp_ns:
                lateness = (stamp_ns - self._start_ns) / 1e9 - position / self._rate
            while least and least[-1].lateness >= lateness:
                least.pop()
            least.append(_Waiting(position, frames, lateness))
            waiting.append((least[-1], payload))
            while position - waiting[0][0].position > _LOOK_AHEAD * self._rate:
                yield release(is_last=False)
            position += frames
        while waiting:
            yield release(is_last=True)

    def from_stamps(self, seconds: Floats) -> Floats:
        """Return this stream's time for stamps in seconds after `start_ns`, once it is placed."""
        if not self._knots:
            return seconds
        times, ahead = np.reshape(self._knots, (-1, 2)).T
        return seconds - np.interp(seconds, np.maximum.accumulate(times + ahead), ahead)

    def _follow(self, block: _Waiting, floor: float, newest: float, is_last: bool) -> None:
        length = block.frames / self._rate
        usual = floor if self._usual is None else self._usual
        # The last blocks have too few after them to show whether their lateness passes.
        jitter = self._peak_jitter if is_last else self._mean_jitter
        margin = max(length / 2, 2 * jitter, _RESOLUTION)
        step = floor - usual
        if margin < step <= LONGEST_GAP:
            usual += self._drop(block, step)
        elif step > LONGEST_GAP or max(block.lateness, newest) < usual - margin:
            self.clock_steps += 1
            self._tie(block, usual)
            usual = block.lateness
        elif step >= -margin:
            usual += step * min(length / _TIME_CONSTANT, 1)
        self._usual = usual
        if not self._knots or abs(usual - self._lost() - self._knots[-1]) > _RESOLUTION:
            self._tie(block, usual)
        if 0 <= (late := block.lateness - max(floor, usual)) < _MOST_JITTER:
            self._mean_jitter += (late - self._mean_jitter) * min(length / _TIME_CONSTANT, 1)
            self._peak_jitter = max(self._peak_jitter, late)

    def _drop(self, block: _Waiting, seconds: float) -> float:
        """Count a gap before `block`, and return its length in seconds."""
        frames = round(seconds * self._rate)
        whole_blocks = max(round(frames / block.frames), 1) * block.frames
        if abs(frames - whole_blocks) <= (2 * self._mean_jitter + _RESOLUTION / 4) * self._rate:
            frames = whole_blocks
        if not self.gaps:
            self.first_gap = block.position / self._rate
        self.gaps += 1
        self.lost_frames += frames
        return frames / self._rate

    def _tie(self, block: _Waiting, usual: float) -> None:
        self._knots.extend([block.position / self._rate + self._lost(), usual - self._lost()])

    def _lost(self) -> float:
        return self.lost_frames / self._rate
