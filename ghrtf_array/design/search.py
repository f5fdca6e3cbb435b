"""The default search: annealing over the surface."""

import math
from collections.abc import Callable

import numpy as np

from ghrtf_array.design.problem import Found, Problem, Tally, moved
from ghrtf_array.design.rank import RankTable


def anneal(
    problem: Problem,
    table: RankTable,
    evaluations: int,
    seed: int = 0,
    target: float | None = None,
    report: Callable[[float], None] | None = None,
) -> Found:
    """Return the best of at most `evaluations` arrays, or the nearest to a `target` rank."""
    rng = np.random.default_rng(seed)
    tally = Tally(problem, table, evaluations, target, report)
    choice = problem.random(rng)
    score = tally.score(choice)
    for step in range(evaluations if problem.movable else 0):
        if tally.done:
            break
        cooled = step / evaluations
        slot = problem.movable[step % len(problem.movable)]
        pool = problem.pools[slot]
        reach = pool.size * (1 if rng.random() < 0.2 else 0.15 * 0.1**cooled)
        aim = pool.points[choice[slot], 0] + rng.normal(0, reach, 3)
        sites = problem.open_sites(choice, slot, pool.nearest(aim, 2))
        if len(sites):
            trial = moved(choice, slot, sites[-1])
            if tally.score(trial) - score > 0.1 * 0.02**cooled * math.log(1 - rng.random()):
                choice, score = trial, tally.score(trial)
    return tally.found()


def default_evaluations(microphones: int) -> int:
    return 4000
