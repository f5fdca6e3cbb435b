"""Finding the files of a recording that has one for each channel."""

import glob
import logging
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ghrtf_array.audio.stream import MAX_CHANNELS
from ghrtf_array.errors import InputError
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.text import natural_order
from ghrtf_array.paths import user_path

_log = logging.getLogger(__name__)

_AUDIO_SUFFIXES = (".wav", ".flac", ".rf64", ".w64", ".aif", ".aiff", ".caf", ".raw", ".pcm")


def channel_files(path: PathLike | Sequence[PathLike]) -> list[Path]:
    """Return, in channel order, the files that a folder, a pattern or a list of paths names.

    Any other path comes back alone.
    """
    if not isinstance(path, (str, os.PathLike)):
        return [file for each in path for file in channel_files(each)]
    place = user_path(path)
    if place.is_dir():
        files = _numbered_series(place)
    elif place.exists() or not re.search(r"[*?[]", str(place)):
        return [place]
    else:
        files = [Path(match) for match in glob.glob(str(place))] or [place]  # noqa: PTH207
    if len(files) > MAX_CHANNELS:
        raise InputError(f"{place} names over {MAX_CHANNELS} files. Give one for each channel.")
    files.sort(key=natural_order)
    if len(files) > 1:
        _log.info("Channels, in order: %s.", ", ".join(file.name for file in files))
    return files


def _numbered_series(folder: Path) -> list[Path]:
    """Return the one set of audio files whose names differ only in their last number."""
    series = defaultdict(list)
    for file in folder.iterdir():
        if file.suffix.lower() in _AUDIO_SUFFIXES and not file.name.startswith("."):
            series[re.sub(r"\d+(?=\D*$)", "*", file.stem) + file.suffix.lower()].append(file)
    patterns = sorted(pattern for pattern, files in series.items() if len(files) > 1)
    if len(patterns) != 1:
        example = folder / (patterns[0] if patterns else "ch*.wav")
        raise InputError(
            f"{folder} is a folder with {len(patterns) or 'no'} series of numbered audio files. "
            f"Give one file, or a pattern such as '{example}' for a file per channel."
        )
    return series[patterns[0]]
