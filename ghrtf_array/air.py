"""The speed of sound."""

import math

SPEED_OF_SOUND = 343.0
"""In m/s, in dry air at about 20 degrees Celsius."""


def speed_of_sound_at(celsius: float) -> float:
    """Return the speed of sound in dry air, in m/s."""
    return 331.3 * math.sqrt(1 + celsius / 273.15)
