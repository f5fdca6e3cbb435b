"""`ghrtf solve`."""

from pathlib import Path

import click

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.options import build_options


@click.command()
@click.argument("head")
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the database.")
@flags(HeadOptions, SolveOptions)
def solve(head: str, out: Path, **values: object) -> None:
    """Compute how sound from every direction reaches every point of HEAD.

    HEAD is a mesh, a URDF with --link, or "head" for the bundled one. If the solve is
    interrupted, the same command carries on.

    \b
    Example:
      ghrtf solve my_head.stl --out my_head
      ghrtf design my_head --mics 8 --out my_array
    """
    from ghrtf_array.bem.solve_job import solve_head

    head_options = build_options(HeadOptions, given(values))
    options = build_options(SolveOptions, given(values))
    with progress_bars() as progress:
        database = solve_head(head, out, head_options, options, progress)
    frequencies = database.frequencies
    click.echo(
        f"Solved {len(database.surface)} elements at {len(frequencies)} frequencies from 0 to "
        f"{frequencies[-1]:g} Hz, trusted to {database.trusted_frequency:.0f} Hz.\n"
        f"Estimated distance from the dense solver: {database.error_estimate:.2%} at the worst "
        f"frequency, {database.worst_element_error:.2%} at the worst element.\n"
        f"Database: {out}"
    )
