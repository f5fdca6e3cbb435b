"""The array model: what each microphone hears of a plane wave from each direction."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Complexes, Floats
from ghrtf_array.directions import interpolation_weights
from ghrtf_array.errors import InputError
from ghrtf_array.transforms import Mount

_DENSE = np.cos(np.radians(5))
_SLIVER = 1e-9
"""Three directions whose triangle is smaller than this, in steradians, lie in a row."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ArrayModel:
    """An array's impulse responses, whether designed, calibrated, measured or ideal."""

    responses: Floats
    """(directions, microphones, taps); a unit impulse is the free field at `centre`."""
    sample_rate: float
    """In Hz."""
    directions: Floats
    """(directions, 3) unit vectors towards the source."""
    positions: Floats | None = None
    """(microphones, 3) in metres in `frame`, if known."""
    names: tuple[str, ...] = ()
    """One for each microphone; `mic1`, `mic2` and so on unless given."""
    delay: float = 0.0
    """Seconds of delay common to all responses, which keeps them causal."""
    centre: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The point in `frame`, in metres, to which phase and directions refer."""
    frame: str = "head"
    band: tuple[float, float] = (0.0, 8000.0)
    """The frequencies, in Hz, between which the responses can be trusted."""
    origin: str = "unknown"
    """Where the responses came from, in words."""
    speed_of_sound: float = SPEED_OF_SOUND
    """In m/s."""
    channels: tuple[int, ...] = ()
    """The device's channel for each microphone, counted from 1, if they are not simply in order."""
    mount: Mount | None = None
    """How `frame` lies in a robot's link, if it is turned in it."""

    def __post_init__(self) -> None:
        shape = self.responses.shape
        if len(shape) != 3 or 0 in shape or self.directions.shape != (shape[0], 3):
            raise InputError(
                f"Responses {shape} do not fit directions {self.directions.shape}. "
                "Give the shapes (directions, microphones, taps) and (directions, 3)."
            )
        if not self.names:
            object.__setattr__(self, "names", default_names(shape[1]))
        if len(self.names) != shape[1] or (
            self.positions is not None and self.positions.shape != (shape[1], 3)
        ):
            raise InputError(f"Give one name and one position for each of {shape[1]} microphones.")
        if self.channels and not (
            len(set(self.channels)) == len(self.channels) == shape[1] and min(self.channels) > 0
        ):
            raise InputError(f"Give each of {shape[1]} microphones its own channel, from 1 up.")

    @property
    def microphones(self) -> int:
        """How many microphones there are."""
        return int(self.responses.shape[1])

    def mounted(self, link: str | None = None) -> Mount:
        """Return how `frame` lies in the robot's `link`: by default, the one that is stored."""
        return (self.mount or Mount(self.frame)).on(link)

    def transfer(self, frequencies: Floats, directions: Floats | None = None) -> Complexes:
        """Return the GHRTFs (frequencies, directions, microphones), without the common delay.

        `frequencies` are any in Hz up to half the sample rate. `directions` (n, 3) are any unit
        vectors, read between the stored ones; by default, all that are stored.
        """
        frequencies = np.asarray(frequencies, dtype=float)
        if directions is None:
            return self.spectra(self.responses, frequencies)
        neighbours, weights = interpolation_weights(self.directions, directions)
        used, slots = np.unique(neighbours, return_inverse=True)
        # Without its free-field phase a response varies slowly with direction, at any array size.
        aligned = self.spectra(self.responses[used], frequencies)
        aligned *= self._free_field(frequencies, self.directions[used]).conj()
        result = np.zeros((len(frequencies), len(directions), self.microphones), np.complex64)
        for slot, weight in zip(slots.reshape(neighbours.shape).T, weights.T, strict=True):
            result += aligned[:, slot] * weight.astype(np.float32)[:, None]
        return result * self._free_field(frequencies, directions)

    def look(self, frequencies: Floats, direction: Floats) -> Complexes:
        """Return `transfer` (frequencies, microphones) for one direction (3,), but faster.

        On a dense grid it is interpolated linearly, between the three nearest stored directions.
        """
        closeness = self.directions @ direction
        near = (closeness > _DENSE).nonzero()[0]
        near = near[(-closeness[near]).argsort()[:3]]
        corners = self.directions[near]
        if self.positions is None or not (shares := _shares(corners.tolist(), direction.tolist())):
            return self.transfer(frequencies, direction[None])[:, 0]
        aligned = self.spectra(self.responses[near], frequencies)
        aligned *= self._free_field(frequencies, direction - corners)
        return np.array(shares, np.complex64) @ aligned

    def select(self, microphones: Sequence[int]) -> ArrayModel:
        """Return the model of these microphones alone (indices from 0), in this order."""
        chosen = list(microphones)
        return dataclasses.replace(
            self,
            responses=self.responses[:, chosen],
            positions=None if self.positions is None else self.positions[chosen],
            names=tuple(self.names[index] for index in chosen),
            channels=tuple(self.channels[index] for index in chosen) if self.channels else (),
        )

    def spectra(self, responses: Floats, frequencies: Floats) -> Complexes:
        """Return (frequencies, n, microphones) for responses (n, microphones, taps) like these."""
        length = responses.shape[-1]
        cosines, sines = _dft(frequencies.tobytes(), length, self.sample_rate, self.delay)
        taps = responses.reshape(-1, length).T.astype(np.float32, copy=False)
        spectra = np.empty((len(frequencies), taps.shape[1]), np.complex64)
        spectra.real, spectra.imag = cosines @ taps, sines @ taps
        return spectra.reshape(len(frequencies), *responses.shape[:2])

    def _free_field(self, frequencies: Floats, directions: Floats) -> Complexes:
        if self.positions is None:
            return np.ones(1, np.complex64)
        return plane_waves(
            self.positions - self.centre, directions, frequencies, self.speed_of_sound
        )


def _shares(corners: list[list[float]], direction: list[float]) -> list[float] | None:
    """Return the shares of three `corners` whose mean is `direction`, if they nearly surround it.

    This is Cramer's rule. On so few numbers, numpy's overhead would be most of the cost.
    """
    if len(corners) < 3:
        return None
    (x, y, z), (first, second, third) = direction, corners
    volumes = [
        x * (b * w - c * v) + y * (c * u - a * w) + z * (a * v - b * u)
        for (a, b, c), (u, v, w) in ((second, third), (third, first), (first, second))
    ]
    whole = sum(volumes)
    if abs(whole) / 2 < _SLIVER:
        return None
    shares = [volume / whole for volume in volumes]
    return shares if min(shares) > -0.3 else None


@lru_cache(maxsize=4)
def _dft(frequencies: bytes, taps: int, sample_rate: float, delay: float) -> tuple[Floats, Floats]:
    """Cached, because a beam that follows a talker asks for the same frequencies at every turn."""
    phase = -2 * np.pi * np.outer(np.frombuffer(frequencies), np.arange(taps) / sample_rate - delay)
    return np.cos(phase).astype(np.float32), np.sin(phase).astype(np.float32)


def default_names(count: int) -> tuple[str, ...]:
    """Return `mic1`, `mic2` and so on."""
    return tuple(f"mic{number}" for number in range(1, count + 1))


def plane_waves(
    offsets: Floats, directions: Floats, frequencies: Floats, speed_of_sound: float = SPEED_OF_SOUND
) -> Complexes:
    """Return free-field pressure (frequencies, directions, points) at `offsets` (points, 3), in m.

    A point nearer the source hears it sooner, which in numpy's convention is a positive phase.
    """
    return phasors(frequencies, directions @ offsets.T / speed_of_sound)


def phasors(frequencies: Floats, leads: Floats) -> Complexes:
    """Return exp(j w t), (frequencies, n, m), for frequencies in Hz and `leads` (n, m) in s."""
    angular = (2 * np.pi * np.asarray(frequencies)).astype(np.float32)
    phase = angular[:, None, None] * leads.astype(np.float32)
    # In single precision, sines and cosines take a tenth of the time of a complex exponential.
    waves = np.empty(phase.shape, np.complex64)
    waves.real, waves.imag = np.cos(phase), np.sin(phase)
    return waves
