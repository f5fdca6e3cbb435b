"""A robot with six microphones that talks throughout, and a person who interrupts it."""

from functools import cache

import numpy as np

from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice
from ghrtf_array.simulate.speech_file import bundled_speech
from support.scenes import RATE, scene, sphere, stage, talker

AZIMUTH, STARTS, SECONDS = 70, 3.0, 5.0
EARLIEST = STARTS - 0.8
"""An utterance keeps a margin before its first word."""


def six_microphones():
    return sphere().select(range(6))


@cache
def interruption():
    """Return (frames, 8): the microphones, and then the playback twice, in 16-bit steps."""
    speech = bundled_speech(1)[: round(SECONDS * RATE)]
    playback = 0.05 * speech / speech.std()
    person = scene(talker(AZIMUTH, start=STARTS), rt60=0.3, duration=SECONDS).samples
    echo = own_voice(stage(0.3), playback, Loudspeaker(distortion=25, delay=0.1))
    samples = np.column_stack([0.25 * (person + echo)[:, :6], playback, playback])
    return (np.round(32768 * samples) / 32768).astype(np.float32)
