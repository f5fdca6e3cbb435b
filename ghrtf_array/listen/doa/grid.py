"""The directions that are searched, and the refinement of a peak between them."""

import math

import numpy as np

from ghrtf_array.algebra import TINY, power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import normalised
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.coverage import Coverage


class LocalGrid:
    """A fine square of directions around one search direction, interpolated from its neighbours."""

    def __init__(self, directions: Floats, index: int, step: float, coverage: Coverage) -> None:
        self._centre, self._coverage = directions[index], coverage
        across = np.cross(self._centre, np.eye(3)[np.abs(self._centre).argmin()])
        self._steps = step * normalised(np.stack([across, np.cross(self._centre, across)]))
        count = TUNING.ring_neighbours if coverage.is_ring else TUNING.neighbours
        self._neighbours = np.argsort(-directions @ self._centre)[:count]
        known = directions[self._neighbours]
        self.points = self._directions(np.indices((TUNING.local_side,) * 2).reshape(2, -1).T)
        decay = TUNING.kernel_decay / max(1 - known[-1] @ self._centre, 1e-6)
        among, towards = (np.exp(decay * (known @ each.T - 1)) for each in (known, self.points))
        weights = np.linalg.solve(among + 1e-8 * np.eye(len(known)), towards)
        self._weights = weights.astype(np.complex64)

    def interpolate(self, values: Complexes) -> Complexes:
        """Return (..., points), by kriging, from a smooth function's values (..., directions)."""
        near = values.take(self._neighbours, axis=-1)
        return (near.reshape(-1, near.shape[-1]) @ self._weights).reshape(*near.shape[:-1], -1)

    def summit(self, heights: Floats) -> Floats:
        """Return the direction (3,) in which `heights` (points,) peak, between the points."""
        side = TUNING.local_side
        row, column = (min(max(n, 1), side - 2) for n in divmod(int(heights.argmax()), side))
        around = heights.reshape(side, side)[row - 1 : row + 2, column - 1 : column + 2]
        down, right = _newton_step(*around.tolist())
        return self._directions(np.array([row + down, column + right]))

    def _directions(self, places: Floats) -> Floats:
        points = self._centre + (places - TUNING.local_side // 2) @ self._steps
        return self._coverage.nearest_on_ring(normalised(points))


def _newton_step(above: list[float], level: list[float], below: list[float]) -> tuple[float, float]:
    """Return the damped Newton step from the middle of 3 x 3 heights towards their maximum."""
    slope_down, slope_right = (below[1] - above[1]) / 2, (level[2] - level[0]) / 2
    bend_down = max(2 * level[1] - above[1] - below[1], 0)
    bend_right = max(2 * level[1] - level[0] - level[2], 0)
    most = math.sqrt(bend_down * bend_right)
    twist = min(max((above[2] + below[0] - above[0] - below[2]) / 4, -most), most)
    damping = TUNING.newton_damping * (bend_down + bend_right) + 1e-9
    bend_down, bend_right = bend_down + damping, bend_right + damping
    determinant = bend_down * bend_right - twist**2
    down = (bend_right * slope_down - twist * slope_right) / determinant
    right = (bend_down * slope_right - twist * slope_down) / determinant
    shortening = max(1, max(abs(down), abs(right)) / TUNING.longest_newton_step)
    return down / shortening, right / shortening


class SearchGrid:
    """Directions wherever the model has responses, as dense as the array's resolution needs."""

    def __init__(self, model: ArrayModel, coverage: Coverage, top_frequency: float) -> None:
        self._spacing = _spacing(model, coverage, top_frequency)
        self._coverage = coverage
        self._local_grids: dict[int, LocalGrid] = {}
        self.directions = coverage.spread(self._spacing)

    def around(self, index: int) -> LocalGrid:
        """Return the local grid around one of the directions."""
        if index not in self._local_grids:
            step = TUNING.local_step * self._spacing
            self._local_grids[index] = LocalGrid(self.directions, index, step, self._coverage)
        return self._local_grids[index]


def _spacing(model: ArrayModel, coverage: Coverage, frequency: float) -> float:
    probes = coverage.spread(TUNING.probe_spacing)
    nudges = TUNING.probe_step * normalised(np.cross(probes, np.roll(probes, 1, axis=0) + 0.1))
    beside = coverage.nearest_on_ring(normalised(probes + nudges))
    here, there = (model.transfer(np.array([frequency]), each)[0] for each in (probes, beside))
    fit = power(np.sum(here.conj() * there, axis=1))
    fit /= power(here).sum(axis=1) * power(there).sum(axis=1) + TINY
    loss_rate = np.sum(1 - fit) / (np.sum((beside - probes) ** 2) + 1e-12)
    return float(np.clip(np.sqrt(TUNING.fit_lost / max(loss_rate, 1e-6)), *TUNING.spacing_limits))
