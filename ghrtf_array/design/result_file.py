"""The files that a design leaves: its model, its record, and those it is built and started from."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import yaml

from ghrtf_array.arrays import Floats
from ghrtf_array.design.goal import Goal
from ghrtf_array.design.options import DesignJob, GoalOptions
from ghrtf_array.design.rating import RatedHead, Rating
from ghrtf_array.design.report import write_array_page
from ghrtf_array.files.access import PathLike, write_json, write_text
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.model.formats.sofa import write_model
from ghrtf_array.paths import BESIDE, user_path

FORMAT_VERSION = 1


_DECIMALS = 6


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
    assert rating.on_head
    model, place = rating.model, subfolder(rating, ratings)
    folder, seats = root / place, (model.names, rating.positions, rating.on_head.normals)
    write_model(folder / "array.sofa", model)
    _write_positions(folder / "mics.csv", *seats)
    mount = model.mounted()
    points, normals = (vectors @ mount.rotation.T for vectors in seats[1:])
    _write_urdf(folder / "mics.urdf", model.names, points, normals, parent=mount.link)
    _write_parameters(folder / "robot.yaml", {"array": f"{BESIDE}array.sofa", **_sector(job.goal)})
    settings = [job.search, job.placement, job.goal, job.cad, job.solve]
    record = {
        "format_version": FORMAT_VERSION,
        "head": job.files.head,
        "frame": model.frame,
        "mount": {**dataclasses.asdict(mount), "rpy": mount.roll_pitch_yaw},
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
    write_array_page(
        folder / "report.html", title, rating, goal, head, ratings, job.search.objective
    )


def _marks(rating: Rating) -> dict[str, object]:
    assert rating.on_head
    return {
        "mics": len(rating.positions),
        "effective_rank": rating.rank,
        "per_frequency_rank": rating.per_frequency_rank,
        "random_effective_rank": rating.on_head.random_ranks.mean(),
        "best_random_effective_rank": rating.on_head.random_ranks.max(),
        **rating.performance.figures(),
        "is_flat": rating.on_head.flatness is not None,
        "by_hand": {name: dataclasses.asdict(each) for name, each in rating.on_head.peers.items()},
    }


def _sector(options: GoalOptions) -> dict[str, object]:
    """An array designed for a sector should look for sources there. `doa_node` has these names."""
    ranges = {name: getattr(options, name) for name in ("azimuth_range", "elevation_range")}
    return {k: list(v) for k, v in ranges.items() if v != getattr(GoalOptions(), k)}


def _head_name(job: DesignJob) -> str:
    if job.files.head == "head":
        return "the bundled head"
    return job.cad.link or user_path(job.files.head).resolve().name


def _write_positions(
    path: PathLike, names: Sequence[str], positions: Floats, normals: Floats
) -> None:
    """Write mics.csv: a row for each channel, with its position in metres and outward normal."""
    values = np.hstack([positions, normals]).round(_DECIMALS)
    rows = ([name, *row] for name, row in zip(names, values, strict=True))
    write_csv(path, ["name", "x", "y", "z", "nx", "ny", "nz"], rows)


def _write_urdf(
    path: PathLike, names: Sequence[str], positions: Floats, normals: Floats, parent: str
) -> None:
    """Write a link and a fixed joint for each microphone, with z along its normal."""
    robot = ElementTree.Element("robot", name="microphones")
    advice = " Include this with xacro, or paste its links and joints. Each z points outwards. "
    robot.append(ElementTree.Comment(advice))
    for name, position, (x, y, z) in zip(names, positions, normals, strict=True):
        ElementTree.SubElement(robot, "link", name=name)
        joint = ElementTree.SubElement(robot, "joint", name=f"{name}_joint", type="fixed")
        ElementTree.SubElement(joint, "parent", link=parent)
        ElementTree.SubElement(joint, "child", link=name)
        turn = np.array([0, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        ElementTree.SubElement(joint, "origin", xyz=_triple(position), rpy=_triple(turn))
    ElementTree.indent(robot)
    write_text(path, f'<?xml version="1.0"?>\n{ElementTree.tostring(robot, "unicode")}\n')


def _write_parameters(path: PathLike, parameters: dict[str, object]) -> None:
    """Write a ROS parameter file for the robot's nodes."""
    advice = f"# For robot.launch.xml, as config:=FILE. {BESIDE} is the folder of this file.\n"
    content = {"/**": {"ros__parameters": parameters}}
    write_text(path, advice + yaml.safe_dump(content, allow_unicode=True, width=10_000))


def _triple(values: Floats) -> str:
    return " ".join(f"{value + 0.0:.{_DECIMALS}f}" for value in values.round(_DECIMALS))
