"""Placing microphones: by default, simulated annealing from several starts, then polishing.

Climbing alone sticks, because a microphone must cross poor ground to reach a better ridge. So
some moves are jumps to anywhere, aimed by the paper's finding that good arrays trade the rank of
single positions against the distance between them. Most land on a landmark, the best single
position of its patch, so that a narrow peak on a rim is as easily found as a broad one.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.design.objectives import Objective
from ghrtf_array.design.problem import Choice, Pool, Problem, SearchResult, Tally, moved
from ghrtf_array.threads import one_blas_thread

_EXPLORING, _CLIMBING = 0.6, 0.75
"""The shares of the evaluations at which the first two stages end."""
_JUMP_SHARE, _LANDMARK_SHARE, _JUMP_CANDIDATES = 0.5, 0.6, 12
_PATCH, _FIRST_REACH, _LAST_REACH = 0.1, 0.08, 0.02
"""The width of a landmark's patch and the length of a step, as shares of the head's size."""
_HOT, _WARM, _COLD = 0.015, 0.004, 0.001
"""Temperatures, as shares of the objective's scale."""
_FACING = 0.6
"""How many patches a unit change of normal counts for."""
_NEIGHBOURS = 8


@one_blas_thread()
def anneal(
    problem: Problem,
    table: Objective,
    evaluations: int,
    seed: int = 0,
    target: float | None = None,
    report: Callable[[float], None] | None = None,
) -> SearchResult:
    """Return the best of at most `evaluations` arrays, or the nearest to a `target` rank."""
    rng = np.random.default_rng(seed)
    tally = Tally(problem, table, evaluations, target, report)
    tally.score(problem.random(rng))
    if not problem.movable:
        return tally.found()
    walk = _Walk(problem, table, tally, rng)
    # Small arrays gain most from many short runs, and large ones from one long run.
    steps = 50 + 6 * len(problem.movable) ** 2
    starts = max(1, int(_EXPLORING * evaluations / steps))
    for _ in range(starts):
        walk.cool(problem.random(rng), int(_EXPLORING * evaluations / starts), _HOT)
    walk.climb_distinct_hills(until=_CLIMBING * evaluations)
    spent = 0
    while not tally.done and tally.spent > spent:
        spent = tally.spent
        walk.polish(walk.cool(tally.best, min(steps, (evaluations - spent) // 2), _WARM))
        # A head is nearly symmetric, so each good array has a twin that may be a little better.
        walk.polish(walk.mirrored(tally.best))
    return tally.found()


class _Walk:
    """Moves that change one site at a time. Each stops as soon as the tally is done."""

    def __init__(
        self, problem: Problem, table: Objective, tally: Tally, rng: np.random.Generator
    ) -> None:
        self._problem, self._table, self._tally, self._rng = problem, table, tally, rng
        self._patch = _PATCH * max(pool.size for pool in problem.pools)
        self._landmarks = {pool: self._best_of_each_patch(pool) for pool in set(problem.pools)}

    def cool(self, choice: Choice, steps: int, heat: float) -> Choice:
        """Anneal from `choice`, and return the best array on the way."""
        movable, best = self._problem.movable, choice
        score = best_score = self._tally.score(choice)
        per_microphone = self._table.scale
        for step in range(steps):
            if self._tally.done:
                break
            slot, cooled = movable[step % len(movable)], step / steps
            jumps = self._rng.random() < _JUMP_SHARE
            sites = self._jump(choice, slot) if jumps else self._step(choice, slot, cooled)
            for site in sites[:1]:
                trial = moved(choice, slot, site)
                gain = self._tally.score(trial) - score
                temperature = per_microphone * heat * (_COLD / heat) ** cooled
                if gain > temperature * math.log(1 - self._rng.random()):
                    choice, score = trial, score + gain
                if score > best_score:
                    best, best_score = choice, score
        return best

    def polish(self, choice: Choice) -> Choice:
        """Climb until no microphone has a better neighbouring site."""
        score, start = self._tally.score(choice), -math.inf
        while score > start:
            start = score
            for slot in self._problem.movable:
                pool = self._problem.pools[slot]
                near = pool.nearest(pool.points[choice[slot], 0], _NEIGHBOURS)
                for site in self._problem.open_sites(choice, slot, near):
                    trial = moved(choice, slot, site)
                    if (trial_score := self._tally.score(trial)) > score:
                        choice, score = trial, trial_score
        return choice

    def climb_distinct_hills(self, until: float) -> None:
        """Polish the best arrays so far that are unlike each other, `until` so many evaluations."""
        climbed: list[Floats] = []
        for choice in self._tally.ranking():
            if self._tally.done or self._tally.spent > until:
                break
            points = self._problem.points(choice)
            if all(cdist(points, other).min(axis=1).max() > self._patch for other in climbed):
                peak = self.polish(choice)
                climbed += [points, *map(self._problem.points, (peak, self.mirrored(peak)))]

    def mirrored(self, choice: Choice) -> Choice:
        """Return the array with left and right exchanged, or as it is if that leaves no room."""
        image = choice
        for slot in self._problem.movable:
            pool = self._problem.pools[slot]
            x, y, z = pool.points[choice[slot], -1]
            across = pool.points[..., 1].min() + pool.points[..., 1].max() - y
            image = moved(image, slot, pool.nearest(np.array([x, across, z]))[0])
        return image if self._problem.has_room(self._problem.gap(image)) else choice

    def _step(self, choice: Choice, slot: int, cooled: float) -> Indices:
        pool = self._problem.pools[slot]
        reach = pool.size * _FIRST_REACH * (_LAST_REACH / _FIRST_REACH) ** cooled
        reach *= 2 ** self._rng.normal()
        near = pool.nearest(pool.points[choice[slot], 0] + self._rng.normal(0, reach, 3), 2)
        return self._problem.open_sites(choice, slot, near[near != choice[slot]])

    def _jump(self, choice: Choice, slot: int) -> Indices:
        """Return random open sites, first the one that is best alone and farthest from the rest."""
        pool = self._problem.pools[slot]
        among = self._landmarks[pool] if self._rng.random() < _LANDMARK_SHARE else len(pool)
        sites = self._rng.choice(among, self._rng.integers(2, _JUMP_CANDIDATES))
        clearance = self._problem.clearance(choice, slot, sites)
        alone = self._table.merits[pool.elements[sites, 0]]
        blend = self._rng.random()
        merit = blend * alone.argsort().argsort() + (1 - blend) * clearance.argsort().argsort()
        order = np.argsort(-merit)
        return sites[order][self._problem.has_room(clearance[order])]

    def _best_of_each_patch(self, pool: Pool) -> Indices:
        """Return sites a patch apart, each better alone than any that it was chosen over."""
        left = np.argsort(-self._table.merits[pool.elements[:, 0]], kind="stable")
        # The two faces of a plate are close together, but hear very differently.
        facing = _FACING * self._patch * pool.surface.normals[pool.elements[:, 0]]
        places, landmarks = np.hstack([pool.points[:, 0], facing]), []
        while len(left):
            landmarks.append(left[0])
            left = left[np.linalg.norm(places[left] - places[left[0]], axis=1) > self._patch]
        return np.array(landmarks)
