"""`ghrtf export`."""

from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.model.formats.geometry_options import ExportOptions, GeometryOptions
from ghrtf_array.options import build_options


@click.command()
@click.argument("array", type=PATH)
@click.option("--out", type=PATH, required=True, help="The file to write: .cfg, .xml or .csv.")
@flags(ExportOptions, GeometryOptions)
@click.option("--link", metavar="LINK", help="For a URDF: the link in whose frame to write.")
def export(array: Path, out: Path, link: str | None, **values: object) -> None:
    """Write an array's geometry for ODAS (.cfg), for acoular (.xml) or as a table (.csv).

    ARRAY is a model, or any file of microphone positions.

    \b
    Example:
      ghrtf export my_array/array.sofa --out odas.cfg --rate 48000
    """
    from ghrtf_array.model.export_job import export_geometry

    typed = given(values)
    options = build_options(ExportOptions, typed), build_options(GeometryOptions, typed)
    click.echo(f"Wrote {export_geometry(array, out, *options, link)}")
