"""URDF's links, joints and shapes."""

import re
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.files.robots.packages import find_mesh
from ghrtf_array.files.robots.robot import Joint, Robot, Visual, check_link_count


def urdf_robot(root: Element, file: Path) -> Robot:
    """Return the robot in a <robot> element of `file`."""
    return _Urdf(root, file).robot


class _Urdf:
    def __init__(self, root: Element, file: Path) -> None:
        self.file = file
        self._elements = {link.get("name", ""): link for link in root.findall("link")}
        self._elements |= _outside_parent(root, self._elements)
        if not self._elements and any(part.tag in ("include", "macro") for part in root):
            raise InputError(f"{file} is in xacro's old form. Write xacro:include and xacro:macro.")
        check_link_count(len(self._elements), file)
        joints: dict[str, Joint] = {}
        for joint in root.findall("joint"):
            parent, child = (self._end(joint, end) for end in ("parent", "child"))
            if child in joints:
                raise InputError(f"{file}: {child} has two parents. Remove one joint.")
            joints[child] = Joint(parent, joint.get("type", ""), self._origin(joint))
        self.robot = Robot(file, tuple(self._elements), joints, self._visuals)

    def _visuals(self, link: str, tag: str) -> list[Visual]:
        return [
            self._visual(shape, self._origin(element))
            for element in self._elements[link].findall(tag)
            for shape in element.findall("geometry/*")
        ]

    def _visual(self, shape: Element, origin: Floats) -> Visual:
        source: Path | str = shape.tag
        if shape.tag == "mesh":
            source = self._find_mesh(shape.get("filename", ""))
            scale = self._numbers(shape, "scale", (1, 3), "1") * np.ones(3)
        elif shape.tag == "box":
            scale = self._numbers(shape, "size", (3,))
        elif shape.tag in ("sphere", "cylinder"):
            scale = 2 * self._numbers(shape, "radius", (1,)) * np.ones(3)
            if shape.tag == "cylinder":
                (scale[2],) = self._numbers(shape, "length", (1,))
        else:
            raise InputError(f"{self.file}: <{shape.tag}> is no URDF shape. Use a mesh instead.")
        return Visual(source, origin @ np.diag([*scale, 1]))

    def _find_mesh(self, address: str) -> Path:
        address = re.sub(r"\$\(find\s+([^\s)]+)\s*\)", r"package://\1", address)
        if "${" in address or "$(" in address:
            raise self._unexpanded()
        return find_mesh(address, self.file)

    def _origin(self, element: Element) -> Floats:
        pose, origin = np.eye(4), element.find("origin")
        if origin is not None:
            for axis, angle in enumerate(self._numbers(origin, "rpy", (3,), "0 0 0")):
                plane = [(axis + 1) % 3, (axis + 2) % 3]
                cosine, sine = np.cos(angle), np.sin(angle)
                pose[plane] = np.array([[cosine, -sine], [sine, cosine]]) @ pose[plane]
            pose[:3, 3] = self._numbers(origin, "xyz", (3,), "0 0 0")
        return pose

    def _numbers(
        self, element: Element, name: str, counts: tuple[int, ...], default: str = ""
    ) -> Floats:
        text = element.get(name, "").strip() or default
        if "$" in text:
            raise self._unexpanded()
        try:
            numbers = np.array(text.replace("\N{MINUS SIGN}", "-").split(), dtype=float)
        except ValueError:
            numbers = np.zeros(0)
        if len(numbers) not in counts or not (np.abs(numbers) < 1e9).all():
            wanted = "a number" if counts == (1,) else "three numbers with spaces between"
            raise InputError(f'{self.file}: <{element.tag} {name}="{text:.60}"> needs {wanted}.')
        return numbers

    def _end(self, joint: Element, end: str) -> str:
        element = joint.find(end)
        link = None if element is None else element.get("link")
        if link is None or link not in self._elements:
            raise InputError(
                f"{self.file}: the {end} of joint {joint.get('name')} is not one of its links. "
                "Correct the name."
            )
        return link

    def _unexpanded(self) -> InputError:
        return InputError(
            f"{self.file} holds xacro expressions that are not expanded. End its name in .xacro."
        )


def _outside_parent(root: Element, links: dict[str, Element]) -> dict[str, Element]:
    """Return the one link from which a snippet, such as a design's mics.urdf, hangs all its own."""
    parents, children = (
        {end.get("link", "") for end in root.findall(f"joint/{tag}")} for tag in ("parent", "child")
    )
    outside = parents - set(links)
    is_snippet = len(outside) == 1 and "" not in outside and children == set(links)
    return {outside.pop(): Element("link")} if is_snippet else {}
