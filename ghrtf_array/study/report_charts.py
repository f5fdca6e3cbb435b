"""The study's curves: the paper's figures 3 and 5 to 9."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ghrtf_array.report.charts import COLOURS, GREY, chart, frequency_axis, subplots
from ghrtf_array.study.conditions import (
    BEST,
    CHANCE_ERROR,
    CUTS,
    FIVE_LOWER,
    MUSIC_FREQUENCIES,
    ONE_LOWER,
    RANDOM,
    SIZES,
    TYPES,
    frequency_indices,
)
from ghrtf_array.study.experiments import Study
from ghrtf_array.study.positions import ELEVATIONS
from ghrtf_array.study.summary import Summary

_CUT_LABELS = {"frequency": "Frequency (Hz)", "size": "Microphones", "snr": "SNR (dB)"}
_RATIO = "Sensitivity ratio (dB)"


@chart
def elevation_responses(study: Study) -> Figure:
    """Draw the gain and the delay at three points against elevation."""
    figure, (gain, delay) = subplots(1, 2, sharex=True)
    for label, response in enumerate(study.elevation_responses, 1):
        gain.plot(ELEVATIONS, response.gain, label=f"Point {label}: rank {response.rank:.1f}")
        delay.plot(ELEVATIONS, 1000 * response.delay)
    across = {"xlabel": "Elevation (degrees)", "xlim": (-180, 180), "xticks": range(-180, 181, 90)}
    gain.set(ylabel="Gain (dB)", **across)
    delay.set(ylabel="Delay after elevation 0 (ms)", **across)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


@chart
def against_lower_ranks(summary: Summary) -> Figure:
    """Draw the best array's sensitivity over that of arrays 1 and 5 dimensions lower."""
    figure, panels = subplots(1, 2, height=3.7)
    for axes, kind in zip(panels, (ONE_LOWER, FIVE_LOWER), strict=True):
        ratios = summary.sensitivities[BEST] - summary.sensitivities[kind]
        lines = axes.plot(summary.frequencies, ratios.T)
        frequency_axis(axes, summary.frequencies[0], summary.frequencies[-1])
        _mark_zero(axes)
        axes.set(title=f"Best over {TYPES[kind]}", ylabel=_RATIO)
    labels = [f"{size} microphones" for size in SIZES]
    figure.legend(lines, labels, loc="outside upper center", ncols=len(SIZES))
    return figure


@chart
def against_random(summary: Summary) -> Figure:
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
    figure.legend(lines, [f"{hertz} Hz" for hertz in MUSIC_FREQUENCIES], loc="outside right center")
    return figure


@chart
def music_errors(summary: Summary, name: str) -> Figure:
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
    figure.legend(loc="outside upper center", ncols=len(TYPES) + 1)
    return figure


def _mark_zero(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=1, zorder=1)
