"""The design report, for an array that already exists."""

import numpy as np

from ghrtf_array.bem.database import Database
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import make_goal, rank_table
from ghrtf_array.design.options import GoalOptions, PlacementOptions
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rating import RatedHead, Rating, rate_model, rate_on_head
from ghrtf_array.design.report import write_array_page
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.progress import Progress, no_progress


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
