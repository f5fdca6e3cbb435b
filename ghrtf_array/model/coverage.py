"""The directions that a model knows: the whole sphere, a part of it, or a ring."""

import numpy as np

from ghrtf_array.arrays import Complexes, Floats, Indices, Mask
from ghrtf_array.directions import normalised, sphere_directions
from ghrtf_array.model.array_model import ArrayModel

_RING_THICKNESS = 0.01
_SPACING_SAMPLES = 60
_AREA_SAMPLES = 2562
"""As many as our own models store, which then all get the same share."""
_MICROPHONES_AT_ONCE = 8
_BINS_AT_ONCE = 40


class Coverage:
    """Where responses can be read between stored `directions` (n, 3)."""

    def __init__(self, directions: Floats) -> None:
        self._directions = directions.astype(np.float32)
        centre = directions.mean(axis=0)
        self._axes = np.linalg.eigh((directions - centre).T @ (directions - centre))[1].T
        heights = directions @ self._axes[0]
        self.is_ring = bool(np.ptp(heights) < _RING_THICKNESS)
        self._height = float(heights.mean())
        # Measured grids are often denser one way than the other, so the widest gaps decide.
        some = directions[:: 1 + len(directions) // _SPACING_SAMPLES]
        self._reach = 1.05 * max(self._widest_hole(some), np.radians(1))

    def spread(self, spacing: float) -> Floats:
        """Return known directions (n, 3) that lie evenly, about `spacing` radians apart."""
        if self.is_ring:
            turn = np.linspace(0, 2 * np.pi, round(4 * np.pi / spacing), endpoint=False)
            even = self.nearest_on_ring(np.stack([np.cos(turn), np.sin(turn)], 1) @ self._axes[1:])
        else:
            even = sphere_directions(round(4 * np.pi / spacing**2))
        known = even[self.knows(even)]
        return known if len(known) >= 3 else self._directions.astype(float)

    def knows(self, directions: Floats) -> Mask:
        """Return which of `directions` (n, 3) are near stored ones."""
        closest = self._directions[self._nearest(directions)]
        closeness = np.sum(closest * directions, axis=1)
        known = closeness >= np.cos(self._reach)
        # Where the grid is sparser than elsewhere, its points reach further.
        rank = min(2 if self.is_ring else 6, len(self._directions) - 1)
        for index in np.flatnonzero(~known):
            fellow = -np.partition(-(self._directions @ closest[index]), rank)[rank]
            known[index] = closeness[index] >= np.cos(0.6 * np.arccos(min(fellow, 1)))
        return known

    def areas(self) -> Floats:
        """Return each stored direction's share of the known ones; measured grids are uneven."""
        nearest = self._nearest(self.spread(np.sqrt(4 * np.pi / _AREA_SAMPLES)))
        return np.bincount(nearest, minlength=len(self._directions)) / len(nearest)

    def nearest_on_ring(self, directions: Floats) -> Floats:
        """Return `directions` (..., 3), moved onto the ring if the model is one."""
        if not self.is_ring:
            return directions
        around = normalised(directions @ self._axes[1:].T + 1e-12) @ self._axes[1:]
        return np.sqrt(max(1 - self._height**2, 0)) * around + self._height * self._axes[0]

    def _nearest(self, directions: Floats) -> Indices:
        chunks = np.array_split(directions.astype(np.float32), 1 + len(directions) // 64)
        return np.concatenate([(chunk @ self._directions.T).argmax(axis=1) for chunk in chunks])

    def _widest_hole(self, some: Floats) -> float:
        """Return how far, in radians, a direction among the stored ones can be from them all."""
        holes = []
        for direction in some:
            offsets = self._directions - direction
            distances = np.linalg.norm(offsets, axis=1)
            distances[distances < 1e-4] = 2
            nearest = distances.argmin()
            across = np.abs(offsets @ offsets[nearest]) < 0.7 * distances * distances[nearest]
            other = 0 if self.is_ring or not across.any() else distances[across].min()
            holes.append(np.hypot(distances[nearest], other) / 2)
        return float(np.percentile(holes, 90))


def steering_table(model: ArrayModel, frequencies: Floats, directions: Floats) -> Complexes:
    """Return `model.transfer(frequencies, directions)`, in pieces that need little memory."""
    table = np.empty((len(frequencies), len(directions), model.microphones), np.complex64)
    for first in range(0, model.microphones, _MICROPHONES_AT_ONCE):
        last = min(first + _MICROPHONES_AT_ONCE, model.microphones)
        part = model.select(range(first, last))
        for low in range(0, len(frequencies), _BINS_AT_ONCE):
            bins = slice(low, low + _BINS_AT_ONCE)
            table[bins, :, first:last] = part.transfer(frequencies[bins], directions)
    return table
