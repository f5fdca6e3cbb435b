"""Microphone positions in the XML of acoular and of HARK."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import MAX_CHANNELS
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files.table_cells import plain_number

_HARK_AXES = {"cartesian": ("x", "y", "z"), "polar": ("azimuth", "elevation", "radius")}


def read_hark_geometry(
    root: ElementTree.Element, file: Path
) -> tuple[Floats, tuple[int, ...] | None]:
    """Return the positions (microphones, 3) by id, and any channels, counted from 1."""
    lists = root.findall("positions")
    mics = [each for each in lists if each.get("type", "").strip().lower() == "microphone"]
    if len(mics) != 1:
        kinds = ", ".join(str(each.get("type")) for each in lists[:8]) or "none"
        raise InputError(
            f'{file} needs one <positions type="microphone">, but its types are: {kinds}. '
            "Give HARK's list of microphones."
        )
    system = mics[0].get("coordinate", "cartesian").strip().lower()
    if system not in _HARK_AXES:
        raise InputError(f"{file} has coordinate={system!r}. Write cartesian or polar.")
    rows = _numbers(mics[0], "position", ("id", *_HARK_AXES[system]), file)
    if len(set(rows[:, 0])) < len(rows):
        raise InputError(f"{file} gives two microphones one id. Number each in channel order.")
    positions = rows[np.argsort(rows[:, 0]), 1:]
    if system == "polar":
        positions = from_angles(positions[:, 0], positions[:, 1]) * positions[:, 2:]
    used = [word for each in root.findall("channels") for word in each.get("use", "").split()]
    if not used:
        return positions, None
    if len(used) != len(rows) or not all(w.isdecimal() and float(w) < MAX_CHANNELS for w in used):
        raise InputError(
            f"{file} has {len(rows)} microphones, but <channels use> is {' '.join(used)!r:.60}. "
            "Give each a channel, counted from 0 as HARK does."
        )
    return positions, tuple(int(word) + 1 for word in used)


def read_acoular_geometry(root: ElementTree.Element, file: Path) -> tuple[list[str], Floats]:
    """Return the names, some of which may be empty, and the positions (microphones, 3)."""
    names = [point.get("name", "").strip() for point in _attributes(root, "pos")]
    return names, _numbers(root, "pos", ("x", "y", "z"), file)


def _attributes(root: ElementTree.Element, tag: str) -> list[dict[str, str]]:
    return [{key.lower(): text for key, text in each.attrib.items()} for each in root.iter(tag)]


def _numbers(root: ElementTree.Element, tag: str, names: Sequence[str], file: Path) -> Floats:
    try:
        rows = [[plain_number(p.get(name, "")) for name in names] for p in _attributes(root, tag)]
    except ValueError as error:
        wanted = f"{', '.join(names[:-1])} and {names[-1]}"
        raise InputError(f"{file}: {error}. Give each <{tag}> a number for {wanted}.") from None
    return np.reshape(rows, (-1, len(names)))


def acoular_xml(title: str, names: Sequence[str], positions: Floats) -> str:
    """Return the file for `positions` (microphones, 3), in metres."""
    root = ElementTree.Element("MicArray", name=title)
    for name, (x, y, z) in zip(names, positions, strict=True):
        shown = "".join(filter(str.isprintable, name))
        ElementTree.SubElement(root, "pos", Name=shown, x=f"{x:.9g}", y=f"{y:.9g}", z=f"{z:.9g}")
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
