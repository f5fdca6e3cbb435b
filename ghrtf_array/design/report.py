"""The report on one array, designed or existing."""

from collections.abc import Sequence

import numpy as np
from plotly.offline import get_plotlyjs

from ghrtf_array.bem.database import Database
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.design import metrics
from ghrtf_array.design import report_charts as array_charts
from ghrtf_array.design import report_view as array_view
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import Goal, make_goal, rank_table
from ghrtf_array.design.options import GoalOptions, PlacementOptions
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rating import RatedHead, Rating, rate_model, rate_on_head
from ghrtf_array.directions import to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.mesh.report import CLAY
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.report.page import number, write_page

_DIRECTION_WORDS = {
    "sphere": "all round",
    "horizontal": "the horizontal plane",
    "median": "the median plane",
}


def write_array_report(
    path: PathLike,
    model: ArrayModel,
    name: str,
    database: Database | None = None,
    options: GoalOptions | None = None,
    progress: Progress = no_progress,
) -> Rating:
    """Score a model that covers the sphere as a design is scored, and write the same report.

    With its head's `database`, the head is shown, and the array is set against random ones.
    """
    if model.positions is None:
        raise InputError(f"{name} has no microphone positions, which a report needs.")
    solved = database.options if database else SolveOptions()
    goal = make_goal(options or GoalOptions(), np.array(solved.frequencies))
    if database is None:
        head, rating = None, rate_model(model, model.positions, goal)
    else:
        constraints = Constraints(database.surface, PlacementOptions())
        head = RatedHead(database, constraints, rank_table(database, goal, progress))
        peers = _peers(constraints, model.microphones)
        rating = rate_on_head(model, model.positions, goal, head, peers)
    write_array_page(path, f"{model.microphones} microphones from {name}", rating, goal, head)
    return rating


def _peers(constraints: Constraints, count: int) -> Problem:
    """An array that exists is scored even if a design's default rules leave no room for it."""
    try:
        return constraints.problems(count)[0]
    except InputError:
        return Problem.free(constraints.surface, count)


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
