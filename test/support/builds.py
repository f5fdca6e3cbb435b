"""Simulated builds of an array, healthy or faulty, measured as a user would in a room."""

import dataclasses
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from types import SimpleNamespace

import numpy as np
from scipy import fft, signal
from scipy.spatial.transform import Rotation

from ghrtf_array.directions import (
    angle_between,
    from_angles,
    normalised,
    sphere_directions,
    to_angles,
)
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.hardware.diagnosis import diagnose
from ghrtf_array.hardware.measure_job import plan_directions
from ghrtf_array.hardware.options import TakeOptions, Tolerances
from ghrtf_array.hardware.takes import Measurements, Take, direct_field
from ghrtf_array.listen.beam.weights import diffuse_covariance, max_directivity_weights
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.recordings.audio_files import write_audio
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech
from ghrtf_array.simulate.stage import BuildErrors, Stage

RATE = 16000
KINDS = ("dead", "swapped", "inverted", "gain", "delay", "turned", "mirrored")
AIM_ERROR_DEGREES = 2.0
"""Along each axis: the loudspeaker is placed by hand."""
USUAL_ERRORS = BuildErrors()
_TAPS = 2048


@dataclass
class Build:
    """What is wrong with an array. Channels count from 0."""

    microphones: np.ndarray
    """The one that feeds each channel."""
    gains: np.ndarray
    """Complex, for each channel."""
    delays: np.ndarray
    """In samples."""
    pose: np.ndarray = field(default_factory=lambda: np.eye(3))
    """The array's axes in the robot's frame."""
    faults: dict = field(default_factory=dict)
    """The channels, from 1, that each kind of fault was given."""

    @classmethod
    def healthy(cls, count):
        return cls(np.arange(count), np.ones(count, complex), np.zeros(count))

    def wire(self, samples):
        """Pass the microphones' signals (frames, microphones) on to the channels."""
        size = fft.next_fast_len(len(samples) + 512)
        factors = self.gains * np.exp(-2j * np.pi * np.outer(fft.rfftfreq(size), self.delays))
        spectra = fft.rfft(samples[:, self.microphones], size, axis=0) * factors
        return fft.irfft(spectra, size, axis=0)[: len(samples)]


def faulty_build(count, kinds, random):
    """Return a build with a fault of each of `kinds`, on any channels but a dead one."""
    build, channels = Build.healthy(count), random.permutation(count)
    if "dead" in kinds:
        build.gains[channels[0]] = 0
        build.faults["dead"], channels = {int(channels[0]) + 1}, channels[1:]
    for kind in sorted(set(kinds) - {"dead"}):
        size = random.integers(1, 3)
        if kind == "swapped":
            size = random.choice([2, 2, 3, len(channels)])
        hit, signs = random.choice(channels, size, replace=False), random.choice([-1, 1], size)
        if kind == "swapped":
            build.microphones[hit] = np.roll(hit, 1)
        elif kind == "inverted":
            build.gains[hit] *= -1
        elif kind == "gain":
            build.gains[hit] *= 10 ** (signs * random.uniform(4.5, 12, size) / 20)
        elif kind == "delay":
            build.delays[hit] = signs * random.choice([0.5, 0.75, 1, 1.5, 2, 5, 32], size)
        else:
            hit, build.pose = np.arange(count), _wrong_pose(kind, random)
        build.faults[kind] = set((hit + 1).tolist())
    return build


def random_kinds(random):
    """Return one, two or three kinds of fault."""
    kinds = set(random.choice(KINDS, random.integers(1, 4), replace=False).tolist())
    return kinds - {"turned"} if "mirrored" in kinds else kinds


def _wrong_pose(kind, random):
    if kind == "mirrored":
        return np.diag(random.permutation([-1.0, 1, 1]))
    axis = np.eye(3)[random.choice([0, 1, 2, 2])]
    angle = random.choice([-1, 1]) * random.choice([20, 30, 45, 90, 180])
    return Rotation.from_rotvec(angle * axis, degrees=True).as_matrix()


class FarStage(Stage):
    """Its waves are plane, as a model's are, so that any difference between them is the build's."""

    @cached_property
    def _point_sources(self):
        return SimpleNamespace(
            transfer=lambda towards, _: self.model.transfer(self._frequencies, towards)
        )


def random_stage(model, seed, rt60=0.4, errors=USUAL_ERRORS):
    """Return one build, with the usual small errors, somewhere in a room of some size."""
    random = np.random.default_rng([seed, 1])
    size = random.uniform([4.5, 4.2, 2.6], [8, 6, 3.2])
    head = [*(size[:2] / 2 + random.uniform(-0.3, 0.3, 2)), random.uniform(1.1, 1.4)]
    return FarStage(model, Room(rt60, tuple(size), tuple(head)), errors, RATE, seed)


@lru_cache(24)
def _room_response(stage, *source):
    return stage.impulse_response(np.array(source))[:_TAPS]


def measure(stage, build, directions=None, aim_error=AIM_ERROR_DEGREES):
    """Return impulse responses with a small loudspeaker's colour, any latency, and noise."""
    random = np.random.default_rng([stage.seed, 2])
    directions = plan_directions(8) if directions is None else directions
    if not np.array_equal(build.pose, np.eye(3)):
        model = stage.model
        turned = dataclasses.replace(
            model,
            directions=model.directions @ build.pose.T,
            positions=(model.positions - model.centre) @ build.pose.T + model.centre,
        )
        stage = dataclasses.replace(stage, model=turned)
    loudspeaker = np.vstack(
        [
            signal.butter(2, random.uniform(120, 400), "high", fs=RATE, output="sos"),
            signal.tf2sos(*signal.iirnotch(random.uniform(1500, 4000), 4, RATE)),
        ]
    )
    takes = []
    for number, direction in enumerate(directions, 1):
        actual = normalised(direction + np.radians(aim_error) * random.standard_normal(3))
        response = _room_response(stage, *random.uniform(1.0, 1.4) * actual)
        response = np.pad(response, ((random.integers(64, 400), _TAPS), (0, 0)))[:_TAPS]
        response = build.wire(signal.sosfilt(loudspeaker, response, axis=0))
        response += 1e-3 * random.standard_normal(response.shape)
        takes.append(
            Take(f"take{number}.wav", direction, random.uniform(0.1, 0.3) * response, RATE)
        )
    return Measurements(takes, np.arange(stage.model.microphones) + 1)


def found_faults(measurements, model):
    """Return the diagnosis, and its faults in the form of `Build.faults`."""
    field = direct_field(measurements, model, TakeOptions().window / 1000)
    diagnosis = diagnose(field, model, Tolerances())
    return diagnosis, {fault.kind: set(fault.channels) for fault in diagnosis.faults}


def trial(model, seed, rt60=0.4, directions=8):
    """Measure one build twice, healthy and with faults. Return those injected and both findings."""
    stage, random = random_stage(model, seed, rt60), np.random.default_rng([seed, 3])
    build, plan = (
        faulty_build(model.microphones, random_kinds(random), random),
        plan_directions(directions),
    )
    healthy = found_faults(measure(stage, Build.healthy(model.microphones), plan), model)[0]
    return build.faults, found_faults(measure(stage, build, plan), model)[1], healthy


def tally(trials):
    """Count faults injected, found with exactly their channels, and invented; and verdicts."""
    counts = Counter()
    for injected, found, healthy in trials:
        counts["injected"] += len(injected)
        counts["found"] += sum(found.get(kind) == channels for kind, channels in injected.items())
        counts["invented"] += len(found.keys() - injected.keys())
        counts[f"healthy {healthy.verdict}"] += 1
    return counts


def mismatched_build(count, seed):
    """Return a build whose gains and phases have standard deviations of 3 dB and 15 degrees."""
    decibels, degrees = np.random.default_rng([seed, 4]).normal(0, [[3], [15]], (2, count))
    gains = 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))
    return dataclasses.replace(Build.healthy(count), gains=gains)


def performance(stage, build, model, directions):
    """Return the robot's mean direction error for speech, and its beam's directivity in dB.

    The array is `build` on `stage`; `model` is what the robot believes it to be.
    """
    errors = []
    for voice, (azimuth, elevation) in enumerate(zip(*to_angles(directions), strict=True)):
        scene = Scene((Talker(bundled_speech(voice), azimuth, elevation, 1.2),), 1.5, seed=voice)
        estimates = Localiser(model, RATE).push(build.wire(render(stage, scene).samples))
        found = [each.sources[0].direction for each in estimates if each.sources]
        errors.append(np.mean(angle_between(found, directions[voice])))

    frequencies, around = np.arange(300.0, 5001, 100), sphere_directions(300)
    open_air = dataclasses.replace(stage, room=Room(0))
    heard = [
        build.wire(np.pad(open_air.impulse_response(u), ((64, 64), (0, 0))))
        for u in [*directions, *around]
    ]
    waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(len(heard[0])) / RATE))
    true = np.einsum("ft,dtm->fdm", waves, heard, optimize=True)
    diffuse = diffuse_covariance(model.transfer(frequencies, around))[:, None]
    looks = model.transfer(frequencies, directions)
    weights = max_directivity_weights(looks, diffuse, BeamOptions().min_white_noise_gain)
    passed, count = np.abs(weights.conj() @ true.swapaxes(1, 2)) ** 2, len(directions)
    directivity = np.einsum("fdd->fd", passed[..., :count]) / passed[..., count:].mean(axis=2)
    return np.mean(errors), np.mean(10 * np.log10(directivity))


def other_directions(seed, count=6):
    """Return talkers' directions that have nothing to do with the plan."""
    return from_angles(
        *np.random.default_rng([seed, 5]).uniform([[-180], [-30]], [[180], [50]], (2, count))
    )


def save(measurements, folder):
    """Write the takes and return their measurements.csv."""
    rows = []
    for take in measurements.takes:
        write_audio(folder / take.name, take.response, take.sample_rate)
        rows.append((take.name, *map(float, to_angles(take.direction))))
    write_csv(folder / "measurements.csv", ("file", "azimuth", "elevation"), rows)
    return folder / "measurements.csv"
