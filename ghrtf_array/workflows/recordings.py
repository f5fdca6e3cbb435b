"""Opening an array, a recording that it made, and its noise, which must all agree."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ghrtf_array.io.inputs import open_audio
from ghrtf_array.io.sofa import read_model
from ghrtf_array.io.stream import AudioStream, InputOptions
from ghrtf_array.listen.noise import NoiseProfile
from ghrtf_array.listen.options import NoiseOptions
from ghrtf_array.model import ArrayModel
from ghrtf_array.options import build_options
from ghrtf_array.workflows.noise import load_noise


class Recording(NamedTuple):
    """An open input, with what is known of the robot that heard it."""

    model: ArrayModel
    stream: AudioStream
    noise: NoiseProfile | None


@contextmanager
def open_recording(array: Path, path: Path, values: Mapping[str, object]) -> Iterator[Recording]:
    """Open them. `values` may hold the fields of `InputOptions` and `NoiseOptions`."""
    options = build_options(InputOptions, values)
    model = read_model(array)
    # On matrices this small, more threads only spin.
    with threadpool_limits(1), open_audio(path, options, model.microphones) as stream:
        noise = load_noise(build_options(NoiseOptions, values).noise, options, model.microphones)
        yield Recording(model, stream, noise)
