"""Filtering one source's direction, whether it stands or moves."""

import math
from collections.abc import Sequence

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.tuning import TUNING

_Vector = Sequence[float]
"""Three plain numbers, on which numpy's overhead would be most of the cost."""


class InteractingMultipleModels:
    """An IMM filter (Blom and Bar-Shalom, 1988) of two Kalman filters on the sphere.

    One has a constant position and the other a constant velocity. Only the first is mixed.
    """

    def __init__(self, time: float, direction: Floats, variance: float) -> None:
        self.time = time
        """When the source was last heard, in seconds."""
        self._still: _Vector = direction.tolist()
        self._still_variance, self._place = variance, self._still
        self._velocity: _Vector = (0.0, 0.0, 0.0)
        self._covariance = (variance, 0.0, TUNING.first_speed_variance)
        self._moving = TUNING.first_moving

    @property
    def is_moving(self) -> bool:
        """Whether the source more probably moves than stands."""
        return self._moving > 0.5

    def at(self, time: float) -> Floats:
        """Return the direction (3,) that is expected at `time`."""
        moved, _ = _advance(self._place, self._velocity, time - self.time)
        return np.array(_towards(self._still, moved, self._moving))

    def nearest_on_way(self, time: float, direction: Floats) -> Floats:
        """Return the place nearest to `direction` that the source may have reached by `time`.

        During a pause it may have stopped, or gone on round the head, even a little faster.
        """
        x, y, z = self._place if self.is_moving else self._still
        east, north = self._moving * self._velocity[0], self._moving * self._velocity[1]
        radius_squared = max(x * x + y * y, TUNING.least_radius_squared)
        turn = TUNING.pause_speed * (time - self.time) * (x * north - y * east) / radius_squared
        wanted = math.atan2(direction[1], direction[0]) - math.atan2(y, x)
        offset = math.remainder(wanted - turn / 2, math.tau)
        turn = turn / 2 + math.copysign(min(abs(offset), abs(turn) / 2), offset)
        cosine, sine = math.cos(turn), math.sin(turn)
        return np.array([x * cosine - y * sine, x * sine + y * cosine, z])

    def update(self, time: float, direction: Floats, variance: float) -> None:
        """Take a measured direction (3,), whose variance is in rad^2 along each axis."""
        step = max(time - self.time, 0.0)
        self.time += step
        self._mix(step)
        measured = direction.tolist()
        standing = self._update_still(step, measured, variance)
        moving = self._update_moving(step, measured, variance) * self._moving
        self._moving = moving / (moving + standing * (1 - self._moving))

    def _mix(self, step: float) -> None:
        """Let the standing filter take over from the moving one, as a source may have stopped."""
        switch = 0.5 - 0.5 * math.exp(-2 * TUNING.switch_rate * (step + TUNING.switch_time))
        stopped = self._moving * switch
        self._moving += switch - 2 * stopped
        share = stopped / (1 - self._moving)
        spread = self._covariance[0] + (1 - share) * math.dist(self._place, self._still) ** 2 / 2
        self._still = _towards(self._still, self._place, share)
        self._still_variance += share * (spread - self._still_variance)

    def _update_still(self, step: float, direction: _Vector, variance: float) -> float:
        expected = self._still_variance + TUNING.drift * step
        miss, total = math.dist(direction, self._still), expected + variance
        self._still = _towards(self._still, direction, expected / total)
        self._still_variance = expected * variance / total
        return _likelihood(miss, total)

    def _update_moving(self, step: float, direction: _Vector, variance: float) -> float:
        place, cross, speed = self._covariance
        place += step * (2 * cross + step * (speed + TUNING.acceleration * step / 3))
        cross += step * (speed + TUNING.acceleration * step / 2)
        speed += TUNING.acceleration * step
        expected, velocity = _advance(self._place, self._velocity, step)
        innovation, total = _sum(1, direction, -1, expected), place + variance
        self._place = x, y, z = _towards(expected, direction, place / total)
        velocity = u, v, w = _sum(1, velocity, cross / total, innovation)
        self._velocity = _sum(1, velocity, -(u * x + v * y + w * z), self._place)
        kept = variance / total
        self._covariance = (place * kept, cross * kept, speed - cross**2 / total)
        return _likelihood(math.hypot(*innovation), total)


def _sum(a: float, first: _Vector, b: float, second: _Vector) -> _Vector:
    (x, y, z), (u, v, w) = first, second
    return a * x + b * u, a * y + b * v, a * z + b * w


def _towards(start: _Vector, end: _Vector, share: float) -> _Vector:
    """Return the unit vector that is this share of the way along the chord."""
    x, y, z = _sum(1 - share, start, share, end)
    length = math.hypot(x, y, z) + 1e-300
    return x / length, y / length, z / length


def _advance(place: _Vector, velocity: _Vector, seconds: float) -> tuple[_Vector, _Vector]:
    """Return the place and velocity after going along a great circle."""
    speed = math.hypot(*velocity) + 1e-12
    cosine, sine = math.cos(speed * seconds), math.sin(speed * seconds)
    return _sum(cosine, place, sine / speed, velocity), _sum(cosine, velocity, -sine * speed, place)


def _likelihood(miss: float, variance: float) -> float:
    """Return a bivariate Student's t density, unscaled, so that an outlier decides little."""
    freedom = TUNING.degrees_of_freedom
    return (1 + miss**2 / (freedom * variance)) ** -(freedom / 2 + 1) / variance


def angle(first: Floats, second: Floats) -> float:
    """Return the angle in radians between unit vectors (3,), faster than numpy can."""
    return math.acos(max(min(float(first @ second), 1.0), -1.0))


def unit(vector: Floats) -> Floats:
    """Return one vector (3,) at unit length, faster than numpy can."""
    return vector / (math.hypot(*vector.tolist()) + 1e-300)
