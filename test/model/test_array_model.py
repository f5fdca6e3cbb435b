"""The array model's spectra, signs and selection."""

import numpy as np
import pytest

from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.errors import InputError
from ghrtf_array.model.array_model import ArrayModel, plane_waves
from ghrtf_array.model.ideal import free_field_model

RESPONSES = np.random.default_rng(0).normal(size=(30, 3, 16))


def model_with(**fields):
    usual = {"responses": RESPONSES, "sample_rate": 16000, "directions": sphere_directions(30)}
    return ArrayModel(**usual | fields)


def test_spectra_are_numpys_without_the_common_delay():
    found = model_with(delay=3 / 16000).transfer(np.fft.rfftfreq(16, 1 / 16000))
    wanted = np.fft.rfft(np.roll(RESPONSES, -3, axis=2))
    np.testing.assert_allclose(np.moveaxis(found, 0, -1), wanted, atol=1e-5)


def test_the_nearer_point_hears_sooner():
    quarter_wave = np.array([[343 / 4000, 0, 0]])
    assert plane_waves(quarter_wave, np.eye(3), [1000]).ravel() == pytest.approx([1j, 1, 1])


def test_a_wide_array_is_read_between_its_directions():
    offsets = np.array([[0.4, 0.1, 0], [-0.4, -0.1, 0]])
    model = free_field_model(offsets + np.array([0, 0, 1.2]))
    directions, frequencies = from_angles([12.3, -140.7], [45.6, -7.8]), np.array([440.0, 6000.0])
    wanted = np.exp(2j * np.pi * frequencies[:, None, None] * (directions @ offsets.T) / 343)
    np.testing.assert_allclose(model.transfer(frequencies, directions), wanted, atol=0.01)


def test_selection_keeps_everything_in_step():
    model = model_with(positions=np.eye(3)).select([2, 0])
    assert (model.names, model.positions.tolist()) == (("mic3", "mic1"), [[0, 0, 1], [1, 0, 0]])
    np.testing.assert_array_equal(model.responses[:, 0], RESPONSES[:, 2])


@pytest.mark.parametrize(
    "fields", [{"directions": np.eye(3)}, {"names": ("one",)}, {"positions": np.zeros((2, 3))}]
)
def test_parts_that_do_not_fit_are_refused(fields):
    with pytest.raises(InputError, match="Give"):
        model_with(**fields)
