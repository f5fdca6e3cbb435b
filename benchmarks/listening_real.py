"""The localiser on other people's recordings and measured responses."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import listening_peers as peers
import numpy as np
from scipy.signal import fftconvolve

from ghrtf_array.air import speed_of_sound_at
from ghrtf_array.arrays import Floats
from ghrtf_array.audio.resample import resample
from ghrtf_array.directions import angle_between, from_angles, to_angles, wrap_azimuth
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.recordings.audio_files import read_audio
from ghrtf_array.simulate.speech_file import read_speech

RATE = 16000
_RESPEAKER_AZIMUTHS = (180, -135, -90)
_SPHERE_ARRAYS = 20


def results(data: Path) -> Iterator[tuple[str, str]]:
    """Yield (data, result) in words."""
    if not data.is_dir():
        yield str(data), "is absent"
        return
    speech = read_speech(data / "speech" / "librivox_0880.wav")
    yield from _respeaker(data / "respeaker")
    yield from _kinect(data / "kinect")
    yield from _open7(data / "open7", speech)
    yield from _sphere(data / "sphere", speech)


def _respeaker(folder: Path) -> Iterator[tuple[str, str]]:
    model = _in_open_air(folder)
    for count in (1, 2, 3):
        for distance in (50, 150, 250):
            name = f"{count}src_{distance}cm.wav"
            localiser = Localiser(model, RATE, LocateOptions(sources=count))
            estimates = localiser.push(read_audio(folder / name)[0])
            if count == 1:
                error = np.median(_azimuth_errors(_strongest(estimates), 180))
                yield f"respeaker/{name}", f"median azimuth error {error:.1f}"
                continue
            found = [np.reshape([s.direction for s in e.sources], (-1, 3)) for e in estimates]
            shares = (
                np.mean([any(_azimuth_errors(each, azimuth) <= 15) for each in found])
                for azimuth in _RESPEAKER_AZIMUTHS[:count]
            )
            listed = ", ".join(f"{share:.0%}" for share in shares)
            yield f"respeaker/{name}", f"within 15 degrees in {listed} of all estimates"


def _kinect(folder: Path) -> Iterator[tuple[str, str]]:
    estimates = Localiser(_in_open_air(folder), RATE).push(read_audio(folder / "talker.wav")[0])
    angle = np.median(angle_between(_strongest(estimates), [1, 0, 0]))
    yield "kinect/talker.wav", f"median {angle:.1f} degrees from +x (75)"


def _open7(folder: Path, speech: Floats) -> Iterator[tuple[str, str]]:
    model, errors = _in_open_air(folder), []
    for azimuth in range(0, 360, 60):
        heard = _through(speech, read_audio(folder / f"ir_az{azimuth:03}.wav")[0], azimuth)
        estimates = Localiser(model, RATE).push(heard)
        errors.append(np.median(_azimuth_errors(_strongest(estimates), azimuth)))
    yield "open7", "median azimuth errors " + ", ".join(f"{error:.1f}" for error in errors)


def _sphere(folder: Path, speech: Floats) -> Iterator[tuple[str, str]]:
    positions, speed = read_microphones(folder / "mics.csv").positions, speed_of_sound_at(25.5)
    responses = {}
    for azimuth in (315, 345):
        samples, rate = read_audio(folder / f"ir_az{azimuth}.wav")
        responses[azimuth] = resample(samples, rate, RATE)
    for count in (8, 4):
        errors = {"rigid sphere": [], "free field": []}
        music = []
        for seed in range(_SPHERE_ARRAYS):
            chosen = np.random.default_rng(seed).choice(len(positions), count, replace=False)
            models = (
                sphere_model(positions[chosen], 0.0875, speed),
                free_field_model(positions[chosen], speed),
            )
            for azimuth, response in responses.items():
                heard = _through(speech, response[:, chosen], seed)
                for found, model in zip(errors.values(), models, strict=True):
                    directions = _strongest(Localiser(model, RATE).push(heard))
                    found.extend(angle_between(directions, from_angles(azimuth, 0)))
                whole = peers.whole_recording_music(models[0], heard)
                music.append(angle_between(whole, from_angles(azimuth, 0)))
        means = (f"{np.mean(found):.1f} with {name} steering" for name, found in errors.items())
        yield f"sphere, {count} random positions", "mean error " + ", ".join(means)
        yield "the same, by normalised MUSIC over the whole recording", f"{np.mean(music):.1f}"


def _through(speech: Floats, response: Floats, seed: int) -> Floats:
    """Return speech through responses (taps, microphones), with white noise 20 dB below it."""
    heard = fftconvolve(speech[:, None], response, axes=0)
    noise = np.random.default_rng(seed).standard_normal(heard.shape)
    return 0.02 * (heard / heard.std() + 0.1 * noise)


def _in_open_air(folder: Path) -> ArrayModel:
    return free_field_model(read_microphones(folder / "mics.csv").positions)


def _strongest(estimates: Sequence[Estimate]) -> Floats:
    return np.reshape([each.sources[0].direction for each in estimates if each.sources], (-1, 3))


def _azimuth_errors(directions: Floats, azimuth: float) -> Floats:
    return np.abs(wrap_azimuth(to_angles(directions)[0] - azimuth))
