"""The seeded scenes of the listening benchmark, and their scores."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.noise import NoiseProfile, NoiseRecorder
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Rendering, Scene, Talker, render
from ghrtf_array.simulate.speech_file import bundled_speech, read_speech
from ghrtf_array.simulate.stage import Stage

RATE = 16000
SECONDS = 8
DATA = Path(
    os.environ.get("GHRTF_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)


class Scenes:
    """Talkers off the grid, 1.2 to 2 m from a head with build errors, in a 6 x 5 x 3 m room."""

    def __init__(self, model: ArrayModel, seeds: Sequence[int]) -> None:
        self.model, self.seeds = model, seeds
        self.stage = cache(lambda seed, rt60: Stage(model, Room(rt60), seed=seed))
        self.cases = cache(self._cases)
        self._speech = [read_speech(file) for file in sorted(DATA.glob("speech/*.wav"))]

    def talker(self, seed: int, number: int = 0, turn: float = 0.0, **more: Any) -> Talker:
        """Return one of a scene's talkers, `turn` degrees from where its first one is."""
        azimuth = np.random.default_rng(seed).uniform(-180, 180) + turn
        elevation, distance, start = np.random.default_rng([seed, number]).uniform(
            [-15, 1.2, 0.5], [30, 2, 1.5]
        )
        voice = seed + 2 * number
        speech = self._speech[voice % len(self._speech)] if self._speech else bundled_speech(voice)
        return Talker(speech, azimuth, elevation, distance, start=start, **more)

    def fan(self, seed: int) -> Fan:
        """Return a fan 5 dB louder than the first talker, and 60 degrees or more from them."""
        turn, elevation = np.random.default_rng([seed, 9]).uniform([60, -30], [300, 40])
        return Fan(self.talker(seed).azimuth + turn, elevation, level=5)

    def _cases(self, name: str, seconds: float = SECONDS) -> list[Rendering]:
        return [self._render(name, seed, seconds) for seed in self.seeds]

    def _render(self, name: str, seed: int, seconds: float) -> Rendering:
        first, rt60, more = self.talker(seed), 0.3, {}
        talkers = (first,)
        if name == "hard":
            rt60, more = 0.6, {"snr": 5}
        elif name == "two":
            talkers += (self.talker(seed, 1, turn=(30, 45, 90, 150)[seed % 4]),)
        elif name == "four":
            talkers += tuple(self.talker(seed, n, turn=85 * n) for n in (1, 2, 3))
        elif name == "moving":
            talkers = (self.talker(seed, speed=60 * (-1) ** seed, pauses=[(3.5, 5.5)]),)
        elif name == "zero":
            rt60, more = 0.6, {"snr": 0}
        elif name == "near":
            talkers = (replace(first, distance=0.4),)
        elif name in ("turns", "noisy turns"):
            talkers = tuple(
                Talker(
                    bundled_speech(seed + n),
                    first.azimuth + 115 * n,
                    first.elevation,
                    start=2.5 * n,
                    pauses=[(2.5 * n + 2, math.inf)],
                )
                for n in range(3)
            )
            rt60, more = (0.3, {}) if name == "turns" else (0.6, {"snr": 5 * (seed % 3)})
        elif name == "fan":
            more = {"fan": self.fan(seed)}
        elif name == "rival":
            talkers, more = (first, self.talker(seed, 1, turn=(60, 90, 150)[seed % 3])), {"snr": 10}
        return render(self.stage(seed, rt60), Scene(talkers, seconds, seed=seed, **more))

    def noise(self, seed: int) -> NoiseProfile:
        """Return the profile of another 5 s of that seed's fan."""
        recorder = NoiseRecorder(self.model.microphones, RATE)
        scene = Scene(duration=5, fan=self.fan(seed), seed=seed + 1000)
        recorder.push(render(self.stage(seed, 0.3), scene).samples)
        return recorder.profile()


def scored(estimates: Sequence[Estimate], scene: Rendering) -> Run:
    return Run(name="", tracks=Tracks.of(estimates), truth=scene.truth, duration=SECONDS)


def summary(runs: Sequence[Run]) -> tuple[str, str, str, str]:
    """Return mean error, detection, share within 5 degrees, and that of the worst talker."""
    errors = [
        run.matching.errors[on, source]
        for run in runs
        for source, on in enumerate(run.matching.active.T)
    ]
    pooled = np.concatenate(errors)
    found = pooled[~np.isnan(pooled)]
    return (
        f"{found.mean():.2f}" if len(found) else "-",
        f"{len(found) / len(pooled):.0%}",
        f"{np.mean(pooled <= 5):.0%}",
        f"{min(np.mean(each <= 5) for each in errors):.0%}",
    )
