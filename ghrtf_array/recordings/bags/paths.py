"""Which paths are bags, and which files make up one."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike, existing_file
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
SQLITE_MAGIC = b"SQLite format 3\0"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_METADATA = "metadata.yaml"
_MAX_METADATA_BYTES = 4 << 20
_STORAGE_NAME = re.compile(r"(.*?)(\.(?:mcap|db3|bag))(?:\.active|\.zstd?)?", re.IGNORECASE)


@dataclass(frozen=True)
class BagFiles:
    """The files of one bag."""

    files: list[Path]
    declared_messages: int = 0
    """How many messages `metadata.yaml` says that they hold."""


def is_bag(path: PathLike) -> bool:
    """Whether `path` is a bag's folder or file, by its name or else by its first bytes."""
    place = user_path(path)
    if place.is_dir():
        return bool(storage_files(place)) or (place / _METADATA).is_file()
    if place.name == _METADATA or _STORAGE_NAME.fullmatch(place.name):
        return True
    return place.is_file() and first_bytes(place).startswith((MCAP_MAGIC, ROS1_MAGIC, SQLITE_MAGIC))


def first_bytes(file: Path) -> bytes:
    """Return enough of a file to tell its kind."""
    with existing_file(file, "a bag or an audio file").open("rb") as source:
        return source.read(len(SQLITE_MAGIC))


def storage_files(folder: Path) -> list[Path]:
    """Return the files in `folder` that hold messages."""
    names = {file.name for file in folder.iterdir() if file.is_file()}
    # Compression that a power cut stopped leaves the whole original beside it.
    names -= {f"{name}.zstd" for name in names}
    found = [name for name in names if _STORAGE_NAME.fullmatch(name) and name[0] != "."]
    return [folder / name for name in sorted(found)]


def bag_files(path: Path) -> BagFiles:
    """Return the files of the bag at `path`. A folder's own listing counts, not its metadata's."""
    if path.name == _METADATA and path.is_file():
        path = path.parent
    if not path.is_dir():
        existing_file(path, "a bag")
        listed, _ = _metadata(path.parent)
        if len(listed) > 1 and path.name in listed:
            _log.warning(
                "%s is 1 of a bag's %d files. Give the folder to read all.", path, len(listed)
            )
        return BagFiles([path])

    files, (listed, declared) = storage_files(path), _metadata(path)
    if not files:
        raise InputError(f"{path} has no .mcap, .db3 or .bag file. Copy the whole bag there.")
    recordings = {_recording(name) for name in listed} & {_recording(f.name) for f in files}
    if recordings:
        for stranger in (file for file in files if _recording(file.name) not in recordings):
            _log.warning("%s is not part of the bag in its folder, and is left out.", stranger)
        files = [file for file in files if _recording(file.name) in recordings]
    elif len({_recording(file.name) for file in files}) > 1:
        names = ", ".join(file.name for file in files[:5])
        raise InputError(f"{path} holds several bags ({names}). Give one of them.")
    present = {_uncompressed(file.name) for file in files}
    if missing := [name for name in listed if _uncompressed(name) not in present]:
        _log.warning("%s lacks %s, which its metadata.yaml lists.", path, ", ".join(missing))
    return BagFiles(files, declared)


def _recording(name: str) -> str:
    """Return what the parts of a split bag share: their name without number or ROS 1's date."""
    match = _STORAGE_NAME.fullmatch(name)
    return re.sub(r"(\d{4}(-\d\d){5})?_\d+$", "", match[1]) + match[2] if match else name


def _uncompressed(name: str) -> str:
    return name.removesuffix(".zstd")


def _metadata(folder: Path) -> tuple[list[str], int]:
    """Return the file names and the message count in `metadata.yaml`, which serve as checks."""
    try:
        with (folder / _METADATA).open("rb") as file:
            text = file.read(_MAX_METADATA_BYTES)
        # This loader leaves merge keys alone, so aliases cannot multiply.
        content = yaml.load(text, yaml.BaseLoader)["rosbag2_bagfile_information"]
        names = [Path(name).name for name in content["relative_file_paths"]]
        return names, int(content["message_count"])
    except (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
        return [], 0
