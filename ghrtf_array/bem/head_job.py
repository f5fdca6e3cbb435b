"""From a head's file to the surface that is solved."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.errors import InputError
from ghrtf_array.files.cache import cache_folder
from ghrtf_array.mesh import resolution
from ghrtf_array.mesh.cad_file import Cad, read_cad
from ghrtf_array.mesh.deviation import farthest_left_out
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.mesh.prepare import prepare
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.mesh.surface_file import read_surface, write_surface

_log = logging.getLogger(__name__)

MAX_ELEMENTS = 500_000
_RECIPE = 4
"""Raised whenever `prepare` changes its results, so that cached ones are passed over."""


def load_head(head: str | Path, options: HeadOptions, elements: int) -> Surface:
    """Return the closed outer surface of a mesh file, a URDF link, or "head", the bundled one."""
    return prepared_surface(read_cad(head, options), elements)


def surface_to_solve(
    cad: Cad, options: SolveOptions, check: Callable[[int, float], None] = lambda count, area: None
) -> Surface:
    """Return a surface of `options.elements`, or else one fine enough for the top frequency.

    `check` may refuse each element count before it is meshed. Its area is 0 until it is known.
    """
    elements = options.elements or resolution.head_elements(options.top_frequency)
    check(elements, 0)
    surface = prepared_surface(cad, elements)
    wavelength = options.sound_speed / options.top_frequency
    if options.elements or resolution.shortest_wavelength(surface) <= wavelength:
        return surface
    needed = resolution.elements_needed(surface, wavelength)
    check(needed, float(surface.areas.sum()))
    return prepared_surface(cad, needed)


def prepared_surface(cad: Cad, elements: int) -> Surface:
    """Return the closed outer surface of CAD that has been read. The result is cached."""
    if elements > MAX_ELEMENTS:
        raise InputError(
            f"{elements:,} elements is over {MAX_ELEMENTS:,}, the limit. Ask for fewer."
        )
    mesh = cad.mesh
    key = hashlib.sha256(repr((_RECIPE, int(elements), mesh.frame, cad.is_prepared)).encode())
    for array in (mesh.vertices, mesh.faces, mesh.invented):
        key.update(array.tobytes())
    cached = cache_folder() / "surfaces" / f"{key.hexdigest()[:32]}.ply"
    surface = None
    with suppress(InputError):  # Absent or damaged.
        surface = read_surface(cached)
    if surface is None:
        surface = prepare(mesh, elements, trusted=cad.is_prepared)
        with suppress(InputError):  # A full cache only costs time.
            write_surface(cached, surface)

    distance, place = farthest_left_out(surface, mesh)
    if distance > max(1.5 * surface.edge_lengths.mean(), 0.05 * surface.radius):
        _log.warning(
            "CAD at (%.3f, %.3f, %.3f) m stands %.0f mm out of the surface, and is left out. "
            "If it matters, join it to the head or ask for more elements.",
            *place,
            1000 * distance,
        )
    return surface
