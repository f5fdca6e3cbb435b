"""Command-line flags, made from `Options` dataclasses."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from ghrtf_array.options import Options, OptionSpec, option_specs
from ghrtf_array.paths import user_path

Command = TypeVar("Command", bound=Callable[..., Any])


PATH = click.types.FuncParamType(user_path)
PATH.name = "path"
"""A path with `~` expanded. Readers and writers check it, so that all shells say the same."""


def flags(*classes: type[Options]) -> Callable[[Command], Command]:
    """Give a command a flag for each field of `classes`.

    The command takes them as `**values`, and calls `build_options(cls, given(values))`.
    """

    def decorate(command: Command) -> Command:
        for spec in reversed([spec for options in classes for spec in option_specs(options)]):
            command = _flag(spec)(command)
        return command

    return decorate


def given(values: Mapping[str, object]) -> dict[str, object]:
    """Return the flags that the user typed, so that a file or the defaults supply the rest."""
    return {name: value for name, value in values.items() if value not in (None, ())}


def _flag(spec: OptionSpec) -> Callable[[Command], Command]:
    word = spec.name.replace("_", "-")
    description = spec.description + _default_note(spec)
    if spec.kind is bool:
        return click.option(f"--{word}/--no-{word}", spec.name, default=None, help=description)
    # Text may hold commas, so a list of it is given by repeating the flag.
    repeats = spec.is_tuple and spec.kind in (str, Path)
    metavar = spec.metavar or "|".join(spec.choices) or _METAVARS[spec.kind]
    return click.option(f"--{word}", spec.name, multiple=repeats, metavar=metavar, help=description)


_METAVARS: dict[type, str] = {int: "N", float: "NUMBER", str: "TEXT", Path: "PATH"}


def _default_note(spec: OptionSpec) -> str:
    if spec.default in (None, (), ""):
        return ""
    items = spec.default if spec.is_tuple else (spec.default,)
    shown = ",".join(f"{item:g}" if spec.kind is float else str(item) for item in items)
    return f"  [default: {shown.lower() if spec.kind is bool else shown}]"
