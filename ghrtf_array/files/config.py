"""Options from YAML: a plain mapping, or a ROS parameter file."""

from collections.abc import Collection, Iterator
from pathlib import Path

import yaml

from ghrtf_array.errors import InputError, is_slip, suggestion
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.text import read_text
from ghrtf_array.options import option_specs
from ghrtf_array.paths import user_path

MAX_MEGABYTES = 1
MAX_DEPTH = 20
MAX_VALUES = 20_000
"""With every alias expanded."""

_ROS_KEY = "ros__parameters"
_ROS_OWN = ("use_sim_time", "qos_overrides")

_Section = dict[str, tuple[int, yaml.Node]]
"""For each key, its line and its value."""


def read_config(
    path: PathLike, *option_classes: type, node: str | None = None, extra: Collection[str] = ()
) -> dict[str, object]:
    """Return the file's checked values for the fields of `option_classes`.

    Of a ROS parameter file, `/**` is read and then the section of `node`, or else the section
    that fits best. The keys in `extra` are allowed too, and come back as text.
    """
    file = user_path(path)
    specs = {spec.name: spec for options in option_classes for spec in option_specs(options)}
    known = {*specs, *extra}
    values: dict[str, object] = {}
    for section, shared in _sections(file, node, known):
        for key, (line, value) in section.items():
            try:
                if key in known:
                    values[key] = specs[key].parse(_text(value)) if key in specs else _text(value)
                elif key not in _ROS_OWN and (not shared or is_slip(key, known)):
                    raise InputError(f"there is no option {key!r}. {suggestion(key, known)}")
            except InputError as error:
                raise InputError(f"{file}, line {line}: {error}") from None
    return values


def _sections(file: Path, node: str | None, known: set[str]) -> list[tuple[_Section, bool]]:
    """Return the sections that apply, weakest first, and whether other nodes read each too."""
    root = _parse(file)
    if root is None or _text(root) is None:
        return []
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{file} has no options. Write one on each line, as in 'name: value'.")
    nodes = dict(_ros_nodes(root, "", file))
    if not nodes:
        return [(_section(root, file), False)]
    everyone = [section for name, section in nodes.items() if name.endswith("*")]
    named = {name: section for name, section in nodes.items() if not name.endswith("*")}
    chosen = [name for name in named if name.rsplit("/", 1)[-1] == node]
    if not chosen and named:
        best = max(len(known & set(section)) for section in named.values())
        chosen = [name for name, section in named.items() if len(known & set(section)) == best]
        if not best and (everyone or len(named) > 1):
            chosen = []
    if len(chosen) > 1 or not (chosen or everyone):
        raise InputError(f"{file} is for the nodes {', '.join(named)}. Keep the one that applies.")
    shared = len(named) > len(chosen)
    return [(section, shared) for section in everyone] + [(named[name], False) for name in chosen]


def _ros_nodes(mapping: yaml.Node, name: str, file: Path) -> Iterator[tuple[str, _Section]]:
    entries = _section(mapping, file)
    inner = {
        key: list(_ros_nodes(value, f"{name}/{key.strip('/')}", file))
        for key, (_, value) in entries.items()
        if key != _ROS_KEY
    }
    if _ROS_KEY in entries:
        yield name or "*", _section(entries[_ROS_KEY][1], file)
    for key, nodes in inner.items():
        if not nodes and (_ROS_KEY in entries or any(inner.values())):
            raise InputError(
                f"{file}, line {entries[key][0]}: {key} is outside {_ROS_KEY}. Indent it further."
            )
        yield from nodes


def _section(mapping: yaml.Node, file: Path) -> _Section:
    merged: _Section = {}
    own: _Section = {}
    for key, value in mapping.value if isinstance(mapping, yaml.MappingNode) else ():
        name, line = str(_text(key)).strip().lower().replace("-", "_"), key.start_mark.line + 1
        if name == "<<":
            for source in value.value[::-1] if isinstance(value, yaml.SequenceNode) else [value]:
                merged |= _section(source, file)
        elif name in own:
            raise InputError(
                f"{file}, line {line}: {name} is also on line {own[name][0]}. Keep one."
            )
        else:
            own[name] = (line, value)
    return merged | own


def _text(node: yaml.Node) -> object:
    """Return a value as typed. The option's type converts it, as YAML's would spoil 1e-3 and no."""
    if isinstance(node, yaml.SequenceNode):
        return [_text(item) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {str(_text(key)): _text(value) for key, value in node.value}
    return None if node.tag.endswith(":null") else node.value


def _parse(file: Path) -> yaml.Node | None:
    text = read_text(file, "a YAML file", megabytes=MAX_MEGABYTES)
    # Editors and web pages leave tabs and non-breaking spaces, which YAML does not count as spaces.
    text = text.replace("\N{NO-BREAK SPACE}", " ").expandtabs(4)
    try:
        _check_size(text, file)
        return yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{file}, line {mark.line + 1}" if mark else file
        problem = getattr(error, "problem", None) or "it has a character that YAML forbids"
        raise InputError(f"{place}: {problem}. Check the indentation and the quotes.") from None


def _check_size(text: str, file: Path) -> None:
    """Measure what the aliases would expand to, without expanding them."""
    total, anchors = 0, dict[str | None, tuple[int, int]]()
    unclosed: list[tuple[str | None, int]] = []
    depths = [0]
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, total))
            depths.append(0)
            anchors[event.anchor] = (MAX_VALUES, 0)  # Until it closes, it would contain itself.
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), depth = unclosed.pop(), depths.pop() + 1
            anchors[anchor] = (total - before, depth)
            depths[-1] = max(depths[-1], depth)
        elif isinstance(event, yaml.NodeEvent):
            is_alias = isinstance(event, yaml.AliasEvent)
            size, depth = anchors.get(event.anchor, (1, 0)) if is_alias else (1, 0)
            total += size
            depths[-1] = max(depths[-1], depth)
        if total > MAX_VALUES or len(unclosed) + depths[-1] > MAX_DEPTH:
            raise InputError(
                f"{file} expands past the limits of {MAX_VALUES:,} values and {MAX_DEPTH} levels. "
                "Give a file of options."
            )
