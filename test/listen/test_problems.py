"""What the listener says is wrong with its channels, or with their fit to the model."""

from functools import cache

import numpy as np
import pytest
from support.scenes import RATE, ids, in_pieces, median_error, scene, sphere, talker
from support.sphere_array import POSITIONS, heard, syllables

from ghrtf_array.directions import sphere_directions
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.model.ideal import free_field_model, sphere_model


@cache
def speech():
    return scene(talker(-50, 15), rt60=0.4, duration=4).samples


def listen(samples, model=None):
    localiser = Localiser(model or sphere(), RATE)
    estimates = localiser.push(np.round(samples * 32768) / 32768)
    return localiser.health, estimates


def noise(level, *shape):
    return level * np.random.default_rng(3).standard_normal(shape)


def test_copies_of_one_channel_give_no_direction(caplog):
    health, estimates = listen(speech()[:, [0] * 8])
    assert not ids(estimates)
    assert ["copies of one another" in each for each in health.problems] == [True]
    assert caplog.messages == health.problems


def test_channels_that_a_sound_server_made_up_are_left_out():
    samples = speech().copy()
    samples[:, 6:] = (samples[:, 0:2] + samples[:, 4:6]) / 2
    health, estimates = listen(samples)
    assert ["Channels 7 and 8 are copies or mixes" in each for each in health.problems] == [True]
    assert median_error(estimates, -50, 15) < 2


def test_silence_is_a_problem_until_there_is_sound():
    localiser = Localiser(sphere(), RATE)
    localiser.push(np.zeros((2 * RATE, 8)))
    assert ["All channels are silent" in each for each in localiser.health.problems] == [True]
    localiser.push(speech()[:RATE])
    assert localiser.health.problems == []


@pytest.mark.parametrize("floor", [0, 3e-5])
@pytest.mark.parametrize("sound", ["speech", "noise"])
def test_one_living_channel_is_not_the_faulty_one(caplog, floor, sound):
    samples = noise(floor, 4 * RATE, 8)
    samples[:, 0] = speech()[:, 0] if sound == "speech" else noise(0.02, 4 * RATE)
    health, _ = listen(samples)
    assert ["Channels 2 to 8 are dead" in each for each in health.problems] == [True]
    assert "Channel 1" not in caplog.text


@pytest.mark.parametrize(("start", "level"), [(0, 0.05), (RATE, 0.2)])
def test_a_hissing_channel_is_left_out(caplog, start, level):
    samples = speech().copy()
    samples[start:, 4] = noise(level, len(samples) - start)
    health, estimates = listen(samples)
    assert ["Channel 5 is only loud hiss, and is left" in m for m in caplog.messages] == [True]
    assert 4 not in health.usable
    assert ids(estimates) == {1}
    assert median_error(estimates[-20:], -50, 15) < 2


@pytest.mark.parametrize(
    ("order", "signs", "words"),
    [
        ([0, 5, 2, 3, 4, 1, 6, 7], 1, "as if channels 2 and 6 were swapped"),
        (range(8), [1, 1, 1, -1, 1, 1, 1, 1], "as if channel 4 were inverted"),
        ([3, 7, 0, 6, 1, 4, 2, 5], 1, "in the order of the channels"),
    ],
)
def test_bad_wiring_is_named_and_not_trusted(caplog, order, signs, words):
    health, estimates = listen(speech()[:, order] * signs)
    assert [words in each for each in health.problems] == [True]
    assert caplog.messages[-1] == health.problems[0]
    assert all(source.confidence < 0.5 for each in estimates[-10:] for source in each.sources)


@pytest.mark.parametrize("positions", [POSITIONS / 10, POSITIONS * 10, POSITIONS[:, [2, 1, 1]]])
def test_another_arrays_model_does_not_fit(positions):
    health, _ = listen(np.tile(speech(), (2, 1)), free_field_model(positions))
    assert ["does not fit the array's model" in each for each in health.problems] == [True]


@pytest.mark.parametrize("room", [{"rt60": 0.4}, {"rt60": 0.6, "snr": 5}])
@pytest.mark.parametrize("times", [2.54, 10, 100])
def test_a_model_in_too_large_a_unit_is_called_that_in_a_room(times, room):
    samples = scene(talker(40, 10), duration=6, **room).samples
    health, _ = listen(samples, free_field_model(POSITIONS * times))
    assert ["much smaller" in each for each in health.problems] == [True]


def test_mended_wiring_clears_the_problem():
    samples, localiser = heard(syllables(2), 40), Localiser(sphere(), RATE)
    localiser.push(samples[:, [1, 0, 2, 3, 4, 5, 6, 7]])
    assert localiser.health.problems
    localiser.push(np.tile(samples, (8, 1)))
    assert not localiser.health.problems


def test_a_hard_room_unequal_gains_and_a_tone_are_no_problem(caplog):
    hard = scene(talker(100, 10, distance=2), talker(0, voice=2), rt60=1.0, duration=5).samples
    listen(hard * [1, 1, 3, 1, 0.7, 1, 1, 1])
    listen(0.1 * np.sin(0.4 * np.arange(2 * RATE)[:, None] + np.arange(8)))
    assert not caplog.messages


def test_a_large_array_fits_its_model_only_in_the_right_order():
    model = sphere_model(sphere_directions(32), 0.0875)
    samples = scene(talker(40, 10), model=model, rt60=0.3, duration=4).samples
    assert not listen(samples, model)[0].problems
    assert listen(samples[:, np.random.default_rng(0).permutation(32)], model)[0].problems


def test_block_size_changes_no_problem():
    samples, localiser = speech()[:, [1, 0, 2, 3, 4, 5, 6, 7]], Localiser(sphere(), RATE)
    for piece in in_pieces(np.round(samples * 32768) / 32768, [777, 31]):
        localiser.push(piece)
    assert localiser.health.problems == listen(samples)[0].problems != []
