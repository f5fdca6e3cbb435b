"""`ghrtf simulate`."""

from pathlib import Path

import click

from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.options import build_options
from ghrtf_array.simulate.options import SimulateOptions


@click.command()
@click.argument("array", type=PATH)
@click.option(
    "--out",
    type=PATH,
    required=True,
    help="Audio (.wav, .flac), or a bag (.mcap, .db3, .bag, or a folder with no suffix).",
)
@flags(SimulateOptions)
def simulate(array: Path, out: Path, **values: object) -> None:
    """Render talkers and noise in a room, as the array in ARRAY would hear them.

    The truth of scene.wav goes to scene.truth.csv; a bag holds its own.

    \b
    Example:
      ghrtf simulate array.sofa --out scene.wav
      ghrtf simulate array.sofa --out two.mcap --rt60 0.6 --fan 5 \\
          --talker 30,10,pause=4:6 --talker -90,0,speed=20,start=2
    """
    from ghrtf_array.simulate.job import simulate as simulate_scene

    rendering, truth = simulate_scene(array, out, build_options(SimulateOptions, given(values)))
    frames, channels = rendering.samples.shape
    talkers = len(rendering.truth.sources)
    click.echo(
        f"Scene: {out} ({frames / rendering.sample_rate:g} s, {channels} channels, "
        f"{talkers} talker{'' if talkers == 1 else 's'})\nTruth: {truth}"
    )
