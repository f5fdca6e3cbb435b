"""Tracks through pauses, movement and a turning head, and the choice between talkers."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.scenes import RATE, errors_while_speaking, ids, scene, sphere, talker

from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.listen.faces import Localiser


def yaw(degrees):
    return Rotation.from_euler("z", degrees, degrees=True).as_matrix()


@pytest.mark.parametrize("speed", [0, 60, -60])
def test_a_track_follows_a_talker_and_survives_a_pause_of_two_seconds(speed):
    rendering = scene(talker(150, 20, speed=speed, pauses=[(2, 4)]), rt60=0.3, duration=6)
    estimates = Localiser(sphere(), RATE).push(rendering.samples)
    assert ids(estimates) == {1}
    assert not ids(each for each in estimates if 2.6 < each.time < 3.9)
    assert np.mean(errors_while_speaking(estimates, rendering.truth)[0] <= 5) > 0.85


def test_talkers_who_take_turns_keep_their_own_ids():
    first = talker(0, pauses=[(1.5, 3.2)])
    second = talker(35, voice=2, start=1.6, pauses=[(3.1, 5)])
    estimates = Localiser(sphere(), RATE).push(scene(first, second, duration=5).samples)
    sources = [source for each in estimates for source in each.sources]
    assert {(s.id, bool(s.direction[1] > 0.3)) for s in sources} == {(1, False), (2, True)}


@pytest.mark.parametrize("told", [True, False])
def test_a_track_stays_on_the_talker_if_the_head_says_that_it_turned(told):
    before = scene(talker(70, pauses=[(1.5, 2)]), duration=2).samples
    after = scene(talker(-20, voice=1), duration=1.5).samples
    localiser = Localiser(sphere(), RATE)
    localiser.push(before)
    localiser.orient(yaw(90 * told))
    estimates = localiser.push(after)
    assert ids(estimates) == {1 if told else 2}
    assert angle_between(estimates[-1].sources[0].direction, from_angles(-20, 0)) < 2


def test_a_track_keeps_up_while_the_head_turns_fast():
    rendering = scene(talker(90, 10, speed=-150), duration=2.5)
    localiser, estimates = Localiser(sphere(), RATE), []
    for start in range(0, len(rendering.samples), 256):
        localiser.orient(yaw(150 * (start / RATE - 0.04)))
        estimates += localiser.push(rendering.samples[start : start + 256])
    assert ids(estimates) == {1}
    assert np.median(errors_while_speaking(estimates, rendering.truth)[0]) < 4
