"""Scenes in which the robot and a person talk at once, for echo.py."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.filters import convolve, fade
from ghrtf_array.directions import from_angles
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import free_field_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.recordings.audio_files import read_audio
from ghrtf_array.simulate.loudspeaker import Loudspeaker, at_level, own_voice, radiated
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Scene, render, speaking_spans
from ghrtf_array.simulate.speech_file import read_speech
from ghrtf_array.simulate.stage import Stage

RATE = 16000
SECONDS, PERSON_STARTS, CHANGE = 14.0, 3.0, 6.0
DATA = Path(os.environ.get("GHRTF_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
_HEADROOM = 0.25


@dataclass(frozen=True)
class Place:
    """A simulated room with this RT60, or else the measured one with the robot at this azimuth."""

    robot_reader: int
    person_reader: int
    level: float
    rt60: float | None = None
    azimuth: int = 0

    @property
    def model(self) -> ArrayModel:
        return _model(is_measured=self.rt60 is None)


TUNING_PLACES = (
    Place(0, 1, 17.5, 0.3),
    Place(2, 3, 20, 0.5),
    Place(1, 2, 17.5, azimuth=0),
    Place(3, 0, 20, azimuth=120),
    Place(0, 3, 20, azimuth=240),
)
SIMULATED = (Place(4, 5, 15, 0.25), Place(6, 7, 17.5, 0.4), Place(8, 9, 20, 0.6))
MEASURED = (
    Place(5, 8, 15, azimuth=60),
    Place(7, 4, 17.5, azimuth=180),
    Place(9, 6, 20, azimuth=300),
)


@dataclass(frozen=True, eq=False)
class Take:
    """Audio is (frames, microphones), but for the playback, which is (frames, 1)."""

    playback: Floats
    echo: Floats
    person: Floats
    noise: Floats
    direction: Floats
    spans: list[tuple[float, float]]
    """When the person speaks."""

    @property
    def near(self) -> Floats:
        return self.person + self.noise


def take(
    place: Place, loudspeaker: Loudspeaker, change: str | None = None, seconds: float = SECONDS
) -> Take:
    """Render the robot talking throughout. At `CHANGE` its "delay", "volume" or "path" changes."""
    frames, loudspeaker = round(seconds * RATE), replace(loudspeaker, level=place.level)
    readers = range(place.robot_reader, 10 if seconds > SECONDS else place.robot_reader + 1)
    playback = np.resize(np.concatenate([_monologue(reader) for reader in readers]), frames)
    echo = _echo(place, playback, loudspeaker)
    if change:
        after = {
            "delay": lambda: _echo(place, playback, replace(loudspeaker, delay=0.1873)),
            "volume": lambda: 2.5 * echo,
            "path": lambda: _echo(place, playback, loudspeaker, moved=True),
        }[change]()
        share = fade((np.arange(frames) / RATE - CHANGE) / (0.3 if change == "path" else 0.005))
        echo = echo + share[:, None] * (after - echo)

    dry = np.pad(_monologue(place.person_reader), (round(PERSON_STARTS * RATE), frames))[:frames]
    if place.rt60 is None:
        direction = from_angles(place.azimuth + 120, 0)
        person = _measured(dry, place.azimuth + 120)
    else:
        direction = from_angles(37 * place.person_reader % 160 - 80, 10)
        person = _stage(place).hear(dry, _stage(place).impulse_response(1.5 * direction))
    noise = render(_stage(place), Scene(duration=seconds, seed=place.robot_reader)).samples
    parts = (echo, at_level(person, dry, 0, RATE), noise)
    parts = ((_HEADROOM * part).astype(np.float32) for part in parts)
    return Take(playback[:, None], *parts, direction, speaking_spans(dry, RATE))


def _echo(place: Place, playback: Floats, loudspeaker: Loudspeaker, moved: bool = False) -> Floats:
    if place.rt60 is None:
        sound = radiated(playback, loudspeaker, RATE)
        return at_level(_measured(sound, place.azimuth - 60 * moved), sound, place.level, RATE)
    return own_voice(_stage(place, moved), playback, loudspeaker)


def _measured(sound: Floats, azimuth: int) -> Floats:
    response = read_audio(DATA / "open7" / f"ir_az{azimuth % 360:03}.wav")[0]
    return convolve(sound[:, None], response[:, None])[: len(sound)]


@cache
def _stage(place: Place, moved: bool = False) -> Stage:
    """If `moved`, the head is elsewhere in the room, which changes every early reflection."""
    room = Room(place.rt60 or 0.0, head=(2.3, 2.7, 1.4) if moved else None)
    return Stage(place.model, room, seed=place.robot_reader)


@cache
def _model(*, is_measured: bool) -> ArrayModel:
    if is_measured:
        return free_field_model(read_microphones(DATA / "open7" / "mics.csv").positions)
    return read_model(bundled_file("data/array.sofa"))


@cache
def _monologue(reader: int) -> Floats:
    """Return all that one of LibriSpeech's readers says, each utterance equally loud."""
    files = sorted((DATA / "librispeech").glob("*.flac"))
    name = sorted({file.name.split("-")[0] for file in files})[reader]
    clips = [read_speech(file) for file in files if file.name.startswith(f"{name}-")]
    return np.concatenate([0.05 * clip[3000:-3000] / clip.std() for clip in clips])
