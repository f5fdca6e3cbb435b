"""The whole study, run in seeded pieces that can be saved and taken up again."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ghrtf_array.algebra import energy, power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.bem.database import Database
from ghrtf_array.bem.solver import Checkpoint
from ghrtf_array.design.genetic import genetic_search
from ghrtf_array.design.objectives import WidebandRank
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rank import array_rank
from ghrtf_array.directions import angle_between, sphere_directions
from ghrtf_array.listen.beam.weights import diffuse_covariance
from ghrtf_array.listen.doa.music import music_spectrum, sample_covariance
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.study import conditions, positions
from ghrtf_array.study.conditions import MUSIC_FREQUENCIES, SIZES, SNAPSHOTS, SNRS, TYPES
from ghrtf_array.study.options import StudyOptions
from ghrtf_array.threads import blocks, one_blas_thread, parallel_map

_RANK_TOLERANCE = 0.1
"""A search that ends further from its target shows that the head has no such array."""

_Piece = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Arrays:
    """Measured arrays. The leading axes are given by their owner. What does not exist is NaN."""

    points: Floats
    """(..., most microphones, 3) in metres."""
    ranks: Floats
    sensitivities: Floats
    """(..., frequencies)."""


@dataclass(frozen=True, eq=False)
class Study:
    """Everything that the experiments measured."""

    options: StudyOptions
    surface: Surface
    frequencies: Floats
    """Of the sensitivities, in Hz: all that are solved but 0, where no beam can be formed."""
    maps: dict[str, positions.RankMap]
    elevation_responses: list[positions.ElevationResponse]
    mirrored_pair_rank: float
    arrays: Arrays
    """(realisations, types, sizes)."""
    baseline: Arrays
    """Random arrays, (count, sizes)."""
    squared_errors: Floats
    """MUSIC's, in square degrees: (realisations, types, sizes, frequencies, SNRs)."""
    squared_chance_errors: Floats
    """The same with no source at all: (realisations, sizes)."""

    def best_array(self, size: int) -> Floats:
        """Return the positions (size, 3) of the highest rank that any realisation reached."""
        of_size = (slice(None), conditions.BEST, SIZES.index(size))
        return self.arrays.points[of_size][self.arrays.ranks[of_size].argmax(), :size]

    def distinct_arrays(self) -> Indices:
        """Return (types, sizes): how many different arrays the realisations hold."""
        counts = np.zeros(self.arrays.ranks.shape[1:], int)
        for kind, place in np.ndindex(counts.shape):
            found = np.isfinite(self.arrays.ranks[:, kind, place])
            arrays = self.arrays.points[found, kind, place, : SIZES[place]]
            counts[kind, place] = len({frozenset(map(tuple, points)) for points in arrays})
        return counts


def check_frequencies(solved: list[float]) -> None:
    """Refuse a solve that lacks one of the paper's frequencies."""
    conditions.frequency_indices([*MUSIC_FREQUENCIES, conditions.ELEVATION_FREQUENCY], solved)


@one_blas_thread()
def run_study(
    database: Database,
    options: StudyOptions,
    checkpoint: Checkpoint | None = None,
    progress: Progress = no_progress,
) -> Study:
    """Run every experiment, but for the pieces that `checkpoint` already holds."""
    check_frequencies(database.options.frequencies)
    maps, table = positions.rank_maps(database, progress)
    bench = _Bench(database, table, options)

    def for_each_size(name: str, measure: Callable[[int], _Piece]) -> list[_Piece]:
        def piece(size: int) -> _Piece:
            content = checkpoint.load(f"{name}-{size}") if checkpoint else None
            if content is None:
                content = measure(size)
                if checkpoint:
                    checkpoint.save(f"{name}-{size}", content)
            return content

        return parallel_map(piece, SIZES[::-1])[::-1]  # The longest first, to share them evenly.

    rounds: list[list[_Piece]] = []
    stage, count = "Comparing arrays", options.realisation_count
    progress(stage, 0.0)
    baseline = for_each_size(f"random-{options.random_count}", bench.baseline)
    for number in range(count):
        progress(stage, (number + 1) / (count + 1))
        rounds.append(for_each_size(f"realisation-{number}", partial(bench.realisation, number)))
    progress(stage, 1.0)

    def gathered(name: str) -> Floats:
        return np.array([[piece[name] for piece in pieces] for pieces in rounds])

    names = ("points", "ranks", "sensitivities")
    return Study(
        options=options,
        surface=database.surface,
        frequencies=database.frequencies[1:],
        maps=maps,
        elevation_responses=positions.elevation_responses(database, maps["median"]),
        mirrored_pair_rank=positions.best_mirrored_pair(database, table),
        arrays=Arrays(*(gathered(name).swapaxes(1, 2) for name in names)),
        baseline=Arrays(*(np.stack([piece[name] for piece in baseline], 1) for name in names)),
        squared_errors=gathered("errors").swapaxes(1, 2),
        squared_chance_errors=gathered("chance"),
    )


class _Bench:
    """Makes and measures arrays. Each piece has its own seed, so their order does not matter."""

    def __init__(self, database: Database, table: WidebandRank, options: StudyOptions) -> None:
        self._database, self._table, self._options = database, table, options
        self._directions = sphere_directions(conditions.DIRECTIONS)
        self._tones = conditions.frequency_indices(MUSIC_FREQUENCIES, database.frequencies)

    def baseline(self, size: int) -> _Piece:
        """Measure many random arrays."""
        rng = np.random.default_rng([self._options.seed, size, 0])
        arrays = np.array([self._random(size, rng) for _ in range(self._options.random_count)])
        parts = [self._measure(arrays[some])[0] for some in blocks(len(arrays), 20)]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def realisation(self, number: int, size: int) -> _Piece:
        """Make and measure one array of each type."""
        rng = np.random.default_rng([self._options.seed, size, 1 + number])
        arrays, exists = self._one_of_each(size, rng)
        measured, ghrtfs = self._measure(arrays)
        errors, chance = self._locate(ghrtfs[:, self._tones], rng)
        piece = {**measured, "errors": errors}
        for values in piece.values():
            values[np.logical_not(exists)] = np.nan
        return {**piece, "chance": chance}

    def _random(self, size: int, rng: np.random.Generator) -> Indices:
        return rng.choice(len(self._database.surface), size, replace=False)

    def _one_of_each(self, size: int, rng: np.random.Generator) -> tuple[Indices, list[bool]]:
        problem = Problem.free(self._database.surface, size)
        search = partial(genetic_search, problem, self._table, self._options.evaluations)
        best = search(int(rng.integers(2**32)))
        arrays, exists = [best.elements], [True]
        for drop in conditions.RANK_DROPS:
            found = search(int(rng.integers(2**32)), best.rank - drop)
            arrays.append(found.elements)
            exists.append(abs(best.rank - drop - found.rank) <= _RANK_TOLERANCE)
        return np.array([*arrays, self._random(size, rng)]), [*exists, True]

    def _measure(self, arrays: Indices) -> tuple[dict[str, Floats], Complexes]:
        """Also return the GHRTFs, (arrays, frequencies, directions, microphones)."""
        pressure = self._database.pressure(self._directions, arrays.ravel())
        ghrtfs = np.stack(np.split(pressure, len(arrays), axis=2))
        points = np.full((len(arrays), max(SIZES), 3), np.nan)
        points[:, : arrays.shape[1]] = self._database.surface.centroids[arrays]
        measured = {
            "points": points,
            "ranks": np.array([array_rank(array) for array in ghrtfs]),
            "sensitivities": np.array([mean_sensitivity(array[1:]) for array in ghrtfs]),
        }
        return measured, ghrtfs

    def _locate(self, steering: Complexes, rng: np.random.Generator) -> tuple[Floats, float]:
        """All types meet the same noise, so that their differences are not the noise's."""
        trials = self._options.trial_count
        errors, chance = np.zeros((len(TYPES), len(MUSIC_FREQUENCIES), len(SNRS))), 0.0
        for _ in range(trials):
            noise = white_noise(rng, *steering.shape[2:])
            locate = partial(squared_music_error, directions=self._directions, noise=noise)
            for kind, tone, level in np.ndindex(errors.shape):
                errors[kind, tone, level] += locate(steering[kind, tone], snr=SNRS[level])
            chance += locate(steering[conditions.BEST, -1], snr=-math.inf)
        return errors / trials, chance / trials


def mean_sensitivity(ghrtfs: Complexes) -> Floats:
    """Return |w|^2 of the unloaded maximum-directivity beam, (frequencies,), as a mean over looks.

    `ghrtfs` are (frequencies, directions, microphones), with directions spread evenly.
    """
    looks = ghrtfs.astype(np.complex128)
    # These are `max_directivity_weights`, with one factorisation for all the looks.
    unscaled = np.linalg.solve(diffuse_covariance(looks), looks.swapaxes(-1, -2)).swapaxes(-1, -2)
    return (energy(unscaled) / power(np.sum(looks.conj() * unscaled, axis=-1))).mean(axis=-1)


def white_noise(rng: np.random.Generator, directions: int, microphones: int) -> Complexes:
    """Return one trial's circular noise of unit power, (directions, microphones, snapshots)."""
    parts = rng.standard_normal((directions, microphones, 2 * SNAPSHOTS), np.float32)
    return parts.view(np.complex64) * np.float32(np.sqrt(0.5))


def squared_music_error(
    steering: Complexes, directions: Floats, noise: Complexes, snr: float
) -> float:
    """Return the mean squared error, in square degrees, of one trial for each of `directions`.

    `steering` is (directions, microphones). The source's amplitude is `snr` dB above the noise's.
    The estimator is the paper's narrow-band MUSIC, which the robot's estimator extends.
    """
    snapshots = steering[..., None] * np.float32(10 ** (snr / 20)) + noise
    found = music_spectrum(sample_covariance(snapshots), steering).argmax(axis=-1)
    return float(np.mean(angle_between(directions, directions[found]) ** 2))
