import numpy as np
import pytest
from scipy.optimize import minimize

from ghrtf_array.design import metrics
from ghrtf_array.design.metrics import BLIND, DirectionErrors
from ghrtf_array.directions import angle_between, from_angles, sphere_directions
from ghrtf_array.model.array_model import plane_waves
from ghrtf_array.model.ideal import free_field_model

TETRAHEDRON = 0.05 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]], float)
SQUARE = TETRAHEDRON * [1, 1, 0]
FREQUENCIES = np.arange(300.0, 3001, 300)
SOURCE = (40.0, 25.0)


def waves(angles, positions=TETRAHEDRON):
    return plane_waves(positions, from_angles(*angles)[None], FREQUENCIES)[:, 0].astype(complex)


def error_of_best_match(heard):
    def mismatch(angles):
        return -np.sum(np.abs(np.sum(waves(angles).conj() * heard, axis=1)) ** 2)

    best = minimize(mismatch, SOURCE, method="Nelder-Mead", options={"xatol": 0.005}).x
    return angle_between(from_angles(*best), from_angles(*SOURCE))


@pytest.fixture(scope="module")
def predicted():
    return DirectionErrors.of(
        free_field_model(TETRAHEDRON), FREQUENCIES, from_angles(*SOURCE)[None]
    )


@pytest.fixture(scope="module")
def solid():
    return metrics.predict_performance(free_field_model(TETRAHEDRON), sphere_directions(60))


def test_the_error_in_noise_is_that_of_trials(predicted):
    rng = np.random.default_rng(0)
    mixing = 0.1 * rng.normal(size=(len(FREQUENCIES), 4, 4, 2)) @ [1, 1j]
    draws = rng.normal(size=(150, len(FREQUENCIES), 4, 1, 2)) @ [1, 1j] / np.sqrt(2)
    errors = [error_of_best_match(waves(SOURCE) + (mixing @ draw)[..., 0]) for draw in draws]
    expected = predicted.in_noise(mixing @ mixing.conj().transpose(0, 2, 1))
    assert expected[0] == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=0.12)


def test_the_error_from_misplaced_microphones_is_that_of_a_trial(predicted):
    heard = waves(SOURCE, TETRAHEDRON + np.random.default_rng(1).normal(0, 0.002, (4, 3)))
    shift = predicted.when_heard_as(heard[:, None])[0]
    assert shift == pytest.approx(error_of_best_match(heard), rel=0.07)


def test_a_line_is_blind_around_its_axis():
    line = free_field_model(np.outer([-0.05, 0, 0.05], [0, 1, 0]))
    errors = DirectionErrors.of(line, FREQUENCIES, from_angles(*SOURCE)[None])
    assert errors.in_noise(np.tile(np.eye(3), (len(FREQUENCIES), 1, 1)))[0] > 0.7 * BLIND


def test_an_endfire_pair_has_the_textbook_directivity():
    pair = free_field_model(np.array([[0.01, 0, 0], [-0.01, 0, 0]]))
    performance = metrics.predict_performance(pair, np.array([[1.0, 0, 0]]))
    size = 2 * np.pi * metrics.FREQUENCIES * 0.02 / 343
    coherence = np.sinc(size / np.pi)
    exact = 10 * np.log10(2 * (1 - coherence * np.cos(size)) / (1 - coherence**2))
    assert performance.ideal_beam.directivity[:70] == pytest.approx(exact[:70], abs=0.1)
    assert performance.beam.white_noise_gain.min() == pytest.approx(-5, abs=0.2)
    # At 100 Hz the paper's beam needs the microphones to match far better than 1 dB.
    assert performance.ideal_beam.built_directivity[0] < exact[0] - 4
    assert performance.beam.built_directivity[0] > performance.beam.directivity[0] - 0.5


def test_patterns_pass_their_look_direction(solid):
    for look, pattern in zip(metrics.PATTERN_LOOKS, solid.patterns, strict=True):
        assert pattern[:, look == metrics.PATTERN_AZIMUTHS] == pytest.approx(0, abs=0.01)


def test_a_flat_array_confuses_above_with_below_and_a_solid_one_does_not(solid):
    source = from_angles(*SOURCE)[None]
    flat = metrics.predict_performance(free_field_model(SQUARE), source)
    assert flat.rivals.likeness[0] > 0.97
    assert angle_between(flat.rivals.directions, source * [1, 1, -1])[0] < 4
    assert solid.figures()["worst_ambiguity"] < 0.7
    # Tones alias once the wavelength is below the spacing.
    assert solid.tone_rivals[metrics.FREQUENCIES <= 500].max() < 0.3
    assert solid.tone_rivals[metrics.FREQUENCIES >= 4000].max() > 0.95
