"""Options: frozen dataclasses from which flags, ROS parameters and YAML all take their form.

A field may be a bool, int, float, str or Path, a tuple of those, or any of them or None.
"""

import dataclasses
import math
import re
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from ghrtf_array.errors import InputError, suggestion
from ghrtf_array.paths import user_path

T = TypeVar("T")

MAX_MICROPHONES = 128
"""In any array. It is here so that options can state it without loading numpy."""
AXES = ("x", "y", "z", "-x", "-y", "-z")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KIND_NAMES = {bool: "true or false", int: "a whole number", float: "a number"}


def option(
    default: T,
    description: str,
    *,
    limits: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    metavar: str | None = None,
    live: bool = False,
) -> T:
    """Declare a field of an `Options` dataclass.

    `limits` are inclusive and apply to each number. `live` marks what a running node can change.
    """
    metadata = {
        "description": description,
        "limits": limits,
        "choices": tuple(choices),
        "metavar": metavar,
        "live": live,
    }
    return dataclasses.field(default=default, metadata=metadata)


@dataclass(frozen=True)
class OptionSpec:
    """All that a shell needs to know to offer one option."""

    name: str
    default: Any
    kind: type
    """The type of the value, or of each item of a tuple."""
    is_tuple: bool
    length: int | None
    """How many items a tuple must have, if that is fixed."""
    optional: bool
    description: str
    limits: tuple[float, float] | None
    choices: tuple[str, ...]
    metavar: str | None
    live: bool

    def parse(self, value: object) -> Any:
        """Return `value`, which may be text, in this option's type, or raise `InputError`."""
        if self.optional and (value is None or (isinstance(value, str) and not value.strip())):
            return None
        if not self.is_tuple:
            return self._parse_item(value)
        items = tuple(item for part in self._split(value) for item in self._parse_part(part))
        if self.length is not None and len(items) != self.length:
            form = f" ({self.metavar})" if self.metavar else ""
            raise InputError(f"{self.name} takes {self.length} values{form}, not {value!r}.")
        return items

    @property
    def _takes_ranges(self) -> bool:
        """Limits are needed, as they bound how long a range can be."""
        return self.kind is int and self.length is None and self.limits is not None

    def _parse_part(self, part: object) -> Sequence[Any]:
        """Return one item, or all those of a range such as 2-5 or 5-2."""
        ends = re.fullmatch(r"(\d+)-(\d+)", part) if isinstance(part, str) else None
        if not (ends and self._takes_ranges):
            return [self._parse_item(part)]
        first, last = map(self._parse_item, ends.groups())
        return range(first, last + 1) if first <= last else range(first, last - 1, -1)

    def _split(self, value: Any) -> list[object]:
        if isinstance(value, str):
            if self._takes_ranges:
                value = re.sub(r"(?<=\d)(?:-\s*|\s+-\s+)(?=\d)", "-", _with_plain_minus(value))
            is_numeric = self.kind in (int, float)
            parts = re.split(r"[,;\s]+", value.strip("[]() ")) if is_numeric else [value]
            return [part for part in parts if part]
        return list(value) if hasattr(value, "__iter__") else [value]

    def _parse_item(self, value: object) -> Any:
        try:
            item = _convert(value, self.kind)
        except (KeyError, ValueError, TypeError, RuntimeError):
            wanted = _KIND_NAMES.get(self.kind, "text")
            raise InputError(f"{self.name} must be {wanted}, not {value!r}.") from None
        if self.choices:
            item = item.strip().lower()
            if item not in self.choices:
                hint = suggestion(item, self.choices)
                raise InputError(f"{self.name} cannot be {value!r}. {hint}")
        if self.limits and not self.limits[0] <= item <= self.limits[1]:
            low, high = self.limits
            raise InputError(f"{self.name} must be from {low:g} to {high:g}, not {item:g}.")
        return item


def _with_plain_minus(text: str) -> str:
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def _convert(value: object, kind: type) -> Any:
    if value is None or isinstance(value, (dict, list, tuple)):
        raise TypeError(value)
    text = str(value)
    if kind is str:
        return text
    if kind is Path:
        return user_path(text)
    if kind is bool:
        return _TRUTH[text.strip().lower()]
    text = _with_plain_minus(text).strip()
    if kind is int and text.lstrip("+-").isdigit():
        return int(text)  # Through a float, a long seed would lose digits.
    number = float(text)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError(value)
    return kind(number)


@dataclass(frozen=True)
class Options:
    """Base of every set of options: each field is converted and checked on construction."""

    def __post_init__(self) -> None:
        for spec in option_specs(type(self)):
            object.__setattr__(self, spec.name, spec.parse(getattr(self, spec.name)))


AnyOptions = TypeVar("AnyOptions", bound=Options)


def option_specs(options: type[Options]) -> tuple[OptionSpec, ...]:
    """Describe each field of an `Options` class."""
    hints = typing.get_type_hints(options)
    return tuple(_describe(field, hints[field.name]) for field in dataclasses.fields(options))


def _describe(field: "dataclasses.Field[Any]", hint: Any) -> OptionSpec:
    optional = type(None) in typing.get_args(hint)
    if optional:
        (hint,) = (member for member in typing.get_args(hint) if member is not type(None))
    items = typing.get_args(hint)
    return OptionSpec(
        name=field.name,
        default=field.default,
        kind=items[0] if items else hint,
        is_tuple=bool(items),
        length=len(items) if items and Ellipsis not in items else None,
        optional=optional,
        **field.metadata,
    )


def build_options(options: type[AnyOptions], values: Mapping[str, object]) -> AnyOptions:
    """Build `options` from those of `values` that are its fields; the rest keep their defaults."""
    names = {spec.name for spec in option_specs(options)}
    return options(**{name: value for name, value in values.items() if name in names})


def read_numbers(text: str) -> list[float] | None:
    """Return the numbers in "1, 2 (3)" and the like, or None if it holds anything else."""
    try:
        numbers = [
            float(part) for part in re.split(r"[\s,;()\[\]]+", _with_plain_minus(text)) if part
        ]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None
