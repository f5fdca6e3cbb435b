"""From the layouts of one number of microphones to the best array, in channel order."""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.design import genetic
from ghrtf_array.design.goal import Goal, exact_ranks
from ghrtf_array.design.options import SearchOptions
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rating import RatedHead
from ghrtf_array.design.search import anneal
from ghrtf_array.directions import to_angles
from ghrtf_array.progress import Progress, no_progress


def place(
    layouts: Sequence[Problem],
    head: RatedHead,
    goal: Goal,
    options: SearchOptions,
    progress: Progress = no_progress,
) -> Floats:
    """Search each layout, and return the best array of all, (microphones, 3) in metres.

    The fixed microphones come first, then the rest leftwards from the front.
    """
    count = sum(pool.points.shape[1] for pool in layouts[0].pools)
    stage = f"Placing {count} microphones"
    breeds = options.search == "genetic"
    run = genetic.genetic_search if breeds else anneal
    usual = genetic.EVALUATIONS if breeds else head.objective.evaluations(count)
    evaluations = (options.evaluations or usual) // len(layouts)

    def best_of(turn: int) -> tuple[float, Floats]:
        def report(fraction: float) -> None:
            progress(stage, (turn + fraction) / len(layouts))

        layout = layouts[turn]
        shortlist = run(layout, head.objective, evaluations, options.seed, None, report).shortlist
        arrays = np.array(list(map(layout.elements, shortlist)))
        scores = exact_ranks(head.database, goal, arrays, head.objective.exact)
        scores *= list(map(layout.solidity, shortlist))
        return scores.max(), layout.points(shortlist[scores.argmax()])

    _, points = max(map(best_of, range(len(layouts))), key=lambda result: result[0])
    progress(stage, 1.0)
    fixed, free = np.split(points, [len(head.constraints.fixed)])
    azimuths, _ = to_angles(free - head.database.surface.centre)
    # The offset keeps a microphone on the front of the midline first, despite rounding.
    return np.vstack([fixed, free[np.argsort((azimuths + 1) % 360, kind="stable")]])


def channel_names(fixed: Collection[str], count: int) -> tuple[str, ...]:
    """Return the names of the `fixed` microphones, and then others up to `count`."""
    numbered = (f"mic{channel}" for channel in itertools.count(len(fixed) + 1))
    unused = (name for name in numbered if name not in fixed)
    return (*fixed, *itertools.islice(unused, count - len(fixed)))
