"""Which talker has the attention."""

import itertools

import numpy as np
from support.scenes import RATE, scene, sphere, talker

from ghrtf_array import Listener
from ghrtf_array.listen.attention import Attention


def runs(moments):
    """Each moment is a tenth of a second, and names those who sound, strongest first."""
    attention = Attention(0.5)
    chosen = [attention.choose(step / 10, now, {"a", "b"}) for step, now in enumerate(moments)]
    return [(who, len(list(run))) for who, run in itertools.groupby(chosen)]


def test_it_does_not_flit_between_two_who_talk_at_once():
    assert runs((["ab"] * 2 + ["ba", "b", "b", "ba"]) * 10) == [("a", 60)]


def test_it_moves_to_one_who_was_already_talking_when_the_utterance_ends():
    assert runs(["ab"] * 10 + ["b"] * 20) == [("a", 15), ("b", 15)]


def test_it_goes_to_a_new_talker_at_once():
    assert runs(["a"] * 10 + [""] * 3 + ["b"] * 7) == [("a", 13), ("b", 7)]


def test_two_real_talkers_swap_the_lead_often_but_the_attention_seldom():
    rendering = scene(talker(40), talker(-60, voice=3), rt60=0.3, duration=12)
    estimates = [e for e in Listener(sphere(), RATE).push(rendering.samples).estimates if e.sources]
    strongest, attended = np.transpose([(e.sources[0].id, e.attended.id) for e in estimates])
    assert np.count_nonzero(np.diff(strongest)) > 12
    assert np.count_nonzero(np.diff(attended)) <= 4
