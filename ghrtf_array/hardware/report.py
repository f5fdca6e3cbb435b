"""The report of `ghrtf validate`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.directions import to_angles, wrap_azimuth
from ghrtf_array.hardware.validation import (
    ENOUGH_DIRECTIONS,
    Comparison,
    Findings,
    Validation,
    band_in_words,
    decibels,
)
from ghrtf_array.report.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    chart,
    frequency_axis,
    outside_legend,
    subplots,
)
from ghrtf_array.report.page import number, write_page

_MOST_CURVES = 16
_MOST_ROWS = 48
_COLUMNS = 4
_SHOWN_TAKES = (BLUE, ORANGE)


def write_report(path: Path, result: Validation, array: str, measurements: str) -> None:
    """Write the page. `array` and `measurements` are the inputs' names."""
    record = result.record()
    write_page(
        path,
        "validation.html",
        title="Array validation",
        array=array,
        measurements=measurements,
        result=result,
        record=record,
        enough_directions=ENOUGH_DIRECTIONS,
        band_in_words=band_in_words,
        **(_evidence(result, result.findings, record) if result.findings else {}),
    )


def _evidence(result: Validation, findings: Findings, record: dict[str, Any]) -> dict[str, object]:
    field, comparison = result.diagnosis.field, findings.comparison
    numbers = field.numbers[findings.wiring.live]
    shown = np.sort(np.argsort(-comparison.mean_size(comparison.level_errors))[:_MOST_CURVES])
    titles = [f"{numbers[index]}: {findings.names[index]}"[:24] for index in shown]
    takes = np.array([0, np.argmin(field.directions @ field.directions[0])][: len(field.names)])
    labels = [f"{a:.0f}°, {e:.0f}°" for a, e in np.rint(to_angles(field.directions[takes])).T + 0.0]
    directions = record["directions"]
    if len(directions) > _MOST_ROWS:
        directions = sorted(directions, key=lambda row: -row["error_deg"])[:_MOST_ROWS]
    return {
        "shown_channels": len(shown),
        "error_maps": _error_maps(comparison, numbers),
        "level_curves": _curves(comparison, shown, titles, takes, labels, phase=False),
        "phase_curves": _curves(comparison, shown, titles, takes, labels, phase=True),
        "direction_map": _direction_map(field.directions, findings.behaviour.found),
        "beam_curves": _beam_curves(findings),
        "microphone_rows": [_microphone_row(row) for row in record["microphones"]],
        "direction_rows": [_direction_row(row) for row in directions],
    }


def _microphone_row(row: dict[str, Any]) -> list[object]:
    return [
        row["channel"],
        row["name"],
        number(row["gain_db"], signed=True),
        number(row["delay_us"], 0, signed=True),
        number(row["mean_level_error_db"]),
        number(row["mean_phase_error_deg"], 0),
        band_in_words(row["trusted_band_hz"]),
    ]


def _direction_row(row: dict[str, Any]) -> list[object]:
    return [
        row["file"],
        f"{number(row['azimuth'])}, {number(row['elevation'])}",
        f"{number(row['found_azimuth'])}, {number(row['found_elevation'])}",
        number(row["error_deg"]),
        number(row["beam_response_db"], signed=True),
    ]


@chart
def _error_maps(comparison: Comparison, numbers: Indices) -> Figure:
    figure, pair = subplots(1, 2, height=min(6, 1.6 + 0.22 * len(numbers)), sharey=True)
    frequencies, rows = comparison.frequencies, np.arange(len(numbers))
    maps = [
        ("Level error (dB)", comparison.level_errors, 6),
        ("Phase error (degrees)", comparison.phase_errors, 60),
    ]
    for axes, (title, errors, top) in zip(pair, maps, strict=True):
        sizes = np.abs(errors).mean(axis=1).T
        mesh = axes.pcolormesh(
            frequencies, rows, sizes, vmin=0, vmax=top, cmap="YlOrRd", rasterized=True
        )
        figure.colorbar(mesh, ax=axes, extend="max")
        frequency_axis(axes, frequencies[0], frequencies[-1])
        axes.set(title=title)
    every = 1 + len(rows) // 24
    pair[0].set_yticks(rows[::every], numbers[::every])
    pair[0].set(ylabel="Channel", ylim=(len(rows) - 0.5, -0.5))
    return figure


@chart
def _curves(
    comparison: Comparison,
    channels: Indices,
    titles: list[str],
    takes: Indices,
    labels: list[str],
    *,
    phase: bool,
) -> Figure:
    rows, columns = -(-len(channels) // _COLUMNS), min(len(channels), _COLUMNS)
    figure, grid = subplots(rows, columns, height=0.9 + 1.7 * rows, squeeze=False)
    frequencies = comparison.frequencies
    curves = _phases(comparison) if phase else _levels(comparison)
    curves = curves[:, :, takes][..., channels]
    low, high = np.percentile(curves, [0.5, 99.5])
    for index, (axes, title) in enumerate(zip(grid.flat, titles, strict=False)):
        for take, (label, colour) in enumerate(zip(labels, _SHOWN_TAKES, strict=False)):
            measured, modelled = curves[:, :, take, index]
            axes.plot(frequencies / 1000, measured, color=colour, label=f"Measured from {label}")
            axes.plot(frequencies / 1000, modelled, color=INK, ls="--", lw=0.9)
        axes.set(title=title, ylim=(low - 0.1 * (high - low) - 1, high + 0.1 * (high - low) + 1))
        axes.tick_params(labelleft=index % columns == 0)
    for axes in grid.flat[len(channels) :]:
        axes.set_axis_off()
    grid[0, 0].plot([], color=INK, ls="--", lw=0.9, label="Modelled")
    outside_legend(figure, *grid[0, 0].get_legend_handles_labels(), columns=3)
    figure.supxlabel("Frequency (kHz)", size=10)
    figure.supylabel("Phase (degrees)" if phase else "Level (dB)", size=10)
    return figure


def _levels(comparison: Comparison) -> Floats:
    return decibels(power(np.stack([comparison.measured, comparison.modelled])))


def _phases(comparison: Comparison) -> Floats:
    """Unwrap the model and the error apart, so that the two curves start together."""
    modelled = np.degrees(np.unwrap(np.angle(comparison.modelled), axis=0))
    return np.stack([modelled + np.unwrap(comparison.phase_errors, period=360, axis=0), modelled])


@chart
def _direction_map(stated: Floats, found: Floats) -> Figure:
    figure, axes = subplots(height=3.8)
    (azimuths, elevations), (found_azimuths, found_elevations) = to_angles(stated), to_angles(found)
    # Near the back, draw each find on the same side of the map as its take.
    found_azimuths = azimuths + wrap_azimuth(found_azimuths - azimuths)
    axes.plot([azimuths, found_azimuths], [elevations, found_elevations], color=GREY, lw=0.8)
    axes.plot(azimuths, elevations, "o", mfc="none", color=INK, ms=9, label="Stated")
    axes.plot(found_azimuths, found_elevations, ".", color=BLUE, ms=8, label="Found")
    axes.set(
        xlim=(195, -195), ylim=(-90, 90), xticks=range(-180, 181, 45), yticks=range(-90, 91, 30)
    )
    axes.set(xlabel="Azimuth (degrees; left is positive)", ylabel="Elevation (degrees)")
    outside_legend(figure, columns=2)
    return figure


@chart
def _beam_curves(findings: Findings) -> Figure:
    conduct, frequencies = findings.behaviour, findings.comparison.frequencies
    figure, grid = subplots(1, 1 if conduct.directivity is None else 2, squeeze=False)
    axes, responses = grid[0, 0], conduct.beam_response
    extremes = responses.min(axis=1), responses.max(axis=1)
    axes.fill_between(frequencies, *extremes, color=BLUE, alpha=0.18, lw=0, label="All directions")
    axes.plot(frequencies, responses.mean(axis=1), color=BLUE, label="Mean")
    axes.axhline(0, color=INK, ls="--", lw=0.9, label="Predicted")
    axes.set(title="Response to the look direction", ylabel="dB")
    axes.set_ylim(np.clip(responses.min() - 1, -30, -4), max(4, responses.max() + 1))
    if conduct.directivity is not None:
        grid[0, 1].plot(frequencies, conduct.directivity[0], color=BLUE, label="Measured")
        grid[0, 1].plot(
            frequencies, conduct.directivity[1], "--", color=INK, lw=0.9, label="Predicted"
        )
        grid[0, 1].set(title="Directivity over the measured directions", ylabel="dB")
    for axes in grid.flat:
        frequency_axis(axes, frequencies[0], frequencies[-1])
        axes.legend()
    return figure
