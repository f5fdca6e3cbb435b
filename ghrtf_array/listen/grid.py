"""The directions that are searched, and how to look between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ghrtf_array.arrays import Floats, Indices, Mask
from ghrtf_array.directions import from_angles, normalised, to_angles
from ghrtf_array.listen.coverage import Coverage

_NEIGHBOURS = 20
_RING_NEIGHBOURS = 7
_STENCIL = np.stack(np.meshgrid(*2 * [np.arange(-2, 3) / 2]), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Sector:
    """Azimuths counter-clockwise from the first to the second, and elevations, in degrees."""

    azimuths: tuple[float, float]
    elevations: tuple[float, float]

    @property
    def width(self) -> float:
        """In degrees of azimuth."""
        turn = self.azimuths[1] - self.azimuths[0]
        return 360.0 if abs(turn) >= 360 else turn % 360

    @property
    def is_whole(self) -> bool:
        """Whether it is the whole sphere."""
        return self.width == 360 and self.elevations == (-90, 90)

    @property
    def middle(self) -> Floats | None:
        """The mean (3,) of its directions, as a unit vector, unless it is even all round."""
        azimuths = self.azimuths[0] + self.width * (np.arange(8) + 0.5) / 8
        mean = from_angles(azimuths, np.linspace(*self.elevations, 8)[:, None]).mean(axis=(0, 1))
        return normalised(mean) if np.linalg.norm(mean) > 0.01 else None

    def nearest(self, directions: Floats) -> Floats:
        """Return `directions` (..., 3), with those outside moved onto the edge."""
        if self.is_whole:
            return directions
        azimuth, elevation = to_angles(directions)
        half = self.width / 2
        middle = self.azimuths[0] + half
        offset = np.clip((azimuth - middle + 180) % 360 - 180, -half, half)
        return from_angles(middle + offset, np.clip(elevation, *self.elevations))

    def holds(self, directions: Floats, margin: float) -> Mask:
        """Return which of `directions` (..., 3) are inside, or within `margin` degrees."""
        closeness = np.sum(self.nearest(directions) * directions, axis=-1)
        return closeness >= np.cos(np.radians(margin))


class Patch:
    """Reads a smooth function of direction around one grid point, from its `neighbours`."""

    def __init__(self, directions: Floats, index: int, count: int) -> None:
        self.centre = directions[index]
        self.neighbours: Indices = np.argsort(-directions @ self.centre)[:count]
        self._points = directions[self.neighbours]
        self._sharpness = 0.7 / max(1 - self._points[-1] @ self.centre, 1e-6)
        among = self._kernel(self._points) + 1e-8 * np.eye(len(self._points))
        self._inverse = np.linalg.inv(among)
        across = np.cross(self.centre, np.eye(3)[np.abs(self.centre).argmin()])
        self.tangents = normalised(np.stack([across, np.cross(self.centre, across)]))

    def weights(self, targets: Floats) -> Floats:
        """Return (neighbours, n): values at the neighbours times this are those at `targets`."""
        return (self._inverse @ self._kernel(targets)).astype(np.float32)

    def _kernel(self, targets: Floats) -> Floats:
        return np.exp(self._sharpness * (self._points @ targets.T - 1))


class SearchGrid:
    """Directions about `spacing` radians apart, wherever the model has responses."""

    def __init__(self, coverage: Coverage, spacing: float) -> None:
        self.spacing = spacing
        self.directions = coverage.spread(spacing)
        self._coverage = coverage
        count = _RING_NEIGHBOURS if coverage.is_ring else _NEIGHBOURS
        self.patch = lru_cache(maxsize=None)(lambda index: Patch(self.directions, index, count))

    def around(self, patch: Patch, direction: Floats, reach: float) -> Floats:
        """Return (25, 3) directions up to `reach` radians each way from `direction`."""
        points = direction + reach * _STENCIL @ patch.tangents
        points /= np.sqrt(np.einsum("nc,nc->n", points, points))[:, None]
        return self._coverage.nearest_on_ring(points)
