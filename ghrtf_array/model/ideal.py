"""Array models from physics: the free field, a rigid sphere, or any computed pressure."""

from collections.abc import Callable

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import normalised, sphere_directions
from ghrtf_array.model.array_model import ArrayModel, plane_waves

SAMPLE_RATE = 16000.0
DIRECTIONS = 2562
"""About 4 degrees apart."""

Pressure = Callable[[Floats, Floats], Complexes]
"""Maps directions (n, 3) and frequencies in Hz to pressure (frequencies, n, microphones)."""


def free_field_model(positions: Floats, speed_of_sound: float = SPEED_OF_SOUND) -> ArrayModel:
    """Return the model of microphones at `positions` (microphones, 3), in metres, in open air."""
    centre = (positions.min(axis=0) + positions.max(axis=0)) / 2
    return sampled_model(
        lambda directions, frequencies: plane_waves(
            positions - centre, directions, frequencies, speed_of_sound
        ),
        positions,
        centre=centre,
        radius=float(np.linalg.norm(positions - centre, axis=1).max()),
        speed_of_sound=speed_of_sound,
        origin="free field",
    )


def sphere_model(
    positions: Floats, radius: float, speed_of_sound: float = SPEED_OF_SOUND
) -> ArrayModel:
    """Return the model of microphones moved radially onto a rigid sphere about the origin."""
    return sampled_model(
        lambda directions, frequencies: sphere_pressure(
            radius, positions, directions, frequencies, speed_of_sound
        ),
        radius * normalised(positions),
        centre=np.zeros(3),
        radius=radius,
        speed_of_sound=speed_of_sound,
        origin=f"exact series for a rigid sphere of radius {radius:g} m",
    )


def sampled_model(
    pressure: Pressure,
    positions: Floats,
    *,
    centre: Floats,
    radius: float,
    speed_of_sound: float,
    origin: str,
) -> ArrayModel:
    """Sample `pressure` over the sphere and from 0 to 8 kHz, as short impulse responses.

    `radius` bounds the body about `centre`, in metres, and so sets the responses' length.
    """
    lead, taps = _lead_and_taps(radius, speed_of_sound)
    frequencies = np.fft.rfftfreq(taps, 1 / SAMPLE_RATE)
    directions = sphere_directions(DIRECTIONS)
    delay = lead / SAMPLE_RATE
    shift = np.exp(-2j * np.pi * frequencies * delay)[:, None, None]
    responses = np.empty((DIRECTIONS, len(positions), taps), np.float32)
    for chunk in np.array_split(np.arange(DIRECTIONS), 1 + len(positions) // 8):
        whole = np.fft.irfft(pressure(directions[chunk], frequencies) * shift, axis=0)
        responses[chunk] = np.moveaxis(whole, 0, -1) * _window(taps)
    return ArrayModel(
        responses=responses,
        sample_rate=SAMPLE_RATE,
        directions=directions,
        positions=positions,
        delay=delay,
        centre=(float(centre[0]), float(centre[1]), float(centre[2])),
        band=(0.0, SAMPLE_RATE / 2),
        origin=origin,
        speed_of_sound=speed_of_sound,
    )


def frequency_step(radius: float, speed_of_sound: float) -> float:
    """Return the spacing, in Hz, of the frequencies at which `sampled_model` asks for pressure."""
    return SAMPLE_RATE / _lead_and_taps(radius, speed_of_sound)[1]


def _lead_and_taps(radius: float, speed_of_sound: float) -> tuple[int, int]:
    """Make room, inside the fades, for the first arrival and a wave that creeps once around."""
    transit = radius / speed_of_sound * SAMPLE_RATE
    lead = 8 * int(np.ceil((transit + 24) / 8))
    return lead, 8 * int(np.ceil((lead + 5 * transit + 24) / 8))


def _window(taps: int, fade: int = 22) -> Floats:
    """Fade both ends, so that the cut at 8 kHz does not ripple through the band."""
    from_end = np.minimum(np.arange(taps) + 1, taps - np.arange(taps))
    return np.sin(np.pi / 2 * np.minimum(from_end / fade, 1)) ** 2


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
