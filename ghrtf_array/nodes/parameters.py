"""ROS parameters, made from `Options` dataclasses."""

import logging
import re
import sys
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)

from ghrtf_array.errors import InputError, is_slip, suggestion
from ghrtf_array.options import AnyOptions, Options, OptionSpec, build_options, option_specs
from ghrtf_array.paths import BESIDE

_log = logging.getLogger(__name__)

_IF_SET = "if_set."
"""A launch file cannot leave out a parameter whose argument is empty. So it passes `if_set.NAME`,
which replaces NAME from the configuration file only if it has a value."""
_CONFIG = "launched_with.config"
"""The parameter file that a launch file was given. If it is missing, the launcher only warns."""
_OLD_DESIGN = "If array.sofa is copied elsewhere"


class Parameters:
    """Declares a parameter for each field of `classes`, and keeps them valid.

    Values are read as leniently as flags: 3 for 3.0, "2,3" for a list, "" for no value.
    """

    def __init__(self, node: Any, *classes: type[Options], others: Collection[str] = ()) -> None:
        self._specs = {spec.name: spec for options in classes for spec in option_specs(options)}
        self._values = _overrides(node, self._specs, others)
        self._options = {options: build_options(options, self._values) for options in classes}
        self._listeners: dict[type[Options], Callable[[Any], None]] = {}
        for options in self._options.values():
            for spec in option_specs(type(options)):
                value = _to_ros(getattr(options, spec.name))
                node.declare_parameter(spec.name, value, _descriptor(spec), ignore_override=True)
        node.add_on_set_parameters_callback(self._change)

    def __getitem__(self, options: type[AnyOptions]) -> AnyOptions:
        """Return the present values of one class of options."""
        present = self._options[options]
        assert isinstance(present, options)
        return present

    def on_change(self, options: type[AnyOptions], apply: Callable[[AnyOptions], None]) -> None:
        """Call `apply` when a live field of `options` is set. It refuses with `InputError`."""
        self._listeners[options] = apply

    def _change(self, parameters: Sequence[Any]) -> Any:
        values = self._values | {p.name: _from_ros(p) for p in parameters if p.name in self._specs}
        try:
            wanted = {options: build_options(options, values) for options in self._options}
            for options, new in wanted.items():
                if new != self._options[options] and options in self._listeners:
                    self._listeners[options](new)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._values, self._options = values, wanted
        return SetParametersResult(successful=True)


def _overrides(node: Any, known: Collection[str], others: Collection[str]) -> dict[str, object]:
    # rclpy has no public way to see an override that was never declared, such as a misspelt one.
    given = {name: _from_ros(value) for name, value in node._parameter_overrides.items()}
    if config := given.pop(_CONFIG, None):
        _check_config(Path(str(config)))
    for name in known:
        if isinstance(value := given.get(name), str):
            given[name] = _located(value)
    for name in [name for name in given if name.startswith(_IF_SET)]:
        if (value := given.pop(name)) not in ("", None):
            given[name.removeprefix(_IF_SET)] = value
    ours = {*known, *others}
    foreign = [
        name
        for name in sorted(given.keys() - ours)
        if not (node.has_parameter(name) or name.startswith("qos_overrides."))
    ]
    for name in foreign:
        if is_slip(name, ours):
            raise InputError(f"There is no parameter {name!r}. {suggestion(name, ours)}")
    if foreign:
        _log.warning("These parameters are not ours, and are ignored: %s.", ", ".join(foreign))
    return given


def _check_config(file: Path) -> None:
    if not file.is_file():
        state = "is not a file" if file.exists() else "does not exist"
        raise InputError(
            f"The config {file} {state}. Give a parameter file's path, from {Path.cwd()} and "
            "without ~. If a parent launch file has a config of its own, isolate the include."
        )


def _located(text: str) -> str:
    """Return a value from a parameter file, with a path that starts from that file made whole."""
    files = [Path(path) for flag, path in pairwise(sys.argv) if flag == "--params-file"]
    if text.startswith(BESIDE):
        holders = [
            file for file in files if re.search(f"(?m)^[^#\n]*{re.escape(text)}", _read(file))
        ]
        if not holders:
            raise InputError(f"{BESIDE} works only in a parameter file. Give the whole path.")
        return str(holders[-1].absolute().parent / text.removeprefix(BESIDE))
    # The first release wrote a design's own absolute path, which a copy of the folder has lost.
    if text.endswith("/array.sofa") and not Path(text).exists():
        for file in files:
            if file.with_name("design.json").is_file() and _OLD_DESIGN in _read(file):
                _log.warning("%s does not exist, so the one beside %s is used.", text, file)
                return str(file.with_name("array.sofa"))
    return text


def _read(file: Path) -> str:
    """Decode a parameter file as ROS has."""
    data = file.read_bytes()
    return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8", "replace")


def _from_ros(parameter: Any) -> object:
    value = parameter.value
    return value.tolist() if hasattr(value, "tolist") else value


def _to_ros(value: object) -> object:
    if value is None or value == ():
        return ""
    if isinstance(value, tuple):
        return [_to_ros(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def _descriptor(spec: OptionSpec) -> Any:
    descriptor = ParameterDescriptor(
        description=spec.description,
        additional_constraints=f"One of {', '.join(spec.choices)}" if spec.choices else "",
        read_only=not spec.live,
        dynamic_typing=True,
    )
    if spec.limits:
        low, high = spec.limits
        if spec.kind is int:
            whole = IntegerRange(from_value=int(low), to_value=int(min(high, 2**62)), step=1)
            descriptor.integer_range = [whole]
        else:
            real = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [real]
    return descriptor
