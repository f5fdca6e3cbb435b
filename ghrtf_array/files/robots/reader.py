"""The one way in for a robot description."""

import logging
from collections.abc import Sequence
from pathlib import Path

from ghrtf_array.errors import InputError, missing_package
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.robots.mjcf import mjcf_robot
from ghrtf_array.files.robots.robot import MAX_MEGABYTES, Robot
from ghrtf_array.files.robots.urdf import urdf_robot
from ghrtf_array.files.text import parse_xml, read_text
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

ROOT_TAGS = ("robot", "mujoco")


def is_description(path: PathLike) -> bool:
    """Whether the name is that of a robot description."""
    return Path(path).suffix.lower() in (".urdf", ".xacro", ".xml", ".mjcf")


def read_robot(path: PathLike, xacro_arguments: Sequence[str] = ()) -> Robot:
    """Read URDF, xacro or MJCF, told apart by content. Arguments are like `camera:=true`."""
    file = user_path(path)
    root = parse_xml(read_text(file, "a robot description", megabytes=MAX_MEGABYTES), file)
    if root.tag not in ROOT_TAGS:
        raise InputError(f"{file} has no <robot> or <mujoco> element. Give URDF, xacro or MJCF.")
    if file.suffix.lower() == ".xacro" or any("xacro}" in part.tag for part in root.iter()):
        if root.tag == "mujoco":
            raise InputError(f"{file} is MJCF in xacro. Expand it first: xacro FILE > robot.xml.")
        try:
            from ghrtf_array.files.robots.xacro import expand_xacro  # Slow to import.
        except ImportError:
            raise missing_package(file, "xacro", "xacro") from None
        return urdf_robot(expand_xacro(file, xacro_arguments), file)
    if xacro_arguments:
        _log.warning("%s is not xacro, so --xacro-arg does not change it.", file)
    return mjcf_robot(root, file) if root.tag == "mujoco" else urdf_robot(root, file)
