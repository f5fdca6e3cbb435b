"""Playback from another source, of any rate, placed on the microphones' timeline."""

import math
from collections import deque

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.resample import Resampler
from ghrtf_array.listen.echo.status import LONGEST_DELAY, EchoStatus
from ghrtf_array.listen.echo.tuning import TUNING

PATIENCE = 0.2
"""The most seconds for which live audio waits for its playback."""

# All in seconds.
_JITTER = 0.06
_EXACT = 0.002
_FORESIGHT = 10.0
_URGENT_DELAYS = (-TUNING.late, 0.53)
_SHORT_DELAY, _LONG_DELAY = 0.05, 0.25
"""Where a delay is put back to. The first is small, as live audio may have to wait that long."""
_PAUSE = (0.1, 1.0)
_EXACT_BLOCKS = 3


class PlaybackAligner:
    """`add` blocks with their times, and `take` the samples that go with the microphones'.

    Blocks are joined end to end, as a player's queue joins them, since the canceller follows drift
    but takes every slipped sample for a jump. Times only place the first, and those after a gap.
    """

    def __init__(self, channels: int, sample_rate: int, playback_rate: int) -> None:
        self.channels, self.playback_rate = channels, playback_rate
        self.end = -math.inf
        """The microphones' position, in frames, up to which the playback is known."""
        self.late_seconds = 0.0
        """Of sound that was added after its place had been taken."""
        self.shifts = 0
        """How often the delay has been re-centred."""
        self._rate, self._resampler = sample_rate, Resampler(playback_rate, sample_rate)
        self._blocks: deque[tuple[int, Floats]] = deque()
        self._taken, self._last_sound = 0, -math.inf
        # In seconds: the last block's time, the next one's place, and how far before its time.
        self._time, self._next, self._lead = -math.inf, -math.inf, 0.0
        self._error, self._exact_blocks = 0.0, 0
        self._stale_delay: float | None = None

    def add(self, time: float, samples: Floats) -> None:
        """Take (frames, channels), whose first was sent at the microphones' `time` in seconds."""
        if time < self._time - _JITTER:
            self._blocks.clear()
            self._next = -math.inf
        error = time - self._lead - self._next
        step = error - self._error
        if error > _JITTER:
            self._begin(time - self._lead)
        elif step > _EXACT and self._exact_blocks >= _EXACT_BLOCKS:
            self._begin(self._next + step)
        self._exact_blocks = self._exact_blocks + 1 if abs(step) <= _EXACT else 0
        self._time, self._error = time, time - self._lead - self._next
        self._next += len(samples) / self.playback_rate

        start, placed = int(self.end), self._resampler.push(samples)
        late = placed[max(-start, 0) : max(self._taken - start, 0)]
        self.late_seconds += len(late) / self._rate * _sounds(late)
        self.end += len(placed)
        if self.end > self._taken:
            self._blocks.append((start, placed))

    def take(self, position: int, frames: int) -> Floats:
        """Return (frames, channels) from the microphones' `position`. What is unknown is silent."""
        playback = np.zeros((frames, self.channels), np.float32)
        self._taken = position + frames
        while self._blocks and self._blocks[0][0] < self._taken:
            start, samples = self._blocks[0]
            part = samples[max(position - start, 0) : self._taken - start]
            playback[max(start - position, 0) :][: len(part)] = part
            if start + len(samples) > self._taken:
                break
            self._blocks.popleft()
        if _sounds(playback):
            self._last_sound = self._taken
        return playback

    def recentre(self, status: EchoStatus) -> None:
        """Move the playback if drift is using up the canceller's range; if it can, in a pause."""
        delay, quiet = status.delay, (self._taken - self._last_sound) / self._rate
        # In a long silence the delay is only extrapolated.
        if delay is None or (status.removed or 0) < 1 or quiet > _PAUSE[1]:
            return
        if self._stale_delay is not None and abs(delay - self._stale_delay) < _SHORT_DELAY / 2:
            return
        self._stale_delay = None
        soon = delay + (status.drift or 0) * 1e-6 * _FORESIGHT
        is_due = quiet > _PAUSE[0] and not -TUNING.late <= soon <= LONGEST_DELAY
        if is_due or not _URGENT_DELAYS[0] <= delay <= _URGENT_DELAYS[1]:
            self._stale_delay = delay
            self._shift(delay - (_SHORT_DELAY if delay < _LONG_DELAY else _LONG_DELAY))

    def _begin(self, time: float) -> None:
        self._resampler.reset()
        self._next, self.end = time, round(time * self._rate)

    def _shift(self, seconds: float) -> None:
        frames = round(seconds * self._rate)
        self._blocks = deque((start + frames, samples) for start, samples in self._blocks)
        self.end += frames
        self._next += frames / self._rate
        self._error -= frames / self._rate
        # As far as this only undoes drift from the blocks' times, those times are still right.
        lead = -frames / self._rate if frames > 0 else min(max(self._error, 0), -seconds)
        self._lead += lead
        self._error -= lead
        self.shifts += 1


def _sounds(playback: Floats) -> bool:
    return bool(np.abs(playback).max(initial=0) > TUNING.silence)
