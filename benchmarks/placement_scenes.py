"""The scenes of the placement benchmark: what the real localiser and beam make of an array."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
from listening_scenes import DATA, RATE

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.listen.faces import Beamformer, Localiser
from ghrtf_array.listen.options import LocateOptions
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.point_source import PointSources
from ghrtf_array.simulate.room import Images, Room
from ghrtf_array.simulate.scene import Rendering, Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech, read_speech
from ghrtf_array.simulate.stage import Stage

ELEVATIONS = (-20.0, 40.0)
WHOLE_SPHERE = LocateOptions().elevation_range
SECONDS, LEAD, SNR = 2.0, 0.4, 5
LOST = 30.0
"""A gross mistake counts as so many degrees."""


class _Room(Room):
    """Every array meets the same talkers, so their reflections are traced once."""

    def images(self, source: Floats) -> Images:
        return _images(self, *source)


@cache
def _images(room: Room, *source: float) -> Images:
    return Room.images(room, np.array(source))


ROOMS = (_Room(0.6), _Room(0.5, (4.5, 4, 2.7)), _Room(0.7, (8, 6, 3.2)), _Room(0.6, (5, 7, 2.8)))


class _Build(Stage):
    """Each scene has build errors of its own, but shares the model's dear near-field expansion."""

    @property
    def _point_sources(self) -> PointSources:
        return _expansion(self.model)


@lru_cache(maxsize=1)
def _expansion(model: ArrayModel) -> PointSources:
    return Stage(model)._point_sources


@cache
def talker(seed: int) -> Talker:
    """Return a talker 1.2 to 1.7 m away, in any azimuth and within `ELEVATIONS`."""
    rng = np.random.default_rng(seed)
    files = sorted(DATA.glob("librispeech/*.flac"))
    speech = read_speech(files[seed % len(files)]) if files else bundled_speech(seed)
    loud = np.flatnonzero(np.abs(speech) > 0.2 * np.abs(speech).max())
    azimuth, elevation, distance = rng.uniform(
        [-180, ELEVATIONS[0], 1.2], [180, ELEVATIONS[1], 1.7]
    )
    return Talker(speech[loud[0] :], azimuth, elevation, distance, start=LEAD)


def hear(
    models: Sequence[ArrayModel], seeds: range, sectors: Sequence[tuple[float, float]]
) -> Floats:
    """Return (sectors, scenes, 2): the direction error in degrees, and the beam's SI-SDR in dB.

    The error is NaN if nobody is found.
    The scenes are shared evenly among `models`, and the localiser searches each sector in turn.
    """
    results = np.empty((len(sectors), len(seeds), 2))
    shares = np.array_split(np.arange(len(seeds)), len(models))
    for model, indices in zip(models, shares, strict=True):
        beam = Beamformer(model, RATE)
        localisers = [Localiser(model, RATE, LocateOptions(elevation_range=s)) for s in sectors]
        for index in indices:
            seed = seeds[index]
            stage = _Build(model, ROOMS[seed % len(ROOMS)], seed=seed)
            scene = render(stage, Scene((talker(seed),), SECONDS, snr=SNR, seed=seed))
            truth = from_angles(talker(seed).azimuth, talker(seed).elevation)
            results[:, index, 0] = [_error(localiser, scene, truth) for localiser in localisers]
            results[:, index, 1] = _si_sdr(beam, scene, truth)
    return results


def _error(localiser: Localiser, scene: Rendering, truth: Floats) -> float:
    localiser.reset()
    found = [each.sources[0].direction for each in localiser.push(scene.samples) if each.sources]
    return float(np.minimum(angle_between(found, truth), LOST).mean()) if found else np.nan


def _si_sdr(beam: Beamformer, scene: Rendering, truth: Floats) -> float:
    """The beam is steered at the talker, so that it is scored apart from the localiser."""
    beam.steer(truth)
    heard, clean = np.concatenate([beam.push(scene.samples), beam.flush()]), scene.references[:, 0]
    target = clean * (clean @ heard) / (clean @ clean)
    return float(10 * np.log10((target @ target) / np.sum((heard - target) ** 2)))
