"""The commands that turn a head into GHRTFs, and study them."""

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
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The surface, as .ply.")
@click.option(
    "--elements",
    type=int,
    metavar="N",
    help="Triangles on the surface. By default as many as ghrtf solve would take.",
)
@flags(HeadOptions)
def mesh(head: str, out: Path, elements: int | None, **values: object) -> None:
    """Turn HEAD into the closed outer surface that sound meets, with a picture to check it by.

    HEAD is an STL, OBJ, PLY, DAE, GLB or STEP file, a robot in URDF, xacro or MJCF, or "head" for
    the bundled one. Inner parts go, gaps are closed, and a hollow shell is made solid. Every
    command that takes a HEAD does the same, and also takes the surface written here.

    \b
    Example:
      ghrtf mesh my_head.stl --forward z --up y --out head.ply
      ghrtf mesh robot.urdf --link head_link --out head.ply
      ghrtf mesh robot.urdf.xacro --xacro-arg camera:=true --out head.ply
    """
    from ghrtf_array.bem.mesh_job import mesh_head

    click.echo(mesh_head(head, out, build_options(HeadOptions, given(values)), elements))


@click.command()
@click.argument("head")
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Folder for the database.")
@flags(HeadOptions, SolveOptions)
def solve(head: str, out: Path, **values: object) -> None:
    """Compute how sound from every direction reaches every point of HEAD.

    HEAD is a mesh, a robot description, or "head" for the bundled one. If the solve is
    interrupted, the same command carries on.

    \b
    Example:
      ghrtf solve my_head.stl --out my_head
      ghrtf design my_head --mics 8 --out my_array
    """
    from ghrtf_array.bem.solve_job import solve_head

    head_options = build_options(HeadOptions, given(values))
    options = build_options(SolveOptions, given(values))
    with progress_bars() as progress:
        database = solve_head(head, out, head_options, options, progress)
    frequencies = database.frequencies
    click.echo(
        f"Solved {len(database.surface)} elements at {len(frequencies)} frequencies from 0 to "
        f"{frequencies[-1]:g} Hz, trusted to {database.trusted_frequency:.0f} Hz.\n"
        f"Estimated distance from the dense solver: {database.error_estimate:.2%} at the worst "
        f"frequency, {database.worst_element_error:.2%} at the worst element.\n"
        f"Database: {out}"
    )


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
