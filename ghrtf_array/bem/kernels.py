"""The inner loops of the boundary element method, in single precision.

They are written so that the compiler vectorises them: series in place of library calls, and each
coordinate of the elements in a row of its own.
"""

import math
from typing import Any

import numpy as np

from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.compiled import compiled

f32: Any = np.float32


@compiled(fastmath=True)
def solid_angles(points: Floats, corners: Floats, out: Floats) -> None:
    """Fill `out` (points, elements) with each triangle's share of the view from each point.

    It is the solid angle over 4 pi, positive from behind. `corners` is (9, elements).
    """
    rise, run = np.empty(corners.shape[1], f32), np.empty(corners.shape[1], f32)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        row = out[i]
        for j in range(len(row)):
            rise[j], run[j] = _half_angle_slope(x, y, z, corners, j)
        for j in range(len(row)):
            t = rise[j] / max(run[j], abs(rise[j]) + f32(1e-30))
            row[j] = t * (f32(1) - t * t * (f32(1 / 3) - t * t * f32(1 / 5))) * f32(0.5 / math.pi)
        for j in range(len(row)):
            if f32(10) * abs(rise[j]) >= run[j]:  # The nearest few are beyond the series.
                row[j] = math.atan2(rise[j], run[j]) * (0.5 / math.pi)


@compiled(fastmath=True, inline="always")
def _half_angle_slope(x: float, y: float, z: float, corners: Floats, j: int) -> tuple[float, float]:
    """Van Oosterom and Strackee's tangent of half a solid angle, as rise and run."""
    ax, ay, az = corners[0, j] - x, corners[1, j] - y, corners[2, j] - z
    bx, by, bz = corners[3, j] - x, corners[4, j] - y, corners[5, j] - z
    cx, cy, cz = corners[6, j] - x, corners[7, j] - y, corners[8, j] - z
    a = np.sqrt(ax * ax + ay * ay + az * az)
    b = np.sqrt(bx * bx + by * by + bz * bz)
    c = np.sqrt(cx * cx + cy * cy + cz * cz)
    # The triple product, taken through the edges so that it does not cancel far away.
    ux, uy, uz = bx - ax, by - ay, bz - az
    vx, vy, vz = cx - ax, cy - ay, cz - az
    rise = ax * (uy * vz - uz * vy) + ay * (uz * vx - ux * vz) + az * (ux * vy - uy * vx)
    run = (
        a * b * c
        + c * (ax * bx + ay * by + az * bz)
        + a * (bx * cx + by * cy + bz * cz)
        + b * (cx * ax + cy * ay + cz * az)
    )
    return rise, run


@compiled(fastmath=True)
def wave_remainder(points: Floats, dipoles: Floats, wavenumber: float, out: Floats) -> None:
    """Fill `out` (2, points, elements) with the real and imaginary parts of the remainder

        (x - y) . n S ((1 + j k r) exp(-j k r) - 1) / (4 pi r^3).

    `dipoles` is (6, elements): the centroids y, then n S / (4 pi).
    """
    k = f32(wavenumber)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        real, imaginary = out[0, i], out[1, i]
        for j in range(len(real)):
            real[j], r = _dipole_and_distance(x, y, z, dipoles, j)
            imaginary[j] = k * r
        # Two short loops keep the processor's pipeline fuller than one long one.
        for j in range(len(real)):
            static, phase = real[j], imaginary[j]
            sine, cosine_less_one = _sine_and_cosine_less_one(phase)
            real[j] = static * (cosine_less_one + phase * sine)
            imaginary[j] = static * (phase * cosine_less_one + phase - sine)


@compiled(fastmath=True)
def add_remainder_products(
    points: Floats, dipoles: Floats, first: float, step: float, fields: Floats, out: Complexes
) -> None:
    """Add to `out` (points, wavenumbers, n) the remainder times a few fields at each wavenumber.

    The wavenumbers go from `first` by `step`, so each phase is the last one turned a little.
    `fields` is (wavenumbers, n, real and imaginary, elements).
    """
    count = dipoles.shape[1]
    static, r = np.empty(count, f32), np.empty(count, f32)
    sine, cosine = np.empty(count, f32), np.empty(count, f32)
    step_sine, step_cosine = np.empty(count, f32), np.empty(count, f32)
    real, imaginary = np.empty(count, f32), np.empty(count, f32)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for j in range(count):
            static[j], r[j] = _dipole_and_distance(x, y, z, dipoles, j)
        _fill_phasors(r, f32(first), sine, cosine)
        _fill_phasors(r, f32(step), step_sine, step_cosine)
        for index in range(len(fields)):
            k = f32(first + index * step)
            for j in range(count):
                s, c, phase = sine[j], cosine[j], k * r[j]
                real[j] = static[j] * (c - f32(1) + phase * s)
                imaginary[j] = static[j] * (phase * c - s)
                sine[j] = s * step_cosine[j] + c * step_sine[j]
                cosine[j] = c * step_cosine[j] - s * step_sine[j]
            for field in range(0, fields.shape[1], 2):
                other = min(field + 1, fields.shape[1] - 1)
                one, two = _complex_dots(real, imaginary, fields, index, field, other)
                out[i, index, field] += one
                if other > field:
                    out[i, index, other] += two


@compiled(fastmath=True, inline="always")
def _complex_dots(
    real: Floats, imaginary: Floats, fields: Floats, index: int, first: int, second: int
) -> tuple[complex, complex]:
    """Two fields share each load of the row, and their eight sums do not wait for each other."""
    ra = rb = ia = ib = rc = rd = ic = id_ = f32(0)
    for j in range(len(real)):
        r, i = real[j], imaginary[j]
        a, b = fields[index, first, 0, j], fields[index, first, 1, j]
        c, d = fields[index, second, 0, j], fields[index, second, 1, j]
        ra, rb, ia, ib = ra + r * a, rb + r * b, ia + i * a, ib + i * b
        rc, rd, ic, id_ = rc + r * c, rd + r * d, ic + i * c, id_ + i * d
    return complex(ra - ib, rb + ia), complex(rc - id_, rd + ic)


@compiled(fastmath=True, inline="always")
def _fill_phasors(distances: Floats, wavenumber: float, sine: Floats, cosine: Floats) -> None:
    for j in range(len(distances)):
        sine[j], cosine_less_one = _sine_and_cosine_less_one(wavenumber * distances[j])
        cosine[j] = f32(1) + cosine_less_one


@compiled(fastmath=True, inline="always")
def _dipole_and_distance(
    x: float, y: float, z: float, dipoles: Floats, j: int
) -> tuple[float, float]:
    """Return (x - y) . n S / (4 pi r^3), which is 0 at an element's own centroid, and r."""
    dx, dy, dz = x - dipoles[0, j], y - dipoles[1, j], z - dipoles[2, j]
    squared = dx * dx + dy * dy + dz * dz + f32(1e-14)
    r = np.sqrt(squared)
    return (dx * dipoles[3, j] + dy * dipoles[4, j] + dz * dipoles[5, j]) / (squared * r), r


@compiled(fastmath=True, inline="always")
def _sine_and_cosine_less_one(angle: float) -> tuple[float, float]:
    """Taylor series of the half angle, good to single precision."""
    half = f32(0.5) * angle - f32(math.pi) * np.floor(angle * f32(0.5 / math.pi) + f32(0.5))
    h = half * half
    hh = h * h
    sine = f32(1 / 120) + h * f32(-1 / 5040) + hh * (f32(1 / 362880) + h * f32(-1 / 39916800))
    sine = half * (f32(1) + h * f32(-1 / 6) + hh * sine)
    cosine = f32(1 / 24) + h * f32(-1 / 720) + hh * (f32(1 / 40320) + h * f32(-1 / 3628800))
    cosine = f32(1) + h * f32(-1 / 2) + hh * cosine
    return f32(2) * sine * cosine, f32(-2) * sine * sine
