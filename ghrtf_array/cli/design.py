"""`ghrtf design`."""

from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.design.options import DESIGN_OPTIONS, build_job


@click.command()
@click.argument("head", required=False)
@click.option("--out", type=PATH, metavar="DIR", help="Folder for the results.  [default: design]")
@click.option("--config", type=PATH, metavar="FILE", help="Options in YAML, which flags override.")
@flags(*DESIGN_OPTIONS[1:])
def design(config: Path | None, **values: object) -> None:
    """Choose where on HEAD microphones tell most, and write all that it takes to build them.

    HEAD is a mesh, a URDF with --link, a folder from ghrtf solve, or "head" for the bundled one.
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
