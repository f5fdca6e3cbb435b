"""Microphone positions, from a table, ODAS, acoular, HARK or a robot description."""

import dataclasses
import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.robots.reader import ROOT_TAGS, read_robot
from ghrtf_array.files.robots.robot import Robot
from ghrtf_array.files.table_cells import UNITS, Quantity
from ghrtf_array.files.text import parse_xml, read_text
from ghrtf_array.model.array_model import default_names
from ghrtf_array.model.formats import geometry_table
from ghrtf_array.model.formats.geometry_links import carrying_link, microphone_links
from ghrtf_array.model.formats.geometry_options import GeometryOptions
from ghrtf_array.model.formats.geometry_xml import read_acoular_geometry, read_hark_geometry
from ghrtf_array.model.formats.odas import read_odas_geometry
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.options import MAX_MICROPHONES
from ghrtf_array.paths import user_path
from ghrtf_array.transforms import Mount

_log = logging.getLogger(__name__)

_WHAT = "a file of microphone positions"
_MAX_METRES = 3.0
"""An array this wide, in its file's own numbers, can still be in metres."""
_MIN_MILLIMETRES = 40.0
"""One this wide would be too large for a robot in centimetres or inches."""
_MAX_REACH = 20.0
_SAME_POINT = 1e-4
"""In metres."""
_PLAUSIBLE = (0.005, 1.0)
"""A robot's array is this many metres across."""


@dataclass(frozen=True, eq=False)
class Microphones:
    """An array's microphones, in the order of the model's channels."""

    names: tuple[str, ...]
    positions: Floats
    """(microphones, 3) in metres."""
    channels: tuple[int, ...] | None = None
    """The device's channel for each, counted from 1, if the file maps them."""
    frame: str | None = None
    """The frame of the positions, if the file names it."""
    mount: Mount | None = None
    """How that frame lies in a robot's link, if the file is a model that is turned in one."""
    robot: Robot | None = None
    """The description that they were read from, if any. `frame` is then one of its links."""


def read_microphones(
    path: PathLike,
    options: GeometryOptions | None = None,
    *,
    link: str | None = None,
    xacro_arguments: Sequence[str] = (),
) -> Microphones:
    """Read positions from a table, ODAS `.cfg`, acoular or HARK `.xml`, a robot or a SOFA file.

    A robot's are given in the frame of `link`; by default, of the link that carries them all.
    """
    file, options = user_path(path), options or GeometryOptions()
    microphones, in_metres = _read(file, options, link, xacro_arguments)
    _check_count(len(microphones.names), file)
    if not in_metres:
        scale = _metres_per_unit(microphones.positions, options.mic_units, file)
        microphones = dataclasses.replace(microphones, positions=microphones.positions * scale)
    _check(microphones, file)
    _warn_of_size(array_width(microphones.positions), file, in_metres or bool(options.mic_units))
    return microphones


def array_width(positions: Floats) -> float:
    """Return the greatest distance between two of `positions` (microphones, 3)."""
    return float(np.linalg.norm(positions[:, None] - positions, axis=2).max())


def _read(
    file: Path, options: GeometryOptions, link: str | None, xacro_arguments: Sequence[str]
) -> tuple[Microphones, bool]:
    """Return the microphones, and whether the file settles their unit."""
    if file.suffix.lower() == ".sofa":
        model = read_model(file)
        if model.positions is None:
            raise InputError(f"{file} has no microphone positions. Give a table of them.")
        channels = model.channels or None
        return Microphones(model.names, model.positions, channels, model.frame, model.mount), True
    text = read_text(file, _WHAT, megabytes=16)
    if text.lstrip().startswith("<"):
        root = parse_xml(text, file)
        if root.tag in ROOT_TAGS:
            return _from_robot(read_robot(file, xacro_arguments), options.mic_frames, link), True
        if root.tag == "hark_xml":
            # HARK's manual says millimetres, but files are also written in metres.
            positions, channels = read_hark_geometry(root, file)
            return Microphones(default_names(len(positions)), positions, channels), False
        names, positions = read_acoular_geometry(root, file)
        return Microphones(_named(names), positions), False
    if file.suffix.lower() == ".cfg" or re.search(r"\bmics\s*[=:]\s*\(", text):
        positions, channels = read_odas_geometry(text, file)
        return Microphones(default_names(len(positions)), positions, channels), False
    table = geometry_table.read_position_table(text, file, _WHAT)
    _check_count(len(table), file)
    positions, has_unit = geometry_table.table_positions(table)
    names, channels = geometry_table.table_names(table), geometry_table.table_channels(table)
    return Microphones(_named(names), positions, channels), has_unit


def _named(names: list[str]) -> tuple[str, ...]:
    return tuple(name or own for name, own in zip(names, default_names(len(names)), strict=True))


def _from_robot(robot: Robot, patterns: tuple[str, ...], link: str | None) -> Microphones:
    names = microphone_links(robot, patterns)
    _check_count(len(names), robot.file)
    carrier = carrying_link(robot, names)
    positions = np.array([robot.pose(name, link or carrier)[:3, 3] for name in names])
    return Microphones(tuple(names), positions, frame=link or carrier, robot=robot)


def _metres_per_unit(positions: Floats, units: str | None, file: Path) -> float:
    if units:
        return UNITS[Quantity.LENGTH][units]
    size = float((np.ptp(positions, axis=0) if len(positions) > 1 else np.abs(positions)).max())
    if size <= _MAX_METRES:
        return 1.0
    if _MIN_MILLIMETRES <= size <= 1000 * _MAX_METRES:
        _log.warning("The positions in %s span %g, so they are taken as millimetres.", file, size)
        return 1e-3
    raise InputError(
        f"The positions in {file} span {size:g}, too much for metres, but they could be "
        "millimetres, centimetres or inches. Say which, for example --mic-units cm."
    )


def _check_count(count: int, file: Path) -> None:
    if not 1 <= count <= MAX_MICROPHONES:
        raise InputError(f"{file} has {count} microphones. Give from 1 to {MAX_MICROPHONES}.")


def _check(microphones: Microphones, file: Path) -> None:
    names, positions = microphones.names, microphones.positions
    if not np.abs(positions).max() <= _MAX_REACH:
        raise InputError(
            f"{file} has a microphone {np.abs(positions).max():g} m from the origin, but the limit "
            f"is {_MAX_REACH:g} m. Check the unit and the origin."
        )
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    for first, second in np.argwhere(np.triu(distances < _SAME_POINT, 1))[:1]:
        raise InputError(
            f"{file}: microphones {first + 1} and {second + 1} ({names[first]}, {names[second]}) "
            "are at the same point. Correct or remove one."
        )
    for channel, count in Counter(microphones.channels or ()).most_common(1):
        if count > 1:
            raise InputError(f"{file} gives channel {channel} to {count} microphones. Correct it.")


def _warn_of_size(width: float, file: Path, has_unit: bool) -> None:
    if width and not _PLAUSIBLE[0] <= width <= _PLAUSIBLE[1]:
        remedy = "Check its numbers and their unit."
        if width > _PLAUSIBLE[1] and not has_unit:
            remedy = "If its numbers are centimetres, give --mic-units cm."
        size = "large" if width > _PLAUSIBLE[1] else "small"
        _log.warning(
            "The array in %s is %.3g m across, which is %s for a robot. %s",
            file,
            width,
            size,
            remedy,
        )
