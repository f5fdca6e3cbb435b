"""The truth CSV: `azimuth,elevation` for fixed sources; `time` and `id` too for any others."""

import logging
from collections import defaultdict

import numpy as np

from ghrtf_array.arrays import Floats, Mask
from ghrtf_array.directions import to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.evaluate import dcase_file
from ghrtf_array.evaluate.truth import TrueSource, Truth
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.table_cells import Quantity, tidy
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.files.tables import AZIMUTH, ELEVATION, Column, Table, read_table

_log = logging.getLogger(__name__)

MAX_TRUE_SOURCES = 256

_COLUMNS = (
    Column("time", Quantity.TIME, ("t", "timestamp", "stamp", "seconds"), required=False),
    Column("id", aliases=("source", "source_id", "talker", "speaker", "name"), required=False),
    Column("start", Quantity.TIME, ("start_time", "begin", "onset"), required=False),
    Column("end", Quantity.TIME, ("end_time", "stop"), required=False),
    AZIMUTH,
    ELEVATION,
    Column("active", aliases=("activity", "vad", "speaking"), required=False),
    *dcase_file.COLUMNS,
)
_LAYOUTS = (
    ("azimuth", "elevation"),
    ("time", "azimuth", "elevation"),
    ("time", "id", "azimuth", "elevation"),
)
_ACTIVE = {
    **dict.fromkeys(["1", "1.0", "1,0", "true", "yes"], True),
    **dict.fromkeys(["0", "0.0", "0,0", "false", "no"], False),
}
_HOLE_STEPS = 3.5
_FEWEST_REGULAR_ROWS = 5
_SHORTEST_HOLE = 0.25
"""Seconds."""


def read_truth(path: PathLike) -> Truth:
    """Read fixed sources, a row each, or timed rows of sources that move or pause.

    A timed source sounds from its first row to its last; if it has only one, to the end. A row
    with empty angles, or with 0 under `active`, starts a pause. In a file that has no such row,
    a hole among evenly spaced rows is a pause. With `start` and `end`, a row is an utterance.
    DCASE's rows of frame, class, source, azimuth and elevation are read too.
    """
    table = read_table(path, "a table of true directions", _COLUMNS, _LAYOUTS + dcase_file.LAYOUTS)
    if dcase_file.counts_frames(table):
        truth = dcase_file.dcase_truth(table)
    elif "start" in table or "end" in table:
        truth = _segments(table)
    else:
        truth = _timed(table) if "time" in table else _fixed(table)
    if len(truth.sources) > MAX_TRUE_SOURCES:
        raise InputError(
            f"{table.path} has {len(truth.sources):,} sources, but the limit is "
            f"{MAX_TRUE_SOURCES}. If rows follow one source, head their columns time and id."
        )
    return truth


def write_truth(path: PathLike, truth: Truth) -> None:
    """Write the CSV that `read_truth` reads, atomically."""
    if all(source.is_fixed for source in truth.sources):
        angles = [_angles(source.directions)[0] for source in truth.sources]
        write_csv(path, _LAYOUTS[0], angles)
        return
    rows = [
        (time, source.id, *angles)
        for source in truth.sources
        for time, angles in zip(
            np.where(np.isinf(source.times), 0, source.times).round(6),
            _angles(source.directions),
            strict=True,
        )
    ]
    rows.sort(key=lambda row: row[0])
    write_csv(path, _LAYOUTS[-1], rows)


def _fixed(table: Table) -> Truth:
    directions, names = table.directions(), _names(table)
    active = np.flatnonzero(_active(table))
    sources = (TrueSource.fixed(names[row], directions[row]) for row in active)
    return Truth(tuple(sources), marks_activity=False)


def _segments(table: Table) -> Truth:
    begin = "start" if "start" in table else "time"
    if begin not in table or "end" not in table:
        raise InputError(f"{table.path} has one of the columns start and end. Give both.")
    starts, ends, directions = table.numbers(begin), table.numbers("end"), table.directions()
    directions[~_active(table)] = np.nan
    names = _one_spelling(table, _names(table), starts, ends, directions)
    by_name: dict[str, list[int]] = {}
    for row in np.argsort(starts, kind="stable").tolist():
        rows = by_name.setdefault(names[row], [])
        if ends[row] < starts[row] or (rows and starts[row] < ends[rows[-1]]):
            raise table.error(row, "it ends before it starts, or overlaps another row of its id.")
        rows.append(row)
    sources = (
        TrueSource(
            name,
            np.column_stack([starts[rows], ends[rows]]).ravel(),
            np.hstack([directions[rows], np.nan * directions[rows]]).reshape(-1, 3),
        )
        for name, rows in by_name.items()
    )
    return Truth(tuple(sources))


def _names(table: Table) -> list[str]:
    """Return each row's id, or else its number."""
    names = table.text("id") if "id" in table else [""] * len(table)
    return [name or str(number) for number, name in enumerate(names, 1)]


def _one_spelling(
    table: Table, names: list[str], starts: Floats, ends: Floats, directions: Floats
) -> list[str]:
    """Return `names`, with those that differ only in case or Unicode form spelt as the first is.

    They stay apart if they are in two places at once.
    """
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[tidy(name).casefold()].append(name)
    chosen, order = {}, np.argsort(starts, kind="stable")
    typed = np.array(names, dtype=object)
    for spellings in [each for each in alike.values() if len(each) > 1][:MAX_TRUE_SOURCES]:
        rows = order[np.isin(typed[order], spellings)]
        first, then = rows[:-1], rows[1:]
        apart = np.abs(directions[first] - directions[then]).sum(axis=1) > 0
        clash = (starts[then] < ends[first]) | ((starts[then] == starts[first]) & apart)
        outcome = "They sound at once, so they stay apart"
        if not (clash & (typed[first] != typed[then])).any():
            chosen.update(dict.fromkeys(spellings, spellings[0]))
            outcome = "They are taken as one source"
        listed = " and ".join(map(repr, spellings[:4]))
        _log.warning(
            "%s: the ids %s differ only in case or Unicode form. %s.", table.path, listed, outcome
        )
    return [chosen.get(name, name) for name in names]


def _timed(table: Table) -> Truth:
    directions = table.directions(blanks=True)
    blank = [np.isnan(table.numbers(name, blanks=True)) for name in ("azimuth", "elevation")]
    for row in np.flatnonzero(blank[0] != blank[1])[:1]:
        raise table.error(row, "one angle is missing. Give both, or neither to start a pause.")
    directions[~_active(table)] = np.nan
    marks_pauses = "active" in table or bool(np.isnan(directions).any())
    times = table.numbers("time")
    sources = []
    for name, rows in _rows_by_source(table, times, directions).items():
        sources.append(_ended(TrueSource(name, times[rows], directions[rows]), not marks_pauses))
    has_holes = any(np.isnan(source.directions[:-1]).any() for source in sources)
    return Truth(tuple(sources), marks_activity=marks_pauses or has_holes)


def _angles(directions: Floats) -> Floats:
    return np.stack(to_angles(directions), axis=-1).round(4)


def _active(table: Table) -> Mask:
    if "active" not in table:
        return np.ones(len(table), bool)
    words = [tidy(cell) for cell in table.text("active")]
    for row, word in enumerate(words):
        if word not in _ACTIVE:
            raise table.error(row, f"active is {word[:40]!r}. Write 1 or 0.")
    return np.array([_ACTIVE[word] for word in words])


def _rows_by_source(table: Table, times: Floats, directions: Floats) -> dict[str, list[int]]:
    """Return each source's rows in order of time."""
    names = table.text("id") if "id" in table else ["1"] * len(table)
    names = _one_spelling(table, names, times, times, directions)
    sources: dict[str, list[int]] = {}
    for row in np.argsort(times, kind="stable").tolist():
        if not names[row]:
            raise table.error(row, "the id is missing. Name the source in every row.")
        sources.setdefault(names[row], []).append(row)
    if "id" not in table:
        # Two rows at one time are a jump, but not if most rows come so.
        rows = np.array(sources["1"])
        moved = np.abs(np.diff(directions[rows], axis=0)).sum(axis=1) > 0
        twins = rows[1:][(np.diff(times[rows]) == 0) & moved]
        if 2 * len(twins) >= len(rows):
            raise table.error(twins[0], "two directions have one time. Add a column id.")
    return sources


def _ended(source: TrueSource, holes_are_pauses: bool) -> TrueSource:
    """Return `source` with a pause after its last row and, if asked, in each hole."""
    times, steps = source.times, np.diff(source.times)
    if not steps.any():
        return source
    step, last_rows = 0.0, [] if np.isnan(source.directions[-1, 0]) else [len(times) - 1]
    usual = float(np.median(steps[steps > 0]))
    if len(times) >= _FEWEST_REGULAR_ROWS and np.mean(np.abs(steps - usual) < usual / 2) > 0.7:
        step = usual  # Each of evenly spaced rows stands for one step.
        if holes_are_pauses:
            holes = np.flatnonzero(steps > max(_HOLE_STEPS * step, _SHORTEST_HOLE))
            last_rows = [*holes, *last_rows]
    ends = np.array(last_rows, dtype=int)
    return TrueSource(
        source.id,
        np.insert(times, ends + 1, times[ends] + step),
        np.insert(source.directions, ends + 1, np.nan, axis=0),
    )
