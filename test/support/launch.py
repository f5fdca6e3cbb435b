"""A strict reader of the few launch XML forms that we ship, since the ROS wheels lack `launch`."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from ghrtf_array.paths import bundled_file

SHARE = bundled_file("package.xml").parent
_ATTRIBUTES = {
    "arg": {"name", "default", "description", "value"},
    "node": {"pkg", "exec", "name", "namespace", "output", "args", "if", "unless"},
    "param": {"name", "value", "type", "from"},
    "remap": {"from", "to"},
    "env": {"name", "value"},
    "group": {"scoped", "forwarding"},
    "keep": {"name", "value"},
    "include": {"file", "if", "unless"},
    "executable": {"cmd", "output", "if", "unless"},
}


@dataclass
class LaunchedNode:
    executable: str
    ros_arguments: list


@dataclass
class Launch:
    nodes: list = field(default_factory=list)
    commands: list = field(default_factory=list)
    """Other packages' programs, as lists of words. They are never started."""
    values: dict = field(default_factory=dict)
    """The arguments that a parent launch file would be left with."""


def read_launch(file, **arguments):
    """Return what `ros2 launch ghrtf_array FILE name:=value ...` would start."""
    root = _root(SHARE / "launch" / file)
    unknown = set(arguments) - {arg.get("name") for arg in root.iter("arg")}
    assert not unknown, f"{file} has no arguments {unknown}"
    launch = Launch(values={name: str(value) for name, value in arguments.items()})
    _visit(root, launch.values, launch)
    return launch


def _root(file):
    root = ElementTree.parse(file).getroot()
    assert root.tag == "launch"
    return root


def _visit(elements, values, launch):
    for element in elements:
        get = _attributes(element, values)
        if not _truth(get.get("if", "true")) or _truth(get.get("unless", "false")):
            continue
        if element.tag == "group":
            assert _truth(get.get("scoped", "true"))
            kept = [_attributes(keep, values) for keep in element.findall("keep")]
            inner = dict(values) if _truth(get.get("forwarding", "true")) else {}
            inner |= {keep["name"]: keep["value"] for keep in kept}
            _visit([child for child in element if child.tag != "keep"], inner, launch)
            continue
        children = [(child.tag, _attributes(child, values)) for child in element]
        if element.tag == "arg":
            assert get["description"]
            if get["name"] not in values:
                values[get["name"]] = get["default"]
        elif element.tag == "include":
            assert Path(get["file"]).is_file(), get["file"]
            values |= {arg["name"]: arg["value"] for _, arg in children}
            # What follows a node's failure is left to the tests under the real launcher.
            if Path(get["file"]).name != "on_failure.py":
                _visit(_root(get["file"]), values, launch)
        elif element.tag == "executable":
            launch.commands.append(get["cmd"])
        elif get["pkg"] != "ghrtf_array":
            launch.commands.append([get["exec"], *get.get("args", [])])
        else:
            launch.nodes.append(_node(get, [each for each in children if each[0] != "env"]))


def _node(get, children):
    words = ["-r", f"__node:={get.get('name', get['exec'])}"]
    if get.get("namespace"):
        words += ["-r", f"__ns:=/{get['namespace'].strip('/')}"]
    for tag, child in children:
        if tag == "remap":
            words += ["-r", f"{child['from']}:={child['to']}"]
        elif "from" in child:
            # The launcher only warns of a missing file.
            words += ["--params-file", child["from"]] * Path(child["from"]).is_file()
        else:
            assert child.get("type", "str") == "str"
            is_text = "type" in child or not child["value"]
            value = json.dumps(child["value"], ensure_ascii=False) if is_text else child["value"]
            words += ["-p", f"{child['name']}:={value}"]
    return LaunchedNode(get["exec"], words)


def _attributes(element, values):
    assert set(element.attrib) <= _ATTRIBUTES[element.tag], element.attrib

    def substitute(match):
        kind, name = match[1].split()
        return {"var": values, "find-pkg-share": {"ghrtf_array": str(SHARE)}}[kind][name]

    def expand(key, text):
        if key not in ("cmd", "args"):
            return re.sub(r"\$\((.*?)\)", substitute, text)
        # A command is cut into words first, so a value with spaces stays whole.
        assert not set(text) & set("'\"\\")
        return [expand("", word) for word in re.findall(r"(?:\$\(.*?\)|\S)+", text)]

    return {key: expand(key, text) for key, text in element.attrib.items()}


def _truth(text):
    return {"true": True, "1": True, "false": False, "0": False}[text.lower()]
