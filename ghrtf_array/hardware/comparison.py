"""How closely a built array follows its model: by microphone, frequency and direction."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats, Mask, true_runs
from ghrtf_array.design.rank import array_rank
from ghrtf_array.directions import angle_between
from ghrtf_array.hardware.diagnosis import fitted_band
from ghrtf_array.hardware.fit import common_part, locate
from ghrtf_array.hardware.takes import Field
from ghrtf_array.hardware.wiring import Wiring
from ghrtf_array.listen.beam.weights import diffuse_covariance, max_directivity_weights
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.subsets import thinned

SUMMARY_BAND = (500.0, 5000.0)
"""Single figures are means over these frequencies, in Hz."""
ENOUGH_DIRECTIONS = 12
"""For effective rank and directivity."""
_TRUSTED_ERROR = 0.35
"""Relative RMS error: that of 3 dB, or of 20 degrees."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Measured against modelled. Spectra are (frequencies, takes, live channels)."""

    frequencies: Floats
    measured: Complexes
    """Without what is common to all channels. A channel's own gain, sign and delay are left in."""
    modelled: Complexes
    """Of the microphone that each channel really carries, for where the loudspeaker stood."""
    model_band: tuple[float, float]

    @property
    def in_summary(self) -> Mask:
        """(frequencies,) those that single figures cover."""
        low, high = np.clip(SUMMARY_BAND, *self.model_band)
        return (self.frequencies >= low) & (self.frequencies <= high)

    @property
    def level_errors(self) -> Floats:
        """In dB, for each frequency, take and channel."""
        return decibels(power(self.measured)) - decibels(power(self.modelled))

    @property
    def phase_errors(self) -> Floats:
        """In degrees, for each frequency, take and channel."""
        return np.degrees(np.angle(self.measured * self.modelled.conj()))

    def mean_size(self, errors: Floats) -> Floats:
        """Return (channels,): the mean size of `errors` over the takes and the summary band."""
        return np.abs(errors[self.in_summary]).mean(axis=(0, 1))

    def trusted_band(self, channels: slice = slice(None)) -> tuple[float, float] | None:
        """Return the widest band, in Hz, in which these channels are near the model."""
        errors = power((self.measured - self.modelled)[..., channels]).sum(axis=(1, 2))
        errors /= power(self.modelled[..., channels]).sum(axis=(1, 2))
        # A notch in the loudspeaker's response spoils a few frequencies, and should end no band.
        near = median_filter(errors, 7, mode="nearest") < _TRUSTED_ERROR**2
        near &= (self.frequencies >= self.model_band[0]) & (self.frequencies <= self.model_band[1])
        runs = true_runs(near)
        if not len(runs):
            return None
        first, after = runs[np.diff(runs).argmax()]
        return float(self.frequencies[first]), float(self.frequencies[after - 1])


@dataclass(frozen=True, eq=False)
class Behaviour:
    """What the robot would do with the array as it is wired now, and the model as it is."""

    found: Floats
    """(takes, 3) where it would locate each take."""
    errors: Floats
    """(takes,) degrees from the stated direction."""
    beam_response: Floats
    """(frequencies, takes) dB, of the designed beam that looks in the stated direction."""
    directivity: Floats | None
    """(2, frequencies) dB over the measured directions: measured, then predicted."""
    effective_rank: tuple[float, float] | None
    """Over the measured directions: measured, then predicted."""


def compare(field: Field, model: ArrayModel, wiring: Wiring) -> Comparison:
    """Remove the loudspeaker, its distance and the latency from `field`."""
    modelled = wiring.heard(model).transfer(field.frequencies, wiring.directions)
    measured = field.unshifted()[..., wiring.live]
    mended = measured / wiring.fit.factors(field.frequencies)
    phase = np.angle(common_part(mended, modelled, wiring.fit.trust))
    # Least squares would shrink the level wherever the phases disagree.
    level = np.sqrt(power(mended) @ wiring.fit.trust / (power(modelled) @ wiring.fit.trust))
    common = np.maximum(level[..., None], 1e-300) * np.exp(1j * phase)
    return Comparison(field.frequencies, measured / common, modelled, model.band)


def behaviour(field: Field, model: ArrayModel, wiring: Wiring, comparison: Comparison) -> Behaviour:
    """Locate and listen to each take. Dead channels are left out, as the robot leaves them."""
    designed, frequencies = model.select(wiring.live.tolist()), field.frequencies
    band = field.in_band(*fitted_band(field, model))
    found = locate(designed, frequencies[band], comparison.measured[band], field.directions)

    looks = designed.transfer(frequencies, field.directions)
    diffuse = diffuse_covariance(thinned(designed, 600).transfer(frequencies))
    weights = max_directivity_weights(looks, diffuse[:, None], BeamOptions().min_white_noise_gain)
    # (frequencies, looks, sources)
    patterns = [power(weights.conj() @ x.swapaxes(1, 2)) for x in (comparison.measured, looks)]
    passed = [np.einsum("fdd->fd", pattern) for pattern in patterns]
    directivity = rank = None
    if len(field.directions) >= ENOUGH_DIRECTIONS:
        indices = [
            decibels(on / every.mean(axis=2)) for on, every in zip(passed, patterns, strict=True)
        ]
        directivity = np.mean(indices, axis=2)
        rank = array_rank(comparison.measured[band]), array_rank(looks[band])
    errors = angle_between(found, field.directions)
    return Behaviour(found, errors, decibels(passed[0]), directivity, rank)


def decibels(powers: Floats) -> Floats:
    """Return 10 log10 of `powers`, and -200 for none."""
    return 10 * np.log10(np.maximum(powers, 1e-20))
