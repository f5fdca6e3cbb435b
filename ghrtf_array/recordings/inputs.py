"""The one way in for audio: a file, a file per channel, standard input or a bag."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

from ghrtf_array.audio.stream import (
    AudioBlock,
    AudioStream,
    InputOptions,
    Rotations,
    mapped_channels,
    with_loopback,
)
from ghrtf_array.files.access import PathLike
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.recordings.audio_files import open_audio_file
from ghrtf_array.recordings.bags.paths import is_bag
from ghrtf_array.transforms import Mount

_log = logging.getLogger(__name__)


def open_audio(
    path: PathLike, options: InputOptions | None = None, microphones: int | None = None
) -> AudioStream:
    """Open the channels that `options` pick. There must be `microphones` of them, if given."""
    options = options or InputOptions()
    with ExitStack() as opened:
        if is_bag(path):
            # rosbags takes a while to import, and files do not need it.
            from ghrtf_array.recordings.bags.audio import BagAudio
            from ghrtf_array.recordings.bags.bag import Bag

            stream: AudioStream = BagAudio(opened.enter_context(Bag(path)), options)
        else:
            stream = opened.enter_context(open_audio_file(path, options))
        stream = picked_channels(stream, path, options.channels, microphones)
        opened.pop_all()
    return stream


def array_channels(stream: AudioStream, given: Sequence[int], model: ArrayModel) -> tuple[int, ...]:
    """Return the microphones' channels in a recording: none if it has just those, in order."""
    # With only as many channels as microphones, a map that reaches further was already applied.
    is_picked = model.microphones == stream.channels < max(model.channels, default=0)
    if model.channels and not given and (is_picked or stream.is_in_order):
        _log.info("The input is taken to be in the microphones' order already.")
        return ()
    return mapped_channels(given, model.channels)


def picked_channels(
    stream: AudioStream,
    path: object,
    picked: Sequence[int],
    microphones: int | None,
    loopback: Sequence[int] = (),
) -> AudioStream:
    """Return these channels, counted from 1, of the stream opened from `path`; or all if none.

    Those of the playback, `loopback`, come last.
    """
    picked = with_loopback(path, stream.channels, picked, loopback, microphones)
    return _Picked(stream, picked) if picked else stream


class _Picked(AudioStream):
    def __init__(self, whole: AudioStream, channels: Sequence[int]) -> None:
        self._whole, self._columns = whole, [channel - 1 for channel in channels]
        self.sample_rate, self.channels = whole.sample_rate, len(channels)
        self.duration, self.start_ns = whole.duration, whole.start_ns

    def blocks(self) -> Iterator[AudioBlock]:
        for block in self._whole.blocks():
            yield AudioBlock(block.time, block.samples.take(self._columns, axis=1))

    def rotations(
        self, link: str | None, usual: Mount, fixed_frame: str | None
    ) -> Rotations | None:
        return self._whole.rotations(link, usual, fixed_frame)

    def close(self) -> None:
        self._whole.close()
