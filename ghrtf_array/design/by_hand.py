"""The arrays that one would lay out without a search, under the same constraints as a design."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import pdist

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.design.problem import Choice, Problem, moved
from ghrtf_array.directions import from_angles, normalised

_CROWN = 0.75
"""The ring's height, as a share of the head's."""
_SPREAD_STARTS, _SPREAD_SWEEPS, _SPREAD_SITES = 6, 3, 600


def crown_ring(layouts: Sequence[Problem]) -> Indices:
    """Return the elements of the open sites nearest to an even, level ring round the crown."""
    problem = layouts[0]  # It has the most mirrored pairs.
    places = _ring_places(problem)
    choice = problem.most_spread[0]
    # A site may be blocked at first by a microphone that has yet to move.
    for slot, place in 2 * list(zip(problem.movable, places, strict=True)):
        sites = problem.pools[slot].nearest(place, len(problem.pools[slot]))
        for some in (sites[:50], sites):
            if len(free := problem.open_sites(choice, slot, some)):
                choice = moved(choice, slot, free[0])
                break
    return problem.elements(choice)


def _ring_places(problem: Problem) -> Floats:
    """Return a point of the surface for each movable pool: pairs go leftwards from the front."""
    surface = problem.pools[0].surface
    widths = [problem.pools[slot].points.shape[1] for slot in problem.movable]
    steps = np.arange(len(widths), dtype=float)
    if sum(widths) % 2 == 0 and len(set(widths)) == 1:
        steps += 0.5
    elif 2 in widths:
        steps += 1
        steps[np.equal(widths, 1)] = np.arange(widths.count(1)) * sum(widths) / 2
    low, high = surface.vertices[:, 2].min(), surface.vertices[:, 2].max()
    above = np.abs(surface.centroids[:, 2] - low - _CROWN * (high - low))
    belt = surface.centroids[above <= above.min() + surface.edge_lengths.mean() / 2]
    middle = (belt.min(axis=0) + belt.max(axis=0)) / 2
    offsets = (belt - middle) * [1, 1, 0]
    aims = from_angles(360 * steps / max(sum(widths), 1), 0)
    # Of the points in one direction, the outermost is on the crown rather than in a recess.
    merit = aims @ normalised(offsets).T + 0.02 * np.linalg.norm(offsets, axis=1) / surface.radius
    return belt[merit.argmax(axis=1)]


def farthest_point_spread(layouts: Sequence[Problem]) -> Indices:
    """Return the elements of the array whose two closest microphones are farthest apart."""
    rng = np.random.default_rng(0)
    tries = [(each, _spread(each, rng)) for each in layouts for _ in range(_SPREAD_STARTS)]
    # Where two fixed microphones are the closest, the next distances decide.
    problem, choice = max(tries, key=lambda one: sorted(pdist(one[0].points(one[1]))))
    return problem.elements(choice)


def _spread(problem: Problem, rng: np.random.Generator) -> Choice:
    """Move each microphone in turn to the point farthest from all the others."""
    choice = problem.random(rng)
    for slot in _SPREAD_SWEEPS * problem.movable:
        pool = problem.pools[slot]
        sites = np.append(rng.permutation(len(pool))[:_SPREAD_SITES], choice[slot])
        room = problem.clearance(choice, slot, sites)
        if pool.points.shape[1] == 2:
            room = np.minimum(
                room, np.linalg.norm(np.diff(pool.points[sites], axis=1)[:, 0], axis=1)
            )
        choice = moved(choice, slot, sites[room.argmax()])
    return choice
