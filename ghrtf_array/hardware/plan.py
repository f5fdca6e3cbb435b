"""Where to put the loudspeaker."""

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import from_angles, to_angles

_ABOVE, _BELOW = 30.0, -20.0
"""Degrees. Any lower, and the floor's echo would follow the direct sound too closely."""


def plan_directions(count: int) -> Floats:
    """Return (count, 3) directions at three heights, so that a stand is set only three times."""
    above, below = (count + 1) // 4, count // 4 if count > 5 else 0
    rings = [(count - above - below, 0.0, 0.0), (above, _ABOVE, 0.25), (below, _BELOW, 0.75)]
    azimuths = [(np.arange(size) + start) * 360 / max(size, 1) for size, _, start in rings]
    elevations = [np.full(size, elevation) for size, elevation, _ in rings]
    return from_angles(np.rint(np.concatenate(azimuths)), np.concatenate(elevations))


def in_words(direction: Floats) -> str:
    """Return, for example, "45 degrees to the robot's left, 30 degrees up"."""
    azimuth, elevation = (round(float(angle), 1) for angle in to_angles(direction))
    side = "left" if azimuth > 0 else "right"
    around = {0.0: "straight ahead", 180.0: "straight behind"}.get(
        abs(azimuth), f"{abs(azimuth):g} degrees to the robot's {side}"
    )
    if not elevation:
        return f"{around}, level with the head"
    return f"{around}, {abs(elevation):g} degrees {'up' if elevation > 0 else 'down'}"
