"""A closed mesh whose edges can be split, collapsed and flipped in place.

Each vertex keeps its ring: `rings[v, 0]` is its number of neighbours, and those follow,
counter-clockwise seen from outside. A vertex that has been removed has none.
"""

import numpy as np

from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.compiled import Vector, along, compiled, cross, dot, minus, row

MOST_NEIGHBOURS = 24
_VALENCE, _ANGLES, _CHOSEN = range(3)
_FAIR_SHAPE = 0.42
"""The sine of the angle, about 25 degrees, below which an edit may not make a triangle worse."""


class EditableMesh:
    """A closed, consistently wound manifold with at most `MOST_NEIGHBOURS` at any vertex."""

    def __init__(self, vertices: Floats, faces: Indices) -> None:
        self.points = np.array(vertices, dtype=float, order="C")
        self._rings = np.zeros((len(vertices), 1 + MOST_NEIGHBOURS), dtype=np.int64)
        # Each corner says: round `centre`, `after` follows `before`.
        centre, before, after = (np.roll(faces, -k, axis=1).ravel() for k in range(3))
        keys = centre.astype(np.int64) * len(vertices) + before
        order = np.argsort(keys)
        keys, after = keys[order], after[order]
        self._rings[:, 0] = np.bincount(centre, minlength=len(vertices))
        self._rings[centre, 1] = before
        for slot in range(1, self._rings[:, 0].max()):
            more = np.flatnonzero(self._rings[:, 0] > slot)
            corners = np.searchsorted(keys, more * len(vertices) + self._rings[more, slot])
            self._rings[more, slot + 1] = after[corners]

    def face_count(self) -> int:
        return int(self._rings[:, 0].sum()) // 3

    def faces(self) -> Indices:
        """(faces, 3)."""
        centre, slot = self._spokes()
        before = self._rings[centre, slot]
        after = self._rings[centre, slot % self._rings[centre, 0] + 1]
        return np.stack([centre, before, after], axis=1)[(centre < before) & (centre < after)]

    def edges(self) -> tuple[Indices, Floats]:
        """Return the edges (edges, 2), shortest first, and their lengths."""
        centre, slot = self._spokes()
        other = self._rings[centre, slot]
        edges = np.stack([centre, other], axis=1)[centre < other]
        lengths = np.linalg.norm(self.points[edges[:, 0]] - self.points[edges[:, 1]], axis=1)
        order = np.argsort(lengths, kind="stable")
        return edges[order], lengths[order]

    def quads(self) -> Indices:
        """Return each edge's ends, and the vertices to its left and right: (edges, 4)."""
        centre, slot = self._spokes()
        count = self._rings[centre, 0]
        others = [self._rings[centre, (slot - 1 + turn) % count + 1] for turn in (0, 1, -1)]
        return np.stack([centre, *others], axis=1)[centre < others[0]]

    def split(self, edges: Indices) -> None:
        """Put a vertex in the middle of each edge (n, 2)."""
        first = len(self.points)
        self.points = np.concatenate([self.points, self.points[edges].mean(axis=1)])
        self._rings = np.pad(self._rings, ((0, len(edges)), (0, 0)))
        _split(self._rings, np.ascontiguousarray(edges), first)
        self._drop_removed()

    def collapse(self, edges: Indices, longest: float, most: int) -> int:
        """Shrink up to `most` of the edges to points, in order, and return how many it was.

        An edge stays if losing it would pinch or fold the mesh, or make an edge over `longest`.
        """
        done = _collapse(self.points, self._rings, np.ascontiguousarray(edges), longest, most)
        self._drop_removed()
        return done

    def flip(self, *, for_valence: bool) -> None:
        """Flip edges to bring vertices nearer six neighbours, or else to widen small angles."""
        _flip(self.points, self._rings, self.quads(), _VALENCE if for_valence else _ANGLES)

    def flip_chosen(self, quads: Indices) -> None:
        """Flip the edges of these `quads`, unless that spoils a triangle."""
        _flip(self.points, self._rings, quads, _CHOSEN)

    def move(self, targets: Floats) -> None:
        """Move each vertex to its target (vertices, 3), unless that folds or spoils a triangle."""
        _move(self.points, self._rings, np.ascontiguousarray(targets))

    def _spokes(self) -> tuple[Indices, Indices]:
        centre, slot = np.nonzero(np.arange(self._rings[:, 0].max()) < self._rings[:, :1])
        return centre, slot + 1

    def _drop_removed(self) -> None:
        kept = self._rings[:, 0] > 0
        self.points, self._rings = self.points[kept], self._rings[kept]
        self._rings[:, 1:] = np.take(np.cumsum(kept) - 1, self._rings[:, 1:], mode="clip")


@compiled
def _slot(rings: Indices, centre: int, neighbour: int) -> int:
    """Return where `neighbour` is in the ring, or 0 if it is not."""
    for slot in range(1, rings[centre, 0] + 1):
        if rings[centre, slot] == neighbour:
            return slot
    return 0


@compiled
def _next(rings: Indices, centre: int, neighbour: int) -> int:
    return rings[centre, _slot(rings, centre, neighbour) % rings[centre, 0] + 1]


@compiled
def _insert(rings: Indices, centre: int, after: int, neighbour: int) -> None:
    place = _slot(rings, centre, after) + 1
    rings[centre, 0] += 1
    for slot in range(rings[centre, 0], place, -1):
        rings[centre, slot] = rings[centre, slot - 1]
    rings[centre, place] = neighbour


@compiled
def _remove(rings: Indices, centre: int, neighbour: int) -> None:
    for slot in range(_slot(rings, centre, neighbour), rings[centre, 0]):
        rings[centre, slot] = rings[centre, slot + 1]
    rings[centre, 0] -= 1


@compiled
def _shape(a: Vector, b: Vector, c: Vector) -> tuple[Vector, float]:
    """Return a triangle's unit normal and the sine of its smallest angle."""
    ab, bc, ca = minus(b, a), minus(c, b), minus(a, c)
    x, y, z = dot(ab, ab), dot(bc, bc), dot(ca, ca)
    normal = cross(ab, bc)
    size = np.sqrt(dot(normal, normal)) + 1e-300
    sine = size / (np.sqrt(max(x * y, y * z, z * x)) + 1e-150)
    return along((0.0, 0.0, 0.0), normal, 1 / size), sine


@compiled
def _try_place(
    points: Floats, rings: Indices, centre: int, place: Vector, without: int
) -> tuple[float, float, float]:
    """Judge moving `centre` to `place`, leaving out the triangles that touch vertex `without`.

    Return the worst shape before, the worst after (-1 if a triangle turns over) and the longest
    edge after, squared.
    """
    before, after, longest = 1.0, 1.0, 0.0
    for slot in range(1, rings[centre, 0] + 1):
        i, j = rings[centre, slot], rings[centre, slot % rings[centre, 0] + 1]
        b, c = row(points, i), row(points, j)
        old_normal, old = _shape(row(points, centre), b, c)
        before = min(before, old)
        if i != without and j != without:
            normal, new = _shape(place, b, c)
            turned = dot(normal, old_normal) < 0.3 and old > 0.05
            after = min(after, -1.0 if turned else new)
            longest = max(longest, dot(minus(b, place), minus(b, place)))
    return before, after, longest


@compiled
def _split(rings: Indices, edges: Indices, first: int) -> None:
    for k in range(len(edges)):
        a, b, middle = edges[k, 0], edges[k, 1], first + k
        left, right = _next(rings, a, b), _next(rings, b, a)
        if max(rings[left, 0], rings[right, 0]) == MOST_NEIGHBOURS:
            continue
        rings[a, _slot(rings, a, b)] = rings[b, _slot(rings, b, a)] = middle
        _insert(rings, left, a, middle)
        _insert(rings, right, b, middle)
        for slot, entry in enumerate((4, a, right, b, left)):
            rings[middle, slot] = entry


@compiled
def _collapse(points: Floats, rings: Indices, edges: Indices, longest: float, most: int) -> int:
    done = 0
    moved = np.zeros(len(points), np.bool_)
    for k in range(len(edges)):
        a, b = edges[k, 0], edges[k, 1]
        if done == most or moved[a] or moved[b]:
            continue
        shared = 0
        for slot in range(1, rings[b, 0] + 1):
            shared += _slot(rings, a, rings[b, slot]) > 0
        if shared != 2 or not 3 <= rings[a, 0] + rings[b, 0] - 4 <= MOST_NEIGHBOURS - 2:
            continue
        middle = along(row(points, a), minus(row(points, b), row(points, a)), 0.5)
        before_a, after_a, longest_a = _try_place(points, rings, a, middle, b)
        before_b, after_b, longest_b = _try_place(points, rings, b, middle, a)
        spoils = min(after_a, after_b) < min(before_a, before_b, _FAIR_SHAPE / 2)
        if spoils or max(longest_a, longest_b) > longest * longest:
            continue
        _merge(rings, a, b)
        points[a, 0], points[a, 1], points[a, 2] = middle
        moved[a] = moved[b] = True
        done += 1
    return done


@compiled
def _merge(rings: Indices, kept: int, gone: int) -> None:
    left, right = _next(rings, kept, gone), _next(rings, gone, kept)
    _remove(rings, left, gone)
    _remove(rings, right, gone)
    _remove(rings, kept, gone)
    last, neighbour = right, _next(rings, gone, right)
    while neighbour != left:
        rings[neighbour, _slot(rings, neighbour, gone)] = kept
        _insert(rings, kept, last, neighbour)
        last, neighbour = neighbour, _next(rings, gone, neighbour)
    rings[gone, 0] = 0


@compiled
def _flip(points: Floats, rings: Indices, quads: Indices, purpose: int) -> None:
    for k in range(len(quads)):
        a, b, left, right = quads[k, 0], quads[k, 1], quads[k, 2], quads[k, 3]
        if left != _next(rings, a, b) or right != _next(rings, b, a):
            continue  # An earlier flip has changed this quad.
        if _slot(rings, left, right) or max(rings[left, 0], rings[right, 0]) == MOST_NEIGHBOURS:
            continue
        pa, pb, pl, pr = row(points, a), row(points, b), row(points, left), row(points, right)
        (n1, s1), (n2, s2) = _shape(pa, pb, pl), _shape(pb, pa, pr)
        (m1, t1), (m2, t2) = _shape(pa, pr, pl), _shape(pb, pl, pr)
        before, after = min(s1, s2), min(t1, t2)
        flat_before, flat_after = dot(n1, n2), dot(m1, m2)
        surplus = rings[a, 0] + rings[b, 0] - rings[left, 0] - rings[right, 0]
        if purpose == _CHOSEN:
            is_better = after > _FAIR_SHAPE and flat_after > -0.3
        elif before < _FAIR_SHAPE or flat_before < -0.95:
            is_better = after > min(before, _FAIR_SHAPE) and flat_after > min(flat_before, 0.0)
        elif min(flat_before, flat_after) < 0.7:
            is_better = False  # A crease is part of the shape: only a poor triangle may cost one.
        elif purpose == _VALENCE and surplus != 2:
            is_better = surplus > 2 and after > _FAIR_SHAPE
        else:
            is_better = after > before + 1e-9
        if is_better:
            _remove(rings, a, b)
            _remove(rings, b, a)
            _insert(rings, left, a, right)
            _insert(rings, right, b, left)


@compiled
def _move(points: Floats, rings: Indices, targets: Floats) -> None:
    for vertex in range(len(points)):
        before, after, _ = _try_place(points, rings, vertex, row(targets, vertex), vertex)
        if after >= min(before, _FAIR_SHAPE):
            points[vertex, 0], points[vertex, 1], points[vertex, 2] = row(targets, vertex)
