"""The part of the sphere in which sources are reported."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import from_angles, normalised, to_angles, wrap_azimuth

_MARGIN = 5.0
_LEAST_REACH = 25.0
"""In degrees from the middle. So elevations 0,0 ask for azimuths, not for level talkers only."""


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

    def admit(self, direction: Floats) -> Floats | None:
        """Return a direction (3,) that is inside; moved onto the edge if near; otherwise None."""
        if self.is_whole:
            return direction
        azimuth, elevation = to_angles(direction)
        middle = np.array([self.azimuths[0] + self.width / 2, np.mean(self.elevations)])
        reach = np.array([self.width, np.ptp(self.elevations)]) / 2
        offset = np.array([wrap_azimuth(azimuth - middle[0]), elevation - middle[1]])
        if np.any(np.abs(offset) > np.maximum(reach + _MARGIN, _LEAST_REACH)):
            return None
        return from_angles(*(middle + np.clip(offset, -reach, reach)))
