"""Robot descriptions: the tree of links, their poses, and the shapes that they show."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError, suggestion
from ghrtf_array.files.access import PathLike
from ghrtf_array.files.text import parse_xml, read_text
from ghrtf_array.paths import user_path

MAX_LINKS = 5000


@dataclass(frozen=True, eq=False)
class Joint:
    """What holds a link to its parent."""

    parent: str
    kind: str
    """fixed, revolute and so on."""
    pose: Floats
    """(4, 4): from the link's frame to its parent's, with the joint at zero."""


@dataclass(frozen=True, eq=False)
class Visual:
    """One shape of a link."""

    shape: Path | str
    """A mesh file, or a box, cylinder or sphere that is centred and 1 m across."""
    pose: Floats
    """(4, 4): from the shape's coordinates to the link's frame, with its scale."""


class Robot:
    """A URDF file. `links` are in file order, and `joints` are keyed by their child link."""

    def __init__(self, path: PathLike) -> None:
        self.file = user_path(path)
        root = parse_xml(read_text(self.file, "a URDF file", megabytes=16), self.file)
        if root.tag != "robot":
            raise InputError(f"{self.file} has no <robot> element. Give a URDF file.")
        if any("xacro}" in element.tag for element in root.iter()):
            raise self._unexpanded()
        self._elements = {link.get("name", ""): link for link in root.findall("link")}
        self._elements |= _outside_parent(root, self._elements)
        self.links = tuple(self._elements)
        if not 0 < len(self.links) <= MAX_LINKS:
            raise InputError(f"{self.file} has {len(self.links)} links. Give 1 to {MAX_LINKS}.")
        self.joints: dict[str, Joint] = {}
        for joint in root.findall("joint"):
            parent, child = (self._end(joint, end) for end in ("parent", "child"))
            if child in self.joints:
                raise InputError(f"{self.file}: {child} has two parents. Remove one joint.")
            self.joints[child] = Joint(parent, joint.get("type", ""), self._origin(joint))

    def ancestry(self, link: str) -> list[str]:
        """Return `link`, its parent, and so on to the root."""
        self._check(link)
        chain = [link]
        while chain[-1] in self.joints:
            chain.append(self.joints[chain[-1]].parent)
            if len(chain) > len(self.joints) + 1:
                raise InputError(f"{self.file}: the joints above {link} form a loop. Remove one.")
        return chain

    def pose(self, link: str, frame: str) -> Floats:
        """Return the (4, 4) pose of `link` in the link `frame`, with every joint at zero."""
        chains = self.ancestry(link), self.ancestry(frame)
        shared = set(chains[0]) & set(chains[1])
        if not shared:
            raise InputError(f"{self.file}: no joints lead from {frame} to {link}. Join them.")
        poses = [np.eye(4), np.eye(4)]
        for side, chain in enumerate(chains):
            for name in chain[: -len(shared)]:
                poses[side] = self.joints[name].pose @ poses[side]
        return np.linalg.solve(poses[1], poses[0])

    def rigid_body(self, link: str) -> dict[str, Floats]:
        """Return the (4, 4) poses, in its frame, of `link` and all that fixed joints hang on it."""
        self.ancestry(link)
        body, waiting = {link: np.eye(4)}, [link]
        while waiting:
            parent = waiting.pop()
            for child, joint in self.joints.items():
                if joint.parent == parent and joint.kind == "fixed":
                    body[child] = body[parent] @ joint.pose
                    waiting.append(child)
        return body

    def visuals(self, link: str, tag: str = "visual") -> list[Visual]:
        """Return a link's visual shapes, or with `tag` its collision shapes."""
        self._check(link)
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
        if "${" in address or "$(" in address:
            raise self._unexpanded()
        for candidate in _candidates(address.strip().replace("\\", "/"), self.file):
            for file in (candidate, Path(unquote(str(candidate)))):
                if os.path.isfile(file):  # noqa: PTH113 (Path.is_file raises for a forbidden folder)
                    return file
        raise InputError(
            f"{self.file} names the mesh {address}, which cannot be found. "
            "Source the workspace that holds it, or put its folder beside the URDF."
        )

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

    def _check(self, link: str) -> None:
        if link not in self._elements:
            same = [name for name in self.links if name.lower() == link.lower()]
            hint = f"Did you mean {same[0]}?" if same else suggestion(link, self.links)
            raise InputError(f"{self.file} has no link {link!r}. {hint}")

    def _unexpanded(self) -> InputError:
        return InputError(
            f"{self.file} holds xacro macros. Expand them first: xacro FILE > robot.urdf."
        )


def _candidates(address: str, urdf: Path) -> Iterator[Path]:
    """Yield the places where a mesh may be, the likeliest first."""
    folders = Path(os.path.abspath(urdf)).parents  # noqa: PTH100 (links must not be followed)
    in_package = re.fullmatch(r"(?:package|model)://([^/]+)/+(.+)", address)
    if not in_package:
        relative = address.removeprefix("file://")
        yield from (folder / relative for folder in folders[:2])
        return
    package, relative = in_package.groups()
    yield from (folder / package / relative for folder in folders)
    for variable, inside in (("AMENT_PREFIX_PATH", "share"), ("ROS_PACKAGE_PATH", "")):
        for prefix in filter(None, os.environ.get(variable, "").split(os.pathsep)):
            yield Path(prefix, inside, package, relative)
    # A download is often unpacked under another name than its package's.
    yield from (folder / relative for folder in folders[:4])


def _outside_parent(root: Element, links: dict[str, Element]) -> dict[str, Element]:
    """Return the one link from which a snippet, such as a design's mics.urdf, hangs all its own."""
    parents, children = (
        {end.get("link", "") for end in root.findall(f"joint/{tag}")} for tag in ("parent", "child")
    )
    outside = parents - set(links)
    is_snippet = len(outside) == 1 and "" not in outside and children == set(links)
    return {outside.pop(): Element("link")} if is_snippet else {}
