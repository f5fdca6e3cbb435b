"""A recording, cut into short blocks and given out in its own time."""

import time
from collections.abc import Callable, Iterator

from ghrtf_array.audio.stream import AudioBlock, AudioStream

_BLOCK = 0.032
_MOST_CATCHING_UP = 0.1
"""In seconds. After a longer stall it plays on from there, as a burst would swamp subscribers."""


def short_blocks(stream: AudioStream) -> Iterator[AudioBlock]:
    """Yield the stream as capture_node would cut it. A gap comes as blocks with no samples."""
    frames, end = round(_BLOCK * stream.sample_rate), 0.0
    for block in stream.blocks():
        while (end := end + _BLOCK) < block.time:
            yield AudioBlock(end, block.samples[:0])
        for start in range(0, len(block.samples), frames):
            offset = start / stream.sample_rate
            yield AudioBlock(block.time + offset, block.samples[start : start + frames])
        end = block.time + len(block.samples) / stream.sample_rate


class Pace:
    """Relates the recording's time to real time, at a speed that may change."""

    def __init__(self, speed: Callable[[], float]) -> None:
        self._speed = speed
        self._played, self._due = 0.0, time.monotonic()

    def seconds_until(self, played: float) -> float:
        """Return how long to wait until `played` seconds of the recording have passed."""
        now = time.monotonic()
        self._due = max(self._due, now - _MOST_CATCHING_UP)
        self._due += (played - self._played) / self._speed()
        self._played = played
        return max(self._due - now, 0.0)
