"""The directions that are searched, and the refinement of a peak between them."""

import math

import numpy as np

from ghrtf_array.algebra import TINY, power
from ghrtf_array.arrays import Complexes, Floats, real_times
from ghrtf_array.directions import normalised
from ghrtf_array.listen.doa.motion import unit
from ghrtf_array.listen.doa.tuning import TUNING
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.coverage import Coverage, steering_table
from ghrtf_array.model.point_source import Curvature


class LocalGrid:
    """A fine square of directions around one search direction, interpolated from its neighbours."""

    def __init__(self, directions: Floats, point: int, step: float, coverage: Coverage) -> None:
        shell, index = divmod(point, len(directions))
        self._centre, self._coverage = directions[index], coverage
        self._steps = step * _tangents(self._centre)
        count = TUNING.ring_neighbours if coverage.is_ring else TUNING.neighbours
        nearest = np.argsort(directions @ -self._centre)[:count]
        known, self._neighbours = directions[nearest], nearest + shell * len(directions)
        places = np.indices((TUNING.local_side,) * 2).reshape(2, -1).T - TUNING.local_side // 2
        self.points = coverage.nearest_on_ring(normalised(self._centre + places @ self._steps))
        decay = TUNING.kernel_decay / max(1 - known[-1] @ self._centre, 1e-6)
        among, towards = (np.exp(decay * (known @ each.T - 1)) for each in (known, self.points))
        weights = np.linalg.solve(among + 1e-8 * np.eye(len(known)), towards)
        self._weights = np.ascontiguousarray(weights.T, np.float32)

    def interpolate(self, values: Complexes) -> Complexes:
        """Return (points, n), by kriging, from n smooth functions' values (n, directions)."""
        return real_times(self._weights, values.take(self._neighbours, axis=1).T)

    def summit(self, heights: Floats) -> Floats:
        """Return the direction (3,) in which `heights` (points,) peak, between the points."""
        side = TUNING.local_side
        row, column = (min(max(n, 1), side - 2) for n in divmod(int(heights.argmax()), side))
        around = heights.reshape(side, side)[row - 1 : row + 2, column - 1 : column + 2]
        down, right = _newton_step(*around.tolist())
        place = np.array([row + down - side // 2, column + right - side // 2])
        return self._coverage.nearest_on_ring(unit(self._centre + place @ self._steps))


def _tangents(direction: Floats) -> Floats:
    """Return unit vectors (2, 3) at right angles to `direction` and to each other."""
    x, y, z = direction.tolist()
    crossing = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    across = unit(crossing[:, np.abs(direction).argmin()])
    return np.array([across, crossing @ across])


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
    """Directions wherever the model has responses, as dense as the array's resolution needs.

    Its points are all the directions at the first distance, then all at the second, and so on.
    """

    def __init__(self, model: ArrayModel, coverage: Coverage, top_frequency: float) -> None:
        self._model, self._coverage, self._curvature = model, coverage, Curvature(model)
        self._spacing = max(_spacing(model, coverage, top_frequency), TUNING.spacing_limits[0])
        self._local_grids: dict[int, LocalGrid] = {}
        self.directions = coverage.spread(self._spacing)
        self.distances = self._curvature.shells(
            TUNING.nearest, _shell_count(self._curvature, top_frequency)
        )
        """(n,) in metres: only the far field, unless curvature could hide a near talker."""

    def steering(self, frequencies: Floats) -> Complexes:
        """Return the steering vectors (frequencies, points, microphones)."""
        far = steering_table(self._model, frequencies, self.directions)
        near = [self._at(far, frequencies, distance) for distance in self.distances[1:]]
        return np.concatenate([far, *near], axis=1) if near else far

    def smaller_arrays(self, frequencies: Floats) -> Complexes:
        """Return the steering vectors (frequencies, n, microphones) of scaled-down arrays.

        One that is so many times smaller hears each frequency as this one hears a lower one.
        """
        tables = []
        for times in TUNING.shrinkings:
            directions = self._coverage.spread(min(times * self._spacing, TUNING.probe_spacing))
            tables.append(steering_table(self._model, frequencies / times, directions))
        return np.concatenate(tables, axis=1)

    def focused(self, steering: Complexes, frequencies: Floats, distance: float) -> Complexes:
        """Return the result of `steering`, with its closest distance moved to `distance` metres."""
        count, shell = len(self.directions), np.abs(1 / self.distances - 1 / distance).argmin()
        moved = self._at(steering[:, :count], frequencies, distance)
        before, after = steering[:, : shell * count], steering[:, (shell + 1) * count :]
        return np.concatenate([before, moved, after], axis=1)

    def _at(self, far: Complexes, frequencies: Floats, distance: float) -> Complexes:
        return far * self._curvature.factors(frequencies, self.directions, np.array([distance]))

    def best_towards(self, direction: Floats, heights: Floats) -> int:
        """Return the point nearest to `direction` (3,), at the distance of greatest `heights`."""
        index, count = int((self.directions @ direction).argmax()), len(self.directions)
        return index + count * int(heights[index::count].argmax())

    def onwards(self, point: int, heights: Floats) -> int:
        """Return `point`, or if `heights` on its local grid peak at the edge, the point there."""
        top, last = int(heights.argmax()), TUNING.local_side - 1
        if all(0 < n < last for n in divmod(top, TUNING.local_side)):
            return point
        nearest = int((self.directions @ self.around(point).points[top]).argmax())
        return point - point % len(self.directions) + nearest

    def around(self, point: int) -> LocalGrid:
        """Return the local grid around one of the points."""
        if point not in self._local_grids:
            step = TUNING.local_step * self._spacing
            self._local_grids[point] = LocalGrid(self.directions, point, step, self._coverage)
        return self._local_grids[point]


def searchable_bands(model: ArrayModel, coverage: Coverage, frequencies: Floats) -> int:
    """Return how many of the rising `frequencies` a grid of bounded size can resolve.

    Higher ones would peak between its points, and leave their sidelobes to be taken for talkers.
    """
    curvature, count = Curvature(model), len(frequencies)
    while count > TUNING.fewest_wide_bands:
        spacing = _spacing(model, coverage, frequencies[count - 1])
        points = 4 * np.pi / spacing**2 * _shell_count(curvature, frequencies[count - 1])
        if spacing >= TUNING.spacing_limits[0] and points <= TUNING.max_points:
            break
        count = max(int(0.9 * count), TUNING.fewest_wide_bands)
    return count


def _shell_count(curvature: Curvature, frequency: float) -> int:
    steps = curvature.mismatch(TUNING.nearest, frequency) / math.sqrt(TUNING.fit_lost)
    return math.ceil(steps) + 1 if steps > 1 else 1


def _spacing(model: ArrayModel, coverage: Coverage, frequency: float) -> float:
    probes = coverage.spread(TUNING.probe_spacing)
    nudges = TUNING.probe_step * normalised(np.cross(probes, np.roll(probes, 1, axis=0) + 0.1))
    beside = coverage.nearest_on_ring(normalised(probes + nudges))
    here, there = (model.transfer(np.array([frequency]), each)[0] for each in (probes, beside))
    fit = power(np.sum(here.conj() * there, axis=1))
    fit /= power(here).sum(axis=1) * power(there).sum(axis=1) + TINY
    loss_rate = np.sum(1 - fit) / (np.sum((beside - probes) ** 2) + 1e-12)
    return min(math.sqrt(TUNING.fit_lost / max(loss_rate, 1e-6)), TUNING.spacing_limits[1])


def resolution(model: ArrayModel, coverage: Coverage) -> Floats:
    """Return R (3, 3): directions a and b are as easy to tell apart as an angle of |R (a - b)|.

    It is the identity for an array that is about as wide every way. A flat one hardly hears a
    change along its normal, which near its plane is a change of elevation.
    """
    probes = coverage.spread(TUNING.probe_spacing)
    if coverage.is_ring or len(probes) < 6:
        return np.eye(3)
    # How its phase changes with direction gives each microphone's acoustic position.
    frequency = max(model.band[0], min(TUNING.resolution_frequency, model.band[1]))
    nudges = TUNING.probe_step * np.array([_tangents(probe) for probe in probes]).reshape(-1, 3)
    starts = probes.repeat(2, axis=0)
    here, there = (
        model.transfer(np.array([frequency]), each)[0]
        for each in (starts, normalised(starts + nudges))
    )
    turns = np.angle(there * here.conj())
    places = np.linalg.lstsq(nudges, turns - turns.mean(axis=1, keepdims=True), rcond=None)[0]
    squares, axes = np.linalg.eigh(places @ places.T)
    extents = np.sqrt(np.abs(squares) / (squares[-1] + TINY)) / TUNING.full_resolution
    return (axes * np.clip(extents, TUNING.least_resolution, 1)).T
