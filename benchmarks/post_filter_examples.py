"""Random scenes through the separator, with what its post-filter should have left of each beam.

Only the readers for tuning speak, with one more from LibriVox. All rooms are simulated.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.ndimage import uniform_filter
from scipy.signal import lfilter, resample_poly
from speech_scenes import DATA, RATE, TUNING_READERS, Condition, listening_model, readers

from ghrtf_array import ArrayModel, free_field_model, from_angles
from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.beam.weights import model_diffuse_covariance
from ghrtf_array.listen.echo.stage import EchoStage
from ghrtf_array.listen.frames import Stft
from ghrtf_array.listen.voice.cues import in_bands
from ghrtf_array.listen.voice.priors import Priors
from ghrtf_array.listen.voice.separator import Separator
from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Scene, Talker, render
from ghrtf_array.simulate.stage import BuildErrors, Stage

_STFT = Stft(RATE, 2)
_ARRAYS = 14
"""Besides the bundled one, which half of the scenes use."""


class Example(NamedTuple):
    """Some frames of one talker."""

    cues: Floats
    """(frames, cues, bands)."""
    heard: Floats
    """(frames, bands) the beam's amplitudes, with its long-term spectrum partly flattened."""
    wanted: Floats
    """The talker's part of those."""


def examples(seed: int) -> Iterator[Example]:
    """Yield each talker of one scene."""
    random = np.random.default_rng([seed, 1])
    model, diffuse = _array(int(random.integers(-_ARRAYS, _ARRAYS)))
    scene, samples, references = _scene(model, random, seed)
    frames, dry = _spectra(samples), _spectra(references)
    priors = Priors(model, _STFT.frequencies, diffuse, np.arange(model.microphones))
    separator = Separator(priors, _STFT.frequencies, _STFT.hop_seconds)
    # Tracks come late, are a little out, and lag behind a talker who moves.
    found = [talker.start + random.uniform(0.3, 1.0) for talker in scene.talkers]
    errors, live = random.normal(0, 2.5, (len(found), 2)), [[] for _ in found]
    for index, frame in enumerate(frames):
        time = index * _STFT.hop_seconds
        for n, talker in enumerate(scene.talkers):
            if time > found[n] and index % 3 == 0:
                angles = (talker.azimuth + talker.speed * (time - 0.1), talker.elevation)
                separator.place(n, from_angles(*(errors[n] + angles)))
                if not live[n]:
                    separator.welcome(n)
                    live[n] = separator.recall(n, frames[max(index - 12, 0) : index].swapaxes(0, 1))
        for n, part in separator.separate(frame).items():
            live[n].append(part)
    for n, parts in enumerate(live):
        spectra, _, cues = map(np.array, zip(*parts, strict=True))
        yield _example(spectra, cues, dry[-len(parts) :, :, n])


def _example(beam: Complexes, cues: Floats, dry: Complexes) -> Example:
    """The talker's part is their dry speech, times the slowly changing response that fits it."""
    cross, level = beam * dry.conj(), power(dry)
    real, imaginary, own = (uniform_filter(x, (63, 1)) for x in (cross.real, cross.imag, level))
    response = np.hypot(real, imaginary) / (np.abs(own) + 1e-6 * level.mean() + 1e-30)
    usual = uniform_filter(power(beam).mean(axis=0), 31)
    scale = 1 / (usual * np.median(usual) + 1e-36) ** 0.25
    amplitudes, wanted = (np.sqrt(in_bands(power(x * scale))) for x in (beam, response * dry))
    wanted = np.minimum(wanted, amplitudes)
    return Example(*(each.astype(np.float16) for each in (cues, amplitudes, wanted)))


def _scene(
    model: ArrayModel, random: np.random.Generator, seed: int
) -> tuple[Scene, Floats, Floats]:
    """Return a scene, its samples (n, microphones), and its dry speech (n, talkers)."""
    count, duration = random.choice([1, 2, 3], p=[0.35, 0.55, 0.1]), random.uniform(6, 12)
    azimuths = random.uniform(0, 360) + np.cumsum(random.uniform(35, 160, count))
    talkers = tuple(
        Talker(
            _speech(random),
            azimuth,
            elevation=random.uniform(-15, 25),
            distance=random.uniform(0.8, 2.0),
            speed=random.uniform(-35, 35) * (random.random() < 0.2),
            level=random.normal(0, 2.5),
            start=random.uniform(0.5, 1.5),
        )
        for azimuth in azimuths
    )
    fan = Fan(*random.uniform([0, -50, -5], [360, 30, 10])) if random.random() < 0.25 else None
    scene = Scene(talkers, duration, random.uniform(12, 35), random.uniform(28, 50), fan, seed)
    room = Room(random.uniform(0.2, 0.75), tuple(random.uniform([5, 5, 2.8], [9, 7, 3.5])))
    stage = Stage(model, room, BuildErrors(*random.uniform(0.3, 1.5, 2)), seed=seed)
    rendering = render(stage, scene)
    samples = rendering.samples
    if count == 1 and random.random() < 0.3:
        playback = np.resize(_speech(random), len(samples))
        echo = own_voice(stage, playback, Loudspeaker(distortion=random.uniform(22, 45)))
        canceller = EchoStage(model.microphones, 1, RATE)
        samples = np.vstack([canceller.push((samples + echo) / 4, playback), canceller.skip(0)])
    return scene, samples, rendering.references


def _speech(random: np.random.Generator) -> Floats:
    """Return some sentences of one reader, at another pitch and with another tilt."""
    clips = _voices()[random.integers(len(_voices()))]
    joined = np.concatenate([clips[n] for n in random.permutation(len(clips))[:3]])
    changed = resample_poly(joined, 20, random.integers(17, 25))
    return lfilter([1, random.uniform(-0.5, 0.7)], 1, changed).astype(np.float32)


@cache
def _voices() -> list[list[Floats]]:
    other = [soundfile.read(path)[0] for path in sorted((DATA / "speech").glob("*.wav"))]
    return [other, *([clip.audio for clip in readers()[name]] for name in TUNING_READERS)]


@cache
def _array(number: int) -> tuple[ArrayModel, Complexes]:
    """Return the bundled array, part of it or an open one, with its diffuse field."""
    if number < -1:
        return _array(-1)
    model, random = listening_model(Condition("")), np.random.default_rng([number + 1, 2])
    if number >= 0 and number % 3 == 0:
        model = model.select(sorted(random.permutation(8)[: 2 + number // 3].tolist()))
    elif number >= 0:
        extents = random.uniform(0.04, 0.1) * np.array([1, 1, random.uniform(0, 1)])
        model = free_field_model(extents * random.uniform(-1, 1, (random.integers(4, 9), 3)))
    return model, model_diffuse_covariance(model, _STFT.frequencies)


def _spectra(samples: Floats) -> Complexes:
    """Return (frames, bins, channels) for samples (n, channels)."""
    whole = samples[: len(samples) // _STFT.hop * _STFT.hop]
    return np.ascontiguousarray(_STFT.analyse(np.ascontiguousarray(whole.T)).transpose(1, 2, 0))
