"""Expanding xacro with the `xacro` package, which here needs no ROS."""

import glob
import io
import itertools
import logging
import os
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any
from unittest.mock import patch
from xml.dom import minidom
from xml.etree.ElementTree import Element

import xacro
from xacro import substitution_args

from ghrtf_array.errors import InputError
from ghrtf_array.files.robots.packages import candidates, not_found
from ghrtf_array.files.robots.robot import MAX_MEGABYTES
from ghrtf_array.files.text import parse_xml, read_text, without_declaration

_log = logging.getLogger(__name__)

MAX_STEPS = 200_000
"""Elements that are evaluated, each time that their macro is used."""


class _Arguments(dict[str, str]):
    """Notes which are used, as xacro passes over a misspelt one in silence."""

    def __init__(self, typed: Sequence[str]) -> None:
        for entry in typed:
            name, equals, value = entry.partition("=")
            if not equals or not name.strip(": "):
                raise InputError(f"--xacro-arg takes NAME:=VALUE, not {entry!r}.")
            self[name.strip(": ")] = value
        self.unused = set(self)

    def __getitem__(self, name: str) -> str:
        self.unused.discard(name)
        return super().__getitem__(name)


def expand_xacro(file: Path, arguments: Sequence[str]) -> Element:
    """Return the root of the expanded file. `arguments` are like `camera:=true`.

    Expressions are run as Python. This is not thread-safe, since xacro keeps global state.
    """
    given, said = _Arguments(arguments), io.StringIO()
    steps, lost = itertools.count(), list[str]()
    parse, evaluate, beside_includer = xacro.parse, xacro.eval_all, xacro.abs_filename_spec

    def resolved(address: str) -> str:
        if not address.startswith("package://"):
            return beside_includer(address)
        for place in map(str, candidates(address, file, strict=True)):
            if os.path.exists(place) or glob.glob(place):  # noqa: PTH110, PTH207
                return place
        lost.append(address)  # The include may be optional.
        return address

    def checked_parse(_: None, name: str) -> Any:
        if not os.path.isfile(name):  # noqa: PTH113
            return parse(None, name)
        text = read_text(name, "a xacro file", megabytes=MAX_MEGABYTES)
        parse_xml(text, Path(name))
        return minidom.parseString(without_declaration(text))

    def counted(*node_and_scope: Any) -> None:
        if next(steps) > MAX_STEPS:
            raise InputError(f"{file} expands to over {MAX_STEPS:,} elements. Check its macros.")
        evaluate(*node_and_scope)

    # xacro has no hook for $(find). As an address, a package is needed only if a file of it is.
    find = "package://{}".format
    with (
        patch.object(substitution_args, "_eval_find", find),
        patch.dict(substitution_args._eval_dict, find=find),
        patch.multiple(xacro, abs_filename_spec=resolved, parse=checked_parse, eval_all=counted),
        redirect_stderr(said),
    ):
        try:
            text = xacro.process_file(str(file), mappings=given).toxml()
        except InputError:
            raise
        except Exception as error:  # An expression can raise anything.
            raise _explained(error, file, lost) from error
    if remarks := " ".join(said.getvalue().split()):
        _log.warning("xacro says of %s: %.300s", file.name, remarks)
    if given.unused:
        _log.warning("%s does not use the argument %s.", file, ", ".join(sorted(given.unused)))
    return parse_xml(text, file)


def _explained(error: Exception, file: Path, lost: Sequence[str]) -> InputError:
    cause: Any = error
    while getattr(cause, "exc", None):
        cause = cause.exc
    if isinstance(cause, substitution_args.ArgException):
        return InputError(f"{file} needs an argument. Give --xacro-arg {cause}:=VALUE.")
    if isinstance(cause, RecursionError):
        return InputError(f"{file} has macros or includes that never end. Check them.")
    if lost and lost[-1] in str(error):
        return not_found(lost[-1], file)
    where = (xacro.filestack or [file])[-1]
    words = " ".join(str(error).split()).rstrip(".")
    return InputError(f"xacro cannot expand {where}: {words:.300}. Correct it there.")
