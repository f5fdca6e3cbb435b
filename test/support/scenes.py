"""Simulated scenes for listening tests, on an imperfectly built sphere with eight microphones."""

from functools import cache

import numpy as np

from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.model.ideal import sphere_model
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech
from ghrtf_array.simulate.stage import Stage
from support.sphere_array import POSITIONS, RADIUS

RATE = 16000


@cache
def sphere():
    return sphere_model(POSITIONS, RADIUS)


@cache
def stage(rt60=0.0, model=None, rate=RATE):
    return Stage(model or sphere(), Room(rt60), sample_rate=rate, seed=7)


def talker(azimuth, elevation=0.0, voice=0, rate=RATE, **more):
    return Talker(bundled_speech(voice, rate), azimuth, elevation, **more)


def scene(*talkers, rt60=0.0, model=None, rate=RATE, duration=3.0, **more):
    return render(stage(rt60, model, rate), Scene(talkers, duration, **more))


def strongest(estimates):
    """Return (n, 3): the first source of each estimate that has one."""
    return np.reshape([each.sources[0].direction for each in estimates if each.sources], (-1, 3))


def median_error(estimates, azimuth, elevation=0.0):
    found = strongest(estimates)
    assert len(found) >= len(estimates) / 3, "the source was seldom found"
    return np.median(angle_between(found, from_angles(azimuth, elevation)))


def ids(estimates):
    return {source.id for each in estimates for source in each.sources}


def errors_while_speaking(estimates, truth):
    """Return, for each talker, the angle to the nearest source (180 if none) in each estimate."""
    true = truth.at([each.time for each in estimates])
    return [
        np.array(
            [
                min((angle_between(s.direction, place) for s in each.sources), default=180)
                for each, place in zip(estimates, path, strict=True)
                if not np.isnan(place[0])
            ]
        )
        for path in true.swapaxes(0, 1)
    ]


def in_pieces(samples, sizes):
    """Cut samples into blocks whose sizes go round `sizes`."""
    ends = np.cumsum(np.resize(sizes, len(samples)))
    return np.split(samples, ends[ends < len(samples)])


def as_numbers(estimates):
    return [
        (each.time, [(s.id, s.direction.tolist(), s.confidence) for s in each.sources])
        for each in estimates
    ]
