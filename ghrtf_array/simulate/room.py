"""A shoebox room: where its image sources are, and how its late sound decays."""

import math
from dataclasses import dataclass

import numpy as np

from ghrtf_array.air import SPEED_OF_SOUND
from ghrtf_array.arrays import Floats, Indices
from ghrtf_array.errors import InputError

_IMAGES = 500
"""About how many reflections are traced. Later sound is too dense to tell from a diffuse field."""


@dataclass(frozen=True, eq=False)
class Images:
    """A source's mirror images, itself first. Positions are in metres from the head."""

    mirrors: Floats
    """(images, 3) of 1 or -1."""
    shifts: Floats
    """(images, 3)."""
    gains: Floats
    """(images,) the amplitude that the walls leave."""
    orders: Indices
    """(images,) how many walls the sound has met."""

    def of(self, source: Floats) -> Floats:
        """Return the positions (..., images, 3) of the images of sources (..., 3)."""
        return self.mirrors * source[..., None, :] + self.shifts


@dataclass(frozen=True)
class Room:
    """A room whose walls are square to the head's axes, and absorb all frequencies alike."""

    rt60: float = 0.3
    """In seconds; 0 is the open air."""
    size: tuple[float, float, float] = (6.0, 5.0, 3.0)
    """In metres."""
    head: tuple[float, float, float] | None = None
    """In metres from a corner; by default near the middle, but on no plane of symmetry."""

    @property
    def head_position(self) -> Floats:
        """Where the head is, (3,) in metres from a corner."""
        return np.array(self.head or np.multiply(self.size, (0.47, 0.44, 0.46)))

    @property
    def traced_distance(self) -> float:
        """The length of path, in metres, at which image sources give way to diffuse sound."""
        return float(np.cbrt(_IMAGES * math.prod(self.size) * 3 / (4 * np.pi)))

    def late_power(self, times: Floats) -> Floats:
        """Return energy per second at `times` after an impulse whose energy at 1 m is 1."""
        return 4 * np.pi * SPEED_OF_SOUND / math.prod(self.size) * 10 ** (-6 * times / self.rt60)

    def check_inside(self, sources: Floats) -> None:
        """Refuse sources (..., 3), in metres from the head, that lie beyond a wall."""
        places = sources + self.head_position
        if self.rt60 and not np.all((places > 0) & (places < self.size)):
            size = " x ".join(f"{side:g}" for side in self.size)
            raise InputError(
                f"A source {np.linalg.norm(sources, axis=-1).max():.3g} m from the head is outside "
                f"the {size} m room. Bring it nearer, or make the room larger."
            )

    def images(self, source: Floats) -> Images:
        """Return the images, within `traced_distance`, of a source (3,) in metres from the head."""
        if not self.rt60:
            return Images(np.ones((1, 3)), np.zeros((1, 3)), np.ones(1), np.zeros(1, int))
        import pyroomacoustics  # Takes a second, which the open air need not spend.

        self.check_inside(source)
        sides, head = np.array(self.size), self.head_position
        room = pyroomacoustics.ShoeBox(
            sides,
            materials=pyroomacoustics.Material(self._absorption()),
            max_order=int(self.traced_distance * np.linalg.norm(1 / sides)) + 3,
        )
        room.add_source(head + source).add_microphone(head).image_source_model()
        found = room.sources[0]
        positions = found.images.T - head
        distances = np.linalg.norm(positions, axis=1)
        kept = np.flatnonzero((distances < self.traced_distance) | (found.orders == 0))
        kept = kept[np.argsort(found.orders[kept], kind="stable")]
        mirrors = 1.0 - 2 * (found.orders_xyz.T[kept] % 2)
        shifts = positions[kept] - mirrors * source
        orders = found.orders[kept]
        # If all were positive, dense images would pile up at low frequencies as in no real room.
        signs = np.where(orders > 2, np.random.default_rng(0).choice([-1, 1], len(kept)), 1)
        return Images(mirrors, shifts, signs * found.damping[0, kept], orders)

    def _absorption(self) -> float:
        """Eyring's formula, which unlike Sabine's can give any reverberation time."""
        free_path = 2 / sum(1 / side for side in self.size)
        return float(1 - 10 ** (-6 * free_path / (SPEED_OF_SOUND * self.rt60)))
