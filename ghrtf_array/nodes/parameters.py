"""ROS parameters, made from `Options` dataclasses."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)

from ghrtf_array.errors import InputError, suggestion
from ghrtf_array.options import AnyOptions, Options, OptionSpec, build_options, option_specs

_IF_SET = "if_set."
"""A launch file cannot leave out a parameter whose argument is empty. So it passes `if_set.NAME`,
which replaces NAME from the configuration file only if it has a value."""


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
    for name in [name for name in given if name.startswith(_IF_SET)]:
        if (value := given.pop(name)) not in ("", None):
            given[name.removeprefix(_IF_SET)] = value
    for name in given:
        belongs_to_ros = node.has_parameter(name) or name.startswith("qos_overrides.")
        if not (name in known or name in others or belongs_to_ros):
            raise InputError(f"There is no parameter {name!r}. {suggestion(name, known)}")
    return given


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
