"""The responses to a point source, from a model's responses to plane waves.

They are relative to the source's free field at the model's centre, so they tend to the GHRTFs far
away. `Curvature` is cheap, and exact in open air. `PointSources` is exact around a body too.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ghrtf_array.algebra import power
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import sphere_directions
from ghrtf_array.model.array_model import ArrayModel, phasors
from ghrtf_array.model.harmonics import degree_needed, real_harmonics
from ghrtf_array.model.subsets import at_rows

_SHADOW_SPREAD = 0.1
"""Around a body, levels at 3 kHz vary with direction by more than this share of their mean."""
_CLEARANCE = 1.3
"""The nearest source, over the array's radius."""
_PROBES = 50
_BODY_MARGIN = 1.3
"""How far a body may reach, over its outermost microphone's radius."""
_LEAST_BODY_RADIUS = 0.15
_MOST_GAIN = 300.0
"""Harmonics that nearness would raise by more than this hold mostly the model's errors."""
_UNEVEN = 0.3
"""How far the harmonics' Gram matrix may be from the identity on a grid of the whole sphere."""


class Curvature:
    """What a spherical wavefront changes at each microphone, by the lengths of the rays."""

    def __init__(self, model: ArrayModel) -> None:
        self._offsets = np.zeros((model.microphones, 3))
        if model.positions is not None:
            self._offsets = model.positions - model.centre
        self._squares = np.sum(self._offsets**2, axis=1)
        self._speed = model.speed_of_sound
        self.radius = float(np.sqrt(self._squares.max()))
        """Of the outermost microphone, in metres; zero if the positions are unknown."""
        self.nearest = _CLEARANCE * self.radius
        """The least distance, in metres, for which the factors hold."""

    def shells(self, nearest: float, count: int) -> Floats:
        """Return (count,) distances in m from infinity to `nearest`, in even steps of curvature."""
        nearness = np.linspace(0, 1 / max(nearest, self.nearest), count)
        return np.concatenate([[np.inf], 1 / nearness[1:]])

    def mismatch(self, nearest: float, frequency: float) -> float:
        """Return the RMS difference between microphones that a source at `nearest` metres adds.

        It is in radians and nepers, at `frequency` in Hz, to first order in the curvature.
        """
        along = sphere_directions(_PROBES) @ self._offsets.T
        phase = np.pi * frequency / self._speed * (self._squares - along**2)
        spread = np.sqrt(np.mean(phase.var(axis=1) + along.var(axis=1)))
        return float(spread / max(nearest, self.nearest))

    def factors(self, frequencies: Floats, directions: Floats, distances: Floats) -> Complexes:
        """Return what multiplies the GHRTFs (frequencies, n, microphones).

        `directions` (n or 1, 3) and `distances` (n or 1,), in metres or infinite, broadcast.
        """
        nearness = 1 / np.asarray(distances, float)[:, None]
        along = directions @ self._offsets.T
        ratio = np.sqrt(np.maximum(1 - nearness * (2 * along - nearness * self._squares), 1e-4))
        detour = along + (nearness * self._squares - 2 * along) / (1 + ratio)
        return phasors(frequencies, -detour / self._speed) * (1 / ratio).astype(np.float32)


class PointSources:
    """Range extrapolation (Duraiswami, Zotkin and Gumerov, 2004) at some `frequencies` in Hz.

    Each spherical harmonic of the GHRTFs is scaled by its Hankel function. That needs a model of
    the whole sphere; any other, and one in open air, gets `Curvature`.
    """

    def __init__(self, model: ArrayModel, frequencies: Floats) -> None:
        self._model, self._frequencies = model, frequencies
        self._curvature = Curvature(model)
        self._wavenumbers = 2 * np.pi * np.maximum(frequencies, 1) / model.speed_of_sound
        self._radius = max(_BODY_MARGIN * self._curvature.radius, _LEAST_BODY_RADIUS)
        self._degrees = np.array([degree_needed(k * self._radius) for k in self._wavenumbers])

    def transfer(self, directions: Floats, distances: Floats) -> Complexes:
        """Return (frequencies, n, microphones) for `directions` (n, 3) at `distances` (n,) in m."""
        plane = self._model.transfer(self._frequencies, directions)
        if self._coefficients is None or distances.min() < self._radius:
            return plane * self._curvature.factors(self._frequencies, directions, distances)
        harmonics = real_harmonics(directions, int(self._degrees.max()))
        unique, which = np.unique(distances.round(3), return_inverse=True)
        # Only the change is taken from the series, so that its truncation costs little.
        for degree, gains in enumerate(self._gains(unique), 1):
            rows = slice(degree**2, (degree + 1) ** 2)
            part = harmonics[:, rows] @ self._coefficients[:, rows]
            plane += part * (gains - 1)[:, which, None]
        return plane

    def _gains(self, distances: Floats) -> Iterator[Complexes]:
        """Yield (frequencies, distances) from n = 1: h_n(k r) / h_0(k r), tending to 1 far away."""
        step = -1j / np.outer(self._wavenumbers, distances)
        below = gains = np.ones_like(step)
        for degree in range(1, self._degrees.max() + 1):
            # The Hankel functions' upward recurrence is stable. What is not needed stops growing.
            needed = (self._degrees >= degree)[:, None]
            below, gains = gains, np.where(needed, below + (2 * degree - 1) * step * gains, 1)
            yield np.where(np.abs(gains) < _MOST_GAIN, gains, 1).astype(np.complex64)

    @cached_property
    def _coefficients(self) -> Complexes | None:
        """(frequencies, harmonics, microphones), if there is a body and the grid can give them."""
        count, stored = (int(self._degrees.max()) + 1) ** 2, self._model.directions
        if 1.5 * count > len(stored) or not _casts_shadows(self._model):
            return None
        harmonics = real_harmonics(stored, int(self._degrees.max()))
        gram = harmonics.T @ harmonics
        if np.abs(gram * 4 * np.pi / len(stored) - np.eye(count)).max() > _UNEVEN:
            return None
        responses = self._model.responses
        fitted = np.linalg.solve(gram, harmonics.T @ responses.reshape(len(stored), -1))
        return self._model.spectra(fitted.reshape(count, *responses.shape[1:]), self._frequencies)


def _casts_shadows(model: ArrayModel) -> bool:
    some = at_rows(model, np.arange(0, len(model.directions), 1 + len(model.directions) // 100))
    levels = np.sqrt(power(some.transfer(np.clip([3000.0], *model.band))[0]))
    return bool(np.median(levels.std(axis=0) / (levels.mean(axis=0) + 1e-30)) > _SHADOW_SPREAD)
