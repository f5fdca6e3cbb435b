"""How well, and how cheaply, we locate and listen, beside pyroomacoustics and ODAS.

    python benchmarks/listening.py [rooms] [peers] [real] [beam] [cost] [--odas PATH/odaslive]

Scenes are seeded. The localiser was tuned on seeds 0 to 5, so the default starts at 100.
Real recordings and speech come from ../shared/data; without it, the voices are synthetic.
"""

import argparse
import logging
import math
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import listening_cost
import listening_peers as peers
import listening_real
import numpy as np
from threadpoolctl import threadpool_limits

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Beamformer, Localiser
from ghrtf_array.listen.noise import NoiseProfile, NoiseRecorder
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.model.array_model import ArrayModel, plane_waves
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import sampled_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.simulate.job import bundled_speech, read_speech
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Fan, Rendering, Scene, Talker, render
from ghrtf_array.simulate.stage import Stage

RATE = 16000
SECONDS = 8
DATA = Path(
    os.environ.get("GHRTF_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared/data"
)
BEAMS = {
    "maximum directivity": BeamOptions(),
    "with the post-filter": BeamOptions(post_filter=True),
    "MVDR, noise learned while running": BeamOptions(method="mvdr"),
    "delay-and-sum": BeamOptions(method="delay-and-sum"),
}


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

    def _cases(self, name: str) -> list[Rendering]:
        return [self._render(name, seed) for seed in self.seeds]

    def _render(self, name: str, seed: int) -> Rendering:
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
        elif name == "fan":
            more = {"fan": self.fan(seed)}
        elif name == "rival":
            talkers, more = (first, self.talker(seed, 1, turn=(60, 90, 150)[seed % 3])), {"snr": 10}
        return render(self.stage(seed, rt60), Scene(talkers, SECONDS, seed=seed, **more))

    def noise(self, seed: int) -> NoiseProfile:
        """Return the profile of another 5 s of that seed's fan."""
        recorder = NoiseRecorder(self.model.microphones, RATE)
        scene = Scene(duration=5, fan=self.fan(seed), seed=seed + 1000)
        recorder.push(render(self.stage(seed, 0.3), scene).samples)
        return recorder.profile()


def scored(estimates: Sequence[Estimate], scene: Rendering) -> Run:
    return Run(name="", tracks=Tracks.of(estimates), truth=scene.truth, duration=SECONDS)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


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


def rooms(scenes: Scenes, _: Path | None) -> None:
    localiser, reports = Localiser(scenes.model, RATE), []
    table("Case", "Error", "Detected", "Within 5", "Worst talker", "Tracks", "First estimate, s")
    for title, name in {
        "One talker, RT60 0.3 s, SNR 20 dB": "easy",
        "One talker, RT60 0.6 s, SNR 5 dB": "hard",
        "Two talkers, 30 to 150 degrees apart": "two",
        "Four talkers": "four",
        "60 degrees a second, with a pause of 2 s": "moving",
        "Fan, learned while running": "fan",
        "Fan, from a recording": "fan",
    }.items():
        runs, tracks, delays = [], 0, []
        for seed, scene in zip(scenes.seeds, scenes.cases(name), strict=True):
            localiser.set_noise(scenes.noise(seed) if "recording" in title else None)
            localiser.reset()
            estimates = localiser.push(scene.samples)
            runs.append(scored(estimates, scene))
            tracks += len({source.id for each in estimates for source in each.sources})
            # An estimate comes out when its block ends, which is half a block after its time.
            first = next(each.time for each in estimates if each.sources) + estimates[0].time
            delays.append(first - min(source.times[0] for source in scene.truth.sources))
            for each in estimates:
                true = scene.truth.at([each.time])[0]
                reports += [
                    (s.confidence, any(angle_between(true, s.direction) <= 10))
                    for s in each.sources
                ]
        talkers = sum(len(run.truth.sources) for run in runs)
        delay = f"{np.median(delays):.2f}, at most {max(delays):.2f}"
        row(title, *summary(runs), f"{tracks} for {talkers}", delay)

    table("Confidence", "Reports", "With a talker speaking within 10 degrees")
    confidence, right = np.transpose(reports)
    for low, high in ((0, 0.7), (0.7, 0.85), (0.85, 0.95), (0.95, 1)):
        chosen = (confidence > low) & (confidence <= high)
        row(f"{low} to {high}", chosen.sum(), f"{right[chosen].mean():.0%}")

    for title, fan in (("room noise", None), ("room noise and a fan", scenes.fan(scenes.seeds[0]))):
        localiser, heard = Localiser(scenes.model, RATE), set()
        for minute in range(10):
            scene = Scene(duration=60, fan=fan, seed=scenes.seeds[0] + minute)
            samples = render(scenes.stage(scenes.seeds[0], 0.3), scene).samples
            heard |= {source.id for each in localiser.push(samples) for source in each.sources}
        print(f"\nTen minutes of {title}: {len(heard)} tracks")


def against_peers(scenes: Scenes, odas: Path | None) -> None:
    model = scenes.model
    table("Case", "System", "Error", "Detected", "Within 5", "Worst talker")
    for name in ("easy", "hard"):
        cases = scenes.cases(name)
        systems = {"ours": lambda x: Localiser(model, RATE).push(x)}
        systems["ours, free-field steering"] = lambda x: Localiser(_open(model), RATE).push(x)
        for label, shadowed in (("ODAS, closed", True), ("ODAS, open", False)) if odas else ():
            systems[label] = lambda x, s=shadowed: peers.odas_estimates(odas, model, x, s)[0]
        for label, system in systems.items():
            row(name, label, *summary([scored(system(each.samples), each) for each in cases]))
        for method in peers.PYROOMACOUSTICS:
            errors = np.array([_window_errors(method, model, scene) for scene in cases])
            hits, close = errors[errors <= 30], errors <= 5
            shares = (hits.size / errors.size, close.mean(), close.mean(axis=1).min())
            row(name, method, f"{hits.mean():.2f}", *(f"{share:.0%}" for share in shares))


def _window_errors(method: str, model: ArrayModel, scene: Rendering, windows: int = 6) -> Floats:
    """It costs a fifth of a second a window, so it gets a few that are wholly within speech."""
    times = np.arange(0.2, SECONDS - 0.2, 0.1)
    speaking = ~np.isnan([scene.truth.at(times + lag)[:, 0, 0] for lag in (-0.13, 0, 0.13)])
    times = times[speaking.all(axis=0)]
    times = times[np.linspace(0, len(times) - 1, windows).astype(int)]
    found = peers.pyroomacoustics_directions(method, model, scene.samples, times)
    return angle_between(found, scene.truth.at(times)[:, 0])


@cache
def _open(model: ArrayModel) -> ArrayModel:
    """Return the same microphones, as if there were no head, with phase referred as before."""
    offsets = model.positions - model.centre
    return sampled_model(
        lambda directions, frequencies: plane_waves(offsets, directions, frequencies),
        model.positions,
        centre=np.array(model.centre),
        radius=float(np.linalg.norm(offsets, axis=1).max()),
        speed_of_sound=model.speed_of_sound,
        origin="free field",
    )


def beam(scenes: Scenes, _: Path | None) -> None:
    beams = {name: Beamformer(scenes.model, RATE, options) for name, options in BEAMS.items()}
    beams["maximum directivity, free-field weights"] = Beamformer(_open(scenes.model), RATE)
    for title, case in (("A rival talker, SNR 10 dB", "rival"), ("A fan 5 dB louder", "fan")):
        gains = {name: [] for name in beams}
        for seed, scene in zip(scenes.seeds, scenes.cases(case), strict=True):
            talker, clean = scenes.talker(seed), scene.references[:, 0]
            direction = from_angles(talker.azimuth, talker.elevation)
            best = np.max(_microphone_scores(scenes.stage(seed, 0.3), direction, scene), axis=0)
            for name, beamformer in beams.items():
                beamformer.steer(direction)
                audio = np.concatenate([beamformer.push(scene.samples), beamformer.flush()])
                gains[name].append(_quality(clean, audio) - best)
        table(f"{title}: gain over the best microphone", "SI-SDR, dB", "STOI")
        for name, values in gains.items():
            sdr, stoi = np.mean(values, axis=0)
            row(name, f"{sdr:+.1f}", f"{stoi:+.3f}")


def _microphone_scores(stage: Stage, direction: Floats, scene: Rendering) -> list[Floats]:
    """Score each microphone against its own direct sound, so its delay and colour cost nothing."""
    open_air = Stage(stage.model, Room(0), seed=stage.seed)
    direct = open_air.hear(scene.references[:, 0], open_air.impulse_response(direction))
    return [_quality(*pair) for pair in zip(direct.T, scene.samples.T, strict=True)]


def _quality(clean: Floats, heard: Floats) -> Floats:
    from pystoi import stoi

    target = clean * (clean @ heard) / (clean @ clean)
    sdr = 10 * math.log10((target @ target) / np.sum((heard - target) ** 2))
    return np.array([sdr, stoi(clean, heard, RATE)])


def real(scenes: Scenes, _: Path | None) -> None:
    table("Data", "Result")
    for cells in listening_real.results(DATA):
        row(*cells)


def cost(scenes: Scenes, odas: Path | None) -> None:
    table("Measure", "Result")
    samples = np.concatenate([scene.samples for scene in scenes.cases("easy")[:5]])
    for cells in listening_cost.results(scenes.model, samples, odas):
        row(*cells)


def main() -> None:
    parts = {"rooms": rooms, "peers": against_peers, "real": real, "beam": beam, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    parser.add_argument("--odas", type=Path, help="the odaslive binary")
    parser.add_argument("--array", type=Path, help="by default, the bundled one")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--scenes", type=int, default=8, help="for each case")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {', '.join(unknown)}")
    model = read_model(given.array or bundled_file("data/array.sofa"))
    scenes = Scenes(model, range(given.seed, given.seed + given.scenes))
    logging.disable(logging.WARNING)  # A run too short to find a talker would say so each time.
    with threadpool_limits(1):
        for name in given.parts or parts:
            parts[name](scenes, given.odas)


if __name__ == "__main__":
    main()
