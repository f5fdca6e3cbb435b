"""The commands that make scenes and score recordings."""

from pathlib import Path

import click

from ghrtf_array.audio.stream import InputOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.evaluate.options import Limits, ScoreOptions, TruthOptions
from ghrtf_array.listen.options import LocateOptions, NoiseOptions, PlaybackOptions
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

    The truth of scene.wav goes to scene.truth.csv; a bag holds its own. With --robot, what the
    loudspeaker was sent goes to scene.playback.wav, or to the bag's /playback/audio_stamped.

    \b
    Example:
      ghrtf simulate array.sofa --out scene.wav
      ghrtf simulate array.sofa --out two.mcap --rt60 0.6 --fan 5 \\
          --talker 30,10,pause=4:6 --talker -90,0,speed=20,start=2
    """
    from ghrtf_array.simulate.job import playback_of
    from ghrtf_array.simulate.job import simulate as simulate_scene

    options = build_options(SimulateOptions, given(values))
    rendering, truth = simulate_scene(array, out, options)
    frames, channels = rendering.samples.shape
    talkers = len(rendering.truth.sources)
    click.echo(
        f"Scene: {out} ({frames / rendering.sample_rate:g} s, {channels} channels, "
        f"{talkers} talker{'' if talkers == 1 else 's'})\nTruth: {truth}"
    )
    if options.robot is not None:
        click.echo(f"Playback: {playback_of(out)}")


@click.command()
@click.argument("array", type=PATH)
@click.argument("others", type=PATH, nargs=-1, required=True, metavar="[ARRAY]... INPUT...")
@click.option(
    "--truth",
    "truths",
    multiple=True,
    metavar="TRUTH",
    help="A CSV file, or topics or tf frames with commas between; once, or once for each INPUT. "
    "By default, what ghrtf simulate wrote with it.",
)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the results.")
@click.option(
    "--estimates",
    multiple=True,
    metavar="fresh|TOPIC",
    help="What to score; repeat it for several. By default, fresh and all that a bag holds.",
)
@flags(
    Limits, TruthOptions, ScoreOptions, LocateOptions, NoiseOptions, PlaybackOptions, InputOptions
)
def evaluate(
    array: Path,
    others: tuple[Path, ...],
    truths: tuple[str, ...],
    out: Path,
    estimates: tuple[str, ...],
    **values: object,
) -> int:
    """Score the directions found in each INPUT, with each ARRAY, against the truth.

    INPUT is an audio file or a bag. Writes metrics.json, estimates.csv and report.html, and
    ends with status 1 if a limit such as --max-error is not met.

    \b
    Example:
      ghrtf evaluate array.sofa talk.wav --truth truth.csv --out score --max-error 5
      ghrtf evaluate old.sofa new.sofa monday.mcap tuesday.mcap --truth talker --out score
    """
    from ghrtf_array.evaluate.job import evaluate as evaluate_inputs

    arrays = [array, *filter(_is_array, others)]
    inputs = [path for path in others if path not in arrays[1:]]
    if not inputs:
        raise click.UsageError("There is no INPUT after the arrays.", click.get_current_context())
    with progress_bars() as progress:
        result = evaluate_inputs(arrays, inputs, truths, out, estimates, given(values), progress)
    click.echo(result.summary())
    return 0 if result.passed else 1


def _is_array(path: Path) -> bool:
    return path.suffix.lower() == ".sofa" or (path / "array.sofa").is_file()
