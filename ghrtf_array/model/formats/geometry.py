"""Microphone positions, from a table, an ODAS configuration, acoular XML or a URDF."""

import dataclasses
import fnmatch
import itertools
import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import MAX_CHANNELS
from ghrtf_array.errors import InputError, suggestion
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.table_cells import UNITS, Quantity, parse_number, plain_number
from ghrtf_array.files.tables import Column, Table, read_table
from ghrtf_array.files.text import natural_order, parse_xml, read_text
from ghrtf_array.files.urdf import Robot
from ghrtf_array.model.array_model import default_names
from ghrtf_array.model.formats.geometry_options import GeometryOptions
from ghrtf_array.model.formats.odas import read_odas_geometry
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.options import MAX_MICROPHONES
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

_WHAT = "a file of microphone positions"
_COLUMNS = (
    Column("name", aliases=("label", "mic", "microphone", "mic_name"), required=False),
    Column("channel", Quantity.NUMBER, ("ch", "chan"), required=False),
    *(Column(a, Quantity.LENGTH, (f"pos_{a}", f"{a}_pos", f"position_{a}")) for a in "xyz"),
)
_LAYOUTS = (("x", "y", "z"), ("name", "x", "y", "z"), ("x", "y", "z", "name"))
_SUMMARIES = ("total", "sum", "mean", "average", "centroid")
_MAX_METRES = 3.0
"""An array this wide, in its file's own numbers, can still be in metres."""
_MIN_MILLIMETRES = 40.0
"""One this wide would be too large for a robot in centimetres or inches."""
_MAX_REACH = 20.0
_SAME_POINT = 1e-4
"""In metres."""


_WORDS = {"mic", "mike", "micro", "microphone"}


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


def read_microphones(
    path: PathLike, options: GeometryOptions | None = None, *, link: str | None = None
) -> Microphones:
    """Read positions from a table, ODAS `.cfg`, acoular `.xml`, URDF or SOFA file.

    A URDF's are given in the frame of `link`; by default, of the link that carries them all.
    """
    file, options = user_path(path), options or GeometryOptions()
    microphones, in_metres = _read(file, options, link)
    _check_count(len(microphones.names), file)
    if not in_metres:
        scale = _metres_per_unit(microphones.positions, options.mic_units, file)
        microphones = dataclasses.replace(microphones, positions=microphones.positions * scale)
    _check(microphones, file)
    return microphones


def _read(file: Path, options: GeometryOptions, link: str | None) -> tuple[Microphones, bool]:
    """Return the microphones, and whether the file settles their unit."""
    if file.suffix.lower() == ".sofa":
        model = read_model(file)
        if model.positions is None:
            raise InputError(f"{file} has no microphone positions. Give a table of them.")
        return Microphones(model.names, model.positions, frame=model.frame), True
    text = read_text(file, _WHAT, megabytes=16)
    if text.lstrip().startswith("<"):
        return _from_xml(text, file, options, link)
    if file.suffix.lower() == ".cfg" or re.search(r"\bmics\s*[=:]\s*\(", text):
        positions, channels = read_odas_geometry(text, file)
        return Microphones(default_names(len(positions)), positions, channels), False
    return _from_table(read_table(file, _WHAT, _COLUMNS, _LAYOUTS, text=text))


def _from_table(table: Table) -> tuple[Microphones, bool]:
    _check_count(len(table), table.path)
    positions = np.column_stack([table.numbers(axis) for axis in "xyz"])
    stated = np.column_stack([table.has_unit(axis) for axis in "xyz"])
    if stated.any():
        for row, axis in np.argwhere(~stated & (positions != 0))[:1]:
            raise table.error(row, f"{'xyz'[axis]} has no unit, but others do. Give each its unit.")
    names = table.text("name") if "name" in table else [""] * len(table)
    for row in (row for row, name in enumerate(names) if name.lower() in _SUMMARIES):
        raise table.error(row, f"{names[row]} is not a microphone. Remove the row, or rename it.")
    if not table.header and len(set(names)) > 1:
        _check_numbering(table, names)
    channels = _channels(table) if "channel" in table else None
    return Microphones(_named(names), positions, channels), bool(stated.any())


def _check_numbering(table: Table, names: list[str]) -> None:
    """With no header, a fourth column of numbers must count the rows, or it could be x."""
    numbers = [number[0] for number in map(parse_number, names) if number]
    if len(numbers) == len(names) and not all(number.is_integer() for number in numbers):
        raise table.error(0, "there are four columns of numbers. Add a header that names x, y, z.")
    if len(numbers) == len(names) and numbers != sorted(numbers):
        raise table.error(0, "the first column does not count the rows. Add a header.")


def _channels(table: Table) -> tuple[int, ...]:
    numbers = table.numbers("channel")
    for row in np.flatnonzero((numbers < 1) | (numbers > MAX_CHANNELS) | (numbers % 1 != 0))[:1]:
        raise table.error(row, f"channel is {numbers[row]:g}. Count channels from 1.")
    return tuple(map(int, numbers))


def _from_xml(
    text: str, file: Path, options: GeometryOptions, link: str | None
) -> tuple[Microphones, bool]:
    root = parse_xml(text, file)
    if root.tag == "robot":
        return _from_urdf(file, options.mic_frames, link), True
    names, positions = read_acoular_geometry(root, file)
    return Microphones(_named(names), positions), False


def _named(names: list[str]) -> tuple[str, ...]:
    return tuple(name or own for name, own in zip(names, default_names(len(names)), strict=True))


def _from_urdf(file: Path, patterns: tuple[str, ...], link: str | None) -> Microphones:
    robot = Robot(file)
    names = microphone_links(robot, patterns)
    _check_count(len(names), file)
    carrier = carrying_link(robot, names)
    positions = np.array([robot.pose(name, link or carrier)[:3, 3] for name in names])
    return Microphones(tuple(names), positions, frame=link or carrier)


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


def microphone_links(robot: Robot, patterns: Sequence[str]) -> list[str]:
    """Return the links that `patterns` name, or else those that are named as microphones."""
    links = sorted(robot.links, key=natural_order)
    chosen: list[str] = []
    for pattern in patterns:
        matches = [pattern] if pattern in links else fnmatch.filter(links, pattern)
        if not matches:
            raise InputError(f"{robot.file} has no link {pattern!r}. {suggestion(pattern, links)}")
        chosen += [link for link in matches if link not in chosen]
    if patterns:
        return chosen
    named = [link for link in links if _WORDS & _words(link)]
    # A link such as mic_board only carries them.
    carriers = {above for link in named for above in robot.ancestry(link)[1:]}
    chosen = [link for link in named if link not in carriers]
    if not chosen:
        raise InputError(f"{robot.file} has no link named as a microphone. Give --mic-frames.")
    _log.info("Microphones, in channel order: %s.", ", ".join(chosen))
    return chosen


def carrying_link(robot: Robot, microphones: Sequence[str]) -> str:
    """Return the head to which all `microphones` are fixed, or else the nearest link that is."""
    chains = [_fixed_ancestry(robot, link) for link in microphones]
    for link, chain in zip(microphones, chains, strict=True):
        if chain[-1] != chains[0][-1]:
            raise InputError(
                f"{robot.file}: {link} can move against {microphones[0]}. "
                "Choose microphones on one rigid body with --mic-frames."
            )
    shared = set.intersection(*map(set, chains))
    carriers = [link for link in chains[0] if link in shared and link not in microphones]
    heads = [link for link in carriers if "head" in _words(link)]
    return (heads[::-1] or carriers or chains[0][-1:])[0]


def _fixed_ancestry(robot: Robot, link: str) -> list[str]:
    """Return `link` and its ancestors, up to the first joint that moves."""
    chain = robot.ancestry(link)
    fixed = itertools.takewhile(lambda name: robot.joints[name].kind == "fixed", chain[:-1])
    return chain[: len(list(fixed)) + 1]


def _words(name: str) -> set[str]:
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def read_acoular_geometry(root: ElementTree.Element, file: Path) -> tuple[list[str], Floats]:
    """Return the names, some of which may be empty, and the positions (microphones, 3)."""
    points = [{key.lower(): text for key, text in pos.attrib.items()} for pos in root.iter("pos")]
    try:
        rows = [[plain_number(point.get(axis, "")) for axis in "xyz"] for point in points]
    except ValueError as error:
        raise InputError(f"{file}: {error}. Give each <pos> a number for x, y and z.") from None
    return [point.get("name", "").strip() for point in points], np.reshape(rows, (-1, 3))


def acoular_xml(title: str, names: Sequence[str], positions: Floats) -> str:
    """Return the file for `positions` (microphones, 3), in metres."""
    root = ElementTree.Element("MicArray", name=title)
    for name, (x, y, z) in zip(names, positions, strict=True):
        shown = "".join(filter(str.isprintable, name))
        ElementTree.SubElement(root, "pos", Name=shown, x=f"{x:.9g}", y=f"{y:.9g}", z=f"{z:.9g}")
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
