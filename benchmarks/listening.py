"""How well, and how cheaply, we locate and listen, beside pyroomacoustics and ODAS.

    python benchmarks/listening.py [PART ...] [--odas PATH/odaslive]

Scenes are seeded. The localiser was tuned on seeds 0 to 5, so the default starts at 100.
Real recordings and speech come from ../shared/data; without it, the voices are synthetic.
"""

import argparse
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from pathlib import Path

import listening_arrays
import listening_cost
import listening_peers as peers
import listening_real
import listening_trust as trust
import numpy as np
from listening_scenes import DATA, RATE, SECONDS, Scenes, scored, summary
from threadpoolctl import threadpool_limits

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between, from_angles
from ghrtf_array.evaluate.matching import match
from ghrtf_array.evaluate.options import ScoreOptions
from ghrtf_array.evaluate.scores import ospa, score
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Beamformer, Localiser
from ghrtf_array.listen.options import BeamOptions
from ghrtf_array.listen.pipeline import Listener
from ghrtf_array.model.array_model import ArrayModel, plane_waves
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.model.ideal import sampled_model
from ghrtf_array.paths import bundled_file
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Rendering, Scene, render
from ghrtf_array.simulate.stage import Stage

TUNING_SEEDS = range(6)
BEAMS = {
    "maximum directivity": BeamOptions(),
    "with the post-filter": BeamOptions(post_filter=True),
    "MVDR, noise learned while running": BeamOptions(method="mvdr"),
    "delay-and-sum": BeamOptions(method="delay-and-sum"),
}


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(*headings: str) -> None:
    print()
    row(*headings)
    row(*["---"] * len(headings))


def rooms(scenes: Scenes, _: Path | None) -> None:
    localiser, reports = Localiser(scenes.model, RATE), []
    table("Case", "Error", "Detected", "Within 5", "Worst talker", "Tracks", "First estimate, s")
    for title, name in {
        "One talker, RT60 0.3 s, SNR 20 dB": "easy",
        "One talker, RT60 0.6 s, SNR 5 dB": "hard",
        "One talker, RT60 0.6 s, SNR 0 dB": "zero",
        "One talker at 0.4 m": "near",
        "Three talkers in turn": "turns",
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
            reports += trust.reports(estimates, scene)
        talkers = sum(len(run.truth.sources) for run in runs)
        delay = f"{np.median(delays):.2f}, at most {max(delays):.2f}"
        row(title, *summary(runs), f"{tracks} for {talkers}", delay)

    table("Confidence", "Reports", "With a talker speaking within 10 degrees")
    confidence, right = np.transpose(reports)
    for low, high in itertools.pairwise((0, 0.2, 0.5, 0.8, 0.95, 1)):
        chosen = (confidence > low) & (confidence <= high)
        row(f"{low} to {high}", chosen.sum(), f"{right[chosen].mean():.0%}")

    table("Three talkers in turn: least confidence", "Detected", "False alarms a second")
    runs = [scored(Localiser(scenes.model, RATE).push(x.samples), x) for x in scenes.cases("turns")]
    for least in (0, 0.5):
        options = ScoreOptions(min_confidence=least)
        scores = [score(match(run.tracks, run.truth, SECONDS, options), "123") for run in runs]
        found, false = np.mean([(s.detection_rate, s.false_alarms_per_s) for s in scores], axis=0)
        row(least, f"{found:.0%}", f"{false:.2f}")

    for title, fan in (("room noise", None), ("room noise and a fan", scenes.fan(scenes.seeds[0]))):
        localiser, heard = Localiser(scenes.model, RATE), set()
        for minute in range(10):
            scene = Scene(duration=60, fan=fan, seed=scenes.seeds[0] + minute)
            samples = render(scenes.stage(scenes.seeds[0], 0.3), scene).samples
            heard |= {source.id for each in localiser.push(samples) for source in each.sources}
        print(f"\nTen minutes of {title}: {len(heard)} tracks")


def against_peers(scenes: Scenes, odas: Path | None) -> None:
    model, tuning = scenes.model, Scenes(scenes.model, TUNING_SEEDS[:4])
    table("Case", "System", "Error", "Detected", "Within 5", "Worst talker")
    for name in ("easy", "hard"):
        cases = scenes.cases(name)
        systems = {"ours": lambda x: Localiser(model, RATE).push(x)}
        systems["ours, free-field steering"] = lambda x: Localiser(_open(model), RATE).push(x)
        for label, shadowed in (("ODAS, closed", True), ("ODAS, open", False)) if odas else ():
            runs = [partial(_odas, odas, model, shadowed, level) for level in peers.ODAS_LEVELS]
            best = min(runs, key=lambda run: _mean_ospa(run, tuning.cases(name)))
            systems[f"{label}, active {best.args[-1]}"] = best
        for label, system in systems.items():
            row(name, label, *summary([scored(system(each.samples), each) for each in cases]))
        for method in peers.PYROOMACOUSTICS:
            errors = np.array([_window_errors(method, model, scene) for scene in cases])
            hits, close = errors[errors <= 30], errors <= 5
            shares = (hits.size / errors.size, close.mean(), close.mean(axis=1).min())
            row(name, method, f"{hits.mean():.2f}", *(f"{share:.0%}" for share in shares))


def _odas(
    binary: Path, model: ArrayModel, shadowed: bool, level: float, samples: Floats
) -> list[Estimate]:
    return peers.odas_estimates(binary, model, samples, shadowed, level)[0]


def _mean_ospa(system: Callable[[Floats], list[Estimate]], cases: Sequence[Rendering]) -> float:
    """One figure for errors, misses and false alarms, by which a peer's settings are chosen."""
    return np.mean([ospa(scored(system(x.samples), x).matching, 1).mean() for x in cases])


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
            place = talker.distance * direction
            best = np.max(_microphone_scores(scenes.stage(seed, 0.3), place, scene), axis=0)
            for name, beamformer in beams.items():
                beamformer.steer(direction)
                audio = np.concatenate([beamformer.push(scene.samples), beamformer.flush()])
                gains[name].append(_quality(clean, audio) - best)
        table(f"{title}: gain over the best microphone", "SI-SDR, dB", "STOI")
        for name, values in gains.items():
            sdr, stoi = np.mean(values, axis=0)
            row(name, f"{sdr:+.1f}", f"{stoi:+.3f}")
    followed = []
    for scene in scenes.cases("near"):
        listener = Listener(scenes.model, RATE)
        audio = [listener.push(scene.samples).beam.samples, listener.flush().beam.samples]
        followed.append(_quality(scene.references[:, 0], np.concatenate(audio))[0])
    print(f"\nFollowing a talker at 0.4 m: SI-SDR {np.mean(followed):.1f} dB")


def _microphone_scores(stage: Stage, place: Floats, scene: Rendering) -> list[Floats]:
    """Score each microphone against its own direct sound, so its delay and colour cost nothing."""
    open_air = Stage(stage.model, Room(0), seed=stage.seed)
    direct = open_air.hear(scene.references[:, 0], open_air.impulse_response(place))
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
    standing = np.concatenate([scene.samples for scene in scenes.cases("easy")[:5]])
    walker = scenes.talker(scenes.seeds[0], speed=60)
    moving = render(scenes.stage(scenes.seeds[0], 0.3), Scene((walker,), duration=40)).samples
    for cells in listening_cost.results(scenes.model, standing, moving, odas):
        row(*cells)


def arrays(scenes: Scenes, _: Path | None) -> None:
    table("Array", "Error", "Detected", "Within 5", "Worst talker", "Tracks")
    for cells in listening_arrays.results(scenes):
        row(*cells)


def misfit(scenes: Scenes, _: Path | None) -> None:
    for name in ("easy", "hard"):
        table(f"Fault, {name} room", "Reported", "With the right cause")
        for cells in trust.misfits(scenes.model, scenes.cases(name, 14)):
            row(*cells)
    print(f"\nAn hour of healthy arrays in hard rooms: {trust.false_warnings(scenes)} warnings")


def confidence(scenes: Scenes, _: Path | None) -> None:
    tuning = Scenes(scenes.model, TUNING_SEEDS)
    names = ("easy", "hard", "zero", "two", "moving", "fan", "turns", "noisy turns")
    weights = trust.confidence_weights((tuning.model, x) for n in names for x in tuning.cases(n))
    print(f"\nConfidence weights for the tuning scenes: {weights.round(2).tolist()}")


def main() -> None:
    parts = {"rooms": rooms, "peers": against_peers, "real": real, "beam": beam, "cost": cost}
    parts |= {"arrays": arrays, "misfit": misfit, "confidence": confidence}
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
