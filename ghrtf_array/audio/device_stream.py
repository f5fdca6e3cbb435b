"""Capture devices as streams, for listening with no ROS."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from ghrtf_array.audio.capture import Capture, CaptureOptions, playback_capture
from ghrtf_array.audio.devices import find_device
from ghrtf_array.audio.sample_clock import StampedBlock
from ghrtf_array.audio.stream import MAX_CHANNELS, AudioBlock, AudioStream, with_loopback

_MOST_WAITING = 1000
_LEAST_GAP = 0.002
"""In seconds. Stamps that follow a drifting clock step by less."""


class DeviceStream(AudioStream):
    """An array's microphones, until `close` is called, by any thread, or `duration` has passed."""

    def __init__(
        self,
        options: CaptureOptions,
        microphones: int,
        duration: float | None,
        loopback: Sequence[int] = (),
    ) -> None:
        """The device's `loopback` channels, counted from 1, follow the microphones."""
        channels = options.channels or tuple(range(1, microphones + 1))
        channels = with_loopback("", MAX_CHANNELS, channels, loopback, microphones)
        # A robot waits for its device, but a person at a terminal should be told at once.
        self.name = find_device(options.device).name
        self.sample_rate, self.channels = options.sample_rate, len(channels)
        self.duration = duration
        self._capture = Capture(options, channels, time.monotonic_ns)
        self._stopping = threading.Event()

    def blocks(self) -> Iterator[AudioBlock]:
        position, end_ns = 0, None
        for block in self._capture.blocks(self._stopping):
            lost = (block.stamp_ns - (end_ns or block.stamp_ns)) / 1e9
            position += round(lost * self.sample_rate) if lost > _LEAST_GAP else 0
            # Kept up to date, as the device's clock drifts from the computer's.
            self.start_ns = block.stamp_ns - round(position / self.sample_rate * 1e9)
            yield AudioBlock(position / self.sample_rate, block.samples)
            position += len(block.samples)
            end_ns = block.stamp_ns + round(len(block.samples) / self.sample_rate * 1e9)
            if self.duration and position >= self.duration * self.sample_rate:
                self.close()

    def close(self) -> None:
        self._stopping.set()


class PlaybackDevice:
    """A second device, captured by a thread of its own inside a `with` block."""

    def __init__(self, name: str) -> None:
        find_device(name)
        self._capture = playback_capture(name, time.monotonic_ns)
        self.sample_rate, self.channels = self._capture.sample_rate, self._capture.channels
        self._blocks: queue.SimpleQueue[StampedBlock] = queue.SimpleQueue()
        self._stopping, self._thread = threading.Event(), ThreadPoolExecutor(1)

    def get(self, timeout: float) -> StampedBlock:
        """Return the next block, or raise `queue.Empty` after `timeout` seconds."""
        if self._job.done():
            self._job.result()
        return self._blocks.get(timeout=timeout)

    def __enter__(self) -> "PlaybackDevice":
        self._job = self._thread.submit(self._run)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.shutdown()

    def _run(self) -> None:
        for block in self._capture.blocks(self._stopping):
            if self._blocks.qsize() < _MOST_WAITING:
                self._blocks.put(block)
