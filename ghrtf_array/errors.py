"""The one error that users are meant to see."""

import difflib
import sys
from collections.abc import Iterable

BAD_INPUT = 2
"""The exit status of a command or node that is given what it cannot use."""


class InputError(ValueError):
    """A file, option or device cannot be used. The message names the cause and the remedy."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the known word nearest to `word`, or else lists them all."""
    candidates = sorted(known)
    nearest = difflib.get_close_matches(word.lower(), candidates, n=1)
    return f"Did you mean {nearest[0]}?" if nearest else f"Choose from {', '.join(candidates)}."


def is_slip(word: str, known: Iterable[str]) -> bool:
    """Return whether an unknown name is more likely a known one mistyped than somebody else's."""
    word = word.lower().replace("-", "_")
    # Slips seldom hit the first letter, whereas yaw_rate is a name in its own right.
    alike = [name for name in known if name[:1] == word[:1]]
    is_shuffled = any(sorted(name) == sorted(word) for name in alike)
    return is_shuffled or bool(difflib.get_close_matches(word, alike, cutoff=0.85))


def newer_format(file: object, version: object, newest_known: int) -> InputError:
    """Return the error for a file that a later release wrote."""
    return InputError(
        f"{file} has format version {version}, but this release reads up to {newest_known}. "
        "Upgrade ghrtf_array."
    )


def missing_package(file: object, form: str, package: str) -> InputError:
    """Return the error for a file whose reader is not installed."""
    return InputError(f"{file} is {form}, which needs one more package: pip install {package}")


def missing_library(error: ModuleNotFoundError) -> InputError:
    """Return the error for a workstation's job on a computer that was set up as a robot."""
    return InputError(
        f"This needs the Python package {error.name}, which a robot's install leaves out. "
        "Follow the README's steps for a workstation."
    )


def fail(program: str, cause: object, status: int = BAD_INPUT) -> int:
    """Print `cause` as one line on standard error, and return the exit status."""
    print(f"{program}: {' '.join(str(cause).splitlines())}", file=sys.stderr, flush=True)
    return status
