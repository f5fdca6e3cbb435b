"""Writing CSV in which users' text stays text."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from ghrtf_array.files import table_cells
from ghrtf_array.files.access import PathLike, write_text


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
