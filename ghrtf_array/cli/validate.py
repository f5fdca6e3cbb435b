"""`ghrtf validate`."""

from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.hardware.options import TakeOptions, Tolerances
from ghrtf_array.options import build_options


@click.command()
@click.argument("array", type=PATH)
@click.argument("measurements", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the report.")
@flags(TakeOptions, Tolerances)
def validate(array: Path, measurements: Path, out: Path, **values: object) -> int:
    """Check that a built array is wired as designed, and behaves as ARRAY says.

    MEASUREMENTS is the folder from ghrtf measure, a measurements.csv, or a measured SOFA file.
    The status is 0 for a pass, and 1 for a fault or for too few directions to tell.

    \b
    Example:
      ghrtf validate array.sofa takes --out check
    """
    from ghrtf_array.hardware.job import validate as validate_array

    options = build_options(TakeOptions, given(values))
    tolerances = build_options(Tolerances, given(values))
    result = validate_array(array, measurements, out, options, tolerances)
    click.echo(f"{result.summary()}\nReport: {out / 'report.html'}")
    return int(not result.passed)
