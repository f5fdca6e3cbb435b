"""Plane waves from every direction, as a few hundred spherical-harmonic fields."""

import numpy as np
from scipy.special import spherical_jn

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.model.harmonics import real_harmonics


class IncidentHarmonics:
    """The fields at `points` (n, 3) that the directions' harmonics mix into plane waves."""

    def __init__(self, points: Floats, degree: int) -> None:
        self._angular = 4 * np.float32(np.pi) * real_harmonics(points, degree)
        self._radii = np.linalg.norm(points, axis=1).astype(float)

    def at(self, wavenumber: float, degree: int) -> tuple[Floats, Complexes]:
        """Return the fields as a real part (n, harmonics) and a phase for each (harmonics,)."""
        from scipy.interpolate import CubicSpline  # Slow to import, and a cached head needs none.

        degrees, sizes = np.arange(degree + 1), wavenumber * self._radii
        # Bessel functions are dear and smooth, so a spline through a few serves every point.
        knots = np.linspace(0, sizes.max() + 1e-9, 40 + int(5 * sizes.max()))
        radial = CubicSpline(knots, spherical_jn(degrees, knots[:, None]))(sizes)
        of_each = np.repeat(degrees, 2 * degrees + 1)
        fields = radial.astype(np.float32)[:, of_each] * self._angular[:, : len(of_each)]
        return fields, (1j**of_each).astype(np.complex64)
