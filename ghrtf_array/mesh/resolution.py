"""The rule of six elements to a wavelength."""

import math

import numpy as np

from ghrtf_array.mesh.surface import Surface

_ELEMENTS_PER_WAVELENGTH = 6
_PAPER_ELEMENTS, _PAPER_TOP_FREQUENCY = 6872, 5000
_FEWEST_ELEMENTS = 1500
"""Below this a head loses its shape, whatever the wavelength."""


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
