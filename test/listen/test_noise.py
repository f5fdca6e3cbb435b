"""Noise profiles: learning them, and their file."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from ghrtf_array.errors import InputError
from ghrtf_array.listen.noise import NoiseRecorder
from ghrtf_array.listen.noise_file import read_noise, write_noise

STORED = Path(__file__).parents[1] / "stored" / "noise_format_1.h5"


def learned(samples, rate):
    recorder = NoiseRecorder(samples.shape[1], rate)
    recorder.push(samples)
    return recorder.profile()


@pytest.mark.parametrize("rate", [16000, 44100])
def test_a_profile_is_the_cross_power_density(rate):
    noise = 0.1 * np.random.default_rng(0).standard_normal(8 * rate)
    profile = learned(np.stack([noise, 2 * np.roll(noise, 1)], axis=1), rate)
    frequencies = np.linspace(500, 7000, 200)
    covariance = profile.at(frequencies) * rate / 0.1**2
    delay = np.exp(-2j * np.pi * frequencies / rate)
    assert covariance[:, 0, 0].mean() == pytest.approx(1, abs=0.02)
    assert (covariance[:, 1, 0] / delay).mean() == pytest.approx(2, abs=0.04)


@pytest.mark.parametrize("samples", [np.ones((4000, 2)), np.zeros((32000, 2))])
def test_too_little_noise_is_refused(samples):
    with pytest.raises(InputError, match="Record about 5 s"):
        learned(samples, 16000)


def test_format_1_opens_with_the_same_values(tmp_path):
    write_noise(tmp_path / "again.h5", read_noise(STORED))
    for profile in map(read_noise, (STORED, tmp_path / "again.h5")):
        assert profile.frequencies.tolist() == [0, 4000, 8000]
        assert profile.seconds == 5
        expected = np.multiply.outer([1, 2, 3], [[4e-9, 1e-9j], [-1e-9j, 2e-9]])
        np.testing.assert_allclose(profile.covariance, expected, rtol=1e-6)


def replace(file, name, values):
    del file[name]
    file[name] = values


def declare_huge(file):
    del file["covariance"]
    file.create_dataset("covariance", (10**6, 128, 128), np.complex64, chunks=True)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda file: file.attrs.update(format_version=2), "version 2.*Upgrade"),
        (lambda file: file.attrs.update(format="other"), "not a noise profile"),
        (lambda file: replace(file, "covariance", -file["covariance"][()]), "damaged"),
        (lambda file: replace(file, "covariance", np.nan * file["covariance"][()]), "damaged"),
        (lambda file: replace(file, "frequencies", [0.0, 1.0]), "damaged"),
        (declare_huge, "damaged"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, spoil, words):
    path = tmp_path / "noise.h5"
    path.write_bytes(STORED.read_bytes())
    with h5py.File(path, "r+") as file:
        spoil(file)
    with pytest.raises(InputError, match=words):
        read_noise(path)
