"""Scenes of talkers, noise and a fan, rendered as an array would hear them."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Floats, true_runs
from ghrtf_array.audio.filters import convolve, fade, rms
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.truth import Spans, TrueSource, Truth, merged, within
from ghrtf_array.simulate.stage import Stage

SPEECH_LEVEL = 0.025
"""The RMS, over all microphones, of a talker of level 0 dB while speaking: -32 dB full scale."""
MAX_SAMPLES = 1 << 27

_PATH_STEP_DEGREES = 1.0
_GATE_SECONDS = 0.01
_FAN_CLEARANCE = 0.03
"""Metres beyond the outermost microphone."""
_FAN_SPREAD = 0.01 * np.array([[0, 0, 0], [1, 1, -1], [-1, 1, 1]])
"""A fan is no point: independent noise comes from these places about its hub, in metres."""


_FRAME_SECONDS = 0.01
_SPEECH_RANGE_DB = 25.0
_LONGEST_STOP = 0.15
"""Seconds of quiet that still count as speech, as within a plosive or between two words."""
_BLADE_FREQUENCY = 410.0
"""Seven blades at about 3,500 turns a minute, in Hz."""


@dataclass(frozen=True, eq=False)
class Talker:
    """Someone who repeats `speech`, (frames,) at the stage's sample rate."""

    speech: Floats
    azimuth: float = 0.0
    """In degrees, at time 0."""
    elevation: float = 0.0
    distance: float = 1.5
    """In metres."""
    speed: float = 0.0
    """Degrees of azimuth a second; positive is to the left."""
    level: float = 0.0
    """In dB at the microphones, reverberation included, whatever the distance."""
    start: float = 0.0
    """When the speech begins, in seconds."""
    pauses: Spans = ()
    """When the talker is silent; an end may be infinite."""


@dataclass(frozen=True)
class Fan:
    """A fan on the head, in this direction from its centre."""

    azimuth: float = 180.0
    elevation: float = -20.0
    level: float = 0.0
    """In dB at the microphones, on the talkers' scale."""


@dataclass(frozen=True)
class Scene:
    """What sounds, and for how long. Noise is in dB below a talker of level 0, or infinite."""

    talkers: tuple[Talker, ...] = ()
    duration: float = 10.0
    """In seconds."""
    snr: float = 20.0
    """Of pink noise from all directions."""
    sensor_snr: float = 40.0
    """Of each microphone's own white noise."""
    fan: Fan | None = None
    seed: int = 0
    """Draws the noise. The stage's own seed draws the array and the room."""


@dataclass(frozen=True, eq=False)
class Rendering:
    """A scene as heard."""

    samples: Floats
    """(frames, microphones) float32."""
    sample_rate: int
    truth: Truth
    """The talkers, named 1, 2 and so on, when they are really speaking. A fan is not in it."""
    references: Floats
    """(frames, talkers): each one's direct sound at the head's centre, as an ideal beam gives."""


def render(stage: Stage, scene: Scene) -> Rendering:
    """Return what the array on `stage` hears of `scene`."""
    rate = stage.sample_rate
    shape = (max(1, round(scene.duration * rate)), stage.model.microphones)
    if shape[0] * max(shape[1], len(scene.talkers)) > MAX_SAMPLES:
        longest = MAX_SAMPLES // (rate * max(shape[1], len(scene.talkers)))
        raise InputError(f"A scene is held in memory. Make this one at most {longest} s long.")
    samples = np.zeros(shape, np.float32)
    references = np.zeros((shape[0], len(scene.talkers)), np.float32)
    sources = []
    for index, talker in enumerate(scene.talkers):
        heard, references[:, index], source = _talk(stage, talker, shape[0], str(index + 1))
        samples += heard
        sources.append(source)

    diffuse, sensor, fan = (np.random.default_rng([scene.seed, stream]) for stream in range(3))
    if math.isfinite(scene.snr):
        samples += _at_level(stage.diffuse(pink_noise(diffuse, shape, rate)), -scene.snr)
    if math.isfinite(scene.sensor_snr):
        samples += _at_level(sensor.standard_normal(shape, np.float32), -scene.sensor_snr)
    if scene.fan:
        samples += _at_level(_blow(stage, scene.fan, shape[0], fan), scene.fan.level)
    return Rendering(samples, rate, Truth(tuple(sources)), references)


def _talk(
    stage: Stage, talker: Talker, frames: int, name: str
) -> tuple[Floats, Floats, TrueSource]:
    """Return a talker at the microphones, its reference, and its truth."""
    rate = stage.sample_rate
    clock = np.arange(frames) / rate
    first = min(round(talker.start * rate), frames)
    dry = np.pad(np.resize(talker.speech, frames - first), (first, 0)).astype(np.float32)
    for start, end in talker.pauses:
        dry *= fade(np.maximum(start - clock, clock - end) / _GATE_SECONDS)

    steps = math.ceil(abs(talker.speed) * frames / rate / _PATH_STEP_DEGREES)
    times = np.linspace(0, frames / rate, 1 + steps)
    directions = from_angles(talker.azimuth + talker.speed * times, talker.elevation)
    path = talker.distance * directions
    if steps:
        heard = stage.hear_moving(dry, times, path)
    else:
        heard = stage.hear(dry, stage.impulse_response(path[0]))

    spans = speaking_spans(dry, rate)
    gain = _amplitude(talker.level) / rms(heard[within(spans, clock)]) if spans else 0.0
    return heard * gain, dry * gain, TrueSource(name, times, directions).during(spans)


def _blow(stage: Stage, fan: Fan, frames: int, random: np.random.Generator) -> Floats:
    radius = max(np.linalg.norm(stage.microphone_offsets, axis=1).max(), 0.05) + _FAN_CLEARANCE
    hub = radius * from_angles(fan.azimuth, fan.elevation)
    # It was running before the scene began, so its reverberation is already there.
    before = round(stage.room.rt60 * stage.sample_rate)
    sounds = fan_noise(random, (before + frames, len(_FAN_SPREAD)), stage.sample_rate)
    heard = np.zeros((frames, stage.model.microphones), np.float32)
    for sound, place in zip(sounds.T, hub + _FAN_SPREAD, strict=True):
        heard += stage.hear(sound, stage.near_response(place))[before:]
    return heard


def _at_level(noise: Floats, level: float) -> Floats:
    noise *= _amplitude(level) / rms(noise)
    return noise


def _amplitude(level: float) -> float:
    return SPEECH_LEVEL * 10 ** (level / 20)


def speaking_spans(speech: Floats, sample_rate: int) -> Spans:
    """Return when dry speech (frames,) is within 25 dB of its level while speaking."""
    hop = round(_FRAME_SECONDS * sample_rate)
    powers = np.var(np.pad(speech, (0, -len(speech) % hop)).reshape(-1, hop), axis=1, dtype=float)
    if not powers.any():
        return []
    level = powers[powers >= powers.mean() / 10].mean()
    loud = powers > level * 10 ** (-_SPEECH_RANGE_DB / 10)
    seconds = np.minimum(true_runs(loud) * hop, len(speech)) / sample_rate
    return merged([(start, end) for start, end in seconds.tolist()], _LONGEST_STOP)


def pink_noise(random: np.random.Generator, shape: tuple[int, int], sample_rate: int) -> Floats:
    """Return independent noises (frames, channels) that fall 3 dB an octave from 150 Hz."""
    return _coloured(random, shape, sample_rate, corner=150.0, slope=0.5)


def fan_noise(random: np.random.Generator, shape: tuple[int, int], sample_rate: int) -> Floats:
    """Return independent rushes of air (frames, channels); the first has the blades' whine too."""
    sounds = _coloured(random, shape, sample_rate, corner=1500.0, slope=1.0)
    clock = np.arange(shape[0]) / sample_rate
    wander = 0.8 * np.sin(2 * np.pi * 0.4 * clock + random.uniform(0, 2 * np.pi))
    passes = 2 * np.pi * (_BLADE_FREQUENCY * clock + wander)
    for harmonic in range(1, 6):
        sounds[:, 0] += 1.5 / harmonic * np.sin(harmonic * passes)
    return sounds


def _coloured(
    random: np.random.Generator,
    shape: tuple[int, int],
    sample_rate: int,
    corner: float,
    slope: float,
) -> Floats:
    """Return noises of unit power whose amplitude falls as frequency ** -slope above `corner`."""
    taps = sample_rate // 32
    amplitudes = np.hypot(1, fft.rfftfreq(taps, 1 / sample_rate) / corner) ** -slope
    colour = fft.fftshift(fft.irfft(amplitudes, taps))
    colour /= np.linalg.norm(colour)
    noises = np.empty(shape, np.float32)
    for channel in noises.T:
        white = random.standard_normal((shape[0] + taps, 1), np.float32)
        channel[:] = convolve(white, colour[:, None, None])[taps : taps + shape[0], 0]
    return noises
