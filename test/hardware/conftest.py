"""The bundled array, which the simulated builds are made from."""

import pytest

from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.paths import bundled_file


@pytest.fixture(scope="session")
def array():
    return bundled_file("data/array.sofa")


@pytest.fixture(scope="session")
def model(array):
    return read_model(array)
