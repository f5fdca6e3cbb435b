"""`ghrtf beamform`."""

import logging
from pathlib import Path

import click

from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.errors import InputError
from ghrtf_array.listen.options import BeamOptions, FrameOptions, LocateOptions, NoiseOptions
from ghrtf_array.options import build_options

_log = logging.getLogger(__name__)


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="INPUT", nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The audio to write.")
@click.option(
    "--per-track", is_flag=True, help="Write a beam for each track: beam_1.wav, beam_2.wav, ..."
)
@flags(BeamOptions, LocateOptions, NoiseOptions, FrameOptions, InputOptions)
def beamform(
    array: Path, recording: tuple[Path, ...], out: Path, per_track: bool, **values: object
) -> None:
    """Listen to the talker in INPUT, or in one direction, with ARRAY.

    INPUT is an audio file, a file for each channel, a bag, or - for standard input.
    The beam is mono 16-bit audio,
    aligned with INPUT.

    \b
    Example:
      ghrtf beamform array.sofa talk.wav --out beam.wav
      ghrtf beamform array.sofa talk.wav --out beam.wav --look -30,10
    """
    from ghrtf_array.recordings.audio_files import check_audio_output
    from ghrtf_array.recordings.beamform_job import write_beam, write_track_beams
    from ghrtf_array.recordings.recording import open_recording

    locate = build_options(LocateOptions, given(values))
    beam = build_options(BeamOptions, given(values))
    if per_track and beam.look is not None:
        raise InputError("--per-track follows each track, so it takes no --look. Give one of them.")
    inputs = [array, *recording, build_options(NoiseOptions, given(values)).noise or array]
    check_audio_output(out, *inputs)
    with open_recording(array, recording, given(values)) as opened, progress_bars() as progress:
        if per_track:
            lines = list(map(str, write_track_beams(opened, out, locate, beam, progress, *inputs)))
        else:
            seconds = write_beam(opened, out, locate, beam, progress)
            lines = [f"Beam: {out} ({seconds:.1f} s at {beam.output_rate} Hz)"]
    if lines:
        click.echo("\n".join(lines))
    else:
        _log.warning("No talker was found, so no file was written.")
