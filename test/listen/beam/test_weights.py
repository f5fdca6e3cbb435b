"""The narrow-band mathematics, against closed forms and LAPACK."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
from support.scenes import sphere
from support.sphere_array import POSITIONS

from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.listen.beam.weights import (
    FLOOR_OFF,
    delay_and_sum_weights,
    max_directivity_weights,
    model_diffuse_covariance,
)
from ghrtf_array.listen.doa.music import (
    music_spectrum,
    principal_vectors,
    sample_covariance,
    whitener,
)
from ghrtf_array.model.ideal import free_field_model

FREQUENCIES = np.array([200.0, 500, 1000, 4000])


def gaussian(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


@pytest.fixture(scope="module")
def look_and_diffuse():
    look = sphere().transfer(FREQUENCIES, from_angles([25], [10]))[:, 0]
    return look.astype(complex), model_diffuse_covariance(sphere(), FREQUENCIES)


@pytest.mark.parametrize("uneven", [False, True])
def test_the_diffuse_covariance_in_open_air_is_a_sinc(uneven):
    model = free_field_model(POSITIONS)
    if uneven:
        kept = (model.directions[:, 2] > 0) | (np.random.default_rng(0).random(2562) < 0.4)
        model = dataclasses.replace(
            model, responses=model.responses[kept], directions=model.directions[kept]
        )
    distances = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=2)
    exact = np.sinc(2 * FREQUENCIES[:, None, None] * distances / 343)
    assert model_diffuse_covariance(model, FREQUENCIES) == pytest.approx(exact, abs=0.04)


@pytest.mark.parametrize("floor", [None, FLOOR_OFF])
def test_without_the_floor_the_weights_are_the_papers(look_and_diffuse, floor):
    look, diffuse = look_and_diffuse
    steering = sphere().transfer(FREQUENCIES).astype(complex)
    weights = max_directivity_weights(look, diffuse, floor)
    for b, a, ours in zip(look, steering, weights, strict=True):
        inverse = np.linalg.inv(a.T @ a.conj() / len(a))
        papers = b.conj() @ inverse / (b.conj() @ inverse @ b)
        assert np.linalg.norm(ours.conj() - papers) < 1e-3 * np.linalg.norm(papers)


@pytest.mark.parametrize("floor", [-10, 0, 5])
def test_the_floor_is_met_and_costs_no_more_than_it_must(look_and_diffuse, floor):
    look, diffuse = look_and_diffuse
    free, floored = (max_directivity_weights(look, diffuse, each) for each in (None, floor))
    gain, free_gain = (-20 * np.log10(np.linalg.norm(w, axis=1)) for w in (floored, free))
    assert free_gain.min() < -10
    assert gain == pytest.approx(np.maximum(free_gain, floor), abs=0.3)
    assert np.sum(floored.conj() * look, axis=1) == pytest.approx(1)


def test_a_floor_out_of_reach_gives_delay_and_sum(look_and_diffuse):
    look, diffuse = look_and_diffuse
    weights = max_directivity_weights(look, diffuse, 30)
    assert weights == pytest.approx(delay_and_sum_weights(look), abs=1e-3)


def test_music_peaks_at_both_of_two_sources():
    steering = sphere().transfer(np.array([2000.0]))[0]
    snapshots = steering[[300, 1500]].T @ gaussian(0, 2, 200) + 0.01 * gaussian(1, 8, 200)
    spectrum = music_spectrum(sample_covariance(snapshots), steering, sources=2)
    assert set(np.argsort(spectrum)[-2:]) == {300, 1500}
    assert angle_between(*sphere().directions[[300, 1500]]) > 30


def test_whitened_principal_vectors_are_generalised_eigenvectors():
    noise = sample_covariance(gaussian(0, 5, 6, 20))
    signal = noise + 20 * sample_covariance(gaussian(1, 5, 6, 1))
    white = whitener(noise)
    vectors = principal_vectors(white @ signal @ white.conj().swapaxes(1, 2))
    for vector, w, r, n in zip(vectors, white, signal, noise, strict=True):
        assert abs(np.vdot(w @ n @ scipy.linalg.eigh(r, n)[1][:, -1], vector)) == pytest.approx(1)
