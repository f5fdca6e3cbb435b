"""Tables as people and spreadsheets save them."""

import dataclasses
import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.directions import from_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files import table_cells
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.table_cells import UNITS, Quantity
from ghrtf_array.files.table_rows import Row, first_rows, split_lines, split_rows
from ghrtf_array.files.text import read_text
from ghrtf_array.paths import user_path

MAX_MEGABYTES = 64

_SHEET_ERROR = re.compile(r"#(N/[AD]|NV|[¡¿]?[A-ZÀ-Ý/0]+[!?])")


@dataclass(frozen=True)
class Column:
    """A column that a reader looks for. Letter case, spaces and underscores do not matter."""

    name: str
    quantity: Quantity = Quantity.TEXT
    aliases: tuple[str, ...] = ()
    required: bool = True

    def unit_in(self, heading: str) -> str | None:
        """Return the unit in `heading`, which may be empty, or None if it is another column's."""
        names = {name.replace("_", "") for name in (self.name, *self.aliases)}
        return next(
            (unit for name, unit in table_cells.heading_readings(heading) if name in names), None
        )


ColumnPlaces = dict[str, tuple[Column, int, str]]
"""For each column that is present: its place in a row, and its heading's unit."""

AZIMUTH = Column("azimuth", Quantity.ANGLE, ("az", "azi", "azim"))
ELEVATION = Column("elevation", Quantity.ANGLE, ("el", "ele", "elev"))


@dataclass(frozen=True)
class Table:
    """The rows of a file. `name in table` says whether it has an optional column."""

    path: Path
    header: Sequence[str]
    """As typed; empty if there is none."""
    rows: Sequence[Row]
    found: ColumnPlaces

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.found

    def text(self, name: str) -> list[str]:
        """Return a column's cells, trimmed."""
        return [table_cells.unguard_formula(cell) for cell in self._cells(name)]

    def numbers(self, name: str, *, blanks: bool = False) -> Floats:
        """Return a column (rows,) in metres, degrees or seconds. With `blanks`, gaps are NaN."""
        column, _, heading_unit = self.found[name]
        factors = {"": 1.0, **UNITS[column.quantity]}
        values = np.full(len(self), math.nan)
        for row, cell in enumerate(self._cells(name)):
            if blanks and table_cells.tidy(cell) in ("", "-", "nan", "na", "n/a", "none", "null"):
                continue
            number = table_cells.parse_number(cell)
            if number is None:
                raise self.error(row, f"{name} is {cell[:40]!r}. Write a number there.")
            unit = number[1] or heading_unit
            if unit not in factors:
                known = ", ".join(word for word in factors if 1 <= len(word) <= 3)
                raise self.error(row, f"{name} is in {unit!r}. Use {known or 'no unit'}.")
            values[row] = number[0] * factors[unit]
        return values

    def has_unit(self, name: str) -> list[bool]:
        """Return for each row whether its cell, or the heading, states this column's unit."""
        numbers = map(table_cells.parse_number, self._cells(name))
        return [bool(self.found[name][2] or (number and number[1])) for number in numbers]

    def directions(self, *, blanks: bool = False) -> Floats:
        """Return unit vectors (rows, 3) from the `AZIMUTH` and `ELEVATION` columns."""
        angles = []
        for name, limit in (("azimuth", 360), ("elevation", 90)):
            angles.append(self.numbers(name, blanks=blanks) if name in self else np.zeros(1))
            for row in np.flatnonzero(np.abs(angles[-1]) > limit + 0.01)[:1]:
                raise self.error(
                    row,
                    f"{name} is {angles[-1][row]:g} degrees. Give it from -{limit} to {limit}: "
                    "azimuth from the front towards the left, elevation up from the horizontal.",
                )
        return from_angles(*angles)

    def error(self, row: int, message: str) -> InputError:
        """Return an error that names the file and the line of this row (an index from 0)."""
        return InputError(f"{self.path}, line {self.rows[row][0]}: {message}")

    def _cells(self, name: str) -> list[str]:
        place = self.found[name][1]
        return [row[place] if place < len(row) else "" for _, row in self.rows]


def read_table(
    path: PathLike,
    what: str,
    columns: Sequence[Column],
    layouts: Sequence[Sequence[str]] = (),
    *,
    text: str | None = None,
) -> Table:
    """Read `columns`, in any order and among any others. `what` is e.g. "a table of microphones".

    `layouts` are the orders of column names that a file with no header may have; the first that
    fits is taken. `text` is the file's content, if it was already read.
    """
    file = user_path(path)
    lines = split_lines(
        read_text(file, what, megabytes=MAX_MEGABYTES) if text is None else text, file
    )
    table = _with_header(file, lines, columns)
    if table is None:
        table = _without_header(file, lines, columns, layouts)
    if table is None:
        raise _unrecognised(file, lines, columns, what)
    if not table.rows:
        raise InputError(f"{file} has a header but no rows. Give {what}.")
    _check_thousands(table)
    return table


def has_header(text: str, file: Path, columns: Sequence[Column]) -> bool:
    """Whether a row of `text` names all the required `columns`, and numbers follow it."""
    columns = [column for column in columns if column.required]
    return any(
        len(found := _match(header, columns)) == len(columns)
        and any(_fits(row, found) for _, row in start[index + 1 : index + 3])
        for _, start in first_rows(split_lines(text, file), file)
        for index, (_, header) in enumerate(start)
    )


def _with_header(file: Path, lines: Sequence[str], columns: Sequence[Column]) -> Table | None:
    required = [column.name for column in columns if column.required]
    best: tuple[tuple[bool, int], str, Row] | None = None
    for delimiter, start in first_rows(lines, file):
        for index, (line, header) in enumerate(start):
            found = _match(header, columns)
            if found and all(name in found for name in required):
                # A title may name the columns too, but no numbers follow it.
                heads_data = any(_fits(row, found) for _, row in start[index + 1 : index + 3])
                merit = (heads_data, len(found) if heads_data else 0)
                if best is None or merit > best[0]:
                    best = (merit, delimiter, (line, header))
        if best and best[0][0]:
            break
    if best is None:
        return None
    _, delimiter, (first, header) = best
    if delimiter == " " and header[0] in ("#", "%"):
        header = header[1:]
    found = _match(header, columns)
    for column in columns:
        if sum(column.unit_in(heading) is not None for heading in header) > 1:
            raise InputError(f"{file}, line {first}: two columns are {column.name}. Rename one.")
    rows = [
        (line, row)
        for line, row in split_rows(lines, delimiter, file)
        if line > first and row != header and not _is_comment(row, found)
    ]
    if rows and (with_units := _units_row(rows[0][1], found)):
        found, rows = with_units, rows[1:]
    return _checked_width(Table(file, header, rows, found), len(header), delimiter)


def _without_header(
    file: Path, lines: Sequence[str], columns: Sequence[Column], layouts: Sequence[Sequence[str]]
) -> Table | None:
    named = {column.name: dataclasses.replace(column, required=True) for column in columns}
    for (delimiter, start), layout in itertools.product(first_rows(lines, file), layouts):
        found = {name: (named[name], place, "") for place, name in enumerate(layout)}
        for line, row in start:
            if len(row) == len(layout) and _fits(row, found):
                rows = split_rows(lines, delimiter, file)
                kept = [(n, r) for n, r in rows if n >= line and not _is_comment(r, found)]
                return _checked_width(Table(file, (), kept, found), len(layout), delimiter)
            if not _is_title(row, lines[line - 1], len(layout)):
                break
    return None


def _match(header: Sequence[str], columns: Sequence[Column]) -> ColumnPlaces:
    units = ((c, place, c.unit_in(text)) for place, text in enumerate(header[:64]) for c in columns)
    return {column.name: (column, place, unit) for column, place, unit in units if unit is not None}


def _fits(row: Sequence[str], found: ColumnPlaces) -> bool:
    """Whether the row has a number wherever one is required."""
    return all(
        place < len(row) and table_cells.parse_number(row[place]) is not None
        for column, place, _ in found.values()
        if column.required and column.quantity is not Quantity.TEXT
    )


def _is_comment(row: Sequence[str], found: ColumnPlaces) -> bool:
    """`# old` is one, but not a name such as `#1`, nor a spreadsheet's error such as `#N/A`."""
    is_cell = _SHEET_ERROR.fullmatch(row[0]) or (
        re.fullmatch(r"#\d+", row[0]) and _fits(row, found)
    )
    return row[0].startswith("#") and not is_cell


def _is_title(row: Sequence[str], line: str, width: int) -> bool:
    """Whether it is safe to skip: neither an unknown header, nor a row with a typing error."""
    if row[0].startswith("#"):
        return not _SHEET_ERROR.fullmatch(row[0])
    numbers = sum(table_cells.parse_number(word) is not None for word in re.split(r"[\s,;|]", line))
    return len(row) != width and numbers < 2


def _units_row(row: Sequence[str], found: ColumnPlaces) -> ColumnPlaces | None:
    """Return `found` with the units of a second header row, if `row` is one."""
    result = dict(found)
    for name, (column, place, _) in found.items():
        if UNITS[column.quantity]:
            unit = table_cells.tidy(row[place]).strip("[]() ") if place < len(row) else ""
            if unit not in UNITS[column.quantity]:
                return None
            result[name] = (column, place, unit)
    return result if result != found else None


def _checked_width(table: Table, width: int, delimiter: str) -> Table:
    for index, (_, row) in enumerate(table.rows):
        extra = row[width:]
        if extra and not extra[0].startswith("#"):
            remedy = {
                ",": "With decimal commas, separate the columns by semicolons.",
                " ": "Put names that have spaces in quotation marks.",
            }.get(delimiter, "Give every column a heading.")
            raise table.error(index, f"there are {len(row)} cells, not {width}. {remedy}")
    return table


def _check_thousands(table: Table) -> None:
    """Refuse `1,234` in a table whose other numbers have decimal points, and the reverse."""
    numeric = [name for name, (c, _, _) in table.found.items() if c.quantity is not Quantity.TEXT]
    columns = [table.text(name) for name in numeric]
    everything = "".join(itertools.chain(*columns))
    if "," not in everything or "." not in everything:
        return
    certain = {table_cells.decimal_mark(cell) for cell in itertools.chain(*columns)}
    for row, cell in itertools.chain(*map(enumerate, columns)):
        if (mark := table_cells.doubtful_mark(cell)) and certain - {""} != {mark}:
            raise table.error(
                row, f"{cell} may be in thousands. Use one decimal mark, and no grouping."
            )


def _unrecognised(
    file: Path, lines: Sequence[str], columns: Sequence[Column], what: str
) -> InputError:
    rows = [row for _, start in first_rows(lines, file) for row in start]
    if not rows:
        return InputError(f"{file} is empty. Give {what}.")
    required = [column.name for column in columns if column.required]
    line, nearest = max(rows, key=lambda row: len(_match(row[1], columns)))
    missing = [name for name in required if name not in _match(nearest, columns)]
    return InputError(
        f"{file}, line {line}: there is no column {' or '.join(missing)} in "
        f"{lines[line - 1].strip()[:60]!r}. Begin the table with the header {','.join(required)}."
    )
