"""Confidence is the probability that a source is sounding within 10 degrees."""

import math

import numpy as np
import pytest
from support.scenes import RATE, scene, sphere, talker

from ghrtf_array.directions import angle_between
from ghrtf_array.evaluate.options import ScoreOptions
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.listen.faces import Localiser


@pytest.fixture(scope="module")
def conversations():
    """Talkers in turn, around an array that the confidence was not fitted to."""
    heard = []
    for seed, (rt60, snr) in enumerate([(0.3, 20), (0.3, 20), (0.6, 10), (0.3, 3)]):
        talkers = (
            talker(115 * n + 40 * seed, 10, seed + n, start=4 * n, pauses=[(4 * n + 3.5, math.inf)])
            for n in range(3)
        )
        rendering = scene(*talkers, rt60=rt60, snr=snr, duration=12, seed=seed)
        heard.append((Localiser(sphere(), RATE).push(rendering.samples), rendering.truth))
    return heard


def test_reports_are_right_as_often_as_their_confidence_says(conversations):
    confidence, right = np.transpose(
        [
            (source.confidence, any(angle_between(true, source.direction) <= 10))
            for estimates, truth in conversations
            for each, true in zip(estimates, truth.at([e.time for e in estimates]), strict=True)
            for source in each.sources
        ]
    )
    for low, high, tolerance in ((0, 0.5, 0.15), (0.5, 0.95, 0.15), (0.95, 1, 0.02)):
        chosen = (confidence > low) & (confidence <= high)
        assert chosen.sum() >= 30
        assert right[chosen].mean() == pytest.approx(confidence[chosen].mean(), abs=tolerance)
    assert np.mean((confidence - right) ** 2) < right.var() / 2


def test_half_confidence_cuts_what_lingers_and_keeps_the_speech(conversations):
    options = ScoreOptions(min_confidence=0.5)
    scores = [
        Run(name="", tracks=Tracks.of(estimates), truth=truth, duration=12, options=options).score
        for estimates, truth in conversations[:2]
    ]
    assert np.mean([each.false_alarms_per_s for each in scores]) < 0.5
    assert np.mean([each.detection_rate for each in scores]) > 0.95
