"""A capture device as a stream, for listening with no ROS."""

import threading
import time
from collections.abc import Iterator

from ghrtf_array.audio.capture import Capture, CaptureOptions
from ghrtf_array.audio.devices import find_device
from ghrtf_array.audio.stream import MAX_CHANNELS, AudioBlock, AudioStream, check_channels

_LEAST_GAP = 0.002
"""In seconds. Stamps that follow a drifting clock step by less."""


class DeviceStream(AudioStream):
    """An array's microphones, until `close` is called, by any thread, or `duration` has passed."""

    def __init__(self, options: CaptureOptions, microphones: int, duration: float | None) -> None:
        channels = options.channels or tuple(range(1, microphones + 1))
        check_channels("", MAX_CHANNELS, channels, microphones)
        # A robot waits for its device, but a person at a terminal should be told at once.
        self.name = find_device(options.device).name
        self.sample_rate, self.channels, self.duration = options.sample_rate, microphones, duration
        self._capture = Capture(options, channels, time.monotonic_ns)
        self._stopping = threading.Event()

    def blocks(self) -> Iterator[AudioBlock]:
        position, end_ns = 0, None
        for block in self._capture.blocks(self._stopping):
            lost = (block.stamp_ns - (end_ns or block.stamp_ns)) / 1e9
            position += round(lost * self.sample_rate) if lost > _LEAST_GAP else 0
            yield AudioBlock(position / self.sample_rate, block.samples)
            position += len(block.samples)
            end_ns = block.stamp_ns + round(len(block.samples) / self.sample_rate * 1e9)
            if self.duration and position >= self.duration * self.sample_rate:
                self.close()

    def close(self) -> None:
        self._stopping.set()
