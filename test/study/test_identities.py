"""The paper's identities, on the exact responses of a rigid sphere."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support.properties import seeded

from ghrtf_array.design.rank import effective_rank
from ghrtf_array.directions import angle_between, sphere_directions
from ghrtf_array.listen.doa.music import music_spectrum, sample_covariance
from ghrtf_array.model.ideal import sphere_pressure
from ghrtf_array.study.conditions import CHANCE_ERROR, SNAPSHOTS
from ghrtf_array.study.experiments import mean_sensitivity, squared_music_error, white_noise

DIRECTIONS = sphere_directions(240)


def steering(microphones, frequency):
    """Return (directions, microphones): the transpose of the paper's narrow-band H."""
    points = np.random.default_rng(microphones).normal(size=(microphones, 3))
    return sphere_pressure(0.0875, points, DIRECTIONS, np.array([frequency]), 343.0)[0]


def complex_normal(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def with_equal_singular_values(matrix):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return np.sqrt(np.mean(values**2)) * left @ right


@seeded()
@given(st.integers(1, 8), st.integers(0, 1000))
def test_effective_rank_lies_between_one_and_the_rank(rank, seed):
    rng = np.random.default_rng(seed)
    assert (
        1
        <= effective_rank(complex_normal(rng, 9, rank) @ complex_normal(rng, rank, 12))
        <= rank + 1e-9
    )
    full = complex_normal(rng, rank, 12)
    assert effective_rank(with_equal_singular_values(full)) == pytest.approx(rank)
    full[0] *= 1e9
    assert effective_rank(full) == pytest.approx(1)


@pytest.mark.parametrize(("microphones", "frequency"), [(2, 100.0), (10, 100.0), (5, 3200.0)])
def test_sensitivity_follows_the_singular_values_and_is_least_when_they_are_equal(
    microphones, frequency
):
    looks = steering(microphones, frequency).astype(np.complex64)
    left, values, _ = np.linalg.svd(looks.T.astype(complex), full_matrices=False)
    shares = np.abs(looks @ left.conj()) ** 2
    by_the_paper = (shares @ values**-4) / (shares @ values**-2) ** 2
    assert mean_sensitivity(looks[None]) == pytest.approx(by_the_paper.mean(), rel=1e-4)
    assert np.all(by_the_paper > 1 / np.linalg.norm(looks, axis=1) ** 2)

    even = with_equal_singular_values(looks.astype(complex))
    bound = np.mean(1 / np.linalg.norm(even, axis=1) ** 2)
    assert mean_sensitivity(even[None]) == pytest.approx(bound, rel=1e-9)


def summed_variance(sources, snr):
    """Return the paper's closed form, without its constant c, for H (microphones, sources)."""
    values = np.linalg.svd(sources, compute_uv=False)
    return len(values) / snr + np.sum(values**-2.0) / snr**2


@pytest.mark.parametrize("snr", [0.1, 1.0, 100.0])
def test_the_summed_music_variance(snr):
    sources = steering(7, 400.0)[[20, 90, 200]].T
    powers, vectors = np.linalg.eigh(snr * sources @ sources.conj().T + np.eye(7))
    powers, vectors = powers[-3:], vectors[:, -3:]
    each = np.abs(sources.conj().T @ vectors) ** 2 @ (powers / (1 - powers) ** 2)
    assert each.sum() == pytest.approx(summed_variance(sources, snr), rel=1e-9)
    assert summed_variance(with_equal_singular_values(sources), snr) < each.sum()


def test_our_music_misses_the_true_directions_by_that_variance():
    """The null spectrum at the sources has that same sum, with c = (mics - sources) / snapshots."""
    rng, snr, snapshots = np.random.default_rng(0), 0.5, 1000
    sources = steering(7, 400.0)[[20, 90, 200]].T
    heard = np.sqrt(snr) * sources @ complex_normal(rng, 200, 3, snapshots)
    covariance = sample_covariance(heard + complex_normal(rng, 200, 7, snapshots))
    nulls = np.linalg.norm(sources, axis=0) ** 2 / music_spectrum(covariance, sources.T, 3)
    wanted = (7 - 3) / snapshots * summed_variance(sources, snr)
    assert nulls.sum(axis=1).mean() == pytest.approx(wanted, rel=0.08)


def test_chance_is_98_degrees():
    variance, _ = quad(lambda angle: angle**2 * np.sin(angle) / 2, 0, np.pi)
    assert math.isclose(CHANCE_ERROR, np.degrees(np.sqrt(variance)))
    assert round(CHANCE_ERROR) == 98


@pytest.mark.parametrize("snr", [-10, 10])
def test_a_music_trial_is_the_papers_recipe(snr):
    looks = steering(3, 400.0)
    noise = white_noise(np.random.default_rng(0), 240, 3)
    assert noise.shape[-1] == SNAPSHOTS == 30
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(1, abs=0.02)
    assert abs(np.mean(noise**2)) < 0.02
    found = []
    for look, snapshots in zip(looks, noise, strict=True):
        signal = np.linalg.svd(look[:, None] + 10 ** (-snr / 20) * snapshots)[0][:, 0]
        found.append(np.argmax(np.abs(looks.conj() @ signal) / np.linalg.norm(looks, axis=1)))
    wanted = np.mean(angle_between(DIRECTIONS, DIRECTIONS[found]) ** 2)
    assert squared_music_error(looks, DIRECTIONS, noise, snr) == pytest.approx(wanted)
