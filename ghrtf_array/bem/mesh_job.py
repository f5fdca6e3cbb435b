"""The job behind `ghrtf mesh`: a prepared surface, its picture, and an account of it."""

from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.bem.solve_job import surface_to_solve
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, check_output
from ghrtf_array.mesh.cad_file import read_cad
from ghrtf_array.mesh.checks import (
    distances_from_cad,
    invented_patches,
    smallest_angles,
    through_holes,
)
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.mesh.report import write_preview
from ghrtf_array.mesh.surface import Surface, shortest_wavelength
from ghrtf_array.mesh.surface_file import write_surface

_PATCHES_LISTED = 3


def mesh_head(head: str | Path, out: PathLike, options: HeadOptions, elements: int | None) -> str:
    """Write the surface to `out` and its picture beside it, and return the account as text.

    Without `elements`, the count is the one that a solve would choose by default.
    """
    solve = SolveOptions(elements=elements)
    file = check_output(out, head)
    if file.suffix.lower() != ".ply":
        raise InputError(f"{file} must end in .ply, the format that can mark invented faces.")
    picture = check_output(file.with_suffix(".png"), head)

    cad = read_cad(head, options)
    surface = surface_to_solve(cad, solve)
    distances = distances_from_cad(surface, cad.mesh)
    write_preview(picture, surface, distances)
    write_surface(file, surface)
    lines = [
        *_shape(surface, solve.sound_speed),
        *_deviation(surface, distances),
        f"Written: {file}, in metres, in the frame {surface.frame}.",
        f"Preview: {picture}. Check that the face looks along x and that z is up.",
    ]
    return "\n".join(lines)


def _shape(surface: Surface, speed_of_sound: float) -> list[str]:
    holes = through_holes(surface)
    low, high = 1000 * np.percentile(surface.edge_lengths, [5, 95])
    return [
        f"Surface: closed, {1e4 * surface.areas.sum():.0f} cm2, {1000 * surface.volume:.2f} "
        f"litres, {holes or 'no'} through-hole{'' if holes == 1 else 's'}.",
        f"Elements: {len(surface)}, with sides mostly {low:.1f} to {high:.1f} mm and no angle "
        f"under {np.floor(smallest_angles(surface).min()):.0f} degrees; fine enough for "
        f"{speed_of_sound / shortest_wavelength(surface):.0f} Hz.",
    ]


def _deviation(surface: Surface, distances: Floats) -> list[str]:
    patches = invented_patches(surface, distances)
    lines = []
    if not surface.invented.all():
        median, most, worst = 1000 * np.percentile(distances[~surface.invented], [50, 95, 100])
        lines.append(
            f"Distance from the CAD{', invented parts aside' if patches else ''}: median "
            f"{median:.2f} mm, 95 % within {most:.2f} mm, worst {worst:.2f} mm."
        )
    if not patches:
        return [*lines, "Invented: nothing."]
    share = 100 * surface.areas[surface.invented].sum() / surface.areas.sum()
    lines.append(f"Invented: {share:.1f} % of the area. Largest first, of {len(patches)}:")
    for patch in patches[:_PATCHES_LISTED]:
        x, y, z = np.round(patch.centre, 3) + 0
        lines.append(
            f"  {1e4 * patch.area:.1f} cm2 round ({x:.3f}, {y:.3f}, {z:.3f}) m, "
            f"up to {1000 * patch.farthest:.1f} mm from the CAD"
        )
    return lines
