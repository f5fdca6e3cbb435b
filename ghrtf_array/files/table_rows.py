"""Splitting a table's text into rows of cells, and writing CSV in which text stays text."""

import contextlib
import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ghrtf_array.errors import InputError
from ghrtf_array.files import table_cells
from ghrtf_array.files.access import PathLike, write_text

MAX_ROWS = 1_000_000
MAX_LINE_LENGTH = 10_000

_DELIMITERS = "\t;,| "
_HEADER_WITHIN = 200
"""Rows."""
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [\[(][^\s\])]*[\])])?)')

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""


def split_lines(text: str, file: Path) -> list[str]:
    """Return the lines with their ends, if they are within the limits."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{file} has over {MAX_ROWS:,} lines, the limit for a table. Thin it out.")
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE_LENGTH:
        raise InputError(f"{file} has a line of over {MAX_LINE_LENGTH:,} characters. Give a table.")
    return [f"{line}\n" for line in lines]


def split_rows(lines: Sequence[str], delimiter: str, file: Path) -> Iterator[Row]:
    """Yield the rows that are neither empty nor a ruled line, without their empty last cells."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    spaced = (["".join(cell) for cell in _SPACED_CELL.findall(line)] for line in lines)
    first = 1
    try:
        for row in spaced if delimiter == " " else reader:
            if reader.line_num == len(lines) and row and row[-1].endswith("\n"):
                raise csv.Error
            row = [cell.strip() for cell in row]
            while row and not row[-1]:
                row.pop()
            if any(cell.strip("-=_") for cell in row):
                yield first, row
            first = max(first, reader.line_num) + 1
    except csv.Error:
        raise InputError(
            f"{file}, line {first}: a quotation mark is left open. Close it."
        ) from None


def first_rows(lines: Sequence[str], file: Path) -> Iterator[tuple[str, list[Row]]]:
    """Yield the first rows as each delimiter would split them."""
    for delimiter in _DELIMITERS:
        start: list[Row] = []
        with contextlib.suppress(InputError):  # Under the wrong delimiter, quotes need not pair.
            start.extend(itertools.islice(split_rows(lines, delimiter, file), _HEADER_WITHIN))
        yield delimiter, start


def csv_line(values: Iterable[object]) -> str:
    """Return one row of CSV with its line end. Text that is not a number cannot be a formula."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(map(_csv_cell, values))
    return line.getvalue()[:-2] + "\n"


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write UTF-8 CSV atomically. Floats keep nine significant digits; None and NaN are blank."""
    write_text(path, "".join(map(csv_line, itertools.chain([header], rows))))


def _csv_cell(value: object) -> str:
    if isinstance(value, (float, np.floating)):
        return "" if math.isnan(value) else f"{value + 0.0:.9g}"
    text = "" if value is None else str(value)
    is_number = re.fullmatch(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?", text)
    return text if is_number else table_cells.guard_formula(text)
