"""Microphone positions in a table: Cartesian, flat or spherical."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import MAX_CHANNELS
from ghrtf_array.files.table_cells import Quantity, parse_number
from ghrtf_array.files.tables import AZIMUTH, ELEVATION, Column, Table, has_header, read_table

_LABELS = (
    Column("name", aliases=("label", "mic", "microphone", "mic_name"), required=False),
    Column("channel", Quantity.NUMBER, ("ch", "chan"), required=False),
)
_X, _Y, _Z = (Column(a, Quantity.LENGTH, (f"pos_{a}", f"{a}_pos", f"position_{a}")) for a in "xyz")
_RADIUS = Column("radius", Quantity.LENGTH, ("r", "distance", "dist"))
_FORMS = (
    (_X, _Y, _Z),
    (AZIMUTH, ELEVATION, _RADIUS),
    (_X, _Y, replace(_Z, required=False)),
    (AZIMUTH, replace(ELEVATION, required=False), _RADIUS),
)
_LAYOUTS = (("x", "y", "z"), ("name", "x", "y", "z"), ("x", "y", "z", "name"), ("x", "y"))
_SUMMARIES = ("total", "sum", "mean", "average", "centroid")


def read_position_table(text: str, file: Path, what: str) -> Table:
    """Return the table in the first form whose columns it has."""
    form = next((form for form in _FORMS if has_header(text, file, form)), None)
    if form is None and has_header(text, file, [AZIMUTH]):
        form = _FORMS[1]  # The error then names what that lacks.
    if form is None:
        return read_table(file, what, (*_LABELS, *_FORMS[0]), _LAYOUTS, text=text)
    return read_table(file, what, (*_LABELS, *form), text=text)


def table_positions(table: Table) -> tuple[Floats, bool]:
    """Return the positions (rows, 3), and whether the table states their unit."""
    axes = ["radius"] if "radius" in table else [axis for axis in "xyz" if axis in table]
    lengths = np.column_stack([table.numbers(axis) for axis in axes])
    stated = np.column_stack([table.has_unit(axis) for axis in axes])
    if stated.any():
        for row, axis in np.argwhere(~stated & (lengths != 0))[:1]:
            raise table.error(row, f"{axes[axis]} has no unit, but others do. Give each its unit.")
    if "z" not in table and "elevation" not in table:
        _check_flat(table, lengths)
    if "radius" in table:
        _check_spherical(table, lengths[:, 0])
        return table.directions().round(12) * lengths, bool(stated.any())
    return np.pad(lengths, [(0, 0), (0, 3 - len(axes))]), bool(stated.any())


def table_names(table: Table) -> list[str]:
    """Return each row's name, which may be empty."""
    names = table.text("name") if "name" in table else [""] * len(table)
    for row in (row for row, name in enumerate(names) if name.lower() in _SUMMARIES):
        raise table.error(row, f"{names[row]} is not a microphone. Remove the row, or rename it.")
    if not table.header and len(set(names)) > 1:
        _check_numbering(table, names)
    return names


def _check_flat(table: Table, lengths: Floats) -> None:
    """Refuse to put the array in the plane z = 0 if the table may mean something else."""
    if not table.header and np.abs(lengths).max() > 1:
        raise table.error(0, "two columns may be lengths or angles. Add a header, such as x,y.")
    known = {place for _, place, _ in table.found.values()}
    for place in set(range(len(table.header))) - known:
        cells = (parse_number(row[place]) for _, row in table.rows if place < len(row))
        numbers = [number[0] for number in cells if number]
        counts_rows = numbers[:1] in ([0], [1]) and (np.diff(numbers) == 1).all()
        if any(numbers) and not counts_rows:
            third = "elevation" if "radius" in table else "z"
            raise table.error(
                0,
                f"{table.header[place]!r:.40} may be a coordinate. Head it {third}, or remove it.",
            )


def _check_spherical(table: Table, radii: Floats) -> None:
    for row in np.flatnonzero(radii < 0)[:1]:
        raise table.error(row, "radius is negative. Give the distance from the origin.")
    angles = np.abs(table.numbers("azimuth"))
    if 0 < angles.max() < 6.3 and not any(table.has_unit("azimuth")):
        raise table.error(
            int(angles.argmax()), "the angles may be radians. Head them azimuth [rad] or [deg]."
        )


def _check_numbering(table: Table, names: list[str]) -> None:
    """With no header, a fourth column of numbers must count the rows, or it could be x."""
    numbers = [number[0] for number in map(parse_number, names) if number]
    if len(numbers) == len(names) and not all(number.is_integer() for number in numbers):
        raise table.error(0, "there are four columns of numbers. Add a header that names x, y, z.")
    if len(numbers) == len(names) and numbers != sorted(numbers):
        raise table.error(0, "the first column does not count the rows. Add a header.")


def table_channels(table: Table) -> tuple[int, ...] | None:
    """Return each row's channel, counted from 1, if there is such a column."""
    if "channel" not in table:
        return None
    numbers = table.numbers("channel")
    for row in np.flatnonzero((numbers < 1) | (numbers > MAX_CHANNELS) | (numbers % 1 != 0))[:1]:
        raise table.error(row, f"channel is {numbers[row]:g}. Count channels from 1.")
    return tuple(map(int, numbers))
