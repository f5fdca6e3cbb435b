"""The one error that users are meant to see."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, option or device cannot be used. The message names the cause and the remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to `word`, or else lists them all."""
    candidates = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), candidates, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(candidates)}."


def newer_format(file: object, version: object, newest_known: int) -> InputError:
    """Return the error for a file that a later release wrote."""
    return InputError(
        f"{file} has format version {version}, but this release reads up to {newest_known}. "
        "Upgrade ghrtf_array."
    )
