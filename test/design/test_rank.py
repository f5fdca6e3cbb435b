import numpy as np
import pytest

from ghrtf_array.design.goal import exact_ranks, make_goal
from ghrtf_array.design.objectives import PerFrequencyRank, WidebandRank
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.design.rank import effective_rank
from ghrtf_array.directions import angle_between, to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.model.array_model import plane_waves

FREQUENCIES = np.arange(51) * 100.0


def goal_of(**options):
    return make_goal(GoalOptions(**options), FREQUENCIES)


def test_the_entropy_is_of_singular_values_not_of_their_squares():
    # Shares of 1/2, 1/4 and 1/4 are 1.5 bits.
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 4, 2)) @ [1, 1j])[0]
    assert effective_rank(turn @ np.diag([2, 1, 1, 0])) == pytest.approx(2**1.5)


def test_rank_runs_from_one_to_the_size():
    assert effective_rank(np.ones((4, 9))) == pytest.approx(1)
    assert effective_rank(7j * np.eye(6)) == pytest.approx(6)


def test_weights_are_the_papers_diagonal_matrices(database):
    goal = make_goal(GoalOptions(weighting="speech", prefer=("30,0",)), database.frequencies)
    ghrtfs = database.pressure(goal.directions, [3, 200, 411])
    matrix = np.vstack([ghrtfs[:, :, microphone] for microphone in range(3)])
    first, second = np.diag(np.tile(goal.frequency_weights, 3)), np.diag(goal.direction_weights)
    expected = effective_rank(first @ matrix @ second)
    assert goal.rank(ghrtfs) == pytest.approx(expected, rel=1e-5)
    elements = np.array([3, 200, 411])
    assert WidebandRank(database, goal, elements).rank(elements) == pytest.approx(
        expected, rel=0.01
    )
    assert expected != pytest.approx(effective_rank(matrix), rel=0.02)


@pytest.mark.parametrize("microphones", [2, 10, 40])
def test_the_table_orders_arrays_as_the_exact_rank_does(database, goal, table, microphones):
    rng = np.random.default_rng(microphones)
    arrays = np.array([rng.choice(500, microphones, replace=False) for _ in range(6)])
    ratios = [table.rank(array) for array in arrays] / exact_ranks(database, goal, arrays)
    assert ratios == pytest.approx(1, abs=0.01)
    assert np.ptp(ratios) < 0.005


def test_the_per_frequency_rank_is_a_weighted_mean_of_the_papers_measure(database):
    goal = make_goal(GoalOptions(weighting="speech", prefer=("30,0,9",)), database.frequencies)
    elements = np.array([3, 77, 200, 411])
    ghrtfs = database.pressure(goal.directions, elements)
    ranks = [effective_rank(each.T @ np.diag(goal.direction_weights)) for each in ghrtfs[1:]]
    expected = np.average(ranks, weights=goal.frequency_weights[1:] ** 2)
    assert goal.per_frequency_rank(ghrtfs) == pytest.approx(expected, rel=1e-5)
    tabulated = PerFrequencyRank(database, goal, elements).rank(elements)
    assert tabulated == pytest.approx(expected, rel=0.01)


def test_a_pair_in_open_air_has_the_rank_that_its_coherence_gives():
    goal, spacing = goal_of(), 0.05
    ghrtfs = plane_waves(np.array([[0, 0, 0], [spacing, 0, 0]]), goal.directions, FREQUENCIES)
    coherence = np.sinc(2 * FREQUENCIES[1:] * spacing / 343)
    shares = np.sqrt([1 + coherence, 1 - coherence])
    shares /= shares.sum(axis=0)
    expected = np.exp(-np.sum(shares * np.log(shares), axis=0)).mean()
    assert goal.per_frequency_rank(ghrtfs) == pytest.approx(expected, rel=1e-3)


def test_single_ranks_are_exact(database, goal, table):
    elements = np.array([0, 250, 499])
    exact = exact_ranks(database, goal, elements[:, None])
    assert table.merits[elements] == pytest.approx(exact, rel=1e-4)


def test_the_papers_direction_sets():
    assert len(goal_of().directions) == 240
    for name, flat_axis in (("horizontal", 2), ("median", 1)):
        ring = goal_of(directions=name).directions
        assert len(ring) == 36
        assert np.abs(ring[:, flat_axis]).max() < 1e-9


def test_a_sector_may_pass_through_the_back_and_is_sampled_finely():
    directions = goal_of(azimuth_range=(150, -150), elevation_range=(-10, 30)).directions
    azimuth, elevation = to_angles(directions)
    assert len(directions) >= 120
    assert np.abs(azimuth).min() >= 150
    assert (azimuth < 0).mean() == pytest.approx(0.5, abs=0.1)
    assert -10 <= elevation.min() < elevation.max() <= 30


def test_a_band_and_a_preferred_direction():
    goal = goal_of(band=(300, 3400), prefer=("90,0,5,20",), weighting="speech")
    assert goal.frequencies[[0, -1]].tolist() == [300, 3400]
    assert goal.frequencies[goal.frequency_weights.argmax()] == 500
    away = angle_between(goal.directions, [0, 1, 0])
    assert goal.direction_weights[away.argmin()] == pytest.approx(5, abs=0.4)
    assert goal.direction_weights[away > 90] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"band": (6000, 7000)}, "No frequency from 6000"),
        ({"band": (3000, 300)}, "runs backwards"),
        ({"directions": "horizontal", "elevation_range": (10, 40)}, "too little"),
        ({"prefer": ("front",)}, "prefer cannot be"),
        ({"prefer": ("10",)}, "prefer cannot be"),
        ({"prefer": ("0,120",)}, "prefer cannot be"),
    ],
)
def test_an_impossible_goal_is_named(options, message):
    with pytest.raises(InputError, match=message):
        goal_of(**options)
