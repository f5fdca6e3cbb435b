"""How well an array can tell directions apart: small errors, and gross confusions."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats, Indices
from ghrtf_array.directions import from_angles, normalised, to_angles
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.coverage import steering_table

BLIND = 90.0
"""The error, in degrees, that stands for a direction the array cannot resolve at all."""

_STEP = np.radians(1)
_RIDGE = 1e-4
_LEAST_SEPARATION = np.cos(np.radians(20))
_GRID_NEIGHBOURS = 10


class DirectionErrors:
    """To first order, the error of the direction that best matches what the microphones hear.

    The match is the sum over frequencies of |a^H x|^2 / |a|^2, whose peak is that of MUSIC.
    """

    def __init__(self, model: ArrayModel, frequencies: Floats, directions: Floats) -> None:
        azimuth, elevation = to_angles(directions)
        tangents = [from_angles(azimuth + 90, 0), from_angles(azimuth, elevation + 90)]
        self.steering = steering_table(model, frequencies, directions)
        """(frequencies, directions, microphones)."""
        self._sizes = np.sqrt(power(self.steering).sum(axis=-1, keepdims=True))
        unit = self.steering / self._sizes
        slopes = []
        for tangent in tangents:
            beside = steering_table(model, frequencies, normalised(directions + _STEP * tangent))
            # A change of overall level or phase says nothing of the direction.
            shared = np.sum(unit.conj() * beside, axis=-1, keepdims=True)
            slopes.append((beside / shared - unit) / np.float32(_STEP))
        self._slopes = np.stack(slopes, axis=2)
        curvature = self._summed(self._slopes, self._slopes)
        self._ridge = _RIDGE * np.trace(curvature, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        self._inverse = np.linalg.pinv(curvature + self._ridge)

    def in_noise(self, covariance: Complexes) -> Floats:
        """Return the RMS error in degrees, (directions,), from one snapshot of each frequency.

        `covariance` (frequencies, mics, mics) is the noise's, relative to the source's power.
        """
        scaled = self._slopes / self._sizes[..., None]
        coloured = scaled @ covariance.transpose(0, 2, 1)[:, None]
        # Along an axis that the array is blind to, the ridge alone remains and gives BLIND.
        spread = self._summed(scaled, coloured) / 2 + (np.radians(BLIND) * self._ridge) ** 2
        variance = np.trace(self._inverse @ spread @ self._inverse, axis1=1, axis2=2)
        return np.minimum(np.degrees(np.sqrt(variance)), BLIND)

    def when_heard_as(self, heard: Complexes) -> Floats:
        """Return the error in degrees, (directions,), if the true responses are `heard`."""
        offsets = ((heard - self.steering) / self._sizes)[:, :, None]
        shifts = self._inverse @ self._summed(self._slopes, offsets)
        return np.minimum(np.degrees(np.linalg.norm(shifts[..., 0], axis=1)), BLIND)

    @staticmethod
    def _summed(first: Complexes, second: Complexes) -> Floats:
        return np.einsum("fdim,fdjm->dij", first.conj(), second).real.astype(float)


@dataclass(frozen=True, eq=False)
class Rivals:
    """For each of n directions, the distinct direction that sounds most like it."""

    likeness: Floats
    """(n,): 1 if the array cannot tell them apart, and 0 if there is no rival."""
    directions: Floats
    """(n, 3)."""


class RivalFinder:
    """Finds the highest false peak, among `grid` (g, 3), for a source in each of `sources`."""

    def __init__(self, grid: Floats, sources: Floats) -> None:
        self._grid = grid
        self._neighbours: Indices = KDTree(grid).query(grid, _GRID_NEIGHBOURS + 1)[1][:, 1:]
        self._distinct = grid @ sources.T < _LEAST_SEPARATION

    def find(self, likeness: Floats) -> Rivals:
        """Return the rivals, given each grid direction's likeness to each source, (g, n)."""
        is_peak = self._distinct.copy()
        for neighbour in self._neighbours.T:
            is_peak &= likeness >= likeness[neighbour]
        peaks = np.where(is_peak, likeness, 0)
        return Rivals(peaks.max(axis=0), self._grid[peaks.argmax(axis=0)])


def likeness(first: Complexes, second: Complexes) -> Floats:
    """Return the squared cosine (g, n) between steering vectors (g, mics) and (n, mics)."""
    return power(normalised(first) @ normalised(second).conj().T)
