"""The part of the sphere in which sources are reported."""

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.directions import from_angles, normalised, to_angles, wrap_azimuth

_ROUNDING = 1e-6
_JITTER = 2.0
"""Degrees of arc by which the estimate of a source on the edge of the azimuths may be outside."""
_ELEVATION_MARGIN, _LEAST_ELEVATION_REACH = 5.0, 25.0
"""Degrees beyond the edge, and from the middle. So 0,0 gives a raised talker's azimuth."""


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

    def contains(self, directions: Floats) -> Mask:
        """Return which of `directions` (..., 3) are inside or on the edge, to within rounding."""
        azimuth, elevation = to_angles(directions)
        at_pole = np.abs(elevation) > 90 - _ROUNDING
        around = at_pole | (np.abs(self._from_middle(azimuth)) <= self.width / 2 + _ROUNDING)
        low, high = self.elevations
        return around & (elevation >= low - _ROUNDING) & (elevation <= high + _ROUNDING)

    def admit(self, direction: Floats) -> Floats | None:
        """Return an estimate (3,) that is inside; moved onto the edge if near; otherwise None."""
        if self.is_whole:
            return direction
        azimuth, elevation = to_angles(direction)
        low, high = self.elevations
        reach = max((high - low) / 2 + _ELEVATION_MARGIN, _LEAST_ELEVATION_REACH)
        if abs(elevation - (low + high) / 2) > reach:
            return None
        offset = float(self._from_middle(azimuth))
        if (excess := abs(offset) - self.width / 2) > 0:
            # With the nearer edge at azimuth 0, y is the sine of the arc to it, or to the pole.
            x, y, z = from_angles(min(excess, 90), elevation)
            if y > np.sin(np.radians(_JITTER)):
                return None
            azimuth, elevation = azimuth - np.sign(offset) * excess, np.degrees(np.arctan2(z, x))
        return from_angles(azimuth, np.clip(elevation, low, high))

    def _from_middle(self, azimuth: Floats) -> Floats:
        return wrap_azimuth(azimuth - self.azimuths[0] - self.width / 2)
