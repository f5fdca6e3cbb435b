"""The default search beside the paper's genetic algorithm, and beside trying every array.

    python benchmarks/search.py head HEAD.stl HEAD.stl
    python benchmarks/search.py head --elements 1500 --mics 2,5 --objective wideband

Each head has x forward and z up, and the default constraints. Annealing may score as many
different arrays as ten genetic runs did together, and then only as many as one run may. The last
head also serves the exhaustive search and the timing, which is CPU time.
"""

import argparse
import itertools
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ghrtf_array.bem import solve_job
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.genetic import EVALUATIONS, genetic_search
from ghrtf_array.design.goal import exact_ranks, make_goal
from ghrtf_array.design.objectives import OBJECTIVES
from ghrtf_array.design.options import GoalOptions, PlacementOptions, SearchOptions
from ghrtf_array.design.problem import Choice, Pool, Problem
from ghrtf_array.design.search import anneal
from ghrtf_array.mesh.options import HeadOptions

GENETIC_RUNS = 10


class Head:
    def __init__(self, path: str, elements: int | None, objective: str) -> None:
        self.name = Path(path).stem
        options = SolveOptions(elements=elements)
        self.database = solve_job.Head(path, HeadOptions(), options).whole_band()
        self.goal = make_goal(GoalOptions(), np.array(options.frequencies))
        self.table = OBJECTIVES[objective](self.database, self.goal)
        self.constraints = Constraints(self.database.surface, PlacementOptions())

    def best_rank(self, problem: Problem, choices: Sequence[Choice]) -> float:
        arrays = np.array([problem.elements(choice) for choice in choices])
        ranks = exact_ranks(self.database, self.goal, arrays, self.table.exact)
        return (ranks * [problem.solidity(choice) for choice in choices]).max()


def row(*cells: object) -> None:
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def heading(*cells: object) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def against_genetic(head: Head, microphones: int, seed: int) -> None:
    (problem,) = head.constraints.problems(microphones)
    bred = [genetic_search(problem, head.table, seed=run) for run in range(GENETIC_RUNS)]
    together = sum(found.evaluations for found in bred)
    annealed = [anneal(problem, head.table, budget, seed) for budget in (together, EVALUATIONS)]
    theirs, ours = (
        [head.best_rank(problem, found.shortlist) for found in runs] for runs in (bred, annealed)
    )
    row(head.name, microphones, together, np.mean(theirs), max(theirs), *ours)


def against_exhaustive(head: Head, microphones: int, positions: int) -> None:
    """Offer only so few positions that every array of them can be scored."""
    (pool,) = set(head.constraints.problems(microphones)[0].pools)
    kept = np.random.default_rng(0).choice(len(pool), min(positions, len(pool)), replace=False)
    problem = Problem([Pool.at_centroids(pool.surface, pool.elements[kept, 0])] * microphones)
    every = list(itertools.combinations(range(len(kept)), microphones))
    optimum = max(head.table.rank(problem.elements(choice)) for choice in every)
    found = anneal(problem, head.table, EVALUATIONS)
    row(
        head.name,
        f"{microphones} of {len(kept)}",
        len(every),
        optimum,
        found.rank,
        found.evaluations,
    )


def default_cost(head: Head, microphones: int) -> None:
    (problem,) = head.constraints.problems(microphones)
    start = time.process_time()
    found = anneal(problem, head.table, head.table.evaluations(microphones))
    seconds = time.process_time() - start
    rank = head.best_rank(problem, found.shortlist)
    row(head.name, microphones, found.evaluations, rank, f"{seconds:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("heads", nargs="+", metavar="HEAD")
    parser.add_argument("--elements", type=int)
    parser.add_argument("--objective", choices=OBJECTIVES, default=SearchOptions.objective)
    parser.add_argument("--mics", default="2,3,5,10")
    parser.add_argument("--seed", type=int, default=0, help="for annealing")
    arguments = parser.parse_args()

    heading("Head", "Mics", "Evaluations", "GA mean", "GA best", "Annealing", "With 1,820")
    for path in arguments.heads:
        head = Head(path, arguments.elements, arguments.objective)
        for microphones in arguments.mics.split(","):
            against_genetic(head, int(microphones), arguments.seed)
    heading("Head", "Choice", "Arrays", "Optimum", "Annealing", "Evaluations")
    for microphones, positions in ((2, 250), (3, 50)):
        against_exhaustive(head, microphones, positions)
    heading("Head", "Mics", "Evaluations", "Rank", "Seconds")
    for microphones in (10, 32):
        default_cost(head, microphones)


if __name__ == "__main__":
    main()
