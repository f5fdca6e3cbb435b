"""The study's report: the verdicts, and the paper's figures 2 to 9."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from ghrtf_array.arrays import Floats
from ghrtf_array.files.access import PathLike
from ghrtf_array.mesh.report import draw_head, view_axes
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.report.charts import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    chart,
    frequency_axis,
    outside_legend,
    subplots,
)
from ghrtf_array.report.page import number, write_page
from ghrtf_array.study.claims import KeyFigure, Verdict
from ghrtf_array.study.conditions import (
    BEST,
    CHANCE_ERROR,
    CUTS,
    FIVE_LOWER,
    MUSIC_FREQUENCIES,
    ONE_LOWER,
    RANDOM,
    SIZES,
    SNRS,
    TYPES,
    frequency_indices,
)
from ghrtf_array.study.experiments import Study
from ghrtf_array.study.options import PAPER_REALISATIONS, PAPER_TRIALS
from ghrtf_array.study.positions import ELEVATIONS
from ghrtf_array.study.summary import Summary, summarise

_VIEWS = {"Front": (20, 12), "Left": (90, 0), "Behind and below": (215, -30)}
_OPPOSITE_VIEWS = {"Front left": (40, 15), "Back right": (220, -15)}
_SHOWN_SIZES = (2, 3, 5, 10)


_CUT_LABELS = {"frequency": "Frequency (Hz)", "size": "Microphones", "snr": "SNR (dB)"}
_RATIO = "Sensitivity ratio (dB)"


def study_notes(study: Study, trusted_frequency: float) -> list[str]:
    """Return what a reader must know of how this study falls short of the paper's."""
    notes = []
    realisations, trials = study.options.realisation_count, study.options.trial_count
    if realisations < PAPER_REALISATIONS or trials < PAPER_TRIALS:
        notes.append(
            f"This study is smaller than the paper's: realisations {realisations} of "
            f"{PAPER_REALISATIONS}, MUSIC trials {trials} of {PAPER_TRIALS}. --full runs them all."
        )
    if trusted_frequency < study.frequencies[-1]:
        notes.append(
            f"The mesh is fine enough only up to {trusted_frequency:.0f} Hz, but the study uses "
            f"up to {study.frequencies[-1]:g} Hz. Use more --elements."
        )
    missing = np.isnan(study.arrays.ranks).sum(axis=0)
    for kind, size in np.argwhere(missing):
        array = f"array of {SIZES[size]} microphones whose rank is {TYPES[kind]} than the best"
        if missing[kind, size] == realisations:
            notes.append(f"No search found an {array}: it seems not to exist on this head.")
        else:
            notes.append(f"{missing[kind, size]} of {realisations} searches found no {array}.")
    return notes


def write_study_report(
    path: PathLike, head: str, study: Study, verdicts: Sequence[Verdict], notes: Sequence[str]
) -> None:
    """Write the verdicts and the paper's figures as one page."""
    summary = summarise(study)
    write_page(
        path,
        "study.html",
        title=f"A study of effective rank: {head}",
        study=study,
        notes=notes,
        held=sum(verdict.holds for verdict in verdicts),
        claims=[(v, list(map(_figure_row, v.figures, v.intervals))) for v in verdicts],
        maps=_draw_rank_maps(study),
        best_arrays=_draw_best_arrays(study),
        elevations=_draw_elevation_responses(study),
        lower_ranks=_draw_against_lower_ranks(summary),
        random=_draw_against_random(summary),
        music={name: (_draw_music_errors(summary, name), CUTS[name].held) for name in CUTS},
        types=TYPES,
        ranks=[
            [size, *map(number, ranks)] for size, ranks in zip(SIZES, summary.ranks.T, strict=True)
        ],
        distinct=study.distinct_arrays()[BEST],
        snrs=[f"{number(snr, 0)} dB" for snr in SNRS],
        errors=_error_rows(summary),
    )


def _figure_row(figure: KeyFigure, interval: tuple[float, float]) -> tuple[list[str], bool]:
    """Return the cells, and whether the figure passes."""
    digits = 2 if abs(figure.value) < 10 else 1
    least, most = (f"{bound:.3g}" for bound in (figure.least, figure.most))
    rule = {
        (True, True): f"{least} to {most}",
        (True, False): f"at least {least}",
        (False, True): f"at most {most}",
    }.get((math.isfinite(figure.least), math.isfinite(figure.most)), "")
    paper = "" if figure.paper is None else f"{figure.paper:g}"
    between = " to ".join(number(end, digits) for end in interval)
    return [figure.label, paper, number(figure.value, digits), between, rule], figure.passes


def _error_rows(summary: Summary) -> list[tuple[int, int, list[tuple[str, bool]]]]:
    """Return a row for each size and frequency, and in each cell whether the best is beaten."""
    return [
        (
            SIZES[size],
            MUSIC_FREQUENCIES[tone],
            [
                (" / ".join(map(number, types)), bool(np.nanmin(types) < types[BEST]))
                for types in summary.errors[:, size, tone].T
            ],
        )
        for size, tone in np.ndindex(len(SIZES), len(MUSIC_FREQUENCIES))
    ]


@chart
def _draw_rank_maps(study: Study) -> Figure:
    """Draw one microphone's rank over the surface, beside each set of sources."""
    figure, grid = subplots(len(study.maps), len(_VIEWS) + 1, height=7.0)
    for row, (name, rank_map) in zip(grid, study.maps.items(), strict=True):
        scale = Normalize(*np.percentile(rank_map.ranks, [0.5, 99.5]))
        colours = ScalarMappable(scale, matplotlib.colormaps["viridis"])
        for axes, view in zip(row, _VIEWS.values(), strict=False):
            draw_head(axes, study.surface, view, colours.to_rgba(rank_map.ranks))
        figure.colorbar(colours, ax=row[-2], label="Effective rank", shrink=0.85)
        _draw_sources(row[-1], study.surface, rank_map.directions)
        row[-1].set_title(f"{len(rank_map.directions)} {name} sources")
    for axes, title in zip(grid[0], _VIEWS, strict=False):
        axes.set_title(title)
    for label, response in enumerate(study.elevation_responses, 1):
        x, y, _ = view_axes(*_VIEWS["Left"]) @ study.surface.centroids[response.element]
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": INK}
        grid[1, 1].text(x, y, str(label), ha="center", va="center", size=8, bbox=badge)
    return figure


@chart
def _draw_best_arrays(study: Study) -> Figure:
    """Draw the best array of four sizes from opposite sides."""
    figure, grid = subplots(len(_OPPOSITE_VIEWS), len(_SHOWN_SIZES), height=5.0)
    surface = study.surface
    for column, size in zip(grid.T, _SHOWN_SIZES, strict=True):
        points = study.best_array(size)
        for axes, (side, view) in zip(column, _OPPOSITE_VIEWS.items(), strict=True):
            draw_head(axes, surface, view)
            x, y, _ = view_axes(*view) @ points.T
            faces = [INK if seen else "none" for seen in _is_seen(points, surface, view)]
            axes.scatter(x, y, 45, facecolors=faces, edgecolors=INK, zorder=3)
            axes.set_title(f"{size} microphones, {side.lower()}", size=9)
    return figure


def _is_seen(points: Floats, surface: Surface, view: tuple[int, int]) -> Floats:
    """Whether no part of the head lies well in front of each of `points`, which are centroids."""
    everything, wanted = (each @ view_axes(*view).T for each in (surface.centroids, points))
    in_line = KDTree(everything[:, :2]).query(wanted[:, :2], 4)[1]
    return everything[in_line, 2].max(axis=1) < wanted[:, 2] + surface.radius / 6


def _draw_sources(axes: Axes, surface: Surface, directions: Floats) -> None:
    view, reach = (55, 20), 1.7 * surface.radius
    draw_head(axes, surface, view)
    x, y, _ = view_axes(*view) @ (surface.centre + reach * directions).T
    near = directions @ view_axes(*view)[2] > 0
    axes.scatter(x[near], y[near], 9, BLUE, zorder=3)
    axes.scatter(x[~near], y[~near], 5, BLUE, alpha=0.4, zorder=0)
    across, up, _ = view_axes(*view) @ surface.centre
    reach *= 1.05
    axes.set(xlim=(across - reach, across + reach), ylim=(up - reach, up + reach))


@chart
def _draw_elevation_responses(study: Study) -> Figure:
    """Draw the gain and the delay at three points against elevation."""
    figure, (gain, delay) = subplots(1, 2, sharex=True)
    for label, response in enumerate(study.elevation_responses, 1):
        gain.plot(ELEVATIONS, response.gain, label=f"Point {label}: rank {response.rank:.1f}")
        delay.plot(ELEVATIONS, 1000 * response.delay)
    across = {"xlabel": "Elevation (degrees)", "xlim": (-180, 180), "xticks": range(-180, 181, 90)}
    gain.set(ylabel="Gain (dB)", **across)
    delay.set(ylabel="Delay after elevation 0 (ms)", **across)
    outside_legend(figure, columns=3)
    return figure


@chart
def _draw_against_lower_ranks(summary: Summary) -> Figure:
    """Draw the best array's sensitivity over that of arrays 1 and 5 dimensions lower."""
    figure, panels = subplots(1, 2, height=3.7)
    for axes, kind in zip(panels, (ONE_LOWER, FIVE_LOWER), strict=True):
        ratios = summary.sensitivities[BEST] - summary.sensitivities[kind]
        lines = axes.plot(summary.frequencies, ratios.T)
        frequency_axis(axes, summary.frequencies[0], summary.frequencies[-1])
        _mark_zero(axes)
        axes.set(title=f"Best over {TYPES[kind]}", ylabel=_RATIO)
    labels = [f"{size} microphones" for size in SIZES]
    outside_legend(figure, lines, labels, columns=len(SIZES))
    return figure


@chart
def _draw_against_random(summary: Summary) -> Figure:
    """Draw the best array's rank and sensitivity against random arrays'."""
    figure, (rank, *panels) = subplots(1, 3, height=3.7)
    for kind in (BEST, RANDOM):
        rank.plot(SIZES, summary.ranks[kind], "o-", color=COLOURS[kind], label=TYPES[kind])
    rank.set(title="Effective rank", xlabel="Microphones", xticks=SIZES, ylim=(0, None))
    rank.legend()
    tones = frequency_indices(MUSIC_FREQUENCIES, summary.frequencies)
    averages = {"means": summary.sensitivities, "medians": summary.median_sensitivities}
    for axes, (name, levels) in zip(panels, averages.items(), strict=True):
        lines = axes.plot(SIZES, (levels[BEST] - levels[RANDOM])[:, tones], "o-", markersize=4)
        _mark_zero(axes)
        axes.set(
            title=f"Best over random: {name}", xlabel="Microphones", xticks=SIZES, ylabel=_RATIO
        )
    panels[1].sharey(panels[0])
    panels[0].autoscale()
    labels = [f"{hertz} Hz" for hertz in MUSIC_FREQUENCIES]
    outside_legend(figure, lines, labels, columns=len(labels))
    return figure


@chart
def _draw_music_errors(summary: Summary, name: str) -> Figure:
    """Draw each type's error along one of `CUTS`, and how far it is above the best array's."""
    figure, (error, excess) = subplots(1, 2, height=3.1)
    values, errors = CUTS[name].values, CUTS[name].of(summary.errors)
    for kind, label in enumerate(TYPES):
        error.plot(values, errors[kind], "o-", color=COLOURS[kind], markersize=4, label=label)
        if kind != BEST:
            excess.plot(
                values, errors[kind] - errors[BEST], "o-", color=COLOURS[kind], markersize=4
            )
    error.axhline(CHANCE_ERROR, color=GREY, linestyle=":", label="chance")
    _mark_zero(excess)
    for axes in (error, excess):
        axes.set(xscale="log" if name == "frequency" else "linear", xlabel=_CUT_LABELS[name])
        axes.set_xticks(values, map(str, values))
        axes.minorticks_off()
    error.set(ylabel="RMS error (degrees)", ylim=(-2, 105))
    excess.set(ylabel="Excess over best (degrees)")
    outside_legend(figure, columns=len(TYPES) + 1)
    return figure


def _mark_zero(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=1, zorder=1)
