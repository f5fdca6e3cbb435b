"""The paper's search: a genetic algorithm with the defaults of MATLAB 2012a's `ga`.

Those are a population of 20 with an elite of 2, rank scaling, stochastic uniform selection,
scattered crossover for 80 % of the rest, and Gaussian mutation that shrinks over 100 generations.
The paper does not say what a gene is. Here it is a point on the surface, so that a small mutation
is a small move, however the mesh is numbered.
"""

from collections.abc import Callable

import numpy as np

from ghrtf_array.arrays import Indices
from ghrtf_array.design.objectives import Objective
from ghrtf_array.design.problem import Choice, Problem, SearchResult, Tally, moved
from ghrtf_array.threads import one_blas_thread

_POPULATION, _ELITE, _CROSSED = 20, 2, 14
_BORN = _POPULATION - _ELITE
_STALL_GENERATIONS, _STALL_GAIN = 50, 1e-6

EVALUATIONS = _POPULATION + 100 * _BORN
"""The arrays bred in the paper's 100 generations."""


@one_blas_thread()
def genetic_search(
    problem: Problem,
    table: Objective,
    evaluations: int = EVALUATIONS,
    seed: int = 0,
    target: float | None = None,
    report: Callable[[float], None] | None = None,
) -> SearchResult:
    """Return the best of at most `evaluations` arrays, or the nearest to a `target` rank."""
    rng = np.random.default_rng(seed)
    tally = Tally(problem, table, evaluations, target, report)
    population = [problem.random(rng) for _ in range(_POPULATION)]
    generations = max(0, evaluations - _POPULATION) // _BORN if problem.movable else 0
    history: list[float] = []
    for generation in range(generations + 1):
        population.sort(key=tally.score, reverse=True)
        history.append(tally.best_score)
        if generation == generations or tally.done or _has_stalled(history):
            break
        parents = iter([population[place] for place in _select(_BORN + _CROSSED, rng)])
        reach = 1 - generation / generations
        population[_ELITE:] = [
            *(_cross(problem, next(parents), next(parents), rng) for _ in range(_CROSSED)),
            *(_mutate(problem, parent, reach, rng) for parent in parents),
        ]
    return tally.found()


def _has_stalled(history: list[float]) -> bool:
    if len(history) <= _STALL_GENERATIONS:
        return False
    return history[-1] - history[-1 - _STALL_GENERATIONS] < _STALL_GENERATIONS * _STALL_GAIN


def _select(count: int, rng: np.random.Generator) -> Indices:
    """Return places in a sorted population, the nth as often as 1 / sqrt(n), by equal steps."""
    line = np.cumsum(1 / np.sqrt(np.arange(1, _POPULATION + 1)))
    steps = (rng.random() + np.arange(count)) * line[-1] / count
    return rng.permutation(np.searchsorted(line, steps))


def _cross(problem: Problem, child: Choice, other: Choice, rng: np.random.Generator) -> Choice:
    for slot in problem.movable:
        if rng.random() < 0.5 and other[slot] != child[slot]:
            child = _moved_if_open(problem, child, slot, np.array([other[slot]]))
    return child


def _mutate(problem: Problem, child: Choice, reach: float, rng: np.random.Generator) -> Choice:
    """Move one gene, and each other by chance. Moving all, as MATLAB would, finds worse arrays."""
    certain = rng.choice(problem.movable)
    for slot in problem.movable:
        if slot == certain or rng.random() < 1 / len(problem.movable):
            pool = problem.pools[slot]
            aim = pool.points[child[slot], 0] + rng.normal(0, reach * pool.size / 3, 3)
            child = _moved_if_open(problem, child, slot, pool.nearest(aim))
    return child


def _moved_if_open(problem: Problem, choice: Choice, slot: int, site: Indices) -> Choice:
    return moved(choice, slot, site[0]) if len(problem.open_sites(choice, slot, site)) else choice
