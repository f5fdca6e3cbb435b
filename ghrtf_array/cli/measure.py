"""`ghrtf measure`."""

import sys
from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.errors import InputError
from ghrtf_array.hardware.options import MeasureOptions
from ghrtf_array.options import build_options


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

    options = build_options(MeasureOptions, given(values))
    session = job.Session(out, read_model(array).microphones, options)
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
