"""Whether the localiser knows when not to be trusted: its confidence, and its misfit warning."""

from collections.abc import Iterable, Iterator, Sequence
from unittest import mock

import numpy as np
from listening_scenes import RATE, Scenes
from scipy.special import expit

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import angle_between, from_angles, sphere_directions
from ghrtf_array.listen.doa import tracker
from ghrtf_array.listen.estimates import Estimate
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Rendering, Scene, render
from ghrtf_array.simulate.stage import BuildErrors, Stage

_RIGHT_WITHIN = 10
_PATIENCE = 10
"""Seconds of speech within which a misfit should be reported."""


def reports(estimates: Sequence[Estimate], scene: Rendering) -> list[tuple[float, bool]]:
    """Return each source's confidence, and whether a talker was speaking within 10 degrees."""
    truths = scene.truth.at([each.time for each in estimates])
    return [
        (source.confidence, any(angle_between(true, source.direction) <= _RIGHT_WITHIN))
        for each, true in zip(estimates, truths, strict=True)
        for source in each.sources
    ]


def confidence_weights(cases: Iterable[tuple[ArrayModel, Rendering]]) -> Floats:
    """Return `Tuning.confidence_weights` for these scenes, by Newton's method."""
    cues, right = [], []

    def note(values: Sequence[float]) -> float:
        cues.append(values)
        return 1.0

    with mock.patch.object(tracker, "confidence", note):
        for model, scene in cases:
            right += [hit for _, hit in reports(Localiser(model, RATE).push(scene.samples), scene)]
    table, weights = np.array(cues), np.zeros(len(cues[0]))
    for _ in range(20):
        chance = expit(table @ weights)
        curvature = table.T * (chance * (1 - chance)) @ table
        weights += np.linalg.solve(curvature, table.T @ (right - chance))
    return weights


def misfits(model: ArrayModel, scenes: Sequence[Rendering]) -> Iterator[tuple[str, str, str]]:
    """Yield (fault, how often it was reported in time, how often it was named rightly)."""
    count, offsets = model.microphones, model.positions - model.centre
    others = {
        "Another array's model": sphere_model(sphere_directions(count), 0.0875),
        "A model 10 times too small": free_field_model(offsets / 10),
        "A model 10 times too large": free_field_model(offsets * 10),
        "A model 2.54 times too large": free_field_model(offsets * 2.54),
    }
    for fault in ("Two channels swapped", "One inverted", "All in a random order", *others):
        warned = named = 0
        for seed, scene in enumerate(scenes):
            order, name = np.random.default_rng(seed).permutation(count), None
            first, second = sorted(order[:2])
            samples = scene.samples.copy()
            if "swapped" in fault:
                samples[:, [first, second]] = samples[:, [second, first]]
                name = f"channels {first + 1} and {second + 1} were swapped"
            elif "inverted" in fault:
                samples[:, first] *= -1
                name = f"channel {first + 1} were inverted"
            elif "order" in fault:
                samples = samples[:, order]
            elif "too large" in fault:
                name = "much smaller"
            problem = _first_problem(others.get(fault, model), samples, scene)
            warned += bool(problem)
            named += name in problem if name else "as if" not in problem and bool(problem)
        yield fault, f"{warned} of {len(scenes)}", f"{named} of {len(scenes)}"


def false_warnings(scenes: Scenes, minutes: int = 60) -> int:
    """Return in how many minutes, each in another room, a healthy array had any problem."""
    ring = 0.032 * from_angles([0, 90, 180, 270], 0)
    models = scenes.model, scenes.model.select([0, 2, 4, 6]), free_field_model(ring)
    warned = 0
    for minute in range(minutes):
        seed, model = scenes.seeds[0] + minute, models[minute % 3]
        rt60, snr = np.random.default_rng(seed).uniform([0.6, 0], [1.2, 30])
        talkers = [scenes.talker(seed, n, turn=100 * n) for n in range(1 + minute % 2)]
        fan = scenes.fan(seed) if minute % 5 == 0 else None
        stage = Stage(model, Room(rt60), BuildErrors(gain_db=1, position_mm=1), seed=seed)
        samples = render(stage, Scene(tuple(talkers), 60, snr, fan=fan, seed=seed)).samples
        localiser, problems = Localiser(model, RATE), []
        for piece in np.array_split(samples, 600):
            localiser.push(piece)
            problems += localiser.health.problems
        warned += bool(problems)
    return warned


def _first_problem(model: ArrayModel, samples: Floats, scene: Rendering) -> str:
    localiser = Localiser(model, RATE)
    speaking = ~np.isnan(scene.truth.at(np.arange(0, len(samples) / RATE, 0.25))[:, 0, 0])
    for quarter, spoken in enumerate(np.cumsum(speaking) / 4):
        localiser.push(samples[quarter * RATE // 4 : (quarter + 1) * RATE // 4])
        if localiser.health.problems or spoken >= _PATIENCE:
            break
    return " ".join(localiser.health.problems)
