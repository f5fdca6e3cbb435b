"""The experiments with one microphone: its rank over the surface, and why that varies."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.database import Database
from ghrtf_array.design.goal import make_goal
from ghrtf_array.design.objectives import WidebandRank
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.design.rank import array_rank
from ghrtf_array.directions import from_angles, sphere_directions
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.progress import Progress
from ghrtf_array.study.conditions import DIRECTIONS, ELEVATION_FREQUENCY, frequency_indices

ELEVATIONS = np.arange(-180, 181, 2)
"""Around the median plane: 0 is the front, 90 the top and 180 the back."""

_SOURCE_SETS = {"horizontal": "horizontal", "median": "median", "uniform": "sphere"}


@dataclass(frozen=True, eq=False)
class RankMap:
    """The effective rank of one microphone at each element, for sources in `directions`."""

    directions: Floats
    ranks: Floats


@dataclass(frozen=True, eq=False)
class ElevationResponse:
    """What one point hears of a tone from each of `ELEVATIONS`."""

    element: int
    rank: float
    """For sources in the median plane."""
    gain: Floats
    """In dB."""
    delay: Floats
    """In seconds after the sound from elevation 0."""


def rank_maps(database: Database, progress: Progress) -> tuple[dict[str, RankMap], WidebandRank]:
    """Return the map for each of the paper's sets of sources, and the uniform set's table."""
    maps: dict[str, RankMap] = {}

    def report(stage: str, fraction: float) -> None:
        progress(stage, (len(maps) + fraction) / len(_SOURCE_SETS))

    for name, directions in _SOURCE_SETS.items():
        goal = make_goal(GoalOptions(directions=directions), database.frequencies)
        table = WidebandRank(database, goal, None, report)
        maps[name] = RankMap(goal.directions, table.merits)
    return maps, table


def elevation_responses(database: Database, median: RankMap) -> list[ElevationResponse]:
    """Return the responses at a low, a middle and a high point of the side that faces left."""
    surface = database.surface
    visible = np.flatnonzero((surface.centroids - surface.centre)[:, 1] > 0)
    visible = visible[surface.normals[visible, 1] > 0.1]
    low, high = np.percentile(median.ranks[visible], [1, 99])
    wanted = np.array([low, (low + high) / 2, high])
    elements = visible[np.abs(median.ranks[visible] - wanted[:, None]).argmin(axis=1)]

    tone = frequency_indices([ELEVATION_FREQUENCY], database.frequencies)
    pressure = database.pressure(from_angles(0, ELEVATIONS), elements, tone)[0].T
    phase = np.unwrap(np.angle(pressure))
    delays = (phase[:, ELEVATIONS == 0] - phase) / (2 * np.pi * ELEVATION_FREQUENCY)
    return [
        ElevationResponse(int(element), float(median.ranks[element]), 20 * np.log10(size), delay)
        for element, size, delay in zip(elements, np.abs(pressure), delays, strict=True)
    ]


def mirrored(points: Floats, surface: Surface) -> Floats:
    """Return the images of `points` (..., 3) in the head's median plane."""
    return surface.centre + (points - surface.centre) * [1, -1, 1]


def best_mirrored_pair(database: Database, table: WidebandRank) -> float:
    """Return the highest effective rank of two microphones placed left and right alike."""
    surface = database.surface
    left = np.flatnonzero(surface.centroids[:, 1] > surface.centre[1])
    right = KDTree(surface.centroids).query(mirrored(surface.centroids[left], surface))[1]
    pair = max(np.column_stack([left, right]).tolist(), key=table.rank)
    return array_rank(database.pressure(sphere_directions(DIRECTIONS), pair))
