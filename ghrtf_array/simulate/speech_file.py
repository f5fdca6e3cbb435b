"""Dry speech for simulated talkers."""

from functools import cache

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.resample import resample
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.paths import bundled_file
from ghrtf_array.recordings.audio_files import read_audio

VOICES = 6


def read_speech(path: PathLike, sample_rate: int = 16000) -> Floats:
    """Return a file's loudest channel, (frames,) at `sample_rate`."""
    samples, rate = read_audio(path)
    powers = samples.var(axis=0)
    if not powers.max() > 0:
        raise InputError(f"{path} is silent. Give a recording of speech.")
    speech = samples[:, powers.argmax()]
    return resample(speech - speech.mean(), rate, sample_rate)


@cache
def bundled_speech(voice: int, sample_rate: int = 16000) -> Floats:
    """Return about 10 s of a synthetic voice. Any number names one of the `VOICES`."""
    speech = read_speech(bundled_file(f"data/speech_{voice % VOICES + 1}.ogg"), sample_rate)
    speech.flags.writeable = False
    return speech
