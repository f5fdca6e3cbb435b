"""Paths as users type them, and those of the files that ship with the package."""

import os
from pathlib import Path

from ghrtf_array.errors import InputError

BESIDE = "$(dirname)/"
"""In a node's parameter file, it starts a path from that file's own folder."""


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return `path` with `~` expanded. Unlike pathlib, take a name like ~take.wav as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def bundled_file(relative: str) -> Path:
    """Return a shipped file, such as `data/head.ply`, from a checkout, pip or colcon install."""
    package = Path(__file__).resolve().parent
    roots = [package.parent, *(prefix / "share" / package.name for prefix in package.parents)]
    for root in roots:
        if (root / "package.xml").is_file() and (root / relative).exists():
            return root / relative
    raise InputError(f"The bundled file {relative} is missing. Install ghrtf_array again.")
