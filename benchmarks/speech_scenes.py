"""Scenes in which LibriSpeech's readers speak, with what each said and when.

The voices were tuned on three readers in one room. Reports are of all ten, in two other rooms.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve
from scipy.spatial.transform import Rotation

from ghrtf_array import ArrayModel, free_field_model, from_angles, read_model
from ghrtf_array.arrays import Floats
from ghrtf_array.model.formats.geometry import read_microphones
from ghrtf_array.model.subsets import at_rows
from ghrtf_array.paths import bundled_file
from ghrtf_array.simulate.loudspeaker import Loudspeaker, own_voice
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import SPEECH_LEVEL, Fan, Scene, Talker, render
from ghrtf_array.simulate.stage import Stage

RATE = 16000
DATA = Path(
    os.environ.get("GHRTF_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)
TUNING_READERS = ("1688", "3080", "533")
_TUNING_ROOMS, _REPORT_ROOMS = [(6, 5, 3)], [(7, 5.5, 2.8), (5.2, 6.4, 3.2)]
_LEAD_IN, _GAP = 1.0, 1.2
"""Seconds before the first utterance, and after each."""
_ROBOT_FIRST = 3.0
"""Seconds for which a talking robot is alone."""
_TURN, _TURN_STEP = 30, 3
"""The head turns this many degrees each way, and is rendered at these steps."""


@dataclass(frozen=True)
class Condition:
    title: str
    talkers: int = 1
    rt60: float = 0.35
    fan: bool = False
    walks: bool = False
    turns: bool = False
    measured: bool = False
    microphones: tuple[int, ...] | None = None
    ring: bool = False
    loudspeaker: Loudspeaker | None = None
    """The robot's own, through which it speaks from time 0 and without end."""


CONDITIONS = {
    "one": Condition("One talker, RT60 0.6 s", rt60=0.6),
    "two": Condition("Two equal talkers at once", 2),
    "fan": Condition("A fan on the head, 5 dB louder", rt60=0.3, fan=True),
    "open7": Condition("Two talkers through measured responses", 2, measured=True),
    "walk": Condition("One of two walks at 20 degrees a second", 2, walks=True),
    "turn": Condition("Two talkers while the head turns", 2, turns=True),
    "three": Condition("Three talkers at once", 3),
    "mics4": Condition("Two talkers, four microphones", 2, microphones=(0, 2, 4, 6)),
    "mics2": Condition("Two talkers, two microphones", 2, microphones=(0, 7)),
    "ring": Condition("Two talkers, a model measured on a ring", 2, ring=True),
    "robot": Condition("The robot speaks, 17.5 dB louder", rt60=0.3, loudspeaker=Loudspeaker()),
    "distorted": Condition(
        "The robot speaks, with distortion", rt60=0.3, loudspeaker=Loudspeaker(distortion=25)
    ),
    "clocks": Condition(
        "The robot speaks, at 50 ppm and 120 ms",
        rt60=0.3,
        loudspeaker=Loudspeaker(delay=0.12, drift=50),
    ),
}


@dataclass(frozen=True)
class Clip:
    reader: str
    audio: Floats
    text: str


@dataclass(frozen=True)
class Person:
    """One talker of a scene."""

    clips: Sequence[Clip]
    spans: Sequence[tuple[int, int]]
    """Where each clip lies, in samples."""
    dry: Floats
    azimuth: float
    """In degrees at time 0, in the room."""
    elevation: float
    distance: float
    speed: float


@dataclass(frozen=True)
class SpokenScene:
    condition: Condition
    samples: Floats
    people: Sequence[Person]
    playback: Floats | None = None
    """(frames, 1)."""

    def direction(self, person: Person, time: float) -> Floats:
        """Return where a person is, in the head's frame."""
        yaw = _yaw(time) if self.condition.turns else 0
        return from_angles(person.azimuth + person.speed * time - yaw, person.elevation)

    @property
    def orientation(self) -> Callable[[float], Floats] | None:
        return (lambda time: _turned(_yaw(time))) if self.condition.turns else None


@cache
def readers() -> dict[str, list[Clip]]:
    """Return each reader's clips, shortest first, and all equally loud."""
    folder, clips = DATA / "librispeech", {}
    for line in (folder / "transcripts.tsv").read_text().splitlines():
        name, _, text = line.split("\t")
        audio = soundfile.read(folder / f"{name}.flac", dtype="float32")[0]
        clip = Clip(name.split("-")[0], 0.05 * audio / audio.std(), text)
        clips.setdefault(clip.reader, []).append(clip)
    return {name: sorted(own, key=lambda clip: len(clip.audio)) for name, own in clips.items()}


@cache
def listening_model(condition: Condition) -> ArrayModel:
    """Return what the robot knows of its array."""
    if condition.measured:
        return free_field_model(read_microphones(DATA / "open7/mics.csv").positions)
    model = read_model(bundled_file("data/array.sofa"))
    if condition.ring:
        ring = from_angles(np.arange(0, 360, 10), 0)
        frequencies = np.fft.rfftfreq(taps := model.responses.shape[2], 1 / model.sample_rate)
        late = np.exp(-2j * np.pi * frequencies * model.delay)[:, None, None]
        responses = np.fft.irfft(model.transfer(frequencies, ring) * late, taps, axis=0)
        return replace(
            at_rows(model, np.arange(36)),
            directions=ring,
            responses=responses.transpose(1, 2, 0),
            positions=None,
        )
    return model.select(condition.microphones) if condition.microphones else model


def scenes(condition: Condition, *, tuning: bool) -> list[Callable[[], SpokenScene]]:
    """Return what renders each scene. Between them they hold every reader's every clip."""
    names = [name for name in readers() if name in TUNING_READERS or not tuning]
    parts = [readers()[name][half::2] for half in (0, 1) for name in names]
    parts += parts[: -len(parts) % condition.talkers]
    groups = [parts[n : n + condition.talkers] for n in range(0, len(parts), condition.talkers)]
    rooms, first_seed = (_TUNING_ROOMS, 0) if tuning else (_REPORT_ROOMS, 100)
    return [
        lambda n=n, group=group: _render(condition, group, rooms[n % len(rooms)], first_seed + n)
        for n, group in enumerate(groups)
    ]


def _render(
    condition: Condition, parts: Sequence[Sequence[Clip]], size: Sequence[float], seed: int
) -> SpokenScene:
    people = _people(condition, parts, np.random.default_rng(seed))
    seconds = len(people[0].dry) / RATE
    if condition.measured:
        return SpokenScene(condition, _through_open7(people, seed), people)
    model = listening_model(Condition("", microphones=condition.microphones))
    stage = Stage(model, Room(condition.rt60, tuple(size)), seed=seed)
    talkers = tuple(Talker(p.dry, p.azimuth, p.elevation, p.distance, p.speed) for p in people)
    fan = Fan(level=5) if condition.fan else None
    scene = Scene(() if condition.turns else talkers, seconds, fan=fan, seed=seed)
    samples = render(stage, scene).samples
    if condition.turns:
        samples += _on_a_turning_head(stage, people)
    if condition.loudspeaker is None:
        return SpokenScene(condition, samples, people)
    others = [clips for name, clips in readers().items() if name != parts[0][0].reader]
    monologue = np.concatenate([clip.audio[3000:-3000] for clip in others[seed % len(others)]])
    playback = np.resize(monologue, len(samples))
    samples += own_voice(stage, playback, condition.loudspeaker)
    return SpokenScene(condition, samples / 4, people, playback[:, None])


def _people(
    condition: Condition, parts: Sequence[Sequence[Clip]], random: np.random.Generator
) -> list[Person]:
    """Each says three clips. People begin each within 0.4 s of one another, and so overlap."""
    lead_in = _ROBOT_FIRST if condition.loudspeaker else _LEAD_IN
    start, spans = round(lead_in * RATE), [[] for _ in parts]
    order = random.permutation(3)
    parts = [[clips[n] for n in order] for clips in parts]
    for together in zip(*parts, strict=True):
        for own, clip in zip(spans, together, strict=True):
            first = start + int(random.integers(0.4 * RATE))
            own.append((first, first + len(clip.audio)))
        start = max(own[-1][1] for own in spans) + round(_GAP * RATE)
    azimuth, people = random.uniform(-90, 90), []
    if condition.measured:
        azimuth = 60 * random.integers(6)
    for number, (clips, own) in enumerate(zip(parts, spans, strict=True)):
        dry = np.zeros(start, np.float32)
        for clip, (first, end) in zip(clips, own, strict=True):
            dry[first:end] = clip.audio
        place, speed = random.uniform([-10, 1.2], [20, 2.0]), 0.0
        if condition.measured:
            place = (0, 2)
        if condition.walks and number == 1:
            # Round the head and away from the other, whom a long scene's walker then passes.
            azimuth, speed = people[0].azimuth + 20, 20.0
        people.append(Person(clips, own, dry, azimuth, *place, speed))
        apart = random.uniform(40, 150 if len(parts) < 3 else 130)
        azimuth += 60 * random.integers(1, 4) if condition.measured else apart
    return people


def _at_speech_level(heard: Floats, person: Person) -> Floats:
    spoken = np.concatenate([heard[first:end] for first, end in person.spans])
    return (heard * SPEECH_LEVEL / spoken.std()).astype(np.float32)


def _through_open7(people: Sequence[Person], seed: int) -> Floats:
    """Return the people through a real room's responses, with white noise 30 dB below each."""
    total = 0
    for person in people:
        response = soundfile.read(DATA / f"open7/ir_az{round(person.azimuth) % 360:03}.wav")[0]
        direct = np.abs(response[:, -1]).argmax()
        heard = fftconvolve(person.dry[:, None], response, axes=0)[direct:][: len(person.dry)]
        total += _at_speech_level(heard, person)
    noise = np.random.default_rng(seed).standard_normal(total.shape, np.float32)
    return total + SPEECH_LEVEL * 10 ** (-30 / 20) * noise


def _on_a_turning_head(stage: Stage, people: Sequence[Person]) -> Floats:
    """Fade between heads at fixed angles, so that the reflections turn as the talkers do."""
    model, yaws = stage.model, _yaw(np.arange(len(people[0].dry)) / RATE)
    heard = np.zeros((len(people), len(yaws), model.microphones), np.float32)
    for yaw in range(-_TURN, _TURN + 1, _TURN_STEP):
        positions = (model.positions - model.centre) @ _turned(yaw).T + model.centre
        head = replace(model, directions=model.directions @ _turned(yaw).T, positions=positions)
        turned = replace(stage, model=head)
        share = np.maximum(1 - np.abs(yaws - yaw) / _TURN_STEP, 0).astype(np.float32)[:, None]
        for own, person in zip(heard, people, strict=True):
            place = person.distance * from_angles(person.azimuth, person.elevation)
            own += share * turned.hear(person.dry, turned.impulse_response(place))
    return sum(map(_at_speech_level, heard, people))


def _yaw(time: Floats | float) -> Floats:
    """Return the head's angle: every 3 s it turns from one side to the other, within 1 s."""
    return np.interp(np.mod(time, 6), [2, 3, 5, 6], [-_TURN, _TURN, _TURN, -_TURN])


def _turned(yaw: float) -> Floats:
    return Rotation.from_euler("z", yaw, degrees=True).as_matrix()
