"""Each measure, on cases worked out on paper. Moments are at 0.05, 0.15, ... seconds."""

import itertools
import math

import numpy as np
import pytest

from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.evaluate.options import Limits, ScoreOptions
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.scores import ospa
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.evaluate.truth import TrueSource, Truth
from ghrtf_array.listen.estimates import Estimate, Source


def fixed(*angles):
    return Truth(tuple(TrueSource.fixed(str(n), from_angles(*a)) for n, a in enumerate(angles)))


def run_of(truth, *moments, step=0.1, duration=None, **options):
    """Each moment is {id: (azimuth, elevation)}."""
    estimates = [
        Estimate((n + 0.5) * step, tuple(Source(id, from_angles(*a), 0.5) for id, a in at.items()))
        for n, at in enumerate(moments)
    ]
    return Run(
        name="",
        tracks=Tracks.of(estimates),
        truth=truth,
        duration=duration or len(moments) * step,
        options=ScoreOptions(**options),
    )


def scored(*arguments, **options):
    return run_of(*arguments, **options).score


def test_mean_median_rms_and_percentile():
    score = scored(fixed((0, 0)), *({1: (azimuth, 0)} for azimuth in (1, -2, 3, -4, 10)))
    for errors in (score.great_circle_error_deg, score.azimuth_error_deg):
        assert errors.mean == pytest.approx(4)
        assert errors.median == pytest.approx(3)
        assert errors.rms == pytest.approx(math.sqrt(130 / 5))
        assert errors.p95 == pytest.approx(4 + 0.8 * 6)
    assert score.elevation_error_deg.rms == 0
    assert (score.detection_rate, score.false_alarms_per_s) == (1, 0)


@pytest.mark.parametrize(
    ("true", "found", "expected"),
    [
        ((179, 0), (-178, 0), (3, 3, 0)),
        ((-180, 10), (180, 14), (4, 0, 4)),
        ((0, 88), (180, 87), (5, 180, 1)),
        ((0, 90), (135, 84), (6, math.nan, 6)),
        ((77, -86), (0, -90), (4, math.nan, 4)),
        # The cosine rule: 3/4 + 1/4 cos 60 = 7/8.
        ((-30, 60), (30, 60), (math.degrees(math.acos(7 / 8)), 60, 0)),
    ],
)
def test_errors_across_the_back_and_at_the_poles(true, found, expected):
    score = scored(fixed(true), {1: found})
    measured = score.mean_error_deg, score.azimuth_error_deg.mean, score.elevation_error_deg.mean
    assert measured == pytest.approx(expected, abs=1e-9, nan_ok=True)
    assert score.ospa_deg == pytest.approx(expected[0])


def test_past_the_gate_is_both_a_miss_and_a_false_alarm():
    score = scored(fixed((170, 0)), {1: (-160, 0)}, {1: (-159.9, 0)})
    assert (score.hits, score.misses, score.false_alarms) == (1, 1, 1)
    assert score.false_alarms_per_s == pytest.approx(5)


def test_assignment_is_optimal_not_greedy():
    # Nearest first would pair 20 with 18, and leave 0 and 45 apart.
    score = scored(fixed((0, 0), (20, 0)), {1: (18, 0), 2: (45, 0)})
    assert (score.hits, score.mean_error_deg) == (2, pytest.approx((18 + 25) / 2))
    # OSPA has its own assignment: 2 and the cut-off cost less.
    assert score.ospa_deg == pytest.approx((2 + 30) / 2)


def test_one_estimate_finds_only_one_source_and_a_second_is_false():
    assert scored(fixed((0, 0), (10, 0)), {1: (4, 0)}).detection_rate == 0.5
    score = scored(fixed((0, 0)), {1: (5, 0), 2: (1, 0)})
    assert (score.mean_error_deg, score.false_alarms) == (pytest.approx(1), 1)


def test_misses_are_not_hidden():
    score = scored(fixed((0, 0)), {1: (1, 0)}, *[{}] * 9)
    assert (score.mean_error_deg, score.detection_rate) == pytest.approx((1, 0.1))
    assert score.mean_error_with_misses_deg == pytest.approx((1 + 9 * 30) / 10)
    assert score.ospa_deg == pytest.approx(27.1)
    assert score.failures(Limits(max_error=5)) == ["detection rate 0.100 is under 0.5"]
    assert not score.failures(Limits(max_error=5, min_detection=0.1))
    assert not score.failures(Limits())


def test_with_no_estimates_there_is_no_error_and_no_pass():
    score = scored(fixed((0, 0)), duration=1)
    assert math.isnan(score.mean_error_deg)
    assert (score.detection_rate, score.missed_periods, score.ospa_deg) == (0, 1, 30)
    assert score.failures(Limits(max_error=180, min_detection=0))


def test_with_no_sources_everything_is_false():
    score = scored(Truth(()), {1: (0, 0)}, {})
    assert math.isnan(score.detection_rate)
    assert score.failures(Limits(max_false_alarms=4)) == ["5.00 false alarms a second are over 4"]


def test_ospa_of_two_orders():
    score = scored(fixed((0, 0), (90, 0)), {1: (3, 0), 2: (90, 4), 3: (180, 0)})
    assert score.ospa_deg == pytest.approx((3 + 4 + 30) / 3)
    assert score.ospa_order_5_deg == pytest.approx(((3**5 + 4**5 + 30**5) / 3) ** 0.2)


@pytest.mark.parametrize("order", [1, 5])
def test_ospa_agrees_with_trying_every_pairing(order):
    random = np.random.default_rng(0)
    true = random.uniform(-25, 25, (3, 2))
    moments = [dict(enumerate(random.uniform(-35, 35, (n % 5, 2)))) for n in range(40)]
    expected = []
    for moment in moments:
        few, many = sorted([list(true), list(moment.values())], key=len)
        costs = [
            sum(
                min(angle_between(from_angles(*a), from_angles(*b)), 30) ** order
                for a, b in zip(few, pairing, strict=True)
            )
            for pairing in itertools.permutations(many, len(few))
        ]
        total = min(costs) + 30**order * (len(many) - len(few))
        expected.append((total / len(many)) ** (1 / order))
    np.testing.assert_allclose(ospa(run_of(fixed(*true), *moments).matching, order), expected)


def test_latency_breaks_and_swaps():
    talker = TrueSource.fixed("a", from_angles(0, 0)).during([(0, 1), (1.2, 1.6), (1.8, 2)])
    one, two, three = ({id: (0, 0)} for id in (1, 2, 3))
    first = [{}, {}, {}, one, one, {}, one, two, two, {}]
    score = scored(Truth((talker,)), *first, two, {}, {}, three, three, three, {}, {}, {}, {})
    assert score.latency_s == pytest.approx((0.3 + 0.1) / 2)
    assert (score.periods, score.missed_periods) == (3, 1)
    # The end of a period is no break, but a new id after a pause is a swap.
    assert (score.track_breaks, score.track_swaps) == (2, 2)
    assert score.fragmentations_per_s == pytest.approx(4 / 1.6)
    assert score.detection_rate == 8 / 16
    assert (score.false_alarms_per_s, score.false_alarms_while_active_per_s) == (0.5, 0)


def test_two_tracks_that_change_places_are_two_swaps():
    left, right = (40, 0), (-40, 0)
    score = scored(fixed(left, right), {1: left, 2: right}, {1: right, 2: left})
    assert (score.track_swaps, score.track_breaks) == (2, 0)


@pytest.mark.parametrize("step", [0.008, 0.08, 0.25])
def test_the_score_does_not_depend_on_how_often_a_system_reports(step):
    moments = [{1: (2, 0), 2: (90, 0)}] * round(2 / step)
    score = scored(fixed((0, 0)), *moments, step=step, duration=20)
    assert score.detection_rate == pytest.approx(0.1, abs=0.006)
    assert score.false_alarms_per_s == pytest.approx(1, abs=0.06)


def test_time_without_truth_is_not_scored_and_is_mentioned():
    truth = Truth(fixed((0, 0)).sources, unknown=[(0.1, 0.3)])
    run = run_of(truth, {1: (0, 0)}, {1: (90, 0)}, {}, {1: (0, 0)})
    assert (run.score.detection_rate, run.score.false_alarms, run.unscored_s) == (1, 0, 0.2)
    assert "unknown for 0.2 of 0.4 s" in run.notes[0]


def test_options():
    truth, moment = fixed((0, 0)), {1: (4, 50)}
    assert scored(truth, moment).hits == 0
    assert scored(truth, moment, gate=60).hits == 1
    assert scored(truth, moment, azimuth_only=True).mean_error_deg == pytest.approx(4)
    assert scored(truth, moment, min_confidence=0.6).false_alarms == 0
