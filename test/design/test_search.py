import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from ghrtf_array.design.genetic import EVALUATIONS, genetic_search
from ghrtf_array.design.goal import make_goal
from ghrtf_array.design.objectives import WidebandRank
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.design.problem import Pool, Problem
from ghrtf_array.design.search import anneal

SEARCHES = [anneal, genetic_search]


@pytest.fixture
def free(database):
    return lambda microphones: Problem.free(database.surface, microphones)


@pytest.mark.parametrize(
    ("objective", "microphones", "stride"),
    [("table", 2, 4), ("table", 3, 14), ("per_frequency", 3, 14)],
)
def test_annealing_finds_the_exhaustive_optimum(request, database, objective, microphones, stride):
    table = request.getfixturevalue(objective)
    elements = np.arange(0, 500, stride)
    pool = Pool.at_centroids(database.surface, elements)
    every = list(itertools.combinations(elements, microphones))
    found = anneal(Problem([pool] * microphones), table, len(every) // 8)
    assert tuple(sorted(found.elements)) == max(every, key=table.rank)


@pytest.mark.parametrize(
    ("objective", "microphones"),
    [
        ("table", 2),
        ("table", 3),
        pytest.param("table", 5, marks=pytest.mark.slow),
        pytest.param("per_frequency", 10, marks=pytest.mark.slow),
    ],
)
def test_one_annealing_matches_the_best_of_ten_genetic_runs(request, free, objective, microphones):
    problem, table = free(microphones), request.getfixturevalue(objective)
    runs = [genetic_search(problem, table, seed=seed) for seed in range(10)]
    bred = [run.rank for run in runs]
    rng = np.random.default_rng(0)
    by_chance = [table.rank(problem.elements(problem.random(rng))) for _ in range(100)]
    assert np.median(bred) > max(by_chance)
    # Small arrays need only the evaluations of one run; ten microphones get those of all ten.
    evaluations = EVALUATIONS if microphones < 10 else sum(run.evaluations for run in runs)
    assert anneal(problem, table, evaluations).rank >= max(bred)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_is_repeatable_and_keeps_its_budget_and_spacing(free, table, search, monkeypatch):
    problem, scored, rank = Problem(free(6).pools, spacing=0.11), [], table.rank
    monkeypatch.setattr(table, "rank", lambda elements: scored.append(elements) or rank(elements))
    first = search(problem, table, 150, seed=1)
    assert len({tuple(elements) for elements in scored}) == first.evaluations <= 150
    assert min(pdist(problem.pools[0].points[list(each), 0]).min() for each in scored) >= 0.11
    assert np.array_equal(search(problem, table, 150, seed=1).points, first.points)
    assert not np.array_equal(search(problem, table, 150, seed=2).points, first.points)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_can_stop_at_a_lower_rank(free, table, search):
    target = anneal(free(4), table, 400).rank - 3
    found = search(free(4), table, EVALUATIONS, target=target)
    assert found.rank == pytest.approx(target, abs=0.02)
    assert found.evaluations < 400


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_ends_when_there_is_nothing_left_to_try(database, table, search):
    problem = Problem([Pool.at_centroids(database.surface, np.arange(4))] * 4)
    for evaluations in (10, 200):
        assert sorted(search(problem, table, evaluations).elements) == [0, 1, 2, 3]


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_gives_up_score_so_as_not_to_be_flat(database, search):
    """The paper's rank for level sources is highest when the microphones are level too."""
    goal = make_goal(GoalOptions(directions="horizontal"), database.frequencies)
    elements = np.flatnonzero(database.surface.centroids[:, 2] > -0.02)
    table = WidebandRank(database, goal, elements)
    pools = [Pool.at_centroids(database.surface, elements)] * 4
    flat, solid = (search(Problem(pools, 0, least), table, 500) for least in (0, 0.025))
    flat_depth, depth = (
        np.linalg.svd(f.points - f.points.mean(0))[1][2] / 2 for f in (flat, solid)
    )
    assert flat_depth < 0.015
    assert depth > 0.024
    assert solid.rank < flat.rank


def test_random_arrays_use_every_position_alike(database):
    problem = Problem([Pool.at_centroids(database.surface, np.arange(10))] * 3)
    rng = np.random.default_rng(0)
    counts = np.bincount(np.concatenate([problem.random(rng) for _ in range(1000)]))
    assert counts == pytest.approx(300, abs=50)
