"""The page that shows how estimates compare with the truth."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.directions import to_angles
from ghrtf_array.evaluate.matching import STEP
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.scores import Errors, Score
from ghrtf_array.files.access import PathLike
from ghrtf_array.report.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    chart,
    outside_legend,
    subplots,
)
from ghrtf_array.report.page import number, write_page

_TRACK_COLOURS = np.array([BLUE, GREEN, PURPLE, "#56b4e9", "#8c6d31"])
_MOST_POINTS = 6000
_AZIMUTHS = np.linspace(-180, 180, 25)
_ELEVATIONS = np.linspace(-90, 90, 13)


def _spread(errors: Errors) -> str:
    return " / ".join(number(value) for value in (errors.median, errors.rms, errors.p95))


_MEASURES: dict[str, Callable[[Score], str]] = {
    "Detection rate (%)": lambda s: number(100 * s.detection_rate),
    "Mean error of hits (deg)": lambda s: number(s.mean_error_deg),
    "Mean error with misses (deg)": lambda s: number(s.mean_error_with_misses_deg),
    "False alarms a second": lambda s: number(s.false_alarms_per_s, 2),
    "OSPA (deg)": lambda s: number(s.ospa_deg),
    "Latency (s)": lambda s: number(s.latency_s, 2),
    "Track breaks": lambda s: f"{s.track_breaks:,}",
    "Track swaps": lambda s: f"{s.track_swaps:,}",
}
_DETAILS: dict[str, Callable[[Score], str]] = {
    "Activity periods wholly missed": lambda s: f"{s.missed_periods:,} of {s.periods:,}",
    "Great-circle error: median / RMS / 95th percentile": lambda s: _spread(
        s.great_circle_error_deg
    ),
    "Azimuth error: mean": lambda s: number(s.azimuth_error_deg.mean),
    "Azimuth error: median / RMS / 95th percentile": lambda s: _spread(s.azimuth_error_deg),
    "Elevation error: mean": lambda s: number(s.elevation_error_deg.mean),
    "Elevation error: median / RMS / 95th percentile": lambda s: _spread(s.elevation_error_deg),
    "Time scored (s)": lambda s: number(s.scored_s),
}


def measure_rows(runs: Sequence[Run], *, brief: bool = False) -> list[list[str]]:
    """Return a row for each measure: its name, then its value in each run."""
    measures = _MEASURES if brief else _MEASURES | _DETAILS
    return [[name, *(show(run.score) for run in runs)] for name, show in measures.items()]


def write_evaluation_report(path: PathLike, runs: Sequence[Run], warnings: Sequence[str]) -> None:
    """Write the runs side by side, then each one's tracks and its error by direction."""
    write_page(
        path,
        "evaluation.html",
        title="Localisation against the truth",
        runs=runs,
        warnings=warnings,
        step=STEP,
        measures=measure_rows(runs),
        coverage=_draw_share_within(runs),
        sections=[
            {
                "run": run,
                "tracks": _draw_tracks(run),
                "directions": run.matching.active.any() and _draw_by_direction(run),
                "sources": [
                    [
                        s.id,
                        number(s.active_s),
                        number(100 * s.detection_rate),
                        number(s.mean_error_deg),
                    ]
                    for s in run.score.sources
                ],
            }
            for run in runs
        ],
    )


@chart
def _draw_share_within(runs: Sequence[Run]) -> Figure:
    """Draw the share of active moments that each run found within each angle."""
    figure, axes = subplots(height=3.2)
    gate = runs[0].options.gate
    angles = np.linspace(0, gate, 301)
    lines = []
    for run in runs:
        errors = np.sort(run.matching.errors[run.matching.hits])
        found = np.searchsorted(errors, angles + 1e-6) / max(run.matching.active.sum(), 1)
        lines += axes.plot(angles, 100 * found, clip_on=False)
    axes.set(xlim=(0, gate), ylim=(0, 100), xlabel="Error (degrees)", ylabel="Found within it (%)")
    if len(runs) > 1:
        axes.legend(lines, [f"{n}: {run.name[-60:]}" for n, run in enumerate(runs, 1)], loc="best")
    return figure


@chart
def _draw_tracks(run: Run) -> Figure:
    """Draw azimuth and elevation over time: the truth, hits, misses and false alarms."""
    figure, rows = subplots(2, height=5.4, sharex=True, gridspec_kw={"height_ratios": [3, 2]})
    matching = run.matching
    unit, seconds = ("s", 1) if run.duration < 1200 else ("min", 60)
    shown = slice(None, None, 1 + len(matching.times) // _MOST_POINTS)
    times, false_alarms = matching.times[shown] / seconds, matching.false_alarms[shown]
    misses = (matching.active & ~matching.hits)[shown]
    hits = ~np.isnan(matching.found[shown, :, 0]) & ~false_alarms
    colours = _TRACK_COLOURS[(matching.ids[shown][hits] - 1) % len(_TRACK_COLOURS)]
    size = 1 if len(times) < 1500 else 0.3
    angles = zip(to_angles(matching.true[shown]), to_angles(matching.found[shown]), strict=True)
    for axes, (true, found) in zip(rows, angles, strict=True):
        for start, end in np.clip(np.reshape(run.truth.unknown, (-1, 2)), 0, run.duration)[:500]:
            if end - start > STEP:
                axes.axvspan(start / seconds, end / seconds, color=GREY, alpha=0.2, linewidth=0)
        _dots(axes, times, true, ~np.isnan(true), c="#c9ced6", s=60 * size, marker="s")
        _dots(axes, times, true, misses, c=ORANGE, s=34 * size, marker="s")
        _dots(axes, times, found, hits, c=colours, s=12 * size)
        _dots(axes, times, found, false_alarms, c=RED, s=22 * size, marker="X")
    rows[0].set(ylabel="Azimuth (degrees)", ylim=(-190, 190), yticks=range(-180, 181, 90))
    rows[1].set(ylabel="Elevation (degrees)", ylim=(-95, 95), yticks=range(-90, 91, 45))
    rows[1].set(xlabel=f"Time ({unit})", xlim=(0, max(run.duration, STEP) / seconds))
    keys = {"truth": ("s", "#c9ced6"), "hit": ("o", BLUE), "miss": ("s", ORANGE)}
    for label, (marker, colour) in {**keys, "false alarm": ("X", RED)}.items():
        rows[0].plot([], [], marker, color=colour, label=label, markeredgewidth=0, markersize=7)
    outside_legend(figure, columns=4)
    return figure


@chart
def _draw_by_direction(run: Run) -> Figure:
    """Draw the mean error and the detection rate in cells of true direction."""
    figure, maps = subplots(1, 2, height=3.3, sharey=True)
    matching = run.matching
    azimuths, elevations = to_angles(matching.true[matching.active])

    def total(weights: Floats) -> Floats:
        cells = _ELEVATIONS, _AZIMUTHS
        return np.histogram2d(elevations.round(6), azimuths.round(6), cells, weights=weights)[0]

    hits = total(matching.hits[matching.active])
    with np.errstate(invalid="ignore"):
        errors = total(np.nan_to_num(matching.errors[matching.active])) / hits
        rates = 100 * hits / total(np.ones(len(azimuths)))
    layers = (
        ("Mean error of hits (degrees)", errors, "viridis_r", np.nanmax([5, *errors.ravel()])),
        ("Detection rate (%)", rates, "viridis", 100),
    )
    for axes, (title, values, colours, top) in zip(maps, layers, strict=True):
        cells = axes.pcolormesh(_AZIMUTHS, _ELEVATIONS, values, cmap=colours, vmin=0, vmax=top)
        figure.colorbar(cells, ax=axes)
        axes.set(title=title, xlabel="True azimuth (degrees), left to right", xlim=(180, -180))
        axes.set(xticks=range(-180, 181, 90), yticks=range(-90, 91, 45))
        axes.grid(visible=True)
    maps[0].set_ylabel("True elevation (degrees)")
    return figure


def _dots(axes: Axes, times: Floats, angles: Floats, chosen: Mask, **style: Any) -> None:
    """Draw the chosen of `angles` (moments, columns)."""
    if chosen.any():
        when = np.broadcast_to(times[:, None], angles.shape)[chosen]
        axes.scatter(when, angles[chosen], linewidths=0, rasterized=True, **style)
