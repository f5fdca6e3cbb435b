"""`ghrtf locate`."""

import logging
from pathlib import Path

import click

from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.listen.options import FrameOptions, LocateOptions, NoiseOptions
from ghrtf_array.options import build_options

_log = logging.getLogger(__name__)

_SHORTEST = 0.25


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="INPUT", nargs=-1, required=True)
@flags(LocateOptions, NoiseOptions, FrameOptions, InputOptions)
def locate(array: Path, recording: tuple[Path, ...], **values: object) -> None:
    """Find and track the sources in INPUT, as heard by ARRAY.

    INPUT is an audio file, a file for each channel, a bag, or - for standard input.
    The result is CSV, with a row for
    each source in each estimate: time,id,azimuth,elevation,confidence.

    \b
    Example:
      ghrtf locate array.sofa talk.wav > directions.csv
      ghrtf locate array.sofa talk.wav --channels 2,3,4,5 --sources 2 --noise fans.wav
    """
    from ghrtf_array.recordings.estimates_file import CSV_HEADER, csv_rows
    from ghrtf_array.recordings.recording import open_recording

    options = build_options(LocateOptions, given(values))
    found, seconds = False, 0.0
    with open_recording(array, recording, given(values)) as opened:
        listener = opened.listener(locate=options, beam=None)
        click.echo(CSV_HEADER, nl=False)
        for estimate in (each for heard in opened.heard_by(listener) for each in heard.estimates):
            seconds = estimate.time
            if estimate.sources:
                click.echo(csv_rows(estimate), nl=False)
                found = True
    if not found and seconds < _SHORTEST:
        _log.info("No source was found: the input is too short. Give half a second or more.")
    elif not found:
        hint = " Steady sound is taken for noise, unless you give --no-adapt."
        _log.info("No source was found.%s", hint if options.adapt else "")
