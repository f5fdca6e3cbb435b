"""The closed triangle surface that sound meets, and the rule of six elements to a wavelength."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ghrtf_array.arrays import Floats, Indices, Mask
from ghrtf_array.transforms import Mount

_ELEMENTS_PER_WAVELENGTH = 6
_PAPER_ELEMENTS, _PAPER_TOP_FREQUENCY = 6872, 5000
_FEWEST_ELEMENTS = 1500
"""Below this a head loses its shape, whatever the wavelength."""


@dataclass(frozen=True, eq=False)
class Surface:
    """A closed surface in metres, x forward and z up, whose triangles are the solver's elements."""

    vertices: Floats
    """(vertices, 3)."""
    faces: Indices
    """(elements, 3), counter-clockwise seen from outside."""
    invented: Mask
    """(elements,): true where the CAD has no surface, as on the cap over a neck."""
    frame: str = "head"
    """The name of the coordinate frame."""
    mount: Mount | None = None
    """How that frame lies in a robot's link, if it is turned in it."""
    covered: Mask | None = None
    """(elements,): true where another link of the robot is in the way, if it is anywhere."""

    def __len__(self) -> int:
        return len(self.faces)

    @cached_property
    def triangles(self) -> Floats:
        """Corner positions, (elements, 3 corners, 3)."""
        return self.vertices[self.faces]

    @cached_property
    def centroids(self) -> Floats:
        """(elements, 3)."""
        return self.triangles.mean(axis=1)

    @cached_property
    def area_vectors(self) -> Floats:
        """Outward normals whose lengths are the areas, (elements, 3)."""
        a, b, c = self.triangles.transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    @cached_property
    def areas(self) -> Floats:
        """(elements,), in square metres."""
        return np.linalg.norm(self.area_vectors, axis=1)

    @cached_property
    def normals(self) -> Floats:
        """Outward unit normals, (elements, 3)."""
        return self.area_vectors / self.areas[:, None]

    @cached_property
    def edge_lengths(self) -> Floats:
        """(elements, 3), in metres."""
        return np.linalg.norm(self.triangles - np.roll(self.triangles, 1, axis=1), axis=2)

    @cached_property
    def centre(self) -> Floats:
        """The middle of the bounding box, (3,): the point to which phase is referred."""
        return (self.vertices.min(axis=0) + self.vertices.max(axis=0)) / 2

    @cached_property
    def radius(self) -> float:
        """The distance from the centre to the farthest vertex, in metres."""
        return float(np.linalg.norm(self.vertices - self.centre, axis=1).max())

    @cached_property
    def volume(self) -> float:
        """In cubic metres; negative if the faces wind the wrong way."""
        return float(np.sum((self.centroids - self.centre) * self.area_vectors) / 3)


def head_elements(top_frequency: float) -> int:
    """Return the paper's element count, scaled to `top_frequency` in Hz."""
    scaled = _PAPER_ELEMENTS * (top_frequency / _PAPER_TOP_FREQUENCY) ** 2
    return max(_FEWEST_ELEMENTS, round(scaled))


def shortest_wavelength(surface: Surface) -> float:
    """Return the shortest wavelength, in metres, that spans six of all but the longest edges."""
    return _ELEMENTS_PER_WAVELENGTH * float(np.percentile(surface.edge_lengths, 90))


def elements_needed(surface: Surface, wavelength: float) -> int:
    """Return how many elements would let a mesh of this body meet the rule, with a little over."""
    return math.ceil(1.06 * len(surface) * (shortest_wavelength(surface) / wavelength) ** 2)
