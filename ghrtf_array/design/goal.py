"""The directions and frequencies that a design serves, and the paper's weights W1 and W2."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.bem.database import Database
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.design.rank import array_rank, frequency_ranks
from ghrtf_array.directions import (
    angle_between,
    from_angles,
    horizontal_directions,
    median_directions,
    sphere_directions,
)
from ghrtf_array.errors import InputError
from ghrtf_array.listen.doa.sector import Sector
from ghrtf_array.options import read_numbers
from ghrtf_array.threads import blocks, parallel_map

Measure = Callable[[Complexes], float]
"""Maps an array's GHRTFs (frequencies, directions, microphones) to its score."""

_DIRECTION_SETS = {
    "sphere": (sphere_directions, 240),
    "horizontal": (horizontal_directions, 36),
    "median": (median_directions, 36),
}
_MOST_REFINEMENT = 256
_MOST_FREQUENCIES = 101
"""A head's responses are short, so a finer comb of frequencies adds only work."""
_PREFERENCE_DEFAULTS = (3.0, 30.0)
# The share of intelligibility in each octave: the band importance function of ANSI S3.5.
_OCTAVES = (250, 500, 1000, 2000, 4000, 8000)
_IMPORTANCE = (0.0617, 0.1671, 0.2373, 0.2648, 0.2142, 0.0549)


@dataclass(frozen=True, eq=False)
class Goal:
    """Which rows and columns H has, and their weights."""

    options: GoalOptions
    directions: Floats
    """(directions, 3)."""
    direction_weights: Floats
    """(directions,): the diagonal of W2."""
    frequencies: Floats
    """(frequencies,), in Hz."""
    frequency_weights: Floats
    """(frequencies,): the diagonal of W1, for any one microphone."""

    def weighted(self, ghrtfs: Complexes) -> Complexes:
        """Return W1 H W2, for GHRTFs (frequencies, directions, microphones) on this goal's grid."""
        weights = np.outer(self.frequency_weights, self.direction_weights).astype(np.float32)
        return ghrtfs * weights[..., None]

    def rank(self, ghrtfs: Complexes) -> float:
        """Return the exact effective rank of W1 H W2."""
        return array_rank(self.weighted(ghrtfs))

    @property
    def frequency_shares(self) -> Floats:
        """(frequencies,): each one's share of the weighted power. A constant tells nothing."""
        powers = self.frequency_weights**2 * np.where(self.frequencies > 0, 1, 1e-12)
        return powers / powers.sum()

    def per_frequency_rank(self, ghrtfs: Complexes) -> float:
        """Return the exact effective rank of H W2 at each frequency, as a mean weighted by W1."""
        weighted = ghrtfs.transpose(0, 2, 1) * self.direction_weights.astype(float)
        return float(self.frequency_shares @ frequency_ranks(weighted))

    def ghrtfs(self, database: Database, elements: Indices) -> Complexes:
        """Return the GHRTFs (frequencies, directions, elements) on this goal's grid."""
        return database.pressure_at(self.frequencies, self.directions, elements)


def make_goal(options: GoalOptions, frequencies: Floats) -> Goal:
    """Return the goal that `options` describe, among the `frequencies` on offer, in Hz."""
    low, high = options.band or (0, math.inf)
    inside = np.flatnonzero((frequencies >= low) & (frequencies <= high))
    if not len(inside):
        raise InputError(
            f"No frequency from {low:g} to {high:g} Hz is solved. Widen the band: there are "
            f"{len(frequencies)} from {frequencies[0]:g} to {frequencies[-1]:g} Hz."
        )
    inside = inside[:: math.ceil(len(inside) / _MOST_FREQUENCIES)]
    chosen = frequencies[inside]
    directions = _directions(options)
    return Goal(
        options=options,
        directions=directions,
        direction_weights=_preferences(options.prefer, directions),
        frequencies=chosen,
        frequency_weights=_speech(chosen)
        if options.weighting == "speech"
        else np.ones(len(chosen)),
    )


def exact_ranks(
    database: Database, goal: Goal, arrays: Indices, measure: Measure | None = None
) -> Floats:
    """Return `goal.rank`, or another measure, of each row of elements in `arrays` (n, mics)."""
    ranks = []
    for batch in blocks(len(arrays), max(1, 400 // arrays.shape[1])):
        ghrtfs = np.split(goal.ghrtfs(database, arrays[batch].ravel()), len(arrays[batch]), axis=2)
        ranks += parallel_map(measure or goal.rank, ghrtfs)
    return np.array(ranks)


def _directions(options: GoalOptions) -> Floats:
    """A sector is sampled more finely, so that too few columns never cap the rank."""
    lattice, usual = _DIRECTION_SETS[options.directions]
    count, sector = usual, Sector(options.azimuth_range, options.elevation_range)
    while count <= usual * _MOST_REFINEMENT:
        directions = lattice(count)
        directions = directions[sector.contains(directions)]
        if len(directions) >= usual // 2:
            return directions
        count *= 2
    raise InputError(
        f"azimuth_range and elevation_range leave too little of directions: {options.directions}. "
        "Widen them, or for a ring choose horizontal or median."
    )


def _preferences(preferences: tuple[str, ...], directions: Floats) -> Floats:
    weights = np.ones(len(directions))
    for text in preferences:
        values = read_numbers(text) or []
        values += _PREFERENCE_DEFAULTS[len(values) - 2 :]
        if len(values) != 4 or abs(values[1]) > 90 or not 1 <= values[2] <= 1e3 or values[3] <= 0:
            raise InputError(
                f"prefer cannot be {text!r}. Give an azimuth and an elevation in degrees, then if "
                "you wish a weight from 1 to 1000 and a width, such as 0,0 or 0,0,3,30."
            )
        azimuth, elevation, weight, width = values
        away = angle_between(directions, from_angles(azimuth, elevation))
        weights = np.maximum(weights, 1 + (weight - 1) * np.exp(-0.5 * (away / width) ** 2))
    return weights


def _speech(frequencies: Floats) -> Floats:
    """Return amplitudes whose squares follow the importance of each hertz."""
    per_hertz = np.divide(_IMPORTANCE, _OCTAVES)
    return np.sqrt(np.interp(frequencies, (0, *_OCTAVES), (1e-6, *per_hertz)) / per_hertz.max())
