"""The files that a design leaves."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from ghrtf_array.design import mounting_file as mounting
from ghrtf_array.design.goal import Goal
from ghrtf_array.design.job_options import DesignJob
from ghrtf_array.design.options import GoalOptions
from ghrtf_array.design.rating import RatedHead, Rating
from ghrtf_array.design.report import write_array_page
from ghrtf_array.files.access import write_json
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.paths import user_path

FORMAT_VERSION = 1


def subfolder(rating: Rating, ratings: Sequence[Rating]) -> Path:
    """Return where a design's files go: the largest's at the top, and each other's in `mics_N`."""
    return Path() if rating is ratings[-1] else Path(f"mics_{len(rating.positions)}")


def write_design(
    root: Path,
    job: DesignJob,
    rating: Rating,
    ratings: Sequence[Rating],
    goal: Goal,
    head: RatedHead,
) -> None:
    """Write one of `ratings` under `root`, whose files will move to the job's folder."""
    assert rating.normals is not None
    model, place = rating.model, subfolder(rating, ratings)
    folder, seats = root / place, (model.names, rating.positions, rating.normals)
    write_model(folder / "array.sofa", model)
    mounting.write_positions(folder / "mics.csv", *seats)
    mounting.write_urdf(folder / "mics.urdf", *seats, parent=model.frame)
    array = job.files.out.absolute() / place / "array.sofa"
    mounting.write_parameters(folder / "robot.yaml", {"array": str(array), **_sector(job.goal)})
    settings = [job.search, job.placement, job.goal, job.cad, head.database.options]
    record = {
        "format_version": FORMAT_VERSION,
        "head": job.files.head,
        "frame": model.frame,
        **_marks(rating),
        "microphones": [
            {"name": name, "position": position.round(6), "normal": normal.round(6)}
            for name, position, normal in zip(*seats, strict=True)
        ],
        "comparison": [_marks(each) for each in ratings],
        "options": {k: v for each in settings for k, v in dataclasses.asdict(each).items()},
    }
    write_json(folder / "design.json", record)
    title = f"{model.microphones} microphones on {_head_name(job)}"
    write_array_page(folder / "report.html", title, rating, goal, head, ratings)


def _marks(rating: Rating) -> dict[str, float]:
    assert rating.random_ranks is not None
    return {
        "mics": len(rating.positions),
        "effective_rank": rating.rank,
        "random_effective_rank": rating.random_rank,
        "best_random_effective_rank": rating.random_ranks.max(),
        **rating.performance.figures(),
    }


def _sector(options: GoalOptions) -> dict[str, object]:
    """An array designed for a sector should look for sources there. `doa_node` has these names."""
    ranges = {name: getattr(options, name) for name in ("azimuth_range", "elevation_range")}
    return {k: list(v) for k, v in ranges.items() if v != getattr(GoalOptions(), k)}


def _head_name(job: DesignJob) -> str:
    if job.files.head == "head":
        return "the bundled head"
    return job.cad.link or user_path(job.files.head).resolve().name
