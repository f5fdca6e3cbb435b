"""The localiser on arrays of other sizes: 2 to 16 microphones, and wide ones with near talkers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from listening_scenes import RATE, SECONDS, Scenes, summary

from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.evaluate.runs import Run
from ghrtf_array.evaluate.tracks import Tracks
from ghrtf_array.listen.faces import Localiser
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.ideal import free_field_model, sphere_model
from ghrtf_array.simulate.room import Room
from ghrtf_array.simulate.scene import Rendering, Scene, render
from ghrtf_array.simulate.stage import Stage


def results(scenes: Scenes) -> Iterator[tuple[str, ...]]:
    """Yield an array in words, its summary, and its number of tracks."""
    places, chosen = sphere_directions(200), [17]
    while len(chosen) < 16:
        chosen.append(int((places @ places[chosen].T).max(axis=1).argmin()))
    sphere = sphere_model(places[chosen], 0.0875)
    cases = Scenes(sphere, scenes.seeds).cases("hard")
    for count in range(2, 17):
        yield (
            f"{count} on a sphere, RT60 0.6 s, SNR 5 dB",
            *_row(sphere.select(range(count)), cases),
        )

    for diagonal, nearest, furthest in ((0.6, 0.4, 1), (0.6, 1, 2), (1.4, 1, 2)):
        square = free_field_model(diagonal / 2 * from_angles([45, 135, 225, 315], 0))
        distances, cases = np.linspace(nearest, furthest, len(scenes.seeds)), []
        for seed, distance in zip(scenes.seeds, distances, strict=True):
            scene = Scene((replace(scenes.talker(seed), distance=distance),), SECONDS, seed=seed)
            cases.append(render(Stage(square, Room(0.5), seed=seed), scene))
        title = f"Square with {diagonal} m diagonals, talkers at {nearest} to {furthest} m"
        yield title, *_row(square, cases)


def _row(model: ArrayModel, cases: Sequence[Rendering]) -> tuple[str, ...]:
    runs, tracks = [], 0
    for case in cases:
        localiser = Localiser(model, RATE)
        estimates = localiser.push(case.samples[:, : model.microphones])
        tracks += len({source.id for each in estimates for source in each.sources})
        run = Run(name="", tracks=Tracks.of(estimates), truth=case.truth, duration=SECONDS)
        runs.append(replace(run, fold=localiser.ambiguity.fold if localiser.ambiguity else None))
    return *summary(runs), f"{tracks} for {len(cases)}"
