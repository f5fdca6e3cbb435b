"""The files from which a designed array is built and started."""

from collections.abc import Sequence
from xml.etree import ElementTree

import numpy as np
import yaml

from ghrtf_array.arrays import Floats
from ghrtf_array.files.access import PathLike, write_text
from ghrtf_array.files.csv_writer import write_csv

_DECIMALS = 6


def write_positions(
    path: PathLike, names: Sequence[str], positions: Floats, normals: Floats
) -> None:
    """Write mics.csv: a row for each channel, with its position in metres and outward normal."""
    values = np.hstack([positions, normals]).round(_DECIMALS)
    rows = ([name, *row] for name, row in zip(names, values, strict=True))
    write_csv(path, ["name", "x", "y", "z", "nx", "ny", "nz"], rows)


def write_urdf(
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


def write_parameters(path: PathLike, parameters: dict[str, object]) -> None:
    """Write a ROS parameter file for the robot's nodes."""
    advice = "# For robot.launch.xml. If array.sofa is copied elsewhere, correct its path here.\n"
    content = {"/**": {"ros__parameters": parameters}}
    write_text(path, advice + yaml.safe_dump(content, allow_unicode=True, width=10_000))


def _triple(values: Floats) -> str:
    return " ".join(f"{value + 0.0:.{_DECIMALS}f}" for value in values.round(_DECIMALS))
