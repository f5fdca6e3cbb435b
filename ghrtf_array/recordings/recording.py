"""Opening an array, a recording that it made, and its noise, which must all agree."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ghrtf_array.audio.stream import AudioStream, InputOptions
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import NoiseOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.options import build_options
from ghrtf_array.recordings.audio_files import open_audio_file
from ghrtf_array.recordings.inputs import open_audio, picked_channels
from ghrtf_array.recordings.noise_job import load_noise


class Recording(NamedTuple):
    """An open input, with what is known of the robot that heard it."""

    model: ArrayModel
    stream: AudioStream
    noise: NoiseProfile | None


@contextmanager
def open_recording(
    array: Path, paths: Sequence[Path], values: Mapping[str, object]
) -> Iterator[Recording]:
    """Open them. Several `paths` are a file for each channel.

    `values` may hold the fields of `InputOptions` and `NoiseOptions`.
    """
    options = build_options(InputOptions, values)
    model = read_model(array)
    # On matrices this small, more threads only spin.
    with threadpool_limits(1), _open(paths, options) as whole:
        name = paths[0] if len(paths) == 1 else f"{paths[0]} to {paths[-1]}"
        stream = picked_channels(whole, name, options.channels, model.microphones)
        noise = load_noise(build_options(NoiseOptions, values).noise, options, model.microphones)
        yield Recording(model, stream, noise)


def _open(paths: Sequence[Path], options: InputOptions) -> AudioStream:
    if len(paths) > 1:
        return open_audio_file(paths, options)
    return open_audio(paths[0], dataclasses.replace(options, channels=()))
