"""The exact pressure on a rigid sphere in a plane wave."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import normalised


def sphere_pressure(
    radius: float,
    points: Floats,
    directions: Floats,
    frequencies: Floats,
    speed_of_sound: float = SPEED_OF_SOUND,
) -> Complexes:
    """Return pressure (frequencies, directions, points) relative to the free field at the centre.

    `points` (points, 3) are taken from the centre, and only their direction counts.
    """
    sizes = 2 * np.pi * np.asarray(frequencies, dtype=float) * radius / speed_of_sound
    strengths = [_mode_strengths(size) for size in sizes]
    orders = max(map(len, strengths))
    series = np.array([np.pad(modes, (0, orders - len(modes))) for modes in strengths])
    legendre = np.polynomial.legendre.legvander(directions @ normalised(points).T, orders - 1)
    return np.tensordot(series, legendre, axes=(1, 2))


def _mode_strengths(size: float) -> Complexes:
    """Return the weight of each Legendre polynomial for a sphere of `size` = k a."""
    if size < 1e-9:
        return np.ones(1, complex)
    order = np.arange(int(size + 6 * size ** (1 / 3)) + 6)
    # Where a delay is exp(-j w t), outgoing waves are Hankel functions of the second kind.
    outgoing_slope = spherical_jn(order, size, True) - 1j * spherical_yn(order, size, True)
    return (2 * order + 1) * 1j ** (order - 1) / (size**2 * outgoing_slope)
