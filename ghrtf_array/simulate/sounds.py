"""Dry sounds for scenes, and when speech is sounding."""

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Floats, true_runs
from ghrtf_array.audio.filters import convolve
from ghrtf_array.evaluate.truth import Spans, merged

_FRAME_SECONDS = 0.01
_SPEECH_RANGE_DB = 25.0
_LONGEST_STOP = 0.15
"""Seconds of quiet that still count as speech, as within a plosive or between two words."""
_BLADE_FREQUENCY = 410.0
"""Seven blades at about 3,500 turns a minute, in Hz."""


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
