"""`ghrtf model`."""

from pathlib import Path

import click

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.formats.geometry_options import GeometryOptions
from ghrtf_array.options import build_options


@click.command()
@click.argument("mics", type=PATH)
@click.option("--head", metavar="HEAD", help="On this head: a mesh, a URDF or a solved folder.")
@click.option("--sphere", type=float, metavar="RADIUS", help="On a rigid sphere; in metres.")
@click.option("--free-field", is_flag=True, help="In open air, as on a bare board.")
@click.option("--out", type=PATH, required=True, help="The model to write, such as array.sofa.")
@click.option(
    "--report", type=PATH, help="Also score the array, as a design is, in this HTML file."
)
@flags(GeometryOptions, HeadOptions, SolveOptions, GoalOptions)
def model(
    mics: Path,
    head: str | None,
    sphere: float | None,
    free_field: bool,
    out: Path,
    report: Path | None,
    **values: object,
) -> None:
    """Model an array that already exists, from 0 to 8 kHz.

    MICS holds its positions: a table of name,x,y,z, an ODAS configuration, acoular XML or a URDF.
    On a head or a sphere, each microphone moves to the nearest point of the surface.

    \b
    Example:
      ghrtf model mics.csv --head my_head.stl --out array.sofa
      ghrtf model mics.csv --free-field --out array.sofa --report report.html
    """
    from ghrtf_array.design.model_job import ModelJob, model_array

    chosen = given(values)
    if (head is not None) + (sphere is not None) + free_field != 1:
        raise InputError("Say what the array is on: one of --head, --sphere and --free-field.")
    if head is None and chosen.keys() & {"units", "forward", "up"}:
        raise InputError("--units, --forward and --up describe --head. For MICS, use --mic-units.")
    job = ModelJob(
        microphones=mics,
        out=out,
        report=report,
        head=head,
        radius=sphere,
        geometry=build_options(GeometryOptions, chosen),
        cad=build_options(HeadOptions, chosen),
        solve=build_options(SolveOptions, chosen),
        goal=build_options(GoalOptions, chosen),
    )
    with progress_bars() as progress:
        array = model_array(job, progress)
    click.echo(
        f"Modelled {array.microphones} microphones ({array.origin}), "
        f"trusted to {array.band[1]:.0f} Hz.\nModel: {out}"
    )
    if report:
        click.echo(f"Report: {report}")
