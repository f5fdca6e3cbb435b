"""The charts of an array's report."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ghrtf_array.arrays import Floats
from ghrtf_array.design import metrics
from ghrtf_array.design.metrics import FREQUENCIES, Performance
from ghrtf_array.design.rating import Marks, Rating
from ghrtf_array.directions import to_angles
from ghrtf_array.report.charts import BLUE, GREY, INK, ORANGE, chart, frequency_axis, subplots

_POLAR_FREQUENCIES = (500, 1000, 2000, 4000)
_PATTERN_FLOOR = -25
_LOWEST_ALIASING = 500
"""Below this, in Hz, all directions sound much alike to a head, and peaks mean little."""
_AZIMUTH_TICKS = {180: "back", 90: "left", 0: "front", -90: "right", -180: "back"}


@chart
def against_others(compared: Mapping[str, Marks]) -> Figure:
    """Bars for this array, which comes first, and for those that need no search."""
    figure, row = _panels(2, 2.0, left=1.65, bottom=0.05, gap=0.08, sharey=True)
    colours = [BLUE] + [GREY] * (len(compared) - 1)
    bars = {
        "Direction error: lower is better": ("{:.2f}°", "direction_error_deg"),
        "Room noise cut: higher is better": ("{:.1f} dB", "directivity_db"),
    }
    for axes, (title, (form, name)) in zip(row, bars.items(), strict=True):
        values = [getattr(marks, name) for marks in compared.values()]
        drawn = axes.barh(list(compared), values, 0.7, color=colours)
        axes.bar_label(drawn, [form.format(value) for value in values], padding=4)
        axes.set(title=title, xticks=[], xlim=(0, 1.2 * max(*values, 0.1)))
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)
    row[0].invert_yaxis()
    return figure


@chart
def counts(ratings: Sequence[Rating]) -> Figure:
    """What each further microphone buys."""
    figure, row = subplots(1, 3, height=2.9)
    sizes = [len(rating.positions) for rating in ratings]
    random = [rating.on_head.peers["random"] for rating in ratings if rating.on_head]
    curves = {
        "Direction error (degrees)": "direction_error_deg",
        "Room noise cut (dB)": "directivity_db",
        "Effective rank": "effective_rank",
    }
    for axes, (title, name) in zip(row, curves.items(), strict=True):
        axes.plot(sizes, [getattr(each.marks, name) for each in ratings], "o-", label="Designed")
        axes.plot(sizes, [getattr(each, name) for each in random], "o--", c=GREY, label="Random")
        axes.set(title=title, xlabel="Microphones", xticks=sizes, ylim=(0, 1.1 * axes.dataLim.y1))
    row[-1].legend(loc="lower right")
    return figure


@chart
def beam(performance: Performance, trusted: float) -> Figure:
    """Directivity and white-noise gain over frequency."""
    figure, (left, right) = _panels(2, 3.4)
    for each, style, label in (
        (performance.beam, {"color": BLUE}, "The robot's beam"),
        (performance.ideal_beam, {"color": GREY, "linestyle": "--"}, "With no floor"),
    ):
        left.plot(FREQUENCIES, each.directivity, label=label, **style)
        right.plot(FREQUENCIES, each.white_noise_gain, **style)
    left.set(title="Directivity: room noise removed", ylabel="dB")
    left.set_ylim(0, 1.1 * performance.ideal_beam.directivity.max())
    right.set(title="White-noise gain: microphone hiss removed", ylabel="dB")
    left.legend(loc="lower right")
    for axes in (left, right):
        _over_frequency(axes, trusted)
    return figure


@chart
def polar_patterns(performance: Performance) -> Figure:
    """The beam from above, at a few frequencies."""
    # Constrained layout crops the titles of polar axes.
    figure, row = subplots(1, 4, height=3.1, layout=None, subplot_kw={"projection": "polar"})
    figure.subplots_adjust(left=0.02, right=0.98, bottom=0.17, top=0.83)
    angles = np.radians(metrics.PATTERN_AZIMUTHS)
    for axes, frequency in zip(row, _POLAR_FREQUENCIES, strict=True):
        for look, pattern in zip(metrics.PATTERN_LOOKS, performance.patterns, strict=True):
            levels = pattern[np.searchsorted(FREQUENCIES, frequency)]
            label = f"Looking {_AZIMUTH_TICKS[int(look)]}" if axes is row[0] else None
            axes.plot(angles, np.maximum(levels, _PATTERN_FLOOR), label=label)
        axes.set_theta_zero_location("N")
        axes.set_thetagrids([0, 90, 180, 270], ["front", "", "back", ""], size=8)
        axes.tick_params(pad=-1)
        axes.set_rgrids([-20, -10, 0], ["", "\N{MINUS SIGN}10", "0 dB"], angle=-50, size=8)
        axes.set_ylim(_PATTERN_FLOOR, 3)
        axes.set_title(f"{frequency} Hz", y=1.09)
    figure.legend(loc="lower center", ncol=2)
    return figure


@chart
def pattern_maps(performance: Performance) -> Figure:
    """The beam's level against azimuth and frequency."""
    figure, row = _panels(2, 3.1, right=-0.45, gap=0.12, sharey=True)
    for axes, look, pattern in zip(row, metrics.PATTERN_LOOKS, performance.patterns, strict=True):
        picture = _azimuth_map(axes, pattern, (50, FREQUENCIES[-1] + 50), "magma")
        picture.set_clim(_PATTERN_FLOOR, 0)
        axes.set_title(f"Looking {_AZIMUTH_TICKS[int(look)]}")
    row[0].set_ylabel("Frequency (Hz)")
    figure.colorbar(picture, ax=row, label="Level (dB)", pad=0.02)
    return figure


@chart
def error_map(performance: Performance) -> Figure:
    """Direction error over the sphere."""
    figure, axes = _panels(1, 3.7, right=-0.45)
    picture = _azimuth_map(axes, performance.error_map, (-90, 90), "YlGnBu")
    low, high = np.percentile(performance.error_map, [0, 98])
    picture.set_clim(0.9 * low, 1.1 * high)
    axes.set(ylabel="Elevation (degrees)", yticks=range(-90, 91, 45))
    figure.colorbar(picture, label="Expected error (degrees)", pad=0.02)
    return figure


@chart
def ambiguity(performance: Performance, trusted: float) -> Figure:
    """Which directions have a double, and at which frequencies."""
    figure, (left, right) = _panels(2, 3.3, width_ratios=(5, 4))
    rivals = performance.rivals
    dots = left.scatter(
        *to_angles(performance.sources), c=rivals.likeness, cmap="YlOrRd", vmin=0, vmax=1, s=48
    )
    worst = rivals.likeness.argmax()
    pair = to_angles([performance.sources[worst], rivals.directions[worst]])
    left.plot(*pair, "o:", color=INK, markersize=11, markerfacecolor="none", clip_on=False)
    _azimuth_axis(left)
    left.set(
        title="Speech", ylabel="Elevation (degrees)", ylim=(-90, 90), yticks=range(-90, 91, 45)
    )
    figure.colorbar(dots, label="Likeness of the nearest double", pad=0.02)
    right.plot(FREQUENCIES, performance.tone_rivals.max(axis=1), color=ORANGE, label="Worst")
    right.plot(FREQUENCIES, np.median(performance.tone_rivals, axis=1), color=BLUE, label="Typical")
    right.set(title="A single tone", ylim=(0, 1.02))
    right.legend(loc="lower right")
    _over_frequency(right, trusted)
    right.set_xlim(left=_LOWEST_ALIASING)
    return figure


@chart
def build_error(performance: Performance, trusted: float) -> Figure:
    """Directivity as drawn and as built, with and without the floor on white-noise gain."""
    figure, row = _panels(2, 3.0, gap=0.06, sharey=True)
    beams = {"The robot's beam": performance.beam, "With no floor": performance.ideal_beam}
    for axes, (title, each) in zip(row, beams.items(), strict=True):
        axes.plot(FREQUENCIES, each.directivity, color=BLUE, label="As drawn")
        axes.plot(FREQUENCIES, each.built_directivity, color=ORANGE, label="As built")
        axes.set_title(title)
        _over_frequency(axes, trusted)
    row[0].set_ylabel("Directivity (dB)")
    row[0].legend(loc="lower right")
    return figure


def _panels(
    count: int,
    height: float,
    *,
    left: float = 0.75,
    right: float = 0.1,
    bottom: float = 0.55,
    gap: float = 0.18,
    sharey: bool = False,
    **grid: object,
) -> tuple[Figure, Any]:
    """Margins are in inches. Their labels are known, and automatic layout would double the time."""
    figure, axes = subplots(1, count, height=height, layout=None, sharey=sharey, gridspec_kw=grid)
    width = figure.get_figwidth()
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - 0.3 / height, gap)
    return figure, axes


def _over_frequency(axes: Axes, trusted: float) -> None:
    frequency_axis(axes, FREQUENCIES[0], FREQUENCIES[-1])
    if trusted < FREQUENCIES[-1]:
        axes.axvspan(trusted, FREQUENCIES[-1], color=GREY, alpha=0.15, linewidth=0)


def _azimuth_map(axes: Axes, values: Floats, span: tuple[float, float], colours: str) -> AxesImage:
    picture = axes.imshow(values, colours, aspect="auto", origin="lower", extent=(-180, 180, *span))
    picture.set_interpolation("none")
    axes.grid(False)
    _azimuth_axis(axes)
    return picture


def _azimuth_axis(axes: Axes) -> None:
    """As the robot sees it, with its left on the left."""
    labels = [
        f"{angle}\n{word}".replace("-", "\N{MINUS SIGN}") for angle, word in _AZIMUTH_TICKS.items()
    ]
    axes.set_xticks(list(_AZIMUTH_TICKS), labels)
    axes.set_xlim(180, -180)
