"""Audio from a device, for as long as the robot runs, whatever happens to the device."""

import logging
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ghrtf_array.audio.clock_follower import LONGEST_SLEW, ClockFollower, Reading, read_clocks
from ghrtf_array.audio.devices import (
    Device,
    DeviceUnavailableError,
    channels_to_open,
    find_device,
    portaudio,
    rescan,
)
from ghrtf_array.audio.resample import Resampler
from ghrtf_array.audio.sample_clock import SampleClock, StampedBlock
from ghrtf_array.audio.stream import listed
from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, option

_log = logging.getLogger(__name__)

_MAX_CHANNELS = 255
_FALLBACK_RATES = (48000, 44100, 32000, 96000, 16000, 8000)
_OPENING = "The device is being opened."
# All in seconds.
_RETRY = 0.4
_POLL = 0.1
_HUNG = 0.5
_SLOW_START = 2.0
_QUEUE = 2.0

# A process may capture from two devices, but PortAudio is not thread-safe.
_portaudio_lock = threading.RLock()
_open_streams: set["_Stream"] = set()


@dataclass(frozen=True)
class CaptureOptions(Options):
    """What to capture, and how."""

    device: str | None = option(
        None, "Part of the device's name, from ghrtf devices. By default, the system's choice."
    )
    channels: tuple[int, ...] = option(
        (),
        "The device's channels, counted from 1, in the order of the array's microphones. "
        "By default, as many as the array has, from the first.",
        limits=(1, _MAX_CHANNELS),
    )
    device_channels: int | None = option(
        None,
        "How many channels to open. Behind a sound server, give the hardware's own count.",
        limits=(1, _MAX_CHANNELS),
    )
    sample_rate: int = option(
        16000, "The rate to publish at, in Hz, whatever the device offers.", limits=(8000, 192000)
    )
    block: float = option(0.032, "The seconds of audio in each message.", limits=(0.002, 0.25))
    device_latency: float = option(
        0.096, "The seconds of audio that the driver is asked to buffer.", limits=(0.002, 1)
    )


class Capture:
    """One thread iterates `blocks`; any other may read the attributes."""

    def __init__(
        self,
        options: CaptureOptions,
        channels: Sequence[int],
        now_ns: Callable[[], int],
        longest_slew: float = LONGEST_SLEW,
    ) -> None:
        """Stamps are in the time of `now_ns`, and go back if it does by `longest_slew` seconds."""
        self.clock = ClockFollower(longest_slew)
        self.problem: str | None = _OPENING
        """Why no audio flows, if none does."""
        self.device_name = options.device or "default"
        self.sample_rate, self.channels = options.sample_rate, len(channels)
        self.overflows = 0
        self.lost_seconds = 0.0
        """How much audio those overflows lost."""
        self.interruptions = 0
        """How often the device stopped."""
        self._options, self._channels, self._now_ns = options, channels, now_ns
        self._next_ns = 0

    def blocks(self, stopping: threading.Event) -> Iterator[StampedBlock]:
        """Yield the chosen channels at the chosen rate, until `stopping` is set.

        Raises `InputError` only for a device that has never worked and that waiting cannot mend.
        """
        self.problem = _OPENING
        while not stopping.is_set():
            try:
                with _portaudio_lock:
                    stream = self._open()
                with closing(stream):
                    yield from self._read(stream, stopping)
            except InputError as error:
                if not (isinstance(error, DeviceUnavailableError) or self._next_ns):
                    raise
                self._report(f"{error} Retrying.")
            stopping.wait(_RETRY)
            with _portaudio_lock:
                if not _open_streams:
                    rescan()

    def _open(self) -> "_Stream":
        options = self._options
        device = find_device(options.device)
        count = channels_to_open(device, self._channels, options.device_channels)
        for rate in dict.fromkeys((options.sample_rate, device.default_rate, *_FALLBACK_RATES)):
            try:
                return _Stream(device, count, rate, options, self._now_ns)
            except portaudio().PortAudioError as error:
                cause = error.args[0]
        raise DeviceUnavailableError(
            f"The device {device.name!r} does not open with {count} channels ({cause}). "
            "Stop what is using it, or set device_channels."
        )

    def _read(self, stream: "_Stream", stopping: threading.Event) -> Iterator[StampedBlock]:
        clock = SampleClock(stream.rate, self._next_ns)
        converter = _Converter(stream.rate, self._options.sample_rate)
        columns = [channel - 1 for channel in self._channels]
        for data, arrival, overflow in stream.arrivals(stopping):
            self.clock.note(arrival)
            samples = np.frombuffer(data, np.float32).reshape(-1, stream.channels)
            losses, lost_seconds = clock.losses, clock.lost_seconds
            blocks = clock.push(samples.take(columns, axis=1), arrival.steady_ns, overflow)
            if clock.losses > losses:
                self._count_overflow(clock.losses - losses, clock.lost_seconds - lost_seconds)
            if blocks and self.problem:
                self._announce(stream)
            for block in map(converter.convert, blocks):
                self._next_ns = clock.next_ns
                if seconds := len(block.samples) / self.sample_rate:
                    yield replace(block, stamp_ns=self.clock.stamp(block.stamp_ns, seconds))
        if not stopping.is_set():
            self.interruptions += self.problem is None
            # Said before the stream is closed, which a hung device can delay.
            self._report(f"The device {stream.name!r} is unplugged or hung. Retrying.")

    def _announce(self, stream: "_Stream") -> None:
        self.problem, self.device_name = None, stream.name
        wanted = self._options.sample_rate
        _log.info(
            "Capturing channels %s of %d from %r at %d Hz%s.",
            listed(self._channels),
            stream.channels,
            stream.name,
            stream.rate,
            f", converted to {wanted} Hz" if stream.rate != wanted else "",
        )

    def _count_overflow(self, count: int, seconds: float) -> None:
        self.overflows += count
        self.lost_seconds += seconds
        _log.warning(
            "Overflow %d lost %.0f ms of audio. If it recurs, raise device_latency or this "
            "node's priority.",
            self.overflows,
            1000 * seconds,
        )

    def _report(self, problem: str) -> None:
        if problem != self.problem:
            self.problem = problem
            _log.error("%s", problem)


def playback_capture(
    name: str, now_ns: Callable[[], int], longest_slew: float = LONGEST_SLEW
) -> Capture:
    """Return a capture of the loudspeaker's signal from a device: stereo, unless that is mono."""
    channels = 2
    with suppress(DeviceUnavailableError):
        channels = min(find_device(name).inputs, channels)
    # Short blocks, as the microphones wait for them.
    options = CaptureOptions(device=name, sample_rate=48000, block=0.016)
    return Capture(options, range(1, channels + 1), now_ns, longest_slew)


class _Stream:
    """An open PortAudio stream, which converts the device's sample format to float32."""

    def __init__(
        self,
        device: Device,
        channels: int,
        rate: int,
        options: CaptureOptions,
        now_ns: Callable[[], int],
    ) -> None:
        self.name, self.channels, self.rate = device.name, channels, rate
        self._now_ns = now_ns
        self._queue: queue.SimpleQueue[tuple[bytes, Reading, bool]] = queue.SimpleQueue()
        self._room = _QUEUE / options.block
        self._lost = self._is_hung = False
        self._stream = portaudio().RawInputStream(
            device=device.index,
            channels=channels,
            samplerate=rate,
            dtype="float32",
            blocksize=round(options.block * rate),
            latency=options.device_latency,
            callback=self._enqueue,
        )
        _open_streams.add(self)
        try:
            self._stream.start()
        except portaudio().PortAudioError:
            self.close()
            raise

    def _enqueue(self, data: Any, frames: int, times: Any, status: Any) -> None:
        """The audio callback, which only queues."""
        if self._queue.qsize() < self._room:
            arrival = read_clocks(self._now_ns)
            self._queue.put((bytes(data), arrival, self._lost or status.input_overflow))
            self._lost = False
        else:
            self._lost = True

    def arrivals(self, stopping: threading.Event) -> Iterator[tuple[bytes, Reading, bool]]:
        """Yield each block, when it came, and whether it follows a loss; end if none comes."""
        # Counting polls, not seconds, keeps a stall of this process from passing for a hang.
        polls_left = round(_SLOW_START / _POLL)
        while polls_left and not stopping.is_set():
            try:
                yield self._queue.get(timeout=_POLL)
                polls_left = round(_HUNG / _POLL)
            except queue.Empty:
                polls_left = polls_left - 1 if self._stream.active else 0
        self._is_hung = not polls_left

    def close(self) -> None:
        # Closing cancels PortAudio's thread. That frees a hung one; a live one may be in Python.
        with _portaudio_lock:
            _open_streams.discard(self)
            if not self._is_hung:
                self._stream.stop()
            self._stream.close()


class _Converter:
    """Changes the rate of stamped blocks."""

    def __init__(self, from_rate: int, to_rate: int) -> None:
        self._from_rate, self._to_rate = from_rate, to_rate
        self._resampler = Resampler(from_rate, to_rate)
        self._taken = self._given = 0

    def convert(self, block: StampedBlock) -> StampedBlock:
        if block.after_gap:
            self._resampler.reset()
            self._taken = self._given = 0
        held_back = self._taken / self._from_rate - self._given / self._to_rate
        samples = self._resampler.push(block.samples)
        self._taken += len(block.samples)
        self._given += len(samples)
        return StampedBlock(block.stamp_ns - round(held_back * 1e9), samples, block.after_gap)
