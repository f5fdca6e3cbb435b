"""A robot that talks in a room, and a person who talks over it."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from support.scenes import RATE, scene, stage, talker

from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice
from ghrtf_array.simulate.speech_file import bundled_speech

SECONDS = 8
HEADROOM = 0.25


@pytest.fixture(scope="session")
def room():
    """Audio is (frames, channels). The person, at 60 degrees, starts after 3 s."""

    def playback(voice=1):
        speech = bundled_speech(voice)[: SECONDS * RATE, None]
        return 0.05 * speech / speech.std()

    @cache
    def echo(voice=1, **loudspeaker):
        return HEADROOM * own_voice(stage(0.3), playback(voice)[:, 0], Loudspeaker(**loudspeaker))

    talk = scene(talker(60, start=3.0), rt60=0.3, duration=SECONDS)
    return SimpleNamespace(
        playback=playback,
        echo=echo,
        near=HEADROOM * talk.samples,
        dry=talk.references[:, 0],
        truth=talk.truth,
        noise=HEADROOM * scene(rt60=0.3, duration=SECONDS).samples,
        switch=lambda before, after, time: np.concatenate(
            [before[: round(time * RATE)], after[round(time * RATE) :]]
        ),
    )
