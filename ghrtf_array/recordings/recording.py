"""An array, a recording that it made, and what else is known of the robot, through a `Listener`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.capture import CaptureOptions
from ghrtf_array.audio.device_stream import DeviceStream
from ghrtf_array.audio.stream import (
    AudioBlock,
    AudioStream,
    InputOptions,
    Rotations,
    mapped_channels,
)
from ghrtf_array.errors import InputError
from ghrtf_array.listen.noise import NoiseProfile, NoiseRecorder
from ghrtf_array.listen.noise_file import is_noise_profile, read_noise
from ghrtf_array.listen.options import FrameOptions, NoiseOptions, PlaybackOptions
from ghrtf_array.listen.pipeline import Heard, Listener
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.options import build_options
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.recordings.audio_files import open_audio_file
from ghrtf_array.recordings.inputs import array_channels, open_audio, picked_channels
from ghrtf_array.recordings.playback import Playback, open_playback, open_playback_device


@dataclasses.dataclass(frozen=True)
class Recording:
    """An open input, with what is known of the robot that heard it."""

    model: ArrayModel
    stream: AudioStream
    """The microphones, and then any loopback channels."""
    noise: NoiseProfile | None = None
    orientation: Rotations | None = None
    playback: Playback = dataclasses.field(default_factory=Playback)

    @classmethod
    def of(
        cls,
        model: ArrayModel,
        whole: AudioStream,
        name: object,
        values: Mapping[str, object],
        playback: Playback,
    ) -> Recording:
        """Check that they agree. `values` may hold input, playback, noise and frame options."""
        options, frames = build_options(InputOptions, values), build_options(FrameOptions, values)
        loopback = build_options(PlaybackOptions, values).playback_channels
        channels = array_channels(whole, options.channels, model)
        stream = picked_channels(whole, name, channels, model.microphones, loopback)
        noise = _load_noise(build_options(NoiseOptions, values).noise, options, model)
        orientation = whole.rotations(frames.frame, model.mounted(), frames.fixed_frame)
        return cls(model, stream, noise, orientation, playback)

    def listener(self, **stages: Any) -> Listener:
        """Return a new listener for this input, with `stages` as `Listener` takes them."""
        stages |= {"noise": self.noise, "orientation": self.orientation}
        rate, channels = self.stream.sample_rate, self.playback.channels
        return Listener(self.model, rate, playback_channels=channels, **stages)

    def pieces(
        self, listener: Listener, progress: Progress = no_progress
    ) -> Iterator[tuple[int, Floats, Floats | None]]:
        """Yield each gap, and the samples and playback after it, in step with `listener`'s echo."""
        position = 0
        for gap, samples in self.stream.gaps_and_samples(progress):
            yield gap, *self.playback.split(position + gap, samples, listener.echo.status)
            position += gap + len(samples)

    def heard_by(self, listener: Listener, progress: Progress = no_progress) -> Iterator[Heard]:
        """Yield all that `listener` makes of the input, timed from its start."""
        return (heard for _, heard in self.blocks_heard_by(listener, progress))

    def blocks_heard_by(
        self, listener: Listener, progress: Progress = no_progress
    ) -> Iterator[tuple[AudioBlock, Heard]]:
        """Like `heard_by`, but with the input that completed each result."""
        position, rate = 0, self.stream.sample_rate
        nothing = AudioBlock(0.0, np.zeros((0, self.model.microphones), np.float32))
        for gap, samples, playback in self.pieces(listener, progress):
            if gap:
                yield nothing, listener.skip(gap)
            yield AudioBlock((position + gap) / rate, samples), listener.push(samples, playback)
            position += gap + len(samples)
        yield nothing, listener.flush()


@contextmanager
def open_recording(
    array: Path, paths: Sequence[Path], values: Mapping[str, object]
) -> Iterator[Recording]:
    """Open an array's model and its recording. Several `paths` are a file for each channel."""
    options = dataclasses.replace(build_options(InputOptions, values), channels=())
    model = read_model(array)
    whole = open_audio(paths[0], options) if len(paths) == 1 else open_audio_file(paths, options)
    # On matrices this small, more threads only spin.
    with whole, threadpool_limits(1), ExitStack() as opened:
        name = paths[0] if len(paths) == 1 else f"{paths[0]} to {paths[-1]}"
        playback = open_playback(build_options(PlaybackOptions, values), whole, paths[0], opened)
        yield Recording.of(model, whole, name, values, playback)


@contextmanager
def open_device(
    array: Path, values: Mapping[str, object], duration: float | None
) -> Iterator[Recording]:
    """Open an array's model and the device that captures it, for `duration` seconds if given."""
    model, capture = read_model(array), build_options(CaptureOptions, values)
    options, second = build_options(PlaybackOptions, values), values.get("playback_device")
    if options.playback or (second and options.playback_channels):
        raise InputError(
            "A device needs one live playback. Give --playback-channels or --playback-device."
        )
    capture = dataclasses.replace(
        capture, channels=mapped_channels(capture.channels, model.channels)
    )
    loopback, count = options.playback_channels, model.microphones
    with (
        DeviceStream(capture, count, duration, loopback) as stream,
        threadpool_limits(1),
        ExitStack() as opened,
    ):
        playback = Playback(len(loopback))
        if second:
            playback = open_playback_device(str(second), stream, opened)
        last = range(count + 1, stream.channels + 1)
        in_order = {**values, "channels": range(1, count + 1), "playback_channels": last}
        yield Recording.of(model, stream, stream.name, in_order, playback)


def learn_noise(stream: AudioStream, progress: Progress = no_progress) -> NoiseProfile:
    """Return the profile of all the sound in `stream`."""
    recorder = NoiseRecorder(stream.channels, stream.sample_rate)
    for gap, samples in stream.gaps_and_samples(progress):
        if gap:
            recorder.skip()
        recorder.push(samples)
    return recorder.profile()


def _load_noise(path: Path | None, options: InputOptions, model: ArrayModel) -> NoiseProfile | None:
    """Return the profile at `path`, or that of the recording there, read as the input is."""
    if path is None:
        return None
    if str(path) == "-":
        raise InputError("--noise cannot be standard input. Give a recording or a profile.")
    if is_noise_profile(path):
        return read_noise(path)
    if path.is_file() and path.suffix.lower() not in (".bag", ".mcap", ".db3"):
        options = dataclasses.replace(options, topic=None)
    with open_audio(path, dataclasses.replace(options, channels=())) as whole:
        channels = array_channels(whole, options.channels, model)
        return learn_noise(picked_channels(whole, path, channels, model.microphones))
