"""From a head to a folder of buildable arrays."""

import dataclasses
import itertools
import logging
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.bem.head_model import head_model, seat_microphones, upright
from ghrtf_array.bem.solve_job import Head
from ghrtf_array.design.constraints import Constraints
from ghrtf_array.design.goal import make_goal
from ghrtf_array.design.objectives import OBJECTIVES
from ghrtf_array.design.options import DesignJob
from ghrtf_array.design.placement import channel_names, place
from ghrtf_array.design.rating import RatedHead, Rating, rate_on_head
from ghrtf_array.design.result_file import subfolder, write_design
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import atomic_folder, check_output
from ghrtf_array.mesh.cad_file import load_part
from ghrtf_array.mesh.surface import Surface
from ghrtf_array.model.formats.geometry import Microphones, read_microphones
from ghrtf_array.options import read_numbers
from ghrtf_array.paths import user_path
from ghrtf_array.progress import Progress, no_progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Design:
    """What `design_arrays` made."""

    folder: Path
    head: RatedHead
    ratings: list[Rating]
    """One for each number of microphones. The last and largest is the main design."""

    def summary(self) -> str:
        """Return the results in a few lines of text."""
        lines = ["Mics  Array    Direction error  Directivity  Effective rank  Ambiguity  Files"]
        for rating in self.ratings:
            assert rating.on_head
            for name, marks in {"design": rating.marks, **rating.on_head.peers}.items():
                lines.append(
                    f"{len(rating.positions):4d}  {name:7s}  {marks.direction_error_deg:11.2f} deg"
                    f"  {marks.directivity_db:8.1f} dB  {marks.effective_rank:14.1f}"
                )
                if name == "design":
                    ambiguity = rating.performance.figures()["worst_ambiguity"]
                    files = self.folder / subfolder(rating, self.ratings)
                    lines[-1] += f"  {ambiguity:9.2f}  {files}"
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
    mount = body.surface.mount
    # A panel is exported in the link's axes, also when the head is already prepared or solved.
    cad = dataclasses.replace(job.cad, forward=mount.forward, up=mount.up) if mount else job.cad
    constraints = Constraints(
        body.surface,
        job.placement,
        read_fixed(job.placement.fixed, body.surface),
        read_panel=lambda path: load_part(path, source, cad),
    )
    problems = [constraints.problems(count) for count in job.search.mics]

    whole_band = body.whole_band(progress)
    database = body.solved or whole_band
    sites = constraints.sites(itertools.chain(*problems))
    objective = OBJECTIVES[job.search.objective](database, goal, sites, progress)
    head = RatedHead(database, whole_band, constraints, objective)
    arrays = [place(layouts, head, goal, job.search, progress) for layouts in problems]
    ratings: list[Rating] = []
    for points, layouts in zip(arrays, problems, strict=True):
        progress("Writing the report", 0.5 * len(ratings) / len(arrays))
        names = channel_names(constraints.fixed, len(points))
        model = dataclasses.replace(head_model(whole_band, points), names=names)
        ratings.append(rate_on_head(model, points, goal, head, layouts, job.search.seed))
    job = dataclasses.replace(job, solve=body.options)
    with atomic_folder(folder) as scratch:
        for done, rating in enumerate(ratings):
            progress("Writing the report", 0.5 + 0.5 * done / len(ratings))
            write_design(scratch, job, rating, ratings, goal, head)
    progress("Writing the report", 1.0)
    for rating in ratings:
        if rating.on_head and rating.on_head.flatness:
            _log.warning("%s", rating.on_head.flatness)
    return Design(folder, head, ratings)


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
