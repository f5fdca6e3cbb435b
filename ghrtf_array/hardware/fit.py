"""Fitting a model to measured spectra.

    measured[f, take, channel] = common[f, take] * gain[channel] * delay[f, channel] * modelled

`common` is the loudspeaker, its distance and the latency. All spectra here have the shape
(frequencies, takes, channels).
"""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import normalised
from ghrtf_array.hardware.takes import FREQUENCY_STEP
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.subsets import thinned

_NUDGE = 0.01
"""Radians, for slopes with direction."""
_LONGEST_STEP = 0.15
_PULL = 0.005
"""Draws a direction to the stated one where the array cannot tell them apart."""


@dataclass(frozen=True, eq=False)
class ChannelFit:
    """How each channel differs from the model, up to a factor and a delay common to all."""

    gains: Complexes
    """(channels,)."""
    delays: Floats
    """(channels,) in seconds."""
    misfits: Floats
    """(channels,) the share of each one's energy that is left unexplained."""

    def factors(self, frequencies: Floats) -> Complexes:
        """Return (frequencies, 1, channels), by which to multiply the model."""
        return (self.gains * phasors(-frequencies, self.delays))[:, None]

    @property
    def gains_db(self) -> Floats:
        """(channels,) the sizes of the gains, in dB."""
        return 20 * np.log10(np.abs(self.gains))

    @property
    def trust(self) -> Floats:
        """(channels,) weights that keep an ill-fitting channel from spoiling the others."""
        return 1 / (self.misfits + 0.1)


def phasors(frequencies: Floats, seconds: Floats) -> Complexes:
    """Return exp(2 pi j f t), (frequencies, seconds)."""
    return np.exp(2j * np.pi * np.outer(frequencies, seconds))


def lags_within(reach: float, step: float) -> Floats:
    """Return the delays to try, in seconds, for an array that sound crosses in twice `reach`."""
    count = int(min(4 * reach + 2e-4, 0.49 / FREQUENCY_STEP) / step)
    return step * np.arange(-count, count + 1)


def balanced(spectra: Complexes) -> tuple[Complexes, Floats]:
    """Give channels, takes and the loudspeaker's frequencies about equal weight.

    Also return (channels,), by which each was divided.
    """
    spectra = spectra / np.sqrt(power(spectra).mean(axis=(0, 2), keepdims=True) + 1e-300)
    scales = np.sqrt(power(spectra).mean(axis=(0, 1)) + 1e-300)
    return whitened(spectra / scales), scales


def whitened(spectra: Complexes) -> Complexes:
    """Level each take's frequencies, but for those that the loudspeaker hardly played."""
    powers = power(spectra).mean(axis=2, keepdims=True)
    return spectra / np.sqrt(powers + 0.03 * np.median(powers, axis=0) + 1e-300)


def common_part(measured: Complexes, modelled: Complexes, trust: Floats) -> Complexes:
    """Return (frequencies, takes, 1), the least-squares factor from `modelled` to `measured`."""
    return ((measured * modelled.conj()) @ trust / (power(modelled) @ trust + 1e-30))[..., None]


def take_misfits(measured: Complexes, modelled: Complexes) -> Floats:
    """Return (takes,), the share of each take's energy that no common part explains."""
    fitted = modelled * common_part(measured, modelled, np.ones(measured.shape[2]))
    return power(measured - fitted).sum(axis=(0, 2)) / power(measured).sum(axis=(0, 2))


def fit_channels(
    measured: Complexes, modelled: Complexes, frequencies: Floats, reach: float
) -> ChannelFit:
    """Find each channel's gain and delay, by turns with the common part."""
    lags = lags_within(reach, 2e-6)
    waves, channels = phasors(lags, frequencies), np.arange(measured.shape[2])
    energies = power(measured).sum(axis=(0, 1))
    # Start from the channel that agrees best with the rest, whatever their delays.
    ratios = measured * modelled.conj()
    ratios /= np.sqrt(power(ratios).sum(axis=1, keepdims=True) + 1e-30)
    agreement = np.abs(ratios.swapaxes(1, 2) @ ratios.conj()).sum(axis=(0, 1))
    common = common_part(measured, modelled, np.eye(len(channels))[agreement.argmax()])
    common *= np.abs(modelled[..., agreement.argmax(), None])
    for _ in range(4):
        expected = common * modelled
        matches = waves @ np.sum(measured * expected.conj(), axis=1)
        best = np.abs(matches).argmax(axis=0)
        peaks, expected_energies = matches[best, channels], power(expected).sum(axis=(0, 1))
        fit = ChannelFit(
            gains=np.sqrt(energies / expected_energies) * np.exp(1j * np.angle(peaks)),
            delays=lags[best],
            misfits=np.maximum(1 - power(peaks) / (energies * expected_energies), 0),
        )
        common = common_part(measured, modelled * fit.factors(frequencies), fit.trust)
    return fit


def gauss_newton_step(
    model: ArrayModel,
    frequencies: Floats,
    measured: Complexes,
    start: Floats,
    stated: Floats,
    weights: Floats | float = 1.0,
) -> Floats:
    """Take one Gauss-Newton step from `start` (takes, 3) to where each take's sound came from."""
    across = normalised(np.cross(start, np.eye(3)[np.abs(start).argmin(axis=1)]))
    tangents = np.stack([across, np.cross(start, across)])
    probes = normalised(np.concatenate([start[None], start + _NUDGE * tangents]))
    steering = model.transfer(frequencies, probes.reshape(-1, 3)) * weights
    here, *nudged = steering.reshape(len(frequencies), 3, len(start), -1).swapaxes(0, 1)
    measured, equal = measured * weights, np.ones(measured.shape[2])
    common = common_part(measured, here, equal)
    slopes = np.stack([common * (x - here * common_part(x, here, equal)) / _NUDGE for x in nudged])
    energies = power(measured).sum(axis=(0, 2))[:, None] + 1e-300
    curvature = np.einsum("afdm,bfdm->dab", slopes.conj(), slopes).real / energies[..., None]
    descent = np.einsum("afdm,fdm->da", slopes.conj(), measured - common * here).real / energies
    descent += _PULL * np.einsum("adc,dc->da", tangents, stated)
    steps = np.linalg.solve(curvature + _PULL * np.eye(2), descent[..., None])[..., 0]
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / _LONGEST_STEP, 1)
    return normalised(start + np.einsum("da,adc->dc", steps, tangents))


def best_matching_directions(
    model: ArrayModel, frequencies: Floats, measured: Complexes, stated: Floats
) -> Floats:
    """Return (takes, 3): the direction, anywhere, whose GHRTFs best match each take.

    This is MUSIC for one source and no noise. Of directions that match alike, as on either side of
    a flat array, it is the one nearest to `stated`.
    """
    coarse = thinned(model, 1000)
    measured = measured / np.sqrt(power(measured).sum(axis=2, keepdims=True) + 1e-300)
    scores = 0.02 * len(frequencies) * stated @ coarse.directions.T
    for spectra, steering in zip(measured, coarse.transfer(frequencies), strict=True):
        scores += power(spectra @ steering.conj().T) / (power(steering).sum(axis=1) + 1e-30)
    found = coarse.directions[scores.argmax(axis=1)]
    for _ in range(3):
        found = gauss_newton_step(model, frequencies, measured, found, stated)
    return found
