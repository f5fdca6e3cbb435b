"""The residual echo's gains, ahead of the real localiser."""

import numpy as np
import pytest
from pystoi import stoi
from support.scenes import RATE, errors_while_speaking, ids, in_pieces, sphere

from ghrtf_array.audio.resample import resample
from ghrtf_array.listen.echo.canceller import EchoCanceller
from ghrtf_array.listen.options import VoiceOptions
from ghrtf_array.listen.pipeline import Listener

WORST = {"distortion": 25, "delay": 0.12, "drift": 50}


def locate(heard, playback, *, hides=True):
    listener, estimates = Listener(sphere(), RATE, beam=None, playback_channels=1), []
    if not hides:
        listener.echo_gains = lambda *_: None
    for piece in in_pieces(np.hstack([heard, playback]), [300, 5000]):
        estimates += listener.push(piece[:, :8], piece[:, 8:]).estimates
    return estimates


def share_located(estimates, room):
    return np.mean(errors_while_speaking(estimates, room.truth)[0] < 15)


def test_without_the_gains_the_robot_tracks_itself(room):
    heard = room.echo(**WORST) + room.noise
    assert ids(locate(heard[: 2 * RATE], room.playback()[: 2 * RATE], hides=False))


@pytest.mark.parametrize("after", [{"delay": 0.3}, {"level": 25}, {"delay": -0.005}], ids=str)
def test_the_robot_never_becomes_a_track(room, after):
    echo = room.switch(room.echo(**WORST), room.echo(**WORST | after), 4)
    assert not ids(locate(echo + room.noise, room.playback()))


def test_nor_at_a_rate_whose_upper_band_is_empty(room):
    both = np.hstack([room.echo(**WORST) + room.noise, room.playback()])[: 4 * RATE]
    both = resample(both, RATE, 48000)
    both[:, :8] += np.random.default_rng(0).normal(0, 1e-4, (len(both), 8))
    listener = Listener(sphere(), 48000, beam=None, playback_channels=1)
    assert not ids(listener.push(both[:, :8], both[:, 8:]).estimates)


def test_nor_does_a_sentence_that_comes_sooner_than_the_last(room):
    playback = room.playback()
    playback[3 * RATE : 5 * RATE] = 0
    echo = room.switch(room.echo(delay=0.4), room.echo(delay=0.02), 4).copy()
    echo[round(3.4 * RATE) : round(5.02 * RATE)] = 0
    assert not ids(locate(echo + room.noise, playback))


def test_the_person_is_located_while_the_robot_talks(room):
    estimates = locate(room.echo(**WORST) + room.near, room.playback())
    assert share_located(estimates, room) >= 0.9
    assert len(ids(estimates)) == 1


def test_the_gains_help_the_post_filter_to_remove_the_residual_echo(room):
    def spoken(*, is_told):
        listener = Listener(sphere(), RATE, beam=None, voices=VoiceOptions(), playback_channels=1)
        if not is_told:
            push = listener.voices.push
            listener.voices.push = lambda samples, _=None: push(samples)
        heard = listener.push(room.echo(**WORST) + room.near, room.playback()), listener.flush()
        audio = np.zeros(len(room.near) + 8)
        for utterance in (utterance for each in heard for utterance in each.utterances):
            audio[round(utterance.start * RATE) :][: len(utterance.samples)] = utterance.samples
        return stoi(room.dry, audio[: len(room.dry)], RATE, extended=True)

    assert spoken(is_told=True) > spoken(is_told=False) + 0.005


@pytest.mark.parametrize("kind", ["hiss", "muted"])
def test_playback_that_is_not_heard_does_not_deafen(room, kind):
    hiss = 1e-3 * np.random.default_rng(0).standard_normal((len(room.near), 1))
    estimates = locate(room.near, hiss if kind == "hiss" else room.playback())
    assert share_located(estimates, room) >= 0.8


def test_with_silent_playback_the_gains_are_one(room):
    canceller = EchoCanceller(8, 1, RATE)
    canceller.push(room.near, 0 * room.playback())
    assert np.array_equal(canceller.gains(0, 10), np.ones((10, 257)))
