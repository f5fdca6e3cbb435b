"""The robot's own voice, as its microphones hear it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal, special

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.filters import rms
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate.truth import within
from ghrtf_array.simulate.scene import SPEECH_LEVEL, speaking_spans
from ghrtf_array.simulate.stage import Stage

_CLEARANCE = 0.02
"""Metres beyond the outermost microphone."""
_OVERSAMPLING = 4
_DRIVES = (1e-3, 1e2)
"""The range of the RMS that goes into the soft clipper."""
_SINC_REACH = 64
_KAISER_BETA = 10.0
_FARROW_DEGREE = 9


@dataclass(frozen=True)
class Loudspeaker:
    """A small loudspeaker at the mouth, on a sound card of its own."""

    level: float = 17.5
    """In dB at the microphones while it speaks, on the talkers' scale."""
    distortion: float = math.inf
    """How far below the linear sound its soft clipping lies, in dB."""
    delay: float = 0.005
    """Seconds from the playback to the loudspeaker, at time 0."""
    drift: float = 0.0
    """In ppm; positive when its clock is slow, so that the delay grows."""
    azimuth: float = 0.0
    """Of the mouth from the head's centre, in degrees."""
    elevation: float = -35.0


def own_voice(stage: Stage, playback: Floats, loudspeaker: Loudspeaker) -> Floats:
    """Return the echo (frames, microphones) of playback (frames,) at the stage's sample rate."""
    radius = max(np.linalg.norm(stage.microphone_offsets, axis=1).max(), 0.05) + _CLEARANCE
    mouth = radius * from_angles(loudspeaker.azimuth, loudspeaker.elevation)
    # The stage's time 0 is when sound reaches the head's centre, not when it leaves the mouth.
    flight = radius / stage.model.speed_of_sound
    sound = radiated(playback, loudspeaker, stage.sample_rate, flight)
    heard = stage.hear(sound, stage.near_response(mouth))
    return at_level(heard, sound, loudspeaker.level, stage.sample_rate)


def radiated(
    playback: Floats, loudspeaker: Loudspeaker, sample_rate: int, flight: float = 0.0
) -> Floats:
    """Return the sound (frames,) of playback (frames,), `flight` seconds from the loudspeaker.

    It is sampled by the microphones' clock.
    """
    sound = _soft_clipped(np.asarray(playback, float), loudspeaker.distortion)
    times = np.arange(len(sound)) * (1 - loudspeaker.drift * 1e-6)
    return _sampled_at(sound, times - (loudspeaker.delay + flight) * sample_rate)


def at_level(heard: Floats, sound: Floats, level: float, sample_rate: int) -> Floats:
    """Scale `heard` (frames, microphones) to `level` dB while its dry `sound` (frames,) speaks."""
    speaking = within(speaking_spans(sound, sample_rate), np.arange(len(sound)) / sample_rate)
    gain = SPEECH_LEVEL * 10 ** (level / 20) / rms(heard[speaking]) if speaking.any() else 0.0
    return (gain * heard).astype(np.float32)


def _soft_clipped(sound: Floats, below: float) -> Floats:
    """Return tanh of the sound, driven so that all but its linear part lies `below` dB down."""
    if math.isinf(below) or not sound.any():
        return sound
    unit = sound / rms(sound)

    def excess(drive: float) -> float:
        clipped = np.tanh(drive * unit)
        linear = unit * np.mean(unit * clipped)
        return 20 * math.log10(rms(linear) / (rms(clipped - linear) + 1e-30)) - below

    if not excess(_DRIVES[0]) > 0 > excess(_DRIVES[1]):
        raise InputError(f"Clipping cannot lie {below:g} dB below this playback. Try 10 to 60 dB.")
    drive = optimize.brentq(excess, *_DRIVES, rtol=1e-4) / rms(sound)
    # A cone distorts in continuous time, so its harmonics do not alias.
    fine = drive * signal.resample_poly(sound, _OVERSAMPLING, 1)
    return sound + signal.resample_poly(np.tanh(fine) - fine, 1, _OVERSAMPLING) / drive


def _sampled_at(sound: Floats, times: Floats) -> Floats:
    """Return the band-limited sound at `times` in samples, by a Kaiser-windowed sinc.

    Each tap is a polynomial in the fraction of a sample (Farrow's structure), so that the work is
    a few convolutions. Errors are 90 dB down, to 95 % of the Nyquist frequency.
    """
    fractions = np.linspace(-0.5, 0.5, 4 * _FARROW_DEGREE)
    offsets = np.arange(-_SINC_REACH, _SINC_REACH + 1) + fractions[:, None]
    window = special.i0(_KAISER_BETA * np.sqrt(1 - (offsets / (_SINC_REACH + 1)) ** 2))
    taps = np.sinc(offsets) * window / special.i0(_KAISER_BETA)
    nearest = np.rint(times).astype(int)
    rows = np.clip(nearest + _SINC_REACH + 1, 0, len(sound) + 2 * _SINC_REACH + 1)
    result = np.zeros(len(times))
    for branch in np.polyfit(fractions, taps, _FARROW_DEGREE):
        result = result * (times - nearest) + np.pad(signal.oaconvolve(sound, branch), 1)[rows]
    return result.astype(np.float32)
