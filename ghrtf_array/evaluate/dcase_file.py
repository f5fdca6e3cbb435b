"""DCASE's truth: a row of frame, class, source, azimuth and elevation for each 100 ms of sound."""

import logging
from collections import Counter, defaultdict

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.evaluate.truth import TrueSource, Truth
from ghrtf_array.files.table_cells import Quantity, parse_number
from ghrtf_array.files.tables import Column, Table

_log = logging.getLogger(__name__)

FRAME_SECONDS = 0.1

COLUMNS = (
    Column("frame", Quantity.TEXT, ("frame_number", "frame_index"), required=False),
    Column("class", aliases=("class_index", "active_class_index"), required=False),
    Column("track", aliases=("source_number", "source_number_index"), required=False),
    Column("distance", required=False),
)
LAYOUTS = (
    ("frame", "class", "track", "azimuth", "elevation"),
    ("frame", "class", "track", "azimuth", "elevation", "distance"),
)


def counts_frames(table: Table) -> bool:
    """Whether the rows are timed only by a frame's number, and not by its name in tf."""
    if "frame" not in table or any(name in table for name in ("time", "start", "end")):
        return False
    return not table.header or parse_number(table.text("frame")[0]) is not None


def dcase_truth(table: Table) -> Truth:
    """Return a source for each class and source number, silent in the frames that it lacks."""
    if "class" not in table:
        raise table.error(0, "a frame's length is not known. Give a column time, in seconds.")
    frames, classes = _counts(table, "frame"), _counts(table, "class")
    column = next((name for name in ("track", "id") if name in table), None)
    tracks = _counts(table, column) if column else [0] * len(table)
    angles = np.abs([table.numbers("azimuth"), table.numbers("elevation")])
    if not table.header and angles.max() <= 2 and (angles % 1).any():
        raise table.error(0, "these may be x, y and z. Give azimuth and elevation, in degrees.")
    directions = table.directions()
    seen, rows = Counter[tuple[int, int, int]](), defaultdict(list)
    for row in np.argsort(frames, kind="stable").tolist():
        # Sounds that are not people can share a source number while they overlap.
        seen[key := (frames[row], classes[row], tracks[row])] += 1
        twin = f"_{seen[key]}" if seen[key] > 1 else ""
        rows[f"class{classes[row]}_source{tracks[row]}{twin}"].append(row)
    _log.info("%s is read as DCASE truth, in frames of %g s.", table.path, FRAME_SECONDS)
    numbers = np.array(frames)
    return Truth(tuple(_source(name, numbers[own], directions[own]) for name, own in rows.items()))


def _counts(table: Table, name: str) -> list[int]:
    numbers = [parse_number(cell) for cell in table.text(name)]
    for row, number in enumerate(numbers):
        if not number or number[1] or number[0] % 1 or not 0 <= number[0] < 1e9:
            raise table.error(
                row,
                f"as DCASE truth, {name} must be a whole number from 0. "
                "For other columns, add a header such as time,id,azimuth,elevation.",
            )
    return [int(number[0]) for number in numbers if number]


def _source(name: str, frames: Floats, directions: Floats) -> TrueSource:
    """A direction holds at its frame's middle, and out to the ends of a run of frames."""
    times, rows = [], []
    for run in np.split(np.arange(len(frames)), np.flatnonzero(np.diff(frames) > 1) + 1):
        times += [frames[run[0]], *(frames[run] + 0.5), frames[run[-1]] + 1]
        rows += [run[0], *run, -1]
    with_pause = np.vstack([directions, np.full(3, np.nan)])
    return TrueSource(name, np.round(FRAME_SECONDS * np.array(times), 6), with_pause[rows])
