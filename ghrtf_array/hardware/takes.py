"""Measured impulse responses, and the direct sound in them."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ghrtf_array.arrays import Complexes, Floats, Indices, Mask
from ghrtf_array.audio.filters import fade
from ghrtf_array.errors import InputError
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.subsets import thinned

FREQUENCY_STEP = 100.0
"""Between the frequencies of a `Field`, in Hz."""
_LOWEST, _HIGHEST = 200.0, 7500.0
_USUAL_RADIUS = 0.12
"""In metres, for a model with no positions."""
_BEFORE = 0.001
"""Seconds of window before the first microphone can hear anything."""
_LEAST_CREST = 9.0
"""Peak over median of an envelope that holds an impulse. Noise alone reaches about 4."""
_SILENT_DB = -35.0


@dataclass(frozen=True, eq=False)
class Take:
    """What all the channels heard of an impulse from one direction, with any delay and level."""

    name: str
    direction: Floats
    """(3,) as the user states it."""
    response: Floats
    """(taps, channels)."""
    sample_rate: float


@dataclass(frozen=True, eq=False)
class Measurements:
    """Takes of one array."""

    takes: Sequence[Take]
    numbers: Indices
    """(channels,) what the user calls each channel: its number on the device or in the file."""


@dataclass(frozen=True, eq=False)
class Field:
    """The direct sound of every take. The loudspeaker and the latency are still in it."""

    names: tuple[str, ...]
    directions: Floats
    """(takes, 3)."""
    frequencies: Floats
    """(frequencies,) in Hz."""
    spectra: Complexes
    """(frequencies, takes, channels)."""
    shifts: Floats
    """(channels,) seconds taken off a channel that is far later or earlier than the model says."""
    silent: Mask
    """(channels,) those that hold no impulse."""
    reach: float
    """Seconds that sound takes from the head's centre to the farthest microphone."""
    numbers: Indices
    """(channels,) as in `Measurements`."""
    sample_rate: float
    """Of the first take, in Hz."""

    def unshifted(self) -> Complexes:
        """Return `spectra` with every channel as late as it really was."""
        return _delayed(self.spectra, self.frequencies, self.shifts)

    def of_takes(self, takes: Indices) -> Field:
        """Return these takes alone."""
        return dataclasses.replace(
            self,
            names=tuple(self.names[take] for take in takes),
            directions=self.directions[takes],
            spectra=self.spectra[:, takes],
        )

    def in_band(self, low: float, high: float) -> Mask:
        """Return (frequencies,): which are from `low` to `high` Hz."""
        return (self.frequencies >= low) & (self.frequencies <= high)

    def between(self, low: float, high: float) -> Field:
        """Return the frequencies from `low` to `high` Hz alone."""
        kept = self.in_band(low, high)
        return dataclasses.replace(
            self, frequencies=self.frequencies[kept], spectra=self.spectra[kept]
        )


def direct_field(measurements: Measurements, model: ArrayModel, window: float) -> Field:
    """Cut the room off `window` seconds after the sound reaches the head."""
    takes, radius = measurements.takes, _USUAL_RADIUS
    if model.positions is not None:
        radius = float(np.linalg.norm(model.positions - model.centre, axis=1).max())
    reach = radius / model.speed_of_sound
    top = min(_HIGHEST, 0.47 * min(model.sample_rate, *(take.sample_rate for take in takes)))
    frequencies = np.arange(_LOWEST, top + 1, FREQUENCY_STEP)

    onsets, crests = np.array([_onsets(take) for take in takes]).swapaxes(0, 1)
    typical = np.median(crests, axis=0)
    silent = (typical < _LEAST_CREST) & (typical < typical.max() / 3)
    # A response this short may be all impulse, with no quiet to stand out from.
    for take, crest in zip(takes, crests, strict=True):
        is_long = len(take.response) > 0.05 * take.sample_rate
        if crest.max() <= (_LEAST_CREST if is_long else 0):
            raise no_impulse(take.name)
    lags = onsets - np.median(onsets[:, ~silent], axis=1, keepdims=True)
    usual, acoustic = np.median(lags, axis=0), 2.6 * reach + 1e-4
    known = _model_lags(model)
    known = np.where(np.abs(known) > acoustic, known, 0)
    shifts = np.where((np.abs(usual - known) > acoustic) & ~silent, usual, known)
    starts = np.median((onsets - shifts)[:, ~silent], axis=1)

    span = (-_BEFORE - 2 * reach, window + max(0, 2 * reach - _BEFORE))
    spectra = np.stack(
        [
            _cut(take, start + shifts, span, frequencies)
            for take, start in zip(takes, starts, strict=True)
        ],
        axis=1,
    )
    powers = np.sum(np.abs(spectra) ** 2, axis=0)
    levels = np.median(powers / np.maximum(powers.max(axis=1, keepdims=True), 1e-300), axis=0)
    silent |= levels <= loud_enough(levels) * 10 ** (_SILENT_DB / 10)
    return Field(
        names=tuple(take.name for take in takes),
        directions=np.array([take.direction for take in takes]),
        frequencies=frequencies,
        spectra=_delayed(spectra, frequencies, known),
        shifts=shifts - known,
        silent=silent,
        reach=reach,
        numbers=measurements.numbers,
        sample_rate=takes[0].sample_rate,
    )


def no_impulse(name: str) -> InputError:
    """Return the error for a take that is silence, noise or some other sound."""
    return InputError(
        f"{name} holds no impulse response. If it is a recording of the sweep, pass it through "
        "ghrtf measure --recordings; if not, measure it again."
    )


def loud_enough(levels: Floats) -> float:
    """Return a level (channels,) that a healthy channel has, even if most of them are weak."""
    return float(np.sort(levels)[::-1][len(levels) // 3])


def _delayed(spectra: Complexes, frequencies: Floats, seconds: Floats) -> Complexes:
    return spectra * np.exp(-2j * np.pi * np.outer(frequencies, seconds))[:, None]


def _model_lags(model: ArrayModel) -> Floats:
    """Return (microphones,) seconds after the others. Calibration may have made one very late."""
    peaks = np.median(np.abs(thinned(model, 60).responses).argmax(axis=2), axis=0)
    return (peaks - np.median(peaks)) / model.sample_rate


def _onsets(take: Take) -> tuple[Floats, Floats]:
    """Return when each channel first hears the impulse, in seconds, and its envelope's crest."""
    size = fft.next_fast_len(len(take.response) + round(0.004 * take.sample_rate))
    frequencies = fft.rfftfreq(size, 1 / take.sample_rate)
    band = fade((frequencies - 200) / 1500) * fade((6000 - frequencies) / 4000)
    spectra = fft.rfft(take.response, size, axis=0) * band[:, None]
    envelopes = np.abs(fft.ifft(spectra, size, axis=0))[: len(take.response)]
    peaks, floors = envelopes.max(axis=0), np.median(envelopes, axis=0)
    # In the head's shadow, a reflection can be much louder than the direct sound.
    thresholds = np.clip(5 * floors, 0.15 * peaks, 0.7 * peaks)
    onsets = np.argmax(envelopes >= thresholds, axis=0) / take.sample_rate
    return onsets, peaks / np.maximum(floors, 1e-3 * peaks + 1e-300)


def _cut(take: Take, starts: Floats, span: tuple[float, float], frequencies: Floats) -> Complexes:
    """Return (frequencies, channels): each channel from `span` about its start, in seconds."""
    rate = take.sample_rate
    steps = np.arange(int(span[0] * rate), int(span[1] * rate) + 1)
    times = steps / rate
    window = fade((times - span[0]) / _BEFORE) * fade((span[1] - times) / (0.4 * span[1]))
    whole = np.rint(starts * rate).astype(int)
    rows = steps[:, None] + whole
    inside = (rows >= 0) & (rows < len(take.response))
    pieces = np.take_along_axis(take.response, np.where(inside, rows, 0), axis=0) * inside
    spectra = np.exp(-2j * np.pi * np.outer(frequencies, times)) * window @ pieces
    return spectra * np.exp(2j * np.pi * np.outer(frequencies, starts - whole / rate))
