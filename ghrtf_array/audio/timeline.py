"""Where in time each block of audio belongs, going by stamps that jitter and drift.

A block's lateness is its stamp less the length of the audio before it. Jitter passes, so the
least lateness of the blocks that follow is free of it. A step up in that is audio that was dropped;
a slow change is the sound card's clock drifting from the computer's.
"""

import bisect
import zlib
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.sample_clock import MAX_DRIFT

T = TypeVar("T")

# All in seconds.
LONGEST_GAP = 3600.0
"""A longer one is taken for the clock being set, as after a boot with no network."""
_RECORDED_LOOK_AHEAD, _LIVE_LOOK_AHEAD = 5.0, 0.5
_TIME_CONSTANT = 2.0
_MOST_JITTER = 0.25
_RESOLUTION = 1e-3
_REPEAT_MEMORY = 0.25
_JUMP_BACK = 0.1
_SMOOTHING = 1.0


class _Arrival(NamedTuple):
    position: int
    """How many frames were received before it."""
    frames: int
    lateness: float


class Repeats:
    """Tells messages that are delivered twice."""

    def __init__(self) -> None:
        self.count = 0
        self._recent: deque[tuple[int, int]] = deque(maxlen=64)

    def includes(self, stamp_ns: int, data: Any) -> bool:
        """Note a message's bytes, and return whether the same have only just come."""
        message = stamp_ns, zlib.crc32(data)
        if self._recent and stamp_ns < self._recent[-1][0] - _REPEAT_MEMORY * 1e9:
            self._recent.clear()
        if is_repeat := message in self._recent:
            self.count += 1
        else:
            self._recent.append(message)
        return is_repeat


class Timeline:
    """Finds one stream's gaps. Its positions count frames, dropped ones too, from `start_ns`."""

    def __init__(self, sample_rate: int, start_ns: int, look_ahead: float) -> None:
        """A block is judged once `look_ahead` seconds of audio have followed it."""
        self.gaps = self.lost_frames = self.clock_steps = 0
        self.first_gap = 0.0
        """When it began, in seconds."""
        self._rate, self._start_ns, self._look_ahead = sample_rate, start_ns, look_ahead
        self._received, self._lateness = 0, 0.0
        self._unjudged: deque[_Arrival] = deque()
        self._least: deque[_Arrival] = deque()  # Those with no less late one after them.
        self._usual: float | None = None
        """The lateness of a block that is on time."""
        self._mean_jitter = self._peak_jitter = 0.0

    def _arrive(self, stamp_ns: int, frames: int) -> Iterator[int]:
        """Note a block whose stamp may be 0, and yield the position of each that is now judged."""
        if stamp_ns:
            self._lateness = (stamp_ns - self._start_ns) / 1e9 - self._received / self._rate
        while self._least and self._least[-1].lateness >= self._lateness:
            self._least.pop()
        self._least.append(_Arrival(self._received, frames, self._lateness))
        self._unjudged.append(self._least[-1])
        while self._received - self._unjudged[0].position > self._look_ahead * self._rate:
            yield self._judge(self._mean_jitter)
        self._received += frames

    def _judge(self, jitter: float) -> int:
        block, floor = self._unjudged.popleft(), self._least[0].lateness
        if self._least[0] is block:
            self._least.popleft()
        length = block.frames / self._rate
        usual = floor if self._usual is None else self._usual
        margin, step = max(length / 2, 2 * jitter, _RESOLUTION), floor - usual
        if margin < step <= LONGEST_GAP:
            usual += self._drop(block.position, self._in_whole_blocks(step, block.frames))
        elif step > LONGEST_GAP or max(block.lateness, self._lateness) < usual - margin:
            self.clock_steps += 1
            usual = block.lateness
        elif step >= -margin:
            usual += step * min(length / _TIME_CONSTANT, 1)
        self._usual = usual
        if 0 <= (late := block.lateness - max(floor, usual)) < _MOST_JITTER:
            self._mean_jitter += (late - self._mean_jitter) * min(length / _TIME_CONSTANT, 1)
            self._peak_jitter = max(self._peak_jitter, late)
        return block.position + self.lost_frames

    def _in_whole_blocks(self, seconds: float, block_frames: int) -> int:
        """Return a gap's frames: a whole number of blocks, if the jitter allows that."""
        frames = round(seconds * self._rate)
        whole = max(round(frames / block_frames), 1) * block_frames
        tolerance = (2 * self._mean_jitter + _RESOLUTION / 4) * self._rate
        return whole if abs(frames - whole) <= tolerance else frames

    def _drop(self, position: int, frames: int) -> float:
        """Count a gap, and return its length in seconds."""
        if not self.gaps:
            self.first_gap = position / self._rate
        self.gaps += 1
        self.lost_frames += frames
        return frames / self._rate


class RecordedTimeline(Timeline):
    """Holds blocks back until they are judged, so that each gap lies just where it was."""

    def __init__(self, sample_rate: int, start_ns: int) -> None:
        super().__init__(sample_rate, start_ns, _RECORDED_LOOK_AHEAD)
        # Times, and how far the stamps are ahead at each, in seconds.
        self._times, self._ahead = array("d"), array("d")

    def place(self, blocks: Iterable[tuple[int, int, T]]) -> Iterator[tuple[int, T]]:
        """Turn (stamp of the first frame or 0, frames, payload) into (first frame, payload)."""
        payloads: deque[T] = deque()
        for stamp_ns, frames, payload in blocks:
            payloads.append(payload)
            for position in self._arrive(stamp_ns, frames):
                yield self._tied(position), payloads.popleft()
        while payloads:
            # The last blocks have too few after them to show whether their lateness passes.
            yield self._tied(self._judge(self._peak_jitter)), payloads.popleft()

    def stamp_ns(self, position: float) -> int:
        """Return the stamp of a position, in frames, that has been placed."""
        time = position / self._rate
        ahead = self._ahead[max(bisect.bisect(self._times, time) - 1, 0)]
        return self._start_ns + round((time + ahead) * 1e9)

    def from_stamps(self, seconds: Floats) -> Floats:
        """Return this stream's time for stamps in seconds after `start_ns`, once it is placed."""
        if not self._times:
            return seconds
        stamps = np.maximum.accumulate(np.add(self._times, self._ahead))
        return seconds - np.interp(seconds, stamps, self._ahead)

    def _tied(self, position: int) -> int:
        ahead = (self._usual or 0.0) - self.lost_frames / self._rate
        if not self._ahead or abs(ahead - self._ahead[-1]) > _RESOLUTION:
            is_step = self._ahead and abs(ahead - self._ahead[-1]) > 2 * _RESOLUTION
            for each in (self._ahead[-1], ahead) if is_step else (ahead,):
                self._times.append(position / self._rate)
                self._ahead.append(each)
        return position


class LiveTimeline(Timeline):
    """Places each block at once, so a gap that jitter could explain is put in a little late.

    Stamps that follow the count of samples are believed to the millisecond. Stamps that jitter, as
    times of publication or arrival do, are smoothed.
    """

    def __init__(self, sample_rate: int, start_ns: int) -> None:
        super().__init__(sample_rate, start_ns, _LIVE_LOOK_AHEAD)
        self._anchors: deque[tuple[int, int]] = deque([(0, start_ns)], maxlen=512)
        self._was_exact: deque[bool] = deque(maxlen=32)
        self._last_ns = self._last_end_ns = start_ns
        self._last_step = 0.0

    @property
    def frames(self) -> int:
        """The position of the next block, if it follows at once."""
        return self._received + self.lost_frames

    def jumps_back(self, stamp_ns: int) -> bool:
        """Return whether a block with this stamp belongs to another stream, as when a bag loops."""
        return stamp_ns < self._last_ns - _JUMP_BACK * 1e9

    def place(self, stamp_ns: int, frames: int, *, is_arrival: bool = False) -> int:
        """Add a block, given the stamp of its first frame. Return the frames missing before it.

        A time of arrival also shows how busy this process is, so only its long gaps are believed.
        """
        seconds, lost = frames / self._rate, self.lost_frames
        believed_ns = self._follow(stamp_ns, seconds, is_arrival) if self._received else stamp_ns
        for _ in self._arrive(0 if is_arrival else stamp_ns, frames):
            pass
        gap = self.lost_frames - lost
        self._anchors.append((self.frames - frames, max(stamp_ns if gap else 0, believed_ns)))
        self._last_ns, self._last_end_ns = stamp_ns, stamp_ns + round(seconds * 1e9)
        return gap

    def stamp_ns(self, position: float) -> int:
        """Return the stamp of a recent position, in frames."""
        start, stamp = next(
            (anchor for anchor in reversed(self._anchors) if anchor[0] <= position + 0.5),
            self._anchors[0],
        )
        return stamp + round((position - start) / self._rate * 1e9)

    def _follow(self, stamp_ns: int, seconds: float, is_arrival: bool) -> int:
        """Return the stamp to believe, and count any gap that is plain without looking ahead."""
        step = (stamp_ns - self._last_end_ns) / 1e9
        tolerance = 1.5 * MAX_DRIFT * seconds + 2e-6
        if self._was_exact:
            is_exact = sum(self._was_exact) >= 0.75 * len(self._was_exact)
        else:
            is_exact = abs(step - round(step / seconds) * seconds) <= tolerance
        # Stamps that are being steered to a clock step by more, but evenly.
        is_even = abs(step) < _RESOLUTION and abs(step - self._last_step) <= tolerance
        self._was_exact.append(abs(step) <= tolerance or is_even)
        self._last_step = step

        expected_ns = self.stamp_ns(self.frames)
        error = (stamp_ns - expected_ns) / 1e9
        least_gap = _RESOLUTION if is_exact and not is_arrival else max(_MOST_JITTER, seconds)
        if min(error, step) > least_gap:
            if error <= LONGEST_GAP:
                self._drop(self._received, round(error * self._rate))
            self._unjudged.clear()
            self._least.clear()
            self._usual = None
            return stamp_ns
        correction = error if is_exact else error * min(seconds / _SMOOTHING, 1)
        # However the stamps behave, those that are given out keep rising.
        last_length = (self.frames - self._anchors[-1][0]) / self._rate
        return expected_ns + round(max(correction, -last_length / 2) * 1e9)
