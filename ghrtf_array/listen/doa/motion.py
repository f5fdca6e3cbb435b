"""Filtering one source's direction, whether it stands or moves."""

import math

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.doa.tuning import TUNING


class InteractingMultipleModels:
    """An IMM filter (Blom and Bar-Shalom, 1988) of two Kalman filters on the sphere.

    One has a constant position and the other a constant velocity. Only the first is mixed.
    """

    def __init__(self, time: float, direction: Floats, variance: float) -> None:
        self.time = time
        """When the source was last heard, in seconds."""
        self._still, self._still_variance = direction, variance
        self._place, self._velocity = direction, np.zeros(3)
        self._covariance = (variance, 0.0, TUNING.first_speed_variance)
        self._moving = TUNING.first_moving

    @property
    def is_moving(self) -> bool:
        """Whether the source more probably moves than stands."""
        return self._moving > 0.5

    def at(self, time: float) -> Floats:
        """Return the direction (3,) that is expected at `time`."""
        moved, _ = _advance(self._place, self._velocity, time - self.time)
        return unit(self._still + self._moving * (moved - self._still))

    def nearest_on_way(self, time: float, direction: Floats) -> Floats:
        """Return the place nearest to `direction` that the source may have reached by `time`.

        During a pause it may have stopped, or gone on round the head, even a little faster.
        """
        x, y, z = (self._place if self.is_moving else self._still).tolist()
        east, north, _ = (self._moving * self._velocity).tolist()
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
        standing = self._update_still(step, direction, variance)
        moving = self._update_moving(step, direction, variance) * self._moving
        self._moving = moving / (moving + standing * (1 - self._moving))

    def _mix(self, step: float) -> None:
        """Let the standing filter take over from the moving one, as a source may have stopped."""
        switch = 0.5 - 0.5 * math.exp(-2 * TUNING.switch_rate * (step + TUNING.switch_time))
        stopped = self._moving * switch
        self._moving += switch - 2 * stopped
        share = stopped / (1 - self._moving)
        apart = self._place - self._still
        spread = self._covariance[0] + (1 - share) * float(apart @ apart) / 2
        self._still = unit(self._still + share * apart)
        self._still_variance += share * (spread - self._still_variance)

    def _update_still(self, step: float, direction: Floats, variance: float) -> float:
        expected = self._still_variance + TUNING.drift * step
        innovation, total = direction - self._still, expected + variance
        self._still = unit(self._still + expected / total * innovation)
        self._still_variance = expected * variance / total
        return _likelihood(innovation, total)

    def _update_moving(self, step: float, direction: Floats, variance: float) -> float:
        place, cross, speed = self._covariance
        place += step * (2 * cross + step * (speed + TUNING.acceleration * step / 3))
        cross += step * (speed + TUNING.acceleration * step / 2)
        speed += TUNING.acceleration * step
        expected, velocity = _advance(self._place, self._velocity, step)
        innovation, total = direction - expected, place + variance
        self._place = unit(expected + place / total * innovation)
        velocity = velocity + cross / total * innovation
        self._velocity = velocity - (velocity @ self._place) * self._place
        kept = variance / total
        self._covariance = (place * kept, cross * kept, speed - cross**2 / total)
        return _likelihood(innovation, total)


def _advance(place: Floats, velocity: Floats, seconds: float) -> tuple[Floats, Floats]:
    """Return the place and velocity after going along a great circle."""
    speed = math.sqrt(velocity @ velocity) + 1e-12
    cosine, sine = math.cos(speed * seconds), math.sin(speed * seconds)
    return cosine * place + sine / speed * velocity, cosine * velocity - sine * speed * place


def _likelihood(innovation: Floats, variance: float) -> float:
    """Return a bivariate Student's t density, unscaled, so that an outlier decides little."""
    freedom = TUNING.degrees_of_freedom
    return (1 + float(innovation @ innovation) / (freedom * variance)) ** -(
        freedom / 2 + 1
    ) / variance


def angle(first: Floats, second: Floats) -> float:
    """Return the angle in radians between unit vectors (3,), faster than numpy can."""
    return math.acos(max(min(float(first @ second), 1.0), -1.0))


def unit(vector: Floats) -> Floats:
    """Return one vector (3,) at unit length, faster than numpy can."""
    return vector / (math.sqrt(vector @ vector) + 1e-300)
