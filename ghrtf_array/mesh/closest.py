"""Closest points and ray casts on triangles, which need not form a closed surface."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.compiled import Vector, along, compiled, cross, dot, minus, row
from ghrtf_array.mesh.surface import Surface

_LEAF_TRIANGLES = 2
_STACK = 64


@dataclass(frozen=True)
class Closest:
    """For each of n points, the nearest place on the triangles."""

    points: Floats
    """(n, 3)."""
    elements: Indices
    """(n,): the triangle that each lies on."""
    distances: Floats
    """(n,)."""


def closest_points(surface: Surface, points: Floats) -> Closest:
    """Return the points of `surface` nearest to `points` (n, 3)."""
    return TriangleTree(surface.triangles).closest(points)


def wall_thickness(surface: Surface) -> Floats:
    """Return how far it is through the head from each element, along its normal: (elements,)."""
    return TriangleTree(surface.triangles).cast(surface.centroids, -surface.normals)


class TriangleTree:
    """A balanced tree of boxes round triangles (n, 3, 3). Node i has children 2i and 2i + 1."""

    def __init__(self, triangles: Floats) -> None:
        levels = int(np.log2(max(len(triangles) // _LEAF_TRIANGLES, 1)))
        leaves = 2**levels
        # Repeating some triangles gives every leaf the same number.
        slots = -(-len(triangles) // leaves) * leaves
        order = np.arange(slots) * len(triangles) // slots
        centres = triangles.mean(axis=1).T
        for level in range(levels):
            groups = order.reshape(2**level, -1)
            widest = np.ptp(np.take(centres, groups, axis=1), axis=2).argmax(axis=0)
            halves = np.argpartition(centres[widest[:, None], groups], groups.shape[1] // 2)
            order = np.take_along_axis(groups, halves, axis=1).ravel()
        self._order = order
        self._triangles = np.ascontiguousarray(triangles[order], dtype=float)

        corners = self._triangles.reshape(leaves, -1, 3)
        self._boxes = np.zeros((2 * leaves, 2, 3))
        self._boxes[leaves:] = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
        for first in 2 ** np.arange(levels)[::-1]:
            pairs = self._boxes[2 * first : 4 * first].reshape(first, 4, 3)
            self._boxes[first : 2 * first] = np.stack([pairs.min(axis=1), pairs.max(axis=1)], 1)

    def closest(self, points: Floats, facing: Floats | None = None) -> Closest:
        """Return the nearest places to `points` (n, 3).

        With `facing` (n, 3), triangles turned away from it are passed over, which keeps a point
        on its own side of a thin wall.
        """
        points = _rows(points)
        facing = np.zeros_like(points) if facing is None else _rows(facing)
        nearest, slots = points.copy(), np.zeros(len(points), dtype=np.int64)
        _find_nearest(self._boxes, self._triangles, points, facing, nearest, slots)
        return Closest(nearest, self._order[slots], np.linalg.norm(nearest - points, axis=1))

    def cast(self, origins: Floats, directions: Floats) -> Floats:
        """Return how many times its direction (n, 3) each ray goes to a triangle, or infinity.

        A triangle that the ray starts on does not count.
        """
        reach = np.full(len(origins), np.inf)
        _find_hits(self._boxes, self._triangles, _rows(origins), _rows(directions), reach)
        return reach


def _rows(vectors: Floats) -> Floats:
    return np.array(vectors, dtype=float, order="C", ndmin=2)


@compiled
def _find_nearest(
    boxes: Floats, triangles: Floats, points: Floats, facing: Floats, found: Floats, slots: Indices
) -> None:
    leaves = len(boxes) // 2
    per_leaf = len(triangles) // leaves
    stack = np.empty(_STACK, np.int64)
    for i in range(len(points)):
        point, best = row(points, i), np.inf
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _squared_gap(boxes, node, point) >= best:
                continue
            if node < leaves:
                left, right = 2 * node, 2 * node + 1
                if _squared_gap(boxes, left, point) < _squared_gap(boxes, right, point):
                    left, right = right, left
                stack[depth], stack[depth + 1] = left, right
                depth += 2
                continue
            for slot in range((node - leaves) * per_leaf, (node - leaves + 1) * per_leaf):
                a, b, c = _corners(triangles, slot)
                normal = cross(minus(b, a), minus(c, a))
                if dot(normal, row(facing, i)) < 0:
                    continue
                place = _nearest_on_triangle(point, a, b, c, normal)
                gap = minus(place, point)
                if dot(gap, gap) < best:
                    best, slots[i] = dot(gap, gap), slot
                    found[i, 0], found[i, 1], found[i, 2] = place


@compiled
def _find_hits(
    boxes: Floats, triangles: Floats, origins: Floats, directions: Floats, reach: Floats
) -> None:
    leaves = len(boxes) // 2
    per_leaf = len(triangles) // leaves
    stack = np.empty(_STACK, np.int64)
    for i in range(len(origins)):
        origin, direction = row(origins, i), row(directions, i)
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not _enters(boxes, node, origin, direction, reach[i]):
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            for slot in range((node - leaves) * per_leaf, (node - leaves + 1) * per_leaf):
                a, b, c = _corners(triangles, slot)
                reach[i] = min(reach[i], _hit(origin, direction, a, b, c))


@compiled
def _corners(triangles: Floats, i: int) -> tuple[Vector, Vector, Vector]:
    return (
        (triangles[i, 0, 0], triangles[i, 0, 1], triangles[i, 0, 2]),
        (triangles[i, 1, 0], triangles[i, 1, 1], triangles[i, 1, 2]),
        (triangles[i, 2, 0], triangles[i, 2, 1], triangles[i, 2, 2]),
    )


@compiled
def _squared_gap(boxes: Floats, node: int, point: Vector) -> float:
    total = 0.0
    for axis in range(3):
        gap = max(boxes[node, 0, axis] - point[axis], point[axis] - boxes[node, 1, axis], 0.0)
        total += gap * gap
    return total


@compiled
def _enters(boxes: Floats, node: int, origin: Vector, direction: Vector, leave: float) -> bool:
    enter = 0.0
    for axis in range(3):
        low = (boxes[node, 0, axis] - origin[axis] - 1e-12) / direction[axis]
        high = (boxes[node, 1, axis] - origin[axis] + 1e-12) / direction[axis]
        enter, leave = max(enter, min(low, high)), min(leave, max(low, high))
    return enter <= leave


@compiled
def _nearest_on_triangle(point: Vector, a: Vector, b: Vector, c: Vector, normal: Vector) -> Vector:
    nearest, best = a, np.inf
    for start, end in ((a, b), (b, c), (c, a)):
        side, offset = minus(end, start), minus(point, start)
        if dot(cross(side, offset), normal) <= 0:
            share = dot(offset, side) / (dot(side, side) + 1e-300)
            place = along(start, side, min(max(share, 0.0), 1.0))
            gap = minus(place, point)
            if dot(gap, gap) < best:
                nearest, best = place, dot(gap, gap)
    if best < np.inf:
        return nearest
    return along(point, normal, dot(minus(a, point), normal) / dot(normal, normal))


@compiled
def _hit(origin: Vector, direction: Vector, a: Vector, b: Vector, c: Vector) -> float:
    """The Moeller-Trumbore test. Rays that graze the triangle's plane miss it."""
    first, second, offset = minus(b, a), minus(c, a), minus(origin, a)
    normal, swept = cross(first, second), cross(offset, direction)
    slope = -dot(direction, normal)
    if slope**2 <= 1e-10 * dot(normal, normal) * dot(direction, direction):
        return np.inf
    u, v = dot(second, swept) / slope, -dot(first, swept) / slope
    reach = dot(offset, normal) / slope
    return reach if min(u, v, 1 - u - v) >= -1e-9 and reach > 1e-7 else np.inf
