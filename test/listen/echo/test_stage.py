"""The canceller as a `Listener`'s first stage."""

import numpy as np
import pytest
from support.scenes import RATE, in_pieces, sphere

from ghrtf_array import InputError, Listener, VoiceOptions, to_angles

WORST = {"distortion": 25, "delay": 0.12, "drift": 50}


def results(samples, playback, sizes):
    """Return the sources, and the beam and the voice, with a gap that splits a hop."""
    listener = Listener(sphere(), RATE, voices=VoiceOptions(), playback_channels=playback.shape[1])
    heard = []
    for stretch in np.split(np.hstack([samples, playback]), [20001]):
        for piece in in_pieces(stretch, sizes):
            heard.append(listener.push(piece[:, :8], piece[:, 8:] if playback.size else None))
        heard.append(listener.skip(700))
    sources = [[e.time, *s.direction] for h in heard for e in h.estimates for s in e.sources]
    audio = np.concatenate([h.beam.samples for h in heard] + [h.voice.samples for h in heard])
    return np.concatenate([np.ravel(sources), audio])


def utterances(samples, playback):
    listener = Listener(sphere(), RATE, beam=None, voices=VoiceOptions(), playback_channels=1)
    return [*listener.push(samples, playback).utterances, *listener.flush().utterances]


def test_silent_playback_changes_nothing(room):
    near = room.near[2 * RATE : 5 * RATE]
    plain = results(near, near[:, :0], [4000])
    np.testing.assert_array_equal(results(near, 0 * near[:, :2], [4000]), plain)


def test_the_size_of_a_push_is_no_matter(room):
    heard, playback = ((room.echo() + room.near)[2 * RATE :], room.playback()[2 * RATE :])
    whole, cut = (results(heard[:40000], playback[:40000], s) for s in ([40000], [97, 1000]))
    np.testing.assert_allclose(cut, whole, atol=1e-6)


def test_the_robot_alone_makes_no_utterance(room):
    assert not utterances(room.echo(**WORST) + room.noise, room.playback())


def test_nor_does_it_once_a_person_has_spoken_over_it(room):
    found = utterances(room.echo(**WORST) + room.switch(room.near, room.noise, 5), room.playback())
    assert [to_angles(each.direction)[0] for each in found] == pytest.approx([60], abs=10)
    assert 2.5 < found[0].start < found[0].end < 5.6


def test_frames_wanted_counts_what_the_canceller_holds(room):
    listener = Listener(sphere(), RATE, playback_channels=1)
    listener.push(room.near[:100])
    assert not listener.push(room.near[: listener.frames_wanted - 1]).estimates
    assert listener.push(room.near[:1]).estimates


def test_playback_must_be_announced(room):
    with pytest.raises(InputError, match="Give playback_channels"):
        Listener(sphere(), RATE).push(room.near, room.playback())
