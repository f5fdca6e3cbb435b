"""One array's marks, whether it was designed here or already exists."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.bem.database import Database, point_pressure
from ghrtf_array.design.by_hand import crown_ring, farthest_point_spread
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import Goal, exact_ranks
from ghrtf_array.design.metrics import Performance, predict_performance, quick_figures
from ghrtf_array.design.objectives import Objective
from ghrtf_array.design.problem import Problem, thickness
from ghrtf_array.mesh.closest import closest_points
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.threads import one_blas_thread

RANDOM_ARRAYS, HEARD_RANDOM_ARRAYS = 30, 10
_TRIED_SITES, _BLENDED_SITES = 600, 4
_NEARLY_FLAT = 0.9
"""As a share of the thickness that a search aims for."""


@dataclass(frozen=True, eq=False)
class RatedHead:
    """A solved head, where microphones may go on it, and how arrays on it are scored."""

    database: Database
    """The solve that ranks are taken from."""
    whole_band: Database
    """The solve that models are taken from, which is often the same."""
    constraints: Constraints
    objective: Objective


@dataclass(frozen=True)
class Marks:
    """The figures by which arrays are compared, under their names in design.json."""

    effective_rank: float
    per_frequency_rank: float
    direction_error_deg: float
    directivity_db: float


@dataclass(frozen=True, eq=False)
class OnHead:
    """What is known of an array only if its head is."""

    normals: Floats
    """(microphones, 3), out of the head."""
    random_ranks: Floats
    """The effective ranks of arrays placed at random under the same constraints."""
    peers: dict[str, Marks]
    """The `ring`, the `spread` and the mean of `random` arrays, under the same constraints."""
    worth: Floats
    """(elements,): the objective, in % of the array's, with its nearest microphone moved there."""
    flatness: str | None
    """A warning, if it is flat or nearly so."""


@dataclass(frozen=True, eq=False)
class Rating:
    """An array and its marks."""

    model: ArrayModel
    positions: Floats
    """(microphones, 3), in metres."""
    rank: float
    """The paper's effective rank."""
    per_frequency_rank: float
    performance: Performance
    on_head: OnHead | None = None

    @property
    def marks(self) -> Marks:
        """Its own figures, to set beside its peers'."""
        figures = self.performance.figures()
        hearing = figures["direction_error_deg"], figures["directivity_db"]
        return Marks(self.rank, self.per_frequency_rank, *hearing)

    def above(self, height: float) -> Floats:
        """Return the points `height` metres out from the microphones, along any normals."""
        return self.positions + height * self.on_head.normals if self.on_head else self.positions


@one_blas_thread()
def rate_model(model: ArrayModel, positions: Floats, goal: Goal) -> Rating:
    """Return the marks of an array that is on no solved head."""
    ghrtfs = model.transfer(goal.frequencies, goal.directions)
    ranks = goal.rank(ghrtfs), goal.per_frequency_rank(ghrtfs)
    return Rating(model, positions, *ranks, predict_performance(model, goal.directions))


@one_blas_thread()
def rate_on_head(
    model: ArrayModel,
    positions: Floats,
    goal: Goal,
    head: RatedHead,
    layouts: Sequence[Problem],
    seed: int = 0,
) -> Rating:
    """Return the marks of an array on `head`, beside those of other solutions to `layouts`."""
    surface, rng = head.database.surface, np.random.default_rng(seed)
    seats = closest_points(surface, positions)
    ghrtfs = point_pressure(
        head.database, seats.points, seats.elements, goal.directions, goal.frequencies
    )
    drawn = [layouts[turn % len(layouts)] for turn in range(RANDOM_ARRAYS)]
    random = np.array([layout.elements(layout.random(rng)) for layout in drawn])
    random_ranks = exact_ranks(head.database, goal, random)
    on_head = OnHead(
        normals=surface.normals[seats.elements],
        random_ranks=random_ranks,
        peers=_peers(head, goal, layouts, random[:HEARD_RANDOM_ARRAYS], random_ranks.mean()),
        worth=_worth(head, seats.elements),
        flatness=_flatness(positions, head.constraints.thickness),
    )
    ranks = goal.rank(ghrtfs), goal.per_frequency_rank(ghrtfs)
    return Rating(model, positions, *ranks, predict_performance(model, goal.directions), on_head)


def _peers(
    head: RatedHead, goal: Goal, layouts: Sequence[Problem], random: Indices, random_rank: float
) -> dict[str, Marks]:
    arrays = np.array([crown_ring(layouts), farthest_point_spread(layouts), *random])
    ring, spread, *others = np.column_stack(
        [
            exact_ranks(head.database, goal, arrays, goal.per_frequency_rank),
            quick_figures(head.whole_band.pressure_at, arrays, goal.directions),
        ]
    )
    ranks = *exact_ranks(head.database, goal, arrays[:2]), random_rank
    marks = {"ring": ring, "spread": spread, "random": np.mean(others, axis=0)}
    return {name: Marks(rank, *marks[name]) for name, rank in zip(marks, ranks, strict=True)}


def _worth(head: RatedHead, elements: Indices) -> Floats:
    """It varies slowly, so it is found at some sites and blended between them."""
    surface, usable = head.database.surface, np.flatnonzero(head.constraints.usable)
    # The two faces of a plate are close together, but hear very differently.
    places = np.hstack([surface.centroids, 0.1 * surface.radius * surface.normals])
    cells = np.rint(places[usable] / np.sqrt(2 * surface.areas[usable].sum() / _TRIED_SITES))
    tried = np.r_[elements, usable[np.unique(cells, axis=0, return_index=True)[1]]]
    nearest = KDTree(surface.centroids[elements]).query(surface.centroids[tried])[1]
    moves = np.where(np.arange(len(elements)) == nearest[:, None], tried[:, None], elements)
    scores = np.array([head.objective.rank(array) for array in moves])
    gaps, sites = KDTree(places[tried]).query(places, min(_BLENDED_SITES, len(tried)))
    return 100 / scores[0] * np.average(scores[sites], axis=1, weights=1 / (gaps + 1e-3) ** 2)


def _flatness(positions: Floats, wanted: float) -> str | None:
    count, found = len(positions), thickness(positions)
    if count < 4:
        shape = "on one line" if count < 3 else "in one plane"
        return (
            f"Any {count} microphones lie {shape}, so only the head's shadow tells apart the "
            "directions that mirror each other in it. Four can do better."
        )
    if found < _NEARLY_FLAT * wanted:
        return (
            f"These {count} microphones lie nearly in one plane: {1000 * found:.0f} mm RMS from "
            f"it, where {1000 * wanted:.0f} is wanted. Its two sides may be confused. Make room "
            "for a microphone farther out of it, or search for talkers on one side only."
        )
    return None
