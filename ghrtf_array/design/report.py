"""The report on one array, designed or existing."""

from collections.abc import Sequence

import numpy as np
from plotly.offline import get_plotlyjs

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import Head
from ghrtf_array.design import metrics
from ghrtf_array.design import report_charts as array_charts
from ghrtf_array.design import report_view as array_view
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import Goal, make_goal
from ghrtf_array.design.objectives import PerFrequencyRank
from ghrtf_array.design.options import GoalOptions, PlacementOptions
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rating import (
    HEARD_RANDOM_ARRAYS,
    Marks,
    RatedHead,
    Rating,
    rate_model,
    rate_on_head,
)
from ghrtf_array.directions import to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.mesh.report import CLAY
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.report.page import number, write_page

_PEER_WORDS = {
    "ring": "Ring round the crown",
    "spread": "Spread far apart",
    "random": "Random positions",
}
_DIRECTION_WORDS = {
    "sphere": "all round",
    "horizontal": "the horizontal plane",
    "median": "the median plane",
}


def write_array_report(
    path: PathLike,
    model: ArrayModel,
    name: str,
    body: Head | None = None,
    options: GoalOptions | None = None,
    progress: Progress = no_progress,
) -> Rating:
    """Score a model that covers the sphere as a design is scored, and write the same report.

    With its `body`, the head is shown, and the array is set against others on it.
    """
    if model.positions is None:
        raise InputError(f"{name} has no microphone positions, which a report needs.")
    solved = body.options if body else SolveOptions()
    goal = make_goal(options or GoalOptions(), np.array(solved.frequencies))
    if body is None:
        head, rating = None, rate_model(model, model.positions, goal)
    else:
        whole_band = body.whole_band(progress)
        database = body.solved or whole_band
        constraints = Constraints(body.surface, PlacementOptions())
        objective = PerFrequencyRank(database, goal, None, progress)
        head = RatedHead(database, whole_band, constraints, objective)
        layouts = _layouts(constraints, model.microphones)
        rating = rate_on_head(model, model.positions, goal, head, layouts)
    write_array_page(path, f"{model.microphones} microphones from {name}", rating, goal, head)
    return rating


def _layouts(constraints: Constraints, count: int) -> list[Problem]:
    """An array that exists is scored even if a design's default rules leave no room for it."""
    try:
        return constraints.problems(count)
    except InputError:
        return [Problem.free(constraints.surface, count)]


def write_array_page(
    path: PathLike,
    title: str,
    rating: Rating,
    goal: Goal,
    head: RatedHead | None = None,
    alternatives: Sequence[Rating] = (),
    objective: str = "per-frequency",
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
    compared = _compared(rating)
    if compared:
        pictures["by_hand"] = array_charts.against_others(compared)
    if len(alternatives) > 1:
        pictures["counts"] = array_charts.counts(alternatives)
    worst = performance.rivals.likeness.argmax()
    write_page(
        path,
        "array.html",
        title=title,
        rating=rating,
        head=head,
        compared=compared,
        objective=objective,
        heard_random=HEARD_RANDOM_ARRAYS,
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


def _compared(rating: Rating) -> dict[str, Marks]:
    if not rating.on_head:
        return {}
    others = {_PEER_WORDS[name]: marks for name, marks in rating.on_head.peers.items()}
    return {"This array": rating.marks, **others}


def _microphone_rows(rating: Rating) -> list[list[str]]:
    rows, mount = [], rating.model.mount
    for index, name in enumerate(rating.model.names):
        position = [number(1000 * value) for value in rating.positions[index]]
        normal = [number(v, 3) for v in rating.on_head.normals[index]] if rating.on_head else []
        rows.append([str(index + 1), name, *position, *normal])
        if mount:
            rows[-1].append(", ".join(map(number, 1000 * mount.rotation @ rating.positions[index])))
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
