"""The robot's own noise, from a recording or from a stored profile."""

import dataclasses
from pathlib import Path

from ghrtf_array.audio.stream import AudioStream, InputOptions
from ghrtf_array.errors import InputError
from ghrtf_array.listen.noise import NoiseProfile, NoiseRecorder
from ghrtf_array.listen.noise_file import is_noise_profile, read_noise
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.recordings.inputs import open_audio
from ghrtf_array.recordings.locate_job import gaps_and_samples


def learn_noise(stream: AudioStream, progress: Progress = no_progress) -> NoiseProfile:
    """Return the profile of all the sound in `stream`."""
    recorder = NoiseRecorder(stream.channels, stream.sample_rate)
    for gap, samples in gaps_and_samples(stream, progress):
        if gap:
            recorder.skip()
        recorder.push(samples)
    return recorder.profile()


def load_noise(path: Path | None, options: InputOptions, microphones: int) -> NoiseProfile | None:
    """Return the profile at `path`, or that of the recording there, read as the input is."""
    if path is None:
        return None
    if str(path) == "-":
        raise InputError("--noise cannot be standard input. Give a recording or a profile.")
    if is_noise_profile(path):
        profile = read_noise(path)
        profile.check_fits(microphones)
        return profile
    if path.is_file() and path.suffix.lower() not in (".bag", ".mcap", ".db3"):
        options = dataclasses.replace(options, topic=None)
    with open_audio(path, options, microphones) as stream:
        return learn_noise(stream)
