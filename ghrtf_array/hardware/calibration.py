"""Correcting a model from measurements, judged on directions that were left out of the fit."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats, Indices, Mask
from ghrtf_array.audio.filters import fade
from ghrtf_array.directions import angle_between
from ghrtf_array.hardware.diagnosis import fitted_band
from ghrtf_array.hardware.fit import (
    balanced,
    best_matching_directions,
    common_part,
    fit_channels,
    phasors,
    take_misfits,
    whitened,
)
from ghrtf_array.hardware.takes import Field
from ghrtf_array.hardware.wiring import Wiring
from ghrtf_array.model.array_model import ArrayModel

FEWEST_TAKES = 3
_FOLDS = 8
_OCTAVES = (2.0, 0.7, 0.25)
"""The widths over which gains may be smoothed."""
_LEAST_GAIN = 0.05
"""The share of the misfit that a correction, or a finer one, must remove."""
_LEAST_LOSS_DEGREES = 0.25
_FILTER_SECONDS = 0.004
"""Added to each end of a response, for its correction to ring in."""


@dataclass(frozen=True, eq=False)
class HeldOutErrors:
    """How well a model serves takes that it was not fitted to."""

    misfits: Floats
    """(takes,) the share of each one's energy that it leaves unexplained."""
    errors: Floats
    """(takes,) degrees from where it locates each to the stated direction."""

    def improves_on(self, other: HeldOutErrors) -> bool:
        """Whether it fits clearly better, and locates no worse than chance would explain."""
        losses = self.errors - other.errors
        # The stated directions are themselves a few degrees out, which may favour either.
        chance = max(_LEAST_LOSS_DEGREES, 1.5 * losses.std() / np.sqrt(len(losses)))
        fits = self.misfits.mean() < (1 - _LEAST_GAIN) * other.misfits.mean()
        return bool(fits and losses.mean() <= chance)


@dataclass(frozen=True, eq=False)
class Calibration:
    """A corrected model, whose microphones are in the order of the channels as they are wired."""

    model: ArrayModel
    what: str
    """What was corrected, in words."""
    before: HeldOutErrors
    after: HeldOutErrors


def folds(takes: int) -> list[tuple[Indices, Indices]]:
    """Split takes several ways into those to fit and those to leave out, each left out once."""
    fold = np.random.default_rng(0).permutation(takes) % _FOLDS
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def held_out_errors(
    model: ArrayModel, frequencies: Floats, measured: Complexes, stated: Floats
) -> HeldOutErrors:
    """Judge `model` on spectra (frequencies, takes, microphones) from `stated` directions."""
    found = best_matching_directions(model, frequencies, measured, stated)
    misfits = take_misfits(whitened(measured), model.transfer(frequencies, found))
    return HeldOutErrors(misfits, angle_between(found, stated))


def calibrate(field: Field, model: ArrayModel, wiring: Wiring) -> Calibration:
    """Return the simplest correction that nothing finer improves on. It may still be no gain."""
    heard, frequencies = wiring.heard(model), field.frequencies
    measured = field.unshifted()[..., wiring.live]
    band = field.in_band(*fitted_band(field, model))
    stated = field.directions @ wiring.mounting.T if wiring.is_turned else field.directions

    def scored(candidate: ArrayModel, spectra: Complexes) -> HeldOutErrors:
        return held_out_errors(candidate, frequencies[band], spectra[band], stated)

    fitter = _Fitter(field, wiring, heard.transfer(frequencies, wiring.directions), band)
    signs = np.where(wiring.fit.gains.real < 0, -1, 1)
    best = _Gains(frequencies, np.tile(signs, (len(frequencies), 1)), np.zeros(len(signs)))
    after, smoothing = scored(heard, measured * signs), None
    for octaves in _OCTAVES:
        left_out = np.empty_like(measured)
        for fitted, others in folds(len(stated)):
            gains = fitter.gains(fitted, octaves).at(frequencies)
            left_out[:, others] = measured[:, others] / gains[:, None]
        if (finer := scored(heard, left_out)).improves_on(after):
            best, after, smoothing = fitter.gains(np.arange(len(stated)), octaves), finer, octaves
    changes = {
        "channel order": np.any(np.diff(wiring.microphones) < 0),
        "polarity": np.any(signs < 0),
        f"each microphone's delay, gain and phase, smoothed over {smoothing} octaves": smoothing,
    }
    what = "; ".join(change for change, made in changes.items() if made)
    before = scored(model.select(wiring.live.tolist()), measured)
    corrected = _filtered(model.select(wiring.microphones.tolist()), wiring.live, best)
    origin = f"{model.origin}; calibrated from {len(stated)} directions"
    return Calibration(replace(corrected, origin=origin), what, before, after)


@dataclass(frozen=True, eq=False)
class _Gains:
    frequencies: Floats
    smooth: Complexes
    """(frequencies, channels), without the delays."""
    delays: Floats
    """(channels,) in seconds."""

    def at(self, frequencies: Floats) -> Complexes:
        """Return (frequencies, channels). Beyond the measured band, gains stay as at its ends."""
        smooth = [np.interp(frequencies, self.frequencies, gains) for gains in self.smooth.T]
        return np.transpose(smooth) * phasors(-frequencies, self.delays)


class _Fitter:
    def __init__(self, field: Field, wiring: Wiring, modelled: Complexes, band: Mask) -> None:
        self._field, self._modelled, self._band = field, modelled, band
        self._measured, self._scales = balanced(field.spectra[..., wiring.live])
        self._shifts, self._whole = field.shifts[wiring.live], wiring.fit

    def gains(self, takes: Indices, octaves: float) -> _Gains:
        """Fit each channel a delay and a complex gain that is smooth over so many octaves."""
        frequencies, band = self._field.frequencies, self._band
        measured, modelled = self._measured[:, takes], self._modelled[:, takes]
        fit = fit_channels(measured[band], modelled[band], frequencies[band], self._field.reach)
        modelled = modelled * fit.factors(frequencies)
        # Each octave counts alike, though the high ones have more frequencies.
        near = (
            np.exp(-2 * (np.log2(frequencies[:, None] / frequencies) / octaves) ** 2) / frequencies
        )
        smooth = np.ones((len(frequencies), measured.shape[2]), complex)
        for _ in range(3):
            expected = modelled * common_part(measured, modelled * smooth[:, None], fit.trust)
            phases = np.angle(near @ np.sum(measured * expected.conj(), axis=1))
            powers = near @ power(measured).sum(axis=1) / (near @ power(expected).sum(axis=1))
            logarithms = np.log(powers) / 2 + 1j * phases
            # What all channels share cannot be told from the loudspeaker, so stays as modelled.
            smooth = np.exp(logarithms - logarithms.mean(axis=1, keepdims=True))
        # Likewise keep the level, phase and time of the channels that were judged healthy.
        gains, delays = fit.gains * self._scales, fit.delays + self._shifts
        ratios = gains / self._whole.gains
        gains /= ratios.mean()
        return _Gains(frequencies, smooth * gains, delays - np.mean(delays - self._whole.delays))


def _filtered(model: ArrayModel, channels: Indices, gains: _Gains) -> ArrayModel:
    """Return `model` with the responses of `channels` multiplied by `gains`."""
    rate = model.sample_rate
    margin = round(_FILTER_SECONDS * rate)
    before = margin + int(max(0, -gains.delays.min()) * rate)
    after = margin + int(max(0, gains.delays.max()) * rate)
    responses = np.pad(model.responses, ((0, 0), (0, 0), (before, after))).astype(np.float32)
    taps = responses.shape[2]
    size = fft.next_fast_len(2 * taps, real=True)
    window = fade(np.minimum(np.arange(taps) + 1, taps - np.arange(taps)) / margin)
    for channel, factors in zip(channels, gains.at(fft.rfftfreq(size, 1 / rate)).T, strict=True):
        whole = fft.irfft(fft.rfft(responses[:, channel], size) * factors, size)
        responses[:, channel] = whole[:, :taps] * window
    return replace(model, responses=responses, delay=model.delay + before / rate)
