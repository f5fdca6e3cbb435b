"""The whole result of validating an array, as figures and in words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ghrtf_array.directions import to_angles
from ghrtf_array.hardware.comparison import Behaviour, Comparison, behaviour, compare
from ghrtf_array.hardware.diagnosis import Diagnosis
from ghrtf_array.hardware.wiring import Wiring
from ghrtf_array.model.array_model import ArrayModel

FORMAT_VERSION = 1

_HEADLINES = {
    "passed": "Passed: the array is wired as designed, and behaves as its model says.",
    "failed": "Failed: the array differs from its model.",
    "inconclusive": "Not passed: these measurements are not enough to tell.",
}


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
