"""Paths as users type them."""

import os
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return `path` with `~` expanded. Unlike pathlib, take a name like ~take.wav as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
