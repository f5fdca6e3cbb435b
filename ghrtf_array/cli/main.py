"""The `ghrtf` entry point. A command's module is imported only when it is asked for."""

import atexit
import ctypes
import gc
import importlib
import logging
import os
import sys
from collections.abc import Sequence

import click

from ghrtf_array.errors import InputError, fail, missing_library, suggestion

COMMANDS = {
    "mesh": "Turn a head's CAD into the closed surface that sound meets.",
    "solve": "Compute a head's GHRTF database.",
    "design": "Choose the best microphone positions on a head.",
    "model": "Model an array that already exists.",
    "export": "Write an array's geometry in another tool's form.",
    "study": "Rerun the paper's experiments on a head.",
    "listen": "Separate the talkers, and cut their speech into utterances.",
    "locate": "Find and track sound sources in a recording.",
    "beamform": "Listen in one direction of a recording.",
    "noise": "Learn the robot's own noise from a recording.",
    "simulate": "Render a room scene as the array would hear it.",
    "evaluate": "Score direction estimates against the truth.",
    "devices": "List the audio capture devices.",
    "measure": "Measure a built array's impulse responses.",
    "validate": "Check a built array against its model.",
    "calibrate": "Correct a model from measurements.",
}
_MODULES = {
    "heads": ("mesh", "solve", "study"),
    "arrays": ("design", "model", "export"),
    "listening": ("listen", "locate", "beamform", "noise"),
    "scoring": ("simulate", "evaluate"),
    "hardware": ("devices", "measure", "validate", "calibrate"),
}
_SOLVING = ("solve", "design", "model")
INTERRUPTED = 130
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""From glibc's malloc.h."""


def _tune_for_solving() -> None:
    """Spare a command that makes many large, brief arrays the waste of its runtime's defaults."""
    if "numpy" in sys.modules:  # It has read its settings, and the process is somebody else's.
        return
    # A virtual machine can take ten times as long to supply huge pages as ordinary ones.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    # Freed memory is kept for the next array, rather than returned and faulted in again.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
    # numba and matplotlib hold so many objects that each search for garbage takes 0.1 s.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise InputError(f"There is no command {cmd_name!r}. {suggestion(cmd_name, COMMANDS)}")
        if cmd_name in _SOLVING:
            _tune_for_solving()
        home = next(module for module, names in _MODULES.items() if cmd_name in names)
        return getattr(importlib.import_module(f"ghrtf_array.cli.{home}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="ghrtf_array")
@click.pass_context
def ghrtf(context: click.Context) -> None:
    """Design a robot head's microphone array, then locate and listen with it.

    \b
    Example:
      ghrtf design head --mics 8 --out my_array
      ghrtf locate my_array/array.sofa talk.wav
    """
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


class _StandardError(logging.Handler):
    """Looks the stream up for each message, because a progress bar replaces it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning: " if record.levelno >= logging.WARNING else ""
        print(f"ghrtf: {kind}{record.getMessage()}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 if done, 1 if a check ran and failed, and 2 for bad input."""
    logger, handler = logging.getLogger("ghrtf_array"), _StandardError()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        return int(ghrtf.main(arguments, prog_name="ghrtf", standalone_mode=False) or 0)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "ghrtf"
        return fail("ghrtf", f"{error.format_message()} See {command} --help.")
    except (InputError, OSError) as error:
        return fail("ghrtf", error)
    except ModuleNotFoundError as error:
        return fail("ghrtf", missing_library(error))
    except click.Abort:
        return fail("ghrtf", "interrupted.", INTERRUPTED)
    finally:
        logger.removeHandler(handler)
