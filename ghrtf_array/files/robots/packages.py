"""Finding the files that a description names, with or without ROS."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from ghrtf_array.errors import InputError

_NEAR = 4
"""How many folders above a description can be its package or its repository."""


def find_mesh(address: str, description: Path) -> Path:
    """Return the file at a path or a `package://` address in `description`."""
    for candidate in candidates(address, description):
        for file in (candidate, Path(unquote(str(candidate)))):
            if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises for a forbidden folder)
                return file
    raise not_found(f"the mesh {address}", description)


def not_found(what: str, description: Path) -> InputError:
    """Return the error for a file that `description` names."""
    return InputError(
        f"{description} names {what}, which cannot be found. "
        "Source the workspace that holds it, or put its folder beside the description."
    )


def candidates(address: str, description: Path, *, strict: bool = False) -> Iterator[Path]:
    """Yield the places where a file may be, the likeliest first.

    If `strict`, a folder that is known to be another package never stands in for the named one.
    """
    folders = Path(os.path.abspath(description)).parents  # noqa: PTH100 (links are not followed)
    address = address.strip().replace("\\", "/").removeprefix("file://")
    in_package = re.fullmatch(r"(?:package|model)://([^/]+)/+(.+)", address)
    if not in_package:
        yield from (folder / address for folder in folders[:2])
        return
    package, relative = in_package.groups()
    yield from (folder / package / relative for folder in folders)
    for variable, inside in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
        for prefix in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield Path(prefix, inside, package, relative)
    # A download is often unpacked under another name than its package's.
    near = folders[:_NEAR]
    yield from (folder / relative for folder in near if _package_in(folder) == package)
    neighbours = itertools.chain.from_iterable(map(_neighbours, folders[: 2 * _NEAR]))
    yield from (folder / relative for folder in neighbours if _package_in(folder) == package)
    if not (strict and any(map(_package_in, near))):
        yield from (folder / relative for folder in near)


def _neighbours(folder: Path) -> Iterator[Path]:
    """Yield the packages in `folder`; if it is a workspace's src, also those in repositories."""
    for depth in range(1, 4 if folder.name == "src" else 2):
        with suppress(OSError):
            yield from sorted(file.parent for file in folder.glob("*/" * depth + "package.xml"))


def _package_in(folder: Path) -> str | None:
    with suppress(OSError):
        text = (folder / "package.xml").read_text("utf-8", errors="replace")
        if name := re.search(r"<name>\s*(\S+?)\s*</name>", text):
            return name[1]
    return None
