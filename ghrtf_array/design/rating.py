"""One array's marks, whether it was designed here or already exists."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.database import Database, point_pressure
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import Goal, exact_ranks
from ghrtf_array.design.metrics import Performance, predict_performance
from ghrtf_array.design.problem import Problem
from ghrtf_array.design.rank import RankTable
from ghrtf_array.mesh.closest import closest_points
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.threads import one_blas_thread

RANDOM_ARRAYS = 100


@dataclass(frozen=True, eq=False)
class RatedHead:
    """A solved head, where microphones may go on it, and what each position is worth."""

    database: Database
    constraints: Constraints
    table: RankTable


@dataclass(frozen=True, eq=False)
class Rating:
    """An array and its marks. Without a head it has no normals and no random arrays."""

    model: ArrayModel
    positions: Floats
    """(microphones, 3), in metres."""
    rank: float
    performance: Performance
    normals: Floats | None = None
    """(microphones, 3), out of the head."""
    random_ranks: Floats | None = None
    """Those of arrays placed at random under the same constraints."""

    @property
    def random_rank(self) -> float:
        """The mean of `random_ranks`, or NaN."""
        return np.nan if self.random_ranks is None else float(self.random_ranks.mean())

    def above(self, height: float) -> Floats:
        """Return the points `height` metres out from the microphones, along any normals."""
        return self.positions if self.normals is None else self.positions + height * self.normals


@one_blas_thread()
def rate_model(model: ArrayModel, positions: Floats, goal: Goal) -> Rating:
    """Return the marks of an array that is on no solved head."""
    rank = goal.rank(model.transfer(goal.frequencies, goal.directions))
    return Rating(model, positions, rank, predict_performance(model, goal.directions))


@one_blas_thread()
def rate_on_head(
    model: ArrayModel, positions: Floats, goal: Goal, head: RatedHead, peers: Problem, seed: int = 0
) -> Rating:
    """Return the marks of an array on `head`, beside those of random solutions to `peers`."""
    surface = head.database.surface
    seats = closest_points(surface, positions)
    ghrtfs = point_pressure(head.database, seats.points, seats.elements, goal.directions)
    rng = np.random.default_rng(seed)
    random_arrays = [peers.elements(peers.random(rng)) for _ in range(RANDOM_ARRAYS)]
    return Rating(
        model,
        positions,
        goal.rank(ghrtfs[goal.frequency_indices]),
        predict_performance(model, goal.directions),
        surface.normals[seats.elements],
        exact_ranks(head.database, goal, np.array(random_arrays)),
    )
