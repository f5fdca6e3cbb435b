"""Matplotlib charts in the reports' one style."""

import base64
import functools
import io
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec

import matplotlib
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

Arguments = ParamSpec("Arguments")

BLUE, ORANGE, GREEN, PURPLE, RED = "#1f66b3", "#e08214", "#1b9e77", "#8856a7", "#c62f3b"
GREY, INK = "#8a93a0", "#1d2530"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED, "#56b4e9", "#8c6d31", GREY)

_PAGE_WIDTH_INCHES = 10.0
_LEGEND_ROW_POINTS = 18
_BLOCKY = b"image-rendering:crisp-edges;image-rendering:pixelated"
_STYLE: Any = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,  # Left to itself, a title measures every tick label in case one is above.
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "svg.fonttype": "none",
    "svg.hashsalt": "ghrtf",
}


def chart(draw: Callable[Arguments, Figure]) -> Callable[Arguments, str]:
    """Make a function that draws a figure return it as an address for the `figure` macro.

    Give artists with thousands of parts `rasterized=True`, to keep the page small. Likewise an
    image with `interpolation="none"` is stored at its own size, and the browser smooths it.
    """

    @functools.wraps(draw)
    def embedded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> str:
        picture = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            # The browser draws the text, and has fonts for scripts that matplotlib lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure = draw(*args, **kwargs)
            for text in figure.findobj(Text):
                text.set_parse_math(False)  # A name with two dollar signs is not a formula.
            figure.savefig(picture, format="svg", dpi=144, metadata={"Date": None})
        smoothed = picture.getvalue().replace(_BLOCKY, b"")
        return "data:image/svg+xml;base64," + base64.b64encode(smoothed).decode()

    return embedded


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    height: float = 3.4,
    layout: Any = "constrained",
    **settings: Any,
) -> tuple[Figure, Any]:
    """Return a figure as wide as the page and `height` inches high, and its axes."""
    figure = Figure(figsize=(_PAGE_WIDTH_INCHES, height), layout=layout)
    return figure, figure.subplots(rows, columns, **settings)


def outside_legend(figure: Figure, *entries: Any, columns: int) -> None:
    """Put a legend above all the axes. Before 3.7, matplotlib's layout leaves no room for one."""
    legend = figure.legend(
        *entries, loc="upper center", ncol=columns, borderaxespad=0.2, columnspacing=1.2
    )
    rows = -(-len(legend.get_texts()) // columns)
    # An empty title is what every version makes room for.
    figure.suptitle(" ", size=_LEGEND_ROW_POINTS * rows)


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic `axes.xaxis` or `axes.yaxis` 1, 2, 5, 10, or by decades if it is long."""
    low, high = sorted(axis.get_view_interval())
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 2000 * low else (1,)))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def frequency_axis(axes: Axes, low: float, high: float) -> None:
    """Make the x axis logarithmic, from `low` to `high` Hz."""
    axes.set(xscale="log", xlim=(low, high), xlabel="Frequency (Hz)")
    plain_log_ticks(axes.xaxis)
