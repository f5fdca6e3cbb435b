"""The commands for a built array."""

import logging
import sys
from dataclasses import replace
from pathlib import Path

import click

from ghrtf_array.audio.devices import capture_rates, list_devices
from ghrtf_array.audio.stream import mapped_channels
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.errors import InputError
from ghrtf_array.hardware.options import CalibrateOptions, MeasureOptions, TakeOptions, Tolerances
from ghrtf_array.options import build_options

_log = logging.getLogger(__name__)


@click.command()
def devices() -> None:
    """List the audio capture devices, with their channels and sample rates.

    Any part of a name that fits only one device chooses it, as in capture_node's `device`.

    \b
    Example:
      ghrtf devices
    """
    found = list_devices()
    if not found:
        _log.warning("There is no capture device. One that another program holds is not listed.")
        return
    names = [device.name + " (default)" * device.is_default for device in found]
    width = max(map(len, ["name", *names]))
    click.echo(f"{'name':<{width}}  channels  rates (Hz)")
    for name, device in zip(names, found, strict=True):
        rates = ", ".join(map(str, capture_rates(device)))
        click.echo(f"{name:<{width}}  {device.inputs:>8}  {rates}")


@click.command()
@click.argument("array", type=PATH)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the takes.")
@flags(MeasureOptions)
def measure(array: Path, out: Path, **values: object) -> int:
    """Measure the impulse responses of the array that ARRAY models, with one loudspeaker.

    It says where to put the loudspeaker, plays a sweep, and checks each take. If it is
    interrupted, the same command carries on. The status is 1 while a direction lacks a good take.

    \b
    Example:
      ghrtf measure array.sofa --out takes --device respeaker --channels 2,3,4,5
      ghrtf validate array.sofa takes --out check
    """
    from ghrtf_array.hardware import measure_job as job
    from ghrtf_array.model.formats.sofa import read_model

    options, model = build_options(MeasureOptions, given(values)), read_model(array)
    options = replace(options, channels=mapped_channels(options.channels, model.channels))
    session = job.Session(out, model.microphones, options)
    if options.export_sweep:
        job.export_sweep(out, job.planned(options))
        click.echo(
            f"Play {out / job.SWEEP_NAME} from each direction in {out / job.RECORDINGS_NAME}, and "
            "record the array to the file named there.\n"
            f"Then repeat this command with --recordings {out / job.RECORDINGS_NAME} in place of "
            "--export-sweep."
        )
        return 0
    if options.recordings:
        missing = session.convert(options.recordings)
    else:
        missing = session.measure(job.planned(options), _ask)
    if session.entries:
        click.echo(f"Takes: {len(session.entries)}, listed in {session.table}")
    if missing:
        click.echo(f"Directions with no good take: {missing}. The same command carries on.")
    return int(missing > 0)


def _ask(question: str) -> str:
    click.echo(f"{question} ", nl=False, err=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if not answer:
        click.echo(err=True)
        raise InputError("There is nobody to answer the prompts. Add --no-prompts.")
    return answer.strip()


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
