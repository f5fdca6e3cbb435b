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


def read_launch(file, **arguments):
    """Return what `ros2 launch ghrtf_array FILE name:=value ...` would start."""
    root = ElementTree.parse(SHARE / "launch" / file).getroot()
    assert root.tag == "launch"
    unknown = set(arguments) - {arg.get("name") for arg in root.findall("arg")}
    assert not unknown, f"{file} has no arguments {unknown}"
    values, launch = {name: str(value) for name, value in arguments.items()}, Launch()
    for element in root:
        get = _attributes(element, values)
        if not _truth(get.get("if", "true")) or _truth(get.get("unless", "false")):
            continue
        children = [(child.tag, _attributes(child, values)) for child in element]
        if element.tag == "arg":
            assert get["description"]
            if get["name"] not in values:
                values[get["name"]] = get["default"]
        elif element.tag == "include":
            inner = read_launch(Path(get["file"]), **{a["name"]: a["value"] for _, a in children})
            launch.nodes += inner.nodes
            launch.commands += inner.commands
        elif element.tag == "executable":
            launch.commands.append(get["cmd"])
        elif get["pkg"] != "ghrtf_array":
            launch.commands.append([get["exec"], *get.get("args", [])])
        else:
            launch.nodes.append(_node(get, children))
    return launch


def _node(get, children):
    words = ["-r", f"__node:={get.get('name', get['exec'])}"]
    if get.get("namespace"):
        words += ["-r", f"__ns:=/{get['namespace'].strip('/')}"]
    for tag, child in children:
        if tag == "remap":
            words += ["-r", f"{child['from']}:={child['to']}"]
        elif "from" in child:
            assert Path(child["from"]).is_file(), child["from"]
            words += ["--params-file", child["from"]]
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
