import pytest
from support.sound_card import SoundCards, compile_card
from support.sphere_array import POSITIONS, RADIUS

from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.model.ideal import sphere_model


@pytest.fixture(scope="session")
def sphere_sofa(tmp_path_factory):
    path = tmp_path_factory.mktemp("array") / "my sphère.sofa"
    write_model(path, sphere_model(POSITIONS, RADIUS))
    return path


@pytest.fixture
def graph(tmp_path):
    from support.ros import Graph

    with Graph(tmp_path) as graph:
        yield graph


@pytest.fixture(scope="session")
def card_library(tmp_path_factory):
    return compile_card(tmp_path_factory.mktemp("card"))


@pytest.fixture
def cards(card_library, tmp_path):
    return SoundCards(card_library, tmp_path)
