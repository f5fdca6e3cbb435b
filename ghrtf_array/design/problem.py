"""The selection problem that every search solves, and the tally of what a search has tried."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ghrtf_array.arrays import Floats, Indices, Mask
from ghrtf_array.design.objectives import Objective
from ghrtf_array.mesh.surface import Surface

Choice: TypeAlias = tuple[int, ...]
"""An array: one site of each of a problem's pools."""

_LEAST_SPACING = 1e-6
"""Whatever the spacing, two microphones cannot share a point."""
_TARGET_TOLERANCE = 0.02
_SHORTLIST = 12
_FLAT_SHARE = 0.5
"""What is left of a wholly flat array's score."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The sites open to one microphone, or to several that move together, as a mirrored pair."""

    surface: Surface
    elements: Indices
    """(sites, microphones): the elements whose responses stand for those of the points."""
    points: Floats
    """(sites, microphones, 3), in metres."""

    @classmethod
    def at_centroids(cls, surface: Surface, elements: Indices) -> Pool:
        """Return the pool of one microphone at the middle of any of `elements` (sites,)."""
        return cls(surface, elements[:, None], surface.centroids[elements, None])

    def __len__(self) -> int:
        return len(self.points)

    def nearest(self, point: Floats, count: int = 1) -> Indices:
        """Return the `count` sites whose first microphone is nearest to `point`, nearest first."""
        return np.atleast_1d(self._tree.query(point, min(count, len(self)))[1])

    @cached_property
    def size(self) -> float:
        """The diagonal of the box around the sites, in metres."""
        return float(np.linalg.norm(np.ptp(self.points[:, 0], axis=0)))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points[:, 0])


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose a site from each pool, all `spacing` metres apart, for the highest score."""

    pools: Sequence[Pool]
    spacing: float = 0.0
    thickness: float = 0.0
    """An array with less `thickness` than this, in metres, loses score: see `solidity`."""

    @classmethod
    def free(cls, surface: Surface, microphones: int) -> Problem:
        """Return the paper's problem: any elements at all."""
        return cls([Pool.at_centroids(surface, np.arange(len(surface)))] * microphones)

    @cached_property
    def movable(self) -> list[int]:
        """The pools that offer a choice."""
        return [slot for slot, pool in enumerate(self.pools) if len(pool) > 1]

    def points(self, choice: Choice) -> Floats:
        """Return the microphones' positions, (microphones, 3)."""
        return np.concatenate([pool.points[i] for pool, i in zip(self.pools, choice, strict=True)])

    def elements(self, choice: Choice) -> Indices:
        """Return the microphones' places in the table, (microphones,)."""
        pairs = zip(self.pools, choice, strict=True)
        return np.concatenate([pool.elements[site] for pool, site in pairs])

    def solidity(self, choice: Choice) -> float:
        """Return the share of its score that an array keeps: 1, or less the flatter it is.

        Sounds from either side of a flat array reach it with the same delays. No rank sees that.
        """
        if not self.thickness:
            return 1.0
        reached = min(thickness(self.points(choice)) / self.thickness, 1)
        return _FLAT_SHARE + (1 - _FLAT_SHARE) * reached

    def clearance(self, choice: Choice, slot: int, sites: Indices) -> Floats:
        """Return how far each of `sites` of pool `slot` is from the rest of `choice`, in metres."""
        rest = [self.pools[k].points[site] for k, site in enumerate(choice) if k != slot]
        if not rest:
            return np.full(len(sites), np.inf)
        points = self.pools[slot].points[sites]
        gaps = cdist(points.reshape(-1, 3), np.concatenate(rest)).min(axis=1)
        return gaps.reshape(points.shape[:2]).min(axis=1)

    def has_room(self, clearance: Floats | float) -> Mask:
        """Return where a clearance is enough."""
        return np.greater_equal(clearance, max(self.spacing, _LEAST_SPACING))

    def open_sites(self, choice: Choice, slot: int, sites: Indices) -> Indices:
        """Return those of `sites` to which `slot` can move."""
        return sites[self.has_room(self.clearance(choice, slot, sites))]

    @cached_property
    def most_spread(self) -> tuple[Choice, float]:
        """An array whose microphones are as far apart as could be found, and that distance."""
        rng = np.random.default_rng(0)
        best: tuple[Choice, float] = ((), -1.0)
        for _ in range(20):
            best = max(best, self._spread(rng), key=lambda attempt: attempt[1])
            if self.has_room(best[1]):
                break
        return best

    def random(self, rng: np.random.Generator) -> Choice:
        """Return an array drawn evenly from those that keep the spacing."""
        # Redrawing one site at a time works even where a whole array would seldom fit by chance.
        choice = self.most_spread[0]
        for slot in 2 * self.movable:
            sites = self.open_sites(choice, slot, rng.integers(len(self.pools[slot]), size=16))
            choice = moved(choice, slot, sites[0]) if len(sites) else choice
        return choice

    def _spread(self, rng: np.random.Generator) -> tuple[Choice, float]:
        choice = tuple(int(rng.integers(len(pool))) for pool in self.pools)
        for _ in range(8):
            if self.has_room(self.gap(choice)):
                break
            for slot in self.movable:
                sites = np.append(rng.permutation(len(self.pools[slot]))[:1000], choice[slot])
                choice = moved(choice, slot, sites[self.clearance(choice, slot, sites).argmax()])
        return choice, self.gap(choice)

    def gap(self, choice: Choice) -> float:
        """Return the least distance between the sites of `choice`, in metres."""
        return min(self.clearance(choice, k, np.array([site]))[0] for k, site in enumerate(choice))


def thickness(points: Floats) -> float:
    """Return the RMS distance of `points` (n, 3) from their best plane or, for three, line."""
    offsets = points - points.mean(axis=0)
    spreads = np.linalg.eigvalsh(offsets.T @ offsets / len(points))
    return math.sqrt(max(spreads[max(4 - len(points), 0)], 0))


def moved(choice: Choice, slot: int, site: int) -> Choice:
    """Return `choice` with one site changed."""
    return (*choice[:slot], int(site), *choice[slot + 1 :])


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best array that a search met."""

    points: Floats
    """(microphones, 3), in metres."""
    elements: Indices
    rank: float
    """From the table, so a little under the exact value."""
    evaluations: int
    """How many different arrays were scored."""
    shortlist: list[Choice]
    """The best few, whose order by exact rank may differ."""


class Tally:
    """Scores arrays for a search, each only once, and knows the best so far and when to stop.

    The score is the objective times the solidity or, given a `target`, minus the distance from it.
    """

    def __init__(
        self,
        problem: Problem,
        table: Objective,
        budget: int,
        target: float | None = None,
        report: Callable[[float], None] | None = None,
    ) -> None:
        self.budget = budget
        self.best: Choice = ()
        self.best_score = -np.inf
        self._problem, self._table = problem, table
        self._target, self._report = target, report
        self._scored: dict[tuple[int, ...], tuple[float, Choice]] = {}

    @property
    def spent(self) -> int:
        """How many different arrays have been scored."""
        return len(self._scored)

    @property
    def done(self) -> bool:
        """Whether the budget is spent or the target met."""
        on_target = self._target is not None and self.best_score > -_TARGET_TOLERANCE
        return on_target or self.spent >= self.budget

    def score(self, choice: Choice) -> float:
        """Return the score of `choice`; once the tally is done, a new one gets minus infinity."""
        elements = tuple(sorted(self._problem.elements(choice).tolist()))
        if elements in self._scored:
            return self._scored[elements][0]
        if self.done:
            return -np.inf
        rank = self._table.rank(elements) * self._problem.solidity(choice)
        score = rank if self._target is None else -abs(rank - self._target)
        self._scored[elements] = score, choice
        if score > self.best_score:
            self.best, self.best_score = choice, score
        if self._report and self.spent % 50 == 0:
            self._report(self.spent / self.budget)
        return score

    def ranking(self) -> list[Choice]:
        """Return all the arrays so far, best first."""
        return [choice for _, choice in sorted(self._scored.values(), reverse=True)]

    def found(self) -> SearchResult:
        """Return the best array so far."""
        points, elements = self._problem.points(self.best), self._problem.elements(self.best)
        rank = self._table.rank(np.sort(elements))
        return SearchResult(points, elements, rank, self.spent, self.ranking()[:_SHORTLIST])
