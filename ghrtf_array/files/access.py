"""Paths in and out: checked inputs, outputs that appear whole or not at all, and the cache."""

import io
import json
import math
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ghrtf_array.errors import InputError
from ghrtf_array.paths import user_path

PathLike = str | os.PathLike[str]

_LFS_POINTER_BYTES = 1024


def existing_file(path: PathLike, what: str) -> Path:
    """Return `path` with `~` expanded, if it is a readable file. `what` is e.g. "a mesh file"."""
    file = user_path(path)
    if file.is_dir():
        raise InputError(f"{file} is a folder. Give {what}.")
    if not file.exists():
        raise InputError(f"{file} does not exist. Give the path of {what}.")
    if not os.access(file, os.R_OK):
        raise InputError(f"{file} cannot be read. Check its permissions.")
    is_tiny = file.is_file() and 0 < file.stat().st_size < _LFS_POINTER_BYTES
    if is_tiny and file.read_bytes().startswith(b"version https://git-lfs"):
        raise InputError(f"{file} is only a Git LFS pointer. Fetch it with git lfs pull.")
    return file


def check_output(path: PathLike, *inputs: PathLike, folder: bool = False) -> Path:
    """Return `path` with `~` expanded, after checking, before any long work, that it can be made.

    It must not be one of `inputs`. Nothing is created.
    """
    target = user_path(path)
    sources = [user_path(source) for source in inputs]
    if target.exists():
        if target.is_dir() != folder:
            found, wanted = ("file", "folder") if folder else ("folder", "file")
            raise InputError(f"{target} is a {found}. Give the name of a {wanted} to write.")
        if any(source.exists() and target.samefile(source) for source in sources):
            raise InputError(f"{target} is also an input. Write to another name.")
    start = target.absolute() if folder else target.absolute().parent
    parent = next(place for place in (start, *start.parents) if place.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {target}: {parent} is not a folder you may write to.")
    return target


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` if the block succeeds."""
    target = Path(os.path.realpath(check_output(path)))
    scratch = target.with_name(f".partial-{secrets.token_hex(4)}{target.suffix}")
    with _writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            _publish(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `path` if the block succeeds.

    Other files in `path` stay as they are.
    """
    target = check_output(path, folder=True).absolute()
    name = f".partial-{secrets.token_hex(4)}"
    scratch = target / name if target.is_dir() else target.with_name(name)
    with _writing(target):
        scratch.mkdir(parents=True)
        try:
            yield scratch
            for file in sorted(entry for entry in scratch.rglob("*") if entry.is_file()):
                destination = target / file.relative_to(scratch)
                destination.parent.mkdir(parents=True, exist_ok=True)
                _publish(file, destination)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: PathLike, content: object) -> None:
    """Write strict JSON atomically: numpy values become plain ones, NaN and infinity null."""
    write_text(path, json.dumps(_plain(content), indent=2, ensure_ascii=False) + "\n")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _publish(scratch: Path, target: Path) -> None:
    # Without the sync, a power cut can leave the new name on an empty file.
    with scratch.open("rb") as file:
        os.fsync(file.fileno())
    scratch.replace(target)


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        raise InputError(
            f"Cannot write {target}: {cause}. Free some space, or choose another place."
        ) from error


def cache_folder() -> Path:
    """Return `$GHRTF_CACHE`, or the user's cache folder, or failing those a temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    folder = user_path(os.environ.get("GHRTF_CACHE") or f"{home}/ghrtf_array")
    if _is_writable(folder):
        return folder
    fallback = Path(tempfile.gettempdir(), f"ghrtf_array-{os.getuid()}")
    # Compiled code is kept here, so a folder that another user prepared will not do.
    if _is_writable(fallback) and fallback.lstat().st_uid == os.getuid():
        return fallback
    raise InputError(f"Cannot write to {folder}. Set GHRTF_CACHE to a folder you may write to.")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)


@contextmanager
def atomic_hdf5(path: PathLike) -> Iterator[Any]:
    """Yield an empty `h5py.File` that becomes `path` if the block succeeds."""
    import h5py  # Slow to import, and most users of this module write no HDF5.

    image = io.BytesIO()  # HDF5 can crash on a full disk, so it writes to memory.
    with h5py.File(image, "w") as file:
        yield file
    with atomic_path(path) as scratch:
        scratch.write_bytes(image.getbuffer())
