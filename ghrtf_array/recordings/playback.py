"""What the robot's loudspeaker was sent, beside an input: from its channels, a file or a device."""

import queue
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.device_stream import PlaybackDevice
from ghrtf_array.audio.stream import AudioBlock, AudioStream, InputOptions
from ghrtf_array.errors import InputError
from ghrtf_array.listen.echo.aligner import PATIENCE, PlaybackAligner
from ghrtf_array.listen.echo.status import EchoStatus
from ghrtf_array.listen.options import PlaybackOptions
from ghrtf_array.paths import user_path
from ghrtf_array.recordings.bags.paths import is_bag
from ghrtf_array.recordings.inputs import open_audio


class Playback:
    """The last `channels` of the input's own samples, which may be none."""

    def __init__(self, channels: int = 0) -> None:
        self.channels = channels

    def split(
        self, position: int, samples: Floats, status: EchoStatus
    ) -> tuple[Floats, Floats | None]:
        """Return the microphones and the playback for the input's frames from `position`."""
        if not self.channels:
            return samples, None
        return samples[:, : -self.channels], samples[:, -self.channels :]


class _Apart(Playback):
    """From a source of its own, whose `next_block` is timed as the input is, or None for now."""

    def __init__(
        self, aligner: PlaybackAligner, next_block: Callable[[], AudioBlock | None]
    ) -> None:
        super().__init__(aligner.channels)
        self._aligner, self._next_block = aligner, next_block

    def split(self, position: int, samples: Floats, status: EchoStatus) -> tuple[Floats, Floats]:
        self._aligner.recentre(status)
        while self._aligner.end < position + len(samples) and (block := self._next_block()):
            self._aligner.add(block.time, block.samples)
        return samples, self._aligner.take(position, len(samples))


def open_playback(
    options: PlaybackOptions, audio: AudioStream, path: Path | None, opened: ExitStack
) -> Playback:
    """Open the playback of `audio`, which was read from `path`. `opened` closes it."""
    if not options.playback:
        return Playback(len(options.playback_channels))
    if options.playback_channels:
        raise InputError("There are two playbacks. Give --playback or --playback-channels.")
    stream = opened.enter_context(_open_stream(options.playback, path))
    if stream.channels > 2:
        raise InputError(
            f"The playback {options.playback} has {stream.channels} channels. Give the mono or "
            "stereo signal that the loudspeaker was sent."
        )
    offset = (stream.start_ns - audio.start_ns) / 1e9 if stream.start_ns and audio.start_ns else 0
    blocks = (AudioBlock(block.time + offset, block.samples) for block in stream.blocks())
    aligner = PlaybackAligner(stream.channels, audio.sample_rate, stream.sample_rate)
    return _Apart(aligner, lambda: next(blocks, None))


def open_playback_device(name: str, audio: AudioStream, opened: ExitStack) -> Playback:
    """Capture the playback of the live `audio` from a second device. `opened` closes it."""
    device = opened.enter_context(PlaybackDevice(name))

    def blocks() -> Iterator[AudioBlock | None]:
        patience = 0.0
        while True:
            try:
                block, patience = device.get(patience), PATIENCE
                yield AudioBlock((block.stamp_ns - (audio.start_ns or 0)) / 1e9, block.samples)
            except queue.Empty:
                patience = 0.0  # A device that has stopped is not waited for again.
                yield None

    aligner = PlaybackAligner(device.channels, audio.sample_rate, device.sample_rate)
    return _Apart(aligner, blocks().__next__)


def _open_stream(name: str, path: Path | None) -> AudioStream:
    if name == "-":
        raise InputError("--playback cannot be standard input. Give a file or a bag's topic.")
    file = user_path(name)
    is_file = file.is_file() or (file.exists() and is_bag(file))
    if is_file or file.suffix or not (path and is_bag(path)):
        return open_audio(file)
    try:
        return open_audio(path, InputOptions(topic=name))
    except InputError as error:
        raise InputError(str(error).replace("--topic", "--playback")) from None
