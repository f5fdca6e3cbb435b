"""Random scenes through the voices' beams, with what the post-filter should have left of each.

All rooms are simulated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.ndimage import uniform_filter
from scipy.signal import lfilter, resample_poly
from speech_scenes import RATE, Condition, listening_model

from ghrtf_array import ArrayModel, free_field_model, from_angles
from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.listen.beam.weights import model_diffuse_covariance
from ghrtf_array.listen.echo.stage import EchoStage
from ghrtf_array.listen.frames import Stft
from ghrtf_array.listen.voice.cues import in_bands
from ghrtf_array.listen.voice.frame import FRAME_SCALE, SHORT_FRAMES, Frame
from ghrtf_array.listen.voice.history import History
from ghrtf_array.listen.voice.priors import Priors
from ghrtf_array.listen.voice.separator import Separator
from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Scene, Talker, render
from ghrtf_array.simulate.stage import BuildErrors, Stage

_STFT = Stft(RATE, FRAME_SCALE)
_ARRAYS = 24
"""Besides the bundled one, which half of the scenes use."""


class Example(NamedTuple):
    """Some frames of one talker."""

    cues: Floats
    """(frames, cues, bands)."""
    heard: Floats
    """(frames, bands) the beam's amplitudes, with its long-term spectrum partly flattened."""
    wanted: Floats
    """The talker's part of those."""


def examples(seed: int, speech: Sequence[Path]) -> Iterator[Example]:
    """Yield each talker of one scene: live, and a stretch of their second pass."""
    random = np.random.default_rng([seed, 1])
    model, diffuse = _array(int(random.integers(-_ARRAYS, _ARRAYS)))
    talkers, frames, dry = _scene(model, speech, random, seed)
    priors = Priors(model, _STFT.frequencies, diffuse, np.arange(model.microphones))
    separator = Separator(priors, _STFT.frequencies, _STFT.hop_seconds)
    history = History(_STFT.frequencies, _STFT.hop_seconds, 0.5)
    # Tracks come late, are a little out, and lag behind a talker who moves.
    found = [talker.start + random.uniform(0.3, 1.0) for talker in talkers]
    errors, live = random.normal(0, 2.5, (len(found), 2)), [[] for _ in found]
    redone_at = random.integers(3.5 / _STFT.hop_seconds, len(frames))
    for index, frame in enumerate(frames):
        time = index * _STFT.hop_seconds
        for n, talker in enumerate(talkers):
            if time > found[n] and index % 3 == 0:
                angles = (talker.azimuth + talker.speed * (time - 0.1), talker.elevation)
                separator.place(n, from_angles(*(errors[n] + angles)))
                if not live[n]:
                    separator.welcome(n)
                    live[n] = separator.recall(n, history.newest(12))
        history.add(frame, separator.priors)
        for n, part in separator.separate(frame).items():
            live[n].append(part)
        if index == redone_at:
            n = int(random.integers(len(talkers)))
            wanted = range(index - (60 if any(each.speed for each in talkers) else 120), index)
            beam, evidence = history.stretch(n, wanted, separator).beamformed()
            yield _example(beam.T, evidence.cues(), dry[: index + 1][-beam.shape[1] :, :, n])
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
    model: ArrayModel, speech: Sequence[Path], random: np.random.Generator, seed: int
) -> tuple[Sequence[Talker], list[Frame], Complexes]:
    """Return the talkers, what is heard, and their dry spectra (frames, bins, talkers)."""
    count, duration = random.choice([1, 2, 3], p=[0.35, 0.57, 0.08]), random.uniform(5, 9)
    azimuths = random.uniform(0, 360) + np.cumsum(random.uniform(35, 160, count))
    talkers = tuple(
        Talker(
            _speech(speech, random),
            azimuth,
            elevation=random.uniform(-15, 25),
            distance=random.uniform(0.8, 2.0),
            speed=random.uniform(-35, 35) * (random.random() < 0.2),
            level=random.normal(0, 2.5),
            start=random.uniform(0.5, 1.3),
            pauses=[tuple(np.cumsum(random.uniform([2.5, 0.5], [7, 2])))] * (random.random() < 0.5),
        )
        for azimuth in azimuths
    )
    fan = Fan(*random.uniform([0, -50, -5], [360, 30, 10])) if random.random() < 0.25 else None
    scene = Scene(talkers, duration, random.uniform(12, 35), random.uniform(28, 50), fan, seed)
    room = Room(random.uniform(0.2, 0.75), tuple(random.uniform([5, 5, 2.8], [9, 7, 3.5])))
    stage = Stage(model, room, BuildErrors(*random.uniform(0.3, 1.5, 2)), seed=seed)
    rendering = render(stage, scene)
    samples, canceller = rendering.samples, EchoStage(model.microphones, 0, RATE)
    if random.random() < (0.45 if count == 1 else 0.05):
        alone = int(random.integers(100)) * _STFT.hop
        samples = np.vstack([render(stage, replace(scene, talkers=())).samples[:alone], samples])
        playback = np.resize(_speech(speech, random), len(samples))
        loudspeaker = Loudspeaker(level=random.uniform(10, 22), distortion=random.uniform(22, 45))
        canceller = EchoStage(model.microphones, 1, RATE)
        samples = canceller.push((samples + own_voice(stage, playback, loudspeaker)) / 4, playback)
    frames = [
        Frame.of(spectra, canceller.gains(index * _STFT.hop, SHORT_FRAMES))
        for index, spectra in enumerate(_spectra(samples))
    ]
    dry = _spectra(rendering.references)
    return talkers, frames[-len(dry) :], dry


def _speech(files: Sequence[Path], random: np.random.Generator) -> Floats:
    """Return one reader from somewhere in their file on, at another pitch and with another tilt."""
    audio, rate = soundfile.read(files[random.integers(len(files))], always_2d=True)
    audio = np.roll(audio[:, 0], random.integers(len(audio)))
    changed = resample_poly(audio, RATE, rate * random.integers(18, 23) // 20)
    return lfilter([1, random.uniform(-0.6, 0.6)], 1, changed).astype(np.float32)


@cache
def _array(number: int) -> tuple[ArrayModel, Complexes]:
    """Return the bundled array, part of it or an open one, with its diffuse field."""
    if number < -1:
        return _array(-1)
    model, random = listening_model(Condition("")), np.random.default_rng([number + 1, 2])
    if number >= 0 and number % 5 == 0:
        model = model.select(sorted(random.permutation(8)[: 2 + number // 5].tolist()))
    elif number >= 0:
        extents = random.uniform(0.03, 0.1) * np.array([1, 1, random.uniform(0, 1)])
        model = free_field_model(extents * random.uniform(-1, 1, (random.integers(4, 9), 3)))
    return model, model_diffuse_covariance(model, _STFT.frequencies)


def _spectra(samples: Floats) -> Complexes:
    """Return (frames, bins, channels) for samples (n, channels)."""
    whole = samples[: len(samples) // _STFT.hop * _STFT.hop]
    return np.ascontiguousarray(_STFT.analyse(np.ascontiguousarray(whole.T)).transpose(1, 2, 0))
