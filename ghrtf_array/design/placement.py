"""Running the chosen search, and giving its microphones channels and names."""

import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.design import genetic, search
from ghrtf_array.design.goal import Goal, exact_ranks
from ghrtf_array.design.options import SearchOptions
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rating import RatedHead
from ghrtf_array.directions import to_angles
from ghrtf_array.progress import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Placement:
    """Microphones in channel order: the fixed ones, then the rest leftwards from the front."""

    names: tuple[str, ...]
    points: Floats
    """(microphones, 3), in metres."""
    problem: Problem
    """The layout that won."""


def place(
    layouts: Sequence[Problem],
    head: RatedHead,
    goal: Goal,
    options: SearchOptions,
    progress: Progress = no_progress,
) -> Placement:
    """Search each layout of one number of microphones, and return the best array of all."""
    count = sum(pool.points.shape[1] for pool in layouts[0].pools)
    stage = f"Placing {count} microphones"
    breeds = options.search == "genetic"
    run = genetic.genetic_search if breeds else search.anneal
    usual = genetic.EVALUATIONS if breeds else search.default_evaluations(count)
    evaluations = (options.evaluations or usual) // len(layouts)

    def best_of(turn: int) -> tuple[float, Floats, Problem]:
        def report(fraction: float) -> None:
            progress(stage, (turn + fraction) / len(layouts))

        layout = layouts[turn]
        shortlist = run(layout, head.table, evaluations, options.seed, None, report).shortlist
        ranks = exact_ranks(head.database, goal, np.array(list(map(layout.elements, shortlist))))
        return ranks.max(), layout.points(shortlist[ranks.argmax()]), layout

    _, points, problem = max(map(best_of, range(len(layouts))), key=lambda result: result[0])
    progress(stage, 1.0)
    fixed = head.constraints.fixed
    free = points[len(fixed) :]
    azimuths, _ = to_angles(free - head.database.surface.centre)
    # The offset keeps a microphone on the front of the midline first, despite rounding.
    free = free[np.argsort((azimuths + 1) % 360, kind="stable")]
    return Placement(_names(fixed, count), np.vstack([*fixed.values(), free]), problem)


def _names(fixed: Collection[str], count: int) -> tuple[str, ...]:
    numbered = (f"mic{channel}" for channel in itertools.count(len(fixed) + 1))
    unused = (name for name in numbered if name not in fixed)
    return (*fixed, *itertools.islice(unused, count - len(fixed)))
