"""`measurements.csv`: `file,azimuth,elevation`, a multi-channel impulse response in each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.stream import check_channels
from ghrtf_array.directions import to_angles
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.table_rows import write_csv
from ghrtf_array.files.tables import AZIMUTH, ELEVATION, Column, read_table
from ghrtf_array.hardware.takes import Measurements, Take, no_impulse
from ghrtf_array.model.formats.sofa import read_model
from ghrtf_array.paths import user_path
from ghrtf_array.recordings.audio_files import read_audio

TABLE_NAME = "measurements.csv"
MAX_TAKES = 20_000
MAX_SAMPLES = 1 << 27
"""Of all the takes together."""

_COLUMNS = (
    Column("file", aliases=("path", "filename", "file_name", "wav", "ir", "recording")),
    AZIMUTH,
    ELEVATION,
    Column("channels", required=False),
)
_LAYOUT = ("file", "azimuth", "elevation")
_KEPT = 0.15
"""Seconds either side of a response's peak; the rest is only latency and the room."""


@dataclass(frozen=True, eq=False)
class TakeRow:
    """One row."""

    file: Path
    direction: Floats
    """(3,)."""
    channels: tuple[int, ...] = ()
    """The device's number for each of the file's channels, if they are not 1, 2 and so on."""


def read_take_rows(path: Path) -> list[TakeRow]:
    """Read a table of files and their directions. Paths are relative to the table."""
    table = read_table(path, "a table of files and directions", _COLUMNS, [_LAYOUT])
    if len(table) > MAX_TAKES:
        raise InputError(f"{path} has over {MAX_TAKES:,} rows, the limit. Thin it out.")
    channels = table.text("channels") if "channels" in table else [""] * len(table)
    entries = []
    for row, (name, direction) in enumerate(
        zip(table.text("file"), table.directions(), strict=True)
    ):
        if not name:
            raise table.error(row, "the file is missing. Name one in every row.")
        if not re.fullmatch(r"[\s,;]*([1-9]\d{0,3}([\s,;]+|$))*", channels[row]):
            raise table.error(
                row, f"channels is {channels[row][:40]!r}. Write, for example, 2 3 4 5."
            )
        file = table.path.parent / user_path(name)
        if not file.exists():  # The table may have been written on Windows.
            file = table.path.parent / name.replace("\\", "/")
        entries.append(TakeRow(file, direction, tuple(map(int, re.findall(r"\d+", channels[row])))))
    return entries


def write_take_rows(path: Path, entries: Sequence[TakeRow]) -> None:
    """Write the table atomically."""
    width = 4 if any(entry.channels for entry in entries) else 3
    rows = []
    for entry in entries:
        inside = entry.file.is_relative_to(path.parent)
        file = entry.file.relative_to(path.parent) if inside else entry.file
        angles = np.round(to_angles(entry.direction), 4)
        rows.append((file.as_posix(), *angles, " ".join(map(str, entry.channels)))[:width])
    write_csv(path, (*_LAYOUT, "channels")[:width], rows)


def read_plan(path: Path) -> Floats:
    """Return the directions (n, 3) in a table of `azimuth,elevation`."""
    return read_table(
        path, "a table of directions", (AZIMUTH, ELEVATION), [_LAYOUT[1:]]
    ).directions()


def read_measurements(path: PathLike, microphones: int, picked: Sequence[int] = ()) -> Measurements:
    """Read a table, the folder that holds one, or a measured SOFA file.

    `picked` are the channels to use, in the model's order; by default all.
    """
    source = user_path(path)
    if source.suffix.lower() == ".sofa":
        return _from_sofa(source, microphones, picked)
    entries = read_take_rows(source / TABLE_NAME if source.is_dir() else source)
    takes, count = [], 0
    for entry in entries:
        if sorted(entry.channels) != sorted(entries[0].channels):
            raise InputError(
                f"{entry.file} has other channels than {entries[0].file}. Measure it again."
            )
        samples, rate = read_channels(entry, microphones, picked or entries[0].channels)
        kept = _around_impulse(samples, rate, entry.file)
        takes.append(Take(entry.file.name, entry.direction, kept, rate))
        if (count := count + kept.size) > MAX_SAMPLES:
            raise InputError(
                f"{source} lists over {MAX_SAMPLES:,} samples, the limit. Thin it out."
            )
    return Measurements(takes, np.array(picked or entries[0].channels or range(1, microphones + 1)))


def read_channels(entry: TakeRow, microphones: int, picked: Sequence[int]) -> tuple[Floats, int]:
    """Return a row's audio, (frames, microphones), and its sample rate."""
    samples, rate = read_audio(entry.file)
    if entry.channels and picked:
        if missing := set(picked) - set(entry.channels):
            raise InputError(
                f"{entry.file} has no channel {min(missing)}. Choose from "
                f"{','.join(map(str, entry.channels))}."
            )
        picked = [entry.channels.index(channel) + 1 for channel in picked]
    check_channels(entry.file, samples.shape[1], picked, microphones)
    return samples[:, np.subtract(picked, 1)] if picked else samples, rate


def _around_impulse(samples: Floats, rate: int, file: Path) -> Floats:
    """Drop the latency and the late room. Scaled by its own level, a noisy channel has no say."""
    sizes = np.abs(samples - samples.mean(axis=0))
    sizes = np.max(sizes / (samples.std(axis=0) + 1e-30), axis=1)
    peak, reach = int(sizes.argmax()), int(_KEPT * rate)
    if np.any(np.abs(np.flatnonzero(sizes > 0.7 * sizes[peak]) - peak) > 3 * reach):
        raise no_impulse(str(file))
    return samples[max(0, peak - reach) : peak + reach].copy()


def _from_sofa(path: Path, microphones: int, picked: Sequence[int]) -> Measurements:
    measured = read_model(path)
    check_channels(path, measured.microphones, picked, microphones)
    numbers = np.array(picked or range(1, microphones + 1))
    takes = [
        Take(f"{path.name} #{row}", direction, response[numbers - 1].T, measured.sample_rate)
        for row, (direction, response) in enumerate(
            zip(measured.directions, measured.responses, strict=True), 1
        )
    ]
    return Measurements(takes, numbers)
