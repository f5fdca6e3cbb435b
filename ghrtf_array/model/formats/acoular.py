"""acoular's XML form of microphone positions."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.files.table_cells import plain_number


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
