"""The measurement signal, and the impulse response in a recording of it.

It is one exponential sweep, twice. Their spacing gives the player's clock, their mean the
response, and their difference the noise. Exported copies must stay valid: never change it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.audio.filters import fade

_LOW, _HIGH = 80.0, 9000.0
"""In Hz."""
_SWEEP, _PERIOD, _SILENCE = 1.5, 2.2, 0.3
"""Seconds: of one sweep, from its start to the next, and before the first."""
DURATION = _SILENCE + 2 * _PERIOD
_MAX_DRIFT = 0.002
_BEFORE, _AFTER = 0.03, 0.25
"""Seconds of response that are kept either side of the peak."""
_DIRECT = 0.004

GOOD_SNR = 25.0
"""In dB, of the direct sound."""
_HEARD_SNR = 6.0
_FULL_SCALE = 0.985


@dataclass(frozen=True, eq=False)
class SweepResponse:
    """What a recording of the sweep gave."""

    response: Floats
    """(taps, channels); its level is relative to a sweep at full scale."""
    sample_rate: int
    snr: Floats
    """(channels,) of the direct sound, in dB."""
    peak: float
    """Of the recording, in dB full scale."""
    clipped: bool
    drift: float
    """How much slower the player's clock runs than the recorder's, as a fraction."""

    @property
    def typical_snr(self) -> float:
        """In dB; a dead or shadowed channel does not count."""
        return float(np.sort(self.snr)[len(self.snr) // 2])

    @property
    def heard(self) -> bool:
        """Whether both sweeps are in the recording."""
        return self.typical_snr >= _HEARD_SNR


def sweep_signal(sample_rate: int) -> Floats:
    """Return the whole signal, (frames,) at full scale."""
    clock = np.arange(round(DURATION * sample_rate)) / sample_rate - _SILENCE
    return _sweep(clock, sample_rate) + _sweep(clock - _PERIOD, sample_rate)


def sweep_response(recording: Floats, sample_rate: int) -> SweepResponse:
    """Find the signal anywhere in `recording` (frames, channels), and undo it."""
    start, spacing = _find_sweeps(recording, sample_rate)
    drift = spacing / (_PERIOD * sample_rate) - 1
    before, length = round(_BEFORE * sample_rate), round(_PERIOD * sample_rate)
    size = fft.next_fast_len(2 * length, real=True)
    inverse = _inverse(size, sample_rate, drift)
    pieces = [_piece(recording, start + lag - before, length) for lag in (0, int(spacing))]
    first, second = (fft.rfft(piece, size, axis=0) * inverse[:, None] for piece in pieces)
    second *= np.exp(2j * np.pi * fft.rfftfreq(size) * (spacing % 1))[:, None]

    taps, direct = before + round(_AFTER * sample_rate), round(_DIRECT * sample_rate)
    response = fft.irfft((first + second) / 2, size, axis=0)[:taps]
    band = _speech_band(size, sample_rate)[:, None]
    total, difference = (
        fft.irfft(x * band, size, axis=0) ** 2 for x in (first + second, first - second)
    )
    arrival = slice(before - direct, before + direct)
    sound = total[arrival].sum(axis=0)
    # A steady tone can be the same in both sweeps, but it is also there before they arrive.
    noise = np.maximum(difference[arrival].sum(axis=0), total[: 2 * direct].sum(axis=0) / 2)
    snr = 10 * np.log10(np.maximum(sound / (noise + 1e-9 * float(sound.max()) + 1e-30), 1))
    sizes = np.abs(np.concatenate(pieces))
    peak = 20 * np.log10(max(sizes.max(), 1e-9))
    return SweepResponse(response, sample_rate, snr, peak, _is_clipped(sizes), drift)


def _sweep(clock: Floats, sample_rate: int) -> Floats:
    """Return the sweep at these seconds from its start, without what this rate cannot carry."""
    rate = np.log(_HIGH / _LOW) / _SWEEP
    frequencies = _LOW * np.exp(rate * np.clip(clock, 0, _SWEEP))
    gate = fade(clock / 0.1) * fade((_SWEEP - clock) / 0.02)
    gate *= fade((0.495 - frequencies / sample_rate) / 0.02)
    return gate * np.sin(2 * np.pi * (frequencies - _LOW) / rate)


def _inverse(size: int, sample_rate: int, drift: float) -> Complexes:
    """Return the spectrum that turns one sweep, from a clock so slow, into an impulse."""
    spectrum = fft.rfft(_sweep(np.arange(size) / sample_rate / (1 + drift), sample_rate))
    powers = np.abs(spectrum) ** 2
    return (spectrum.conj() / (powers + 1e-4 * powers.max())).astype(np.complex64)


def _speech_band(size: int, sample_rate: int) -> Floats:
    frequencies = fft.rfftfreq(size, 1 / sample_rate)
    top = min(6000, 0.46 * sample_rate)
    return fade((frequencies - 200) / 300) * fade((top - frequencies) / 2000)


def _find_sweeps(recording: Floats, sample_rate: int) -> tuple[int, float]:
    """Return the frame at which the first sweep starts, and the frames from there to the second."""
    period = round(_PERIOD * sample_rate)
    slack = round(_MAX_DRIFT * period)
    size = fft.next_fast_len(len(recording) + 3 * period, real=True)
    matched = _inverse(size, sample_rate, 0) * _speech_band(size, sample_rate)
    energy = np.zeros(size)
    for channel in recording.T:
        heard = fft.irfft(fft.rfft(channel, size) * matched, size) ** 2
        energy += heard / (heard.sum() + 1e-30)
    later = np.roll(maximum_filter1d(energy, 2 * slack + 1), -period)
    start = int(np.minimum(energy, later)[: len(recording)].argmax())

    size, fine = fft.next_fast_len(2 * period, real=True), 256
    first, second = (
        fft.rfft(_piece(recording, start + lag - period // 20, period), size, axis=0)
        for lag in (0, period)
    )
    cross = np.sum(second * first.conj() / (np.sum(np.abs(first) ** 2, axis=0) + 1e-30), axis=1)
    cross *= np.abs(_inverse(size, sample_rate, 0)) ** 2 * _speech_band(size, sample_rate)
    # The lag is read to a fraction of a frame from the correlation's own short spectrum.
    reach = slack + 32
    near = np.roll(fft.irfft(cross, size), reach)[: 2 * reach]
    correlation = fft.irfft(fft.rfft(near), 2 * reach * fine)
    return start, period - reach + float(correlation.argmax()) / fine


def _piece(recording: Floats, start: int, length: int) -> Floats:
    """Return `length` frames from `start`, with silence beyond the recording's ends."""
    inside = recording[max(start, 0) : max(start + length, 0)]
    early = min(max(-start, 0), length)
    return np.pad(inside, ((early, length - early - len(inside)), (0, 0)))


def _is_clipped(sizes: Floats) -> bool:
    """Whether a channel reaches full scale, or lingers at a lower limit of its own."""
    peaks = sizes.max(axis=0)
    lingers = np.mean(sizes >= 0.9999 * peaks, axis=0) > 0.02
    # A dead channel that sits at one level is for validation to find.
    moves = sizes.min(axis=0) < 0.5 * peaks
    return bool(np.any(moves & ((peaks >= _FULL_SCALE) | (lingers & (peaks > 0.03)))))
