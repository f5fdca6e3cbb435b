"""Spherical harmonics, in which a few hundred fields stand for plane waves from every direction.

exp(j k d . x) is the sum over degrees n and orders m of j^n (4 pi j_n(k |x|) Y_nm(x)) Y_nm(d).
"""

import numpy as np

from ghrtf_array.arrays import Floats


def degree_needed(size: float) -> int:
    """Return the degree that gives a plane wave to about 0.1 % out to k r = `size`."""
    return int(size + 1.5 * size ** (1 / 3)) + 4 if size > 0 else 0


def real_harmonics(vectors: Floats, degree: int) -> Floats:
    """Return the orthonormal real harmonics (vectors, (degree + 1)^2), lowest degree first."""
    x, y, z = np.asarray(vectors, dtype=float).T
    polar, azimuth = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    height = np.cos(polar)
    values = np.empty(((degree + 1) ** 2, len(x)), np.float32)
    sectoral = np.full(len(x), np.sqrt(1 / (4 * np.pi)))
    for m in range(degree + 1):
        cosine, sine = np.sqrt(2) * np.cos(m * azimuth), np.sqrt(2) * np.sin(m * azimuth)
        below, legendre = np.zeros(len(x)), sectoral
        for n in range(m, degree + 1):
            values[n * n + n - m] = legendre * sine
            values[n * n + n + m] = legendre * cosine if m else legendre
            down = np.sqrt((n * n - m * m) / abs(4 * n * n - 1))
            up = np.sqrt(((n + 1) ** 2 - m * m) / (4 * (n + 1) ** 2 - 1))
            below, legendre = legendre, (height * legendre - down * below) / up
        sectoral = sectoral * np.sin(polar) * np.sqrt((2 * m + 3) / (2 * m + 2))
    return values.T
