"""`ghrtf mesh`."""

from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.options import build_options


@click.command()
@click.argument("head")
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The surface, as .ply.")
@click.option(
    "--elements",
    type=int,
    metavar="N",
    help="Triangles on the surface. By default as many as ghrtf solve would take.",
)
@flags(HeadOptions)
def mesh(head: str, out: Path, elements: int | None, **values: object) -> None:
    """Turn HEAD into the closed outer surface that sound meets, with a picture to check it by.

    HEAD is an STL, OBJ, PLY, DAE or GLB file, a URDF with --link, or "head" for the bundled one.
    Inner parts go, gaps are closed, and a hollow shell is made solid. Every command that takes a
    HEAD does the same, and also takes the surface written here.

    \b
    Example:
      ghrtf mesh my_head.stl --forward z --up y --out head.ply
      ghrtf mesh robot.urdf --link head_link --out head.ply
    """
    from ghrtf_array.bem.mesh_job import mesh_head

    click.echo(mesh_head(head, out, build_options(HeadOptions, given(values)), elements))
