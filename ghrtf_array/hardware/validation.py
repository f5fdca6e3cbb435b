"""How closely a built array follows its model, as figures and in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats, Mask, true_runs
from ghrtf_array.design.rank import array_rank
from ghrtf_array.directions import angle_between, to_angles
from ghrtf_array.hardware.diagnosis import Diagnosis, fitted_band
from ghrtf_array.hardware.fit import best_matching_directions, common_part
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


FORMAT_VERSION = 1

_HEADLINES = {
    "passed": "Passed: the array is wired as designed, and behaves as its model says.",
    "failed": "Failed: the array differs from its model.",
    "inconclusive": "Not passed: these measurements are not enough to tell.",
}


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
    found = best_matching_directions(
        designed, frequencies[band], comparison.measured[band], field.directions
    )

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


@dataclass(frozen=True, eq=False)
class Findings:
    """What there is to say once two channels or more carry sound."""

    wiring: Wiring
    names: tuple[str, ...]
    """The microphone that each live channel carries."""
    comparison: Comparison
    behaviour: Behaviour


@dataclass(frozen=True, eq=False)
class Validation:
    """A verdict, and the evidence for it."""

    diagnosis: Diagnosis
    findings: Findings | None

    @property
    def passed(self) -> bool:
        """Whether there is no fault, and the measurements would have shown one."""
        return self.diagnosis.verdict == "passed"

    @property
    def headline(self) -> str:
        """The verdict as a sentence."""
        return _HEADLINES[self.diagnosis.verdict]

    def record(self) -> dict[str, Any]:
        """Return the content of validation.json."""
        diagnosis = self.diagnosis
        record = {
            "format_version": FORMAT_VERSION,
            "passed": self.passed,
            "verdict": diagnosis.verdict,
            "faults": [
                {
                    "kind": fault.kind,
                    "channels": fault.channels,
                    "description": fault.description,
                    "remedy": fault.remedy,
                    **fault.details,
                }
                for fault in diagnosis.faults
            ],
            "doubts": diagnosis.doubts,
            "notes": diagnosis.notes,
        }
        if self.findings:
            record |= _figures(self.findings)
            record["directions"] = _directions(diagnosis, self.findings)
            record["frequencies_hz"] = self.findings.comparison.frequencies
            record["microphones"] = _microphones(diagnosis, self.findings)
        return record

    def summary(self) -> str:
        """Return a few lines for the terminal."""
        diagnosis, lines = self.diagnosis, [self.headline]
        lines += [f"- {f.kind}: {f.description}\n  {f.remedy}" for f in diagnosis.faults]
        lines += [f"- {text}" for text in (*diagnosis.doubts, *diagnosis.notes)]
        if self.findings:
            figures = _figures(self.findings)
            lines.append(
                f"Mean error: level {figures['mean_level_error_db']:.1f} dB, phase "
                f"{figures['mean_phase_error_deg']:.0f} degrees, direction "
                f"{figures['mean_direction_error_deg']:.1f} degrees. "
                f"Trusted band: {band_in_words(figures['trusted_band_hz'])}."
            )
        return "\n".join(lines)


def validation(diagnosis: Diagnosis, model: ArrayModel) -> Validation:
    """Add to a diagnosis how closely the array follows `model`."""
    field, wiring = diagnosis.field, diagnosis.wiring
    if wiring is None:
        return Validation(diagnosis, None)
    comparison = compare(field, model, wiring)
    conduct = behaviour(field, model, wiring, comparison)
    return Validation(diagnosis, Findings(wiring, wiring.heard(model).names, comparison, conduct))


def band_in_words(band: tuple[float, float] | None) -> str:
    """Return, for example, "200 to 7500 Hz"."""
    return f"{band[0]:.0f} to {band[1]:.0f} Hz" if band else "none"


def _figures(findings: Findings) -> dict[str, Any]:
    comparison, conduct = findings.comparison, findings.behaviour
    rank = directivity = None
    if conduct.effective_rank is not None and conduct.directivity is not None:
        means = conduct.directivity[:, comparison.in_summary].mean(axis=1)
        rank, directivity = (
            {"measured": round(measured, 2), "predicted": round(predicted, 2)}
            for measured, predicted in (conduct.effective_rank, means.tolist())
        )
    return {
        "mean_level_error_db": comparison.mean_size(comparison.level_errors).mean().round(3),
        "mean_phase_error_deg": comparison.mean_size(comparison.phase_errors).mean().round(2),
        "mean_direction_error_deg": conduct.errors.mean().round(2),
        "mean_beam_response_db": conduct.beam_response[comparison.in_summary].mean().round(2),
        "trusted_band_hz": comparison.trusted_band(),
        "effective_rank": rank,
        "directivity_db": directivity,
    }


def _directions(diagnosis: Diagnosis, findings: Findings) -> list[dict[str, Any]]:
    conduct = findings.behaviour
    stated, found = to_angles(diagnosis.field.directions), to_angles(conduct.found)
    columns = {
        "azimuth": stated[0],
        "elevation": stated[1],
        "found_azimuth": found[0],
        "found_elevation": found[1],
        "error_deg": conduct.errors,
        "beam_response_db": conduct.beam_response[findings.comparison.in_summary].mean(axis=0),
    }
    return [
        {"file": name, **{key: values[take].round(2) + 0 for key, values in columns.items()}}
        for take, name in enumerate(diagnosis.field.names)
    ]


def _microphones(diagnosis: Diagnosis, findings: Findings) -> list[dict[str, Any]]:
    comparison, fit = findings.comparison, findings.wiring.fit
    levels, phases = comparison.level_errors, comparison.phase_errors
    columns = {
        "gain_db": fit.gains_db,
        "delay_us": 1e6 * fit.delays,
        "mean_level_error_db": comparison.mean_size(levels),
        "mean_phase_error_deg": comparison.mean_size(phases),
        "level_error_db": np.abs(levels).mean(axis=1).T,
        "phase_error_deg": np.abs(phases).mean(axis=1).T,
    }
    return [
        {
            "channel": diagnosis.field.numbers[channel],
            "name": findings.names[index],
            "trusted_band_hz": comparison.trusted_band(slice(index, index + 1)),
            **{key: values[index].round(2) + 0 for key, values in columns.items()},
        }
        for index, channel in enumerate(findings.wiring.live)
    ]
