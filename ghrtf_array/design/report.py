"""The report on one array, designed or existing."""

from collections.abc import Sequence

from plotly.offline import get_plotlyjs

from ghrtf_array.design import metrics
from ghrtf_array.design import report_charts as array_charts
from ghrtf_array.design import report_view as array_view
from ghrtf_array.design.goal import Goal
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.design.rating import RatedHead, Rating
from ghrtf_array.directions import to_angles
from ghrtf_array.files.access import PathLike
from ghrtf_array.mesh.picture import CLAY
from ghrtf_array.report.page import number, write_page

_DIRECTION_WORDS = {
    "sphere": "all round",
    "horizontal": "the horizontal plane",
    "median": "the median plane",
}


def write_array_page(
    path: PathLike,
    title: str,
    rating: Rating,
    goal: Goal,
    head: RatedHead | None = None,
    alternatives: Sequence[Rating] = (),
) -> None:
    """Write the report. `alternatives` are designs of several sizes, to be compared."""
    performance, trusted = rating.performance, rating.model.band[1]
    pictures = {
        "beam": array_charts.beam(performance, trusted),
        "polar": array_charts.polar_patterns(performance),
        "patterns": array_charts.pattern_maps(performance),
        "errors": array_charts.error_map(performance),
        "ambiguity": array_charts.ambiguity(performance, trusted),
        "build": array_charts.build_error(performance, trusted),
    }
    if head:
        pictures["drawing"] = array_view.drawing(rating, head)
    if rating.random_ranks is not None:
        pictures["random"] = array_charts.against_random(rating.rank, rating.random_ranks)
    if len(alternatives) > 1:
        pictures["counts"] = array_charts.counts(alternatives)
    worst = performance.rivals.likeness.argmax()
    write_page(
        path,
        "array.html",
        title=title,
        rating=rating,
        head=head,
        figures=performance.figures(),
        alternatives=alternatives,
        method=metrics,
        pictures=pictures,
        microphones=_microphone_rows(rating),
        confused=[
            to_angles(directions[worst])
            for directions in (performance.sources, performance.rivals.directions)
        ],
        goal=_goal_rows(goal),
        scene=array_view.scene(rating, head),
        colours={"keep_out": array_view.KEEP_OUT, "unfit": CLAY},
        plotly=get_plotlyjs(),
    )


def _microphone_rows(rating: Rating) -> list[list[str]]:
    rows = []
    for index, name in enumerate(rating.model.names):
        position = [number(1000 * value) for value in rating.positions[index]]
        normal = [] if rating.normals is None else [number(v, 3) for v in rating.normals[index]]
        rows.append([str(index + 1), name, *position, *normal])
    return rows


def _goal_rows(goal: Goal) -> list[tuple[str, str]]:
    options, usual = goal.options, GoalOptions()
    where = f"{len(goal.directions)}, {_DIRECTION_WORDS[options.directions]}"
    if options.azimuth_range != usual.azimuth_range:
        where += ", azimuth {:g}° to {:g}°".format(*options.azimuth_range)
    if options.elevation_range != usual.elevation_range:
        where += ", elevation {:g}° to {:g}°".format(*options.elevation_range)
    weights = "weighted for speech" if options.weighting == "speech" else "weighted equally"
    low, high = goal.frequencies[[0, -1]]
    return [
        ("Directions", where),
        *(("Preferred direction", text) for text in options.prefer),
        ("Frequencies", f"{len(goal.frequencies)}, from {low:,.0f} to {high:,.0f} Hz, {weights}"),
    ]
