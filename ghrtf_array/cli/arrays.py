"""The commands that make and convert arrays."""

from pathlib import Path

import click

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.design.options import DESIGN_OPTIONS, GoalOptions, build_job
from ghrtf_array.errors import InputError
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.model.formats.geometry_options import ExportOptions, GeometryOptions
from ghrtf_array.options import build_options


@click.command()
@click.argument("head", required=False)
@click.option("--out", type=PATH, metavar="DIR", help="Folder for the results.  [default: design]")
@click.option("--config", type=PATH, metavar="FILE", help="Options in YAML, which flags override.")
@flags(*DESIGN_OPTIONS[1:])
def design(config: Path | None, **values: object) -> None:
    """Choose where on HEAD microphones tell most, and write all that it takes to build them.

    HEAD is a mesh, a robot description, a folder from ghrtf solve, or "head" for the bundled one.
    The results are report.html, mics.csv, mics.urdf, array.sofa, robot.yaml and design.json.

    \b
    Example:
      ghrtf design head --mics 8 --out my_array
      ghrtf design my_head.stl --mics 4,6,8 --symmetric --keep-out "z < 0.02" --out my_array
    """
    from ghrtf_array.files.config import read_config

    stored = (
        read_config(config, *DESIGN_OPTIONS, node="design_node", extra=["stay"]) if config else {}
    )
    chosen = {**stored, **given(values)}
    if "head" not in chosen:
        raise click.UsageError('Give HEAD: a mesh, a solved folder, or "head".')
    job = build_job(chosen)

    from ghrtf_array.design.job import design_arrays

    with progress_bars() as progress:
        result = design_arrays(job, progress)
    click.echo(result.summary())


@click.command()
@click.argument("mics", type=PATH)
@click.option("--head", metavar="HEAD", help="On this head: a mesh, a robot or a solved folder.")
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

    MICS holds its positions: a table such as name,x,y,z, an ODAS configuration, acoular or HARK
    XML, or a robot description. On a head or a sphere, each microphone moves to the nearest point
    of the surface.

    \b
    Example:
      ghrtf model mics.csv --head my_head.stl --out array.sofa
      ghrtf model mics.csv --free-field --out array.sofa --report report.html
    """
    from ghrtf_array.design.model_job import ModelJob, model_array
    from ghrtf_array.model.formats.geometry import array_width

    chosen = given(values)
    if (head is not None) + (sphere is not None) + free_field != 1:
        raise InputError("Say what the array is on: one of --head, --sphere and --free-field.")
    if head is None and "units" in chosen:
        raise InputError("--units describes --head. For MICS, use --mic-units.")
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
    assert array.positions is not None
    click.echo(
        f"Modelled {array.microphones} microphones ({array.origin}), "
        f"{1000 * array_width(array.positions):,.0f} mm across, "
        f"trusted to {array.band[1]:.0f} Hz.\nModel: {out}"
    )
    if report:
        click.echo(f"Report: {report}")


@click.command()
@click.argument("array", type=PATH)
@click.option("--out", type=PATH, required=True, help="The file to write: .cfg, .xml or .csv.")
@flags(ExportOptions, GeometryOptions)
@click.option("--link", metavar="LINK", help="For a robot: the link in whose frame to write.")
@click.option(
    "--xacro-arg", multiple=True, metavar="NAME:=VALUE", help="For a xacro file that you trust."
)
def export(
    array: Path, out: Path, link: str | None, xacro_arg: tuple[str, ...], **values: object
) -> None:
    """Write an array's geometry for ODAS (.cfg), for acoular (.xml) or as a table (.csv).

    ARRAY is a model, or any file of microphone positions.

    \b
    Example:
      ghrtf export my_array/array.sofa --out odas.cfg --rate 48000
    """
    from ghrtf_array.model.export_job import export_geometry

    typed = given(values)
    options = build_options(ExportOptions, typed), build_options(GeometryOptions, typed)
    click.echo(f"Wrote {export_geometry(array, out, *options, link, xacro_arg)}")
