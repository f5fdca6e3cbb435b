"""`ghrtf study`."""

from pathlib import Path

import click

from ghrtf_array.bem.options import SolveOptions
from ghrtf_array.cli.flags import PATH, flags, given
from ghrtf_array.cli.progress import progress_bars
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.options import build_options
from ghrtf_array.study.options import StudyOptions


@click.command()
@click.argument("head")
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the results.")
@flags(StudyOptions, HeadOptions, SolveOptions)
def study(head: str, out: Path, **values: object) -> None:
    """Rerun the paper's experiments on HEAD, and say which of its claims hold there.

    HEAD is a mesh, a folder from ghrtf solve, or "head" for the bundled one. If the study is
    interrupted, the same command carries on. A claim that fails is a finding, not an error, so
    the exit status is still 0.

    \b
    Example:
      ghrtf study head --out my_study
    """
    from ghrtf_array.study.job import study_head

    typed = given(values)
    head_options = build_options(HeadOptions, typed)
    solve_options = build_options(SolveOptions, typed)
    options = build_options(StudyOptions, typed)
    with progress_bars() as progress:
        verdicts = study_head(head, out, head_options, solve_options, options, progress)
    for number, verdict in enumerate(verdicts, 1):
        click.echo(f"{number}. {'holds' if verdict.holds else 'FAILS'}  {verdict.claim.statement}")
    held = sum(verdict.holds for verdict in verdicts)
    click.echo(f"{held} of {len(verdicts)} claims hold. Report: {out / 'report.html'}")
