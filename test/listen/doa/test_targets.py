"""The accuracy that is promised for the bundled head, on scenes that were not tuned on."""

import numpy as np
import pytest
from support.scenes import RATE, errors_while_speaking, ids, scene, talker

from ghrtf_array.listen.faces import Localiser
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.simulate.scene import Fan

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def head():
    return read_model(bundled_file("data/array.sofa"))


@pytest.mark.parametrize(("rt60", "snr", "limit"), [(0.3, 20, 1.5), (0.6, 5, 3), (0.6, 0, 3)])
def test_one_talker_in_a_room(head, rt60, snr, limit):
    errors = []
    for voice, place in enumerate([(13, 4), (-97, 22), (171, -11), (64, 15)]):
        rendering = scene(
            talker(*place, voice, start=1), model=head, rt60=rt60, snr=snr, duration=8
        )
        estimates = Localiser(head, RATE).push(rendering.samples)
        assert ids(estimates) == {1}
        errors.extend(errors_while_speaking(estimates, rendering.truth)[0])
    hits = [error for error in errors if error <= 30]
    assert np.mean(hits) <= limit
    assert len(hits) >= 0.9 * len(errors)


def test_ten_minutes_of_a_fan_in_an_empty_room_give_no_track(head):
    localiser = Localiser(head, RATE)
    for seed in range(10):
        samples = scene(model=head, rt60=0.3, fan=Fan(level=5), duration=60, seed=seed).samples
        assert not ids(localiser.push(samples))
