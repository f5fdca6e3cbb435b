"""Where results that can be computed again are kept."""

import os
import tempfile
from pathlib import Path

from ghrtf_array.errors import InputError
from ghrtf_array.paths import user_path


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
