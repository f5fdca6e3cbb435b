"""`ghrtf calibrate`."""

from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.hardware.options import CalibrateOptions, TakeOptions
from ghrtf_array.options import build_options


@click.command()
@click.argument("array", type=PATH)
@click.argument("measurements", type=PATH)
@click.option("--out", type=PATH, required=True, help="The corrected model, a new .sofa file.")
@flags(TakeOptions, CalibrateOptions)
def calibrate(array: Path, measurements: Path, out: Path, **values: object) -> int:
    """Correct ARRAY for the channel order, polarity, gain and phase of the array as built.

    MEASUREMENTS is as for ghrtf validate. If the correction does not help on directions left out
    of its fit, nothing is written and the status is 1.

    \b
    Example:
      ghrtf calibrate array.sofa takes --out calibrated.sofa
    """
    from ghrtf_array.hardware.job import calibrate as calibrate_array

    takes = build_options(TakeOptions, given(values))
    options = build_options(CalibrateOptions, given(values))
    result = calibrate_array(array, measurements, out, takes, options)
    before, after = result.before, result.after
    click.echo(
        "On directions left out of the fit, before and after:\n"
        f"  direction error    {before.errors.mean():.1f} -> {after.errors.mean():.1f} degrees\n"
        f"  unexplained sound  {before.misfits.mean():.1%} -> {after.misfits.mean():.1%}"
    )
    if not after.improves_on(before):
        click.echo(f"Declined: no correction is a clear gain. Keep using {array}.")
        return 1
    click.echo(f"Corrected: {result.what}.\nModel: {out} (for the channels as they were measured)")
    return 0
