"""From a head to a folder of buildable arrays."""

import dataclasses
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.database import Database
from ghrtf_array.bem.head_model import head_model, seat_microphones, upright
from ghrtf_array.bem.solve_job import Head
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import make_goal, rank_table
from ghrtf_array.design.options import DesignJob
from ghrtf_array.design.rating import RatedHead, Rating, rate_on_head
from ghrtf_array.design.result_file import subfolder, write_design
from ghrtf_array.design.search import Placement, place
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import atomic_folder, check_output
from ghrtf_array.mesh.cad_file import load_part
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.array_model import ArrayModel
from ghrtf_array.model.formats.geometry import Microphones, read_microphones
from ghrtf_array.options import read_numbers
from ghrtf_array.paths import user_path
from ghrtf_array.progress import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Design:
    """What `design_arrays` made."""

    folder: Path
    head: RatedHead
    ratings: list[Rating]
    """One for each number of microphones. The last and largest is the main design."""

    def summary(self) -> str:
        """Return the results in a few lines of text."""
        lines = ["Mics  Effective rank  At random  Directivity  Direction error  Ambiguity  Files"]
        for rating in self.ratings:
            figures = rating.performance.figures()
            lines.append(
                f"{len(rating.positions):4d}  {rating.rank:14.1f}  {rating.random_rank:9.1f}  "
                f"{figures['directivity_db']:8.1f} dB  "
                f"{figures['direction_error_deg']:11.1f} deg  "
                f"{figures['worst_ambiguity']:9.2f}  "
                f"{self.folder / subfolder(rating, self.ratings)}"
            )
        config = shlex.quote(str(self.folder.absolute() / "robot.yaml"))
        return "\n".join(
            [
                *lines,
                f"Report: {self.folder / 'report.html'}",
                f"On the robot: ros2 launch ghrtf_array robot.launch.xml config:={config}",
            ]
        )


def design_arrays(job: DesignJob, progress: Progress = no_progress) -> Design:
    """Design an array of each size, and write its files. Bad input fails before the solve."""
    source, folder = job.files.head, check_output(job.files.out, folder=True)
    body = Head(source, job.cad, job.solve)
    goal = make_goal(job.goal, np.array(body.options.frequencies))
    constraints = Constraints(
        body.surface,
        job.placement,
        read_fixed(job.placement.fixed, body.surface),
        read_panel=lambda path: load_part(path, source, job.cad),
    )
    problems = [constraints.problems(count) for count in job.search.mics]

    database = body.database(progress)
    head = RatedHead(database, constraints, rank_table(database, goal, progress))
    placements = [place(ways, head, goal, job.search, progress) for ways in problems]
    ratings: list[Rating] = []
    for placement, model in zip(placements, _models(database, placements, progress), strict=True):
        progress("Writing the report", 0.5 * len(ratings) / len(placements))
        ratings.append(
            rate_on_head(model, placement.points, goal, head, placement.problem, job.search.seed)
        )
    with atomic_folder(folder) as scratch:
        for done, rating in enumerate(ratings):
            progress("Writing the report", 0.5 + 0.5 * done / len(ratings))
            write_design(scratch, job, rating, ratings, goal, head)
    progress("Writing the report", 1.0)
    return Design(folder, head, ratings)


def _models(
    database: Database, placements: list[Placement], progress: Progress
) -> list[ArrayModel]:
    """One solve to 8 kHz serves the arrays of every size."""
    points = np.concatenate([placement.points for placement in placements])
    together = head_model(database.surface, points, database.options, progress)
    ends = np.cumsum([len(placement.points) for placement in placements])
    return [
        dataclasses.replace(together.select(range(end - len(each.names), end)), names=each.names)
        for each, end in zip(placements, ends, strict=True)
    ]


def read_fixed(entries: Sequence[str], surface: Surface) -> dict[str, Floats]:
    """Return each fixed microphone's point on `surface`, by name, in the order given."""
    named: dict[str, Floats] = {}
    for given, position in (
        microphone for entry in entries for microphone in _read(entry, surface)
    ):
        name = given or f"mic{len(named) + 1}"
        if name in named:
            raise InputError(f"Two fixed microphones are called {name!r}. Rename one.")
        named[name] = position
    if not named:
        return {}
    microphones = upright(surface, Microphones(tuple(named), np.array(list(named.values()))))
    for name, position in zip(named, microphones.positions, strict=True):
        if np.linalg.norm(position - surface.centre) > 1.5 * surface.radius:
            raise InputError(
                f"The fixed {name} is far from the head, whose middle is at "
                f"{surface.centre.round(3).tolist()}. Give it in metres, in the head's frame."
            )
    points = seat_microphones(surface, microphones)
    return dict(zip(named, points, strict=True))


def _read(entry: str, surface: Surface) -> Iterator[tuple[str, Floats]]:
    name, _, place = entry.rpartition("=")
    if len(numbers := read_numbers(place) or []) == 3 and name.isprintable():
        yield name.strip(), np.array(numbers)
    elif Path(entry).suffix[1:].isalpha() or user_path(entry).exists():
        microphones = upright(surface, read_microphones(entry))
        yield from zip(microphones.names, microphones.positions, strict=True)
    else:
        raise InputError(
            f"fixed cannot be {entry!r}. Give X,Y,Z or NAME=X,Y,Z in metres, or a file of them."
        )
