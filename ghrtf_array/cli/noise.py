"""`ghrtf noise`."""

from pathlib import Path

import click

from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars


@click.command()
@click.argument("array", type=PATH)
@click.argument("recording", type=PATH, metavar="INPUT", nargs=-1, required=True)
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The profile to write.")
@flags(InputOptions)
def noise(array: Path, recording: tuple[Path, ...], out: Path, **values: object) -> None:
    """Learn the robot's own noise from INPUT, as heard by ARRAY.

    Record 5 s or more of the fans and motors running, with nobody speaking. The commands take
    the profile as --noise, and the nodes as the parameter noise.

    \b
    Example:
      ghrtf noise array.sofa fans.wav --out noise.h5
      ghrtf locate array.sofa talk.wav --noise noise.h5
    """
    from ghrtf_array.files.access import check_output
    from ghrtf_array.listen.noise_file import write_noise
    from ghrtf_array.recordings.recording import learn_noise, open_recording

    check_output(out, array, *recording)
    with open_recording(array, recording, given(values)) as opened, progress_bars() as progress:
        profile = learn_noise(opened.stream, progress)
    write_noise(out, profile)
    click.echo(f"Noise profile: {out} ({profile.microphones} channels, {profile.seconds:.1f} s)")
