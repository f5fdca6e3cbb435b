"""A robot's tree of links, their poses, and the shapes that they show."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError, suggestion

MAX_LINKS = 5000
MAX_MEGABYTES = 16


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
    """A mesh file, or a box, sphere or cylinder (along z) that is centred and 1 m across."""
    pose: Floats
    """(4, 4): from the shape's coordinates to the link's frame, with its scale."""


@dataclass(frozen=True, eq=False)
class Robot:
    """A description in any format."""

    file: Path
    links: tuple[str, ...]
    """In file order."""
    joints: Mapping[str, Joint]
    """By their child link."""
    visuals: Callable[[str, str], list[Visual]]
    """Gives a link's "visual" or "collision" shapes. Only then are its meshes looked for."""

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

    def fixed_ancestry(self, link: str) -> list[str]:
        """Return `link` and its ancestors, up to the first joint that moves."""
        chain = self.ancestry(link)
        fixed = itertools.takewhile(lambda name: self.joints[name].kind == "fixed", chain[:-1])
        return chain[: len(list(fixed)) + 1]

    def _check(self, link: str) -> None:
        if link not in self.links:
            same = [name for name in self.links if name.lower() == link.lower()]
            hint = f"Did you mean {same[0]}?" if same else suggestion(link, self.links)
            raise InputError(f"{self.file} has no link {link!r}. {hint}")


def check_link_count(count: int, file: Path) -> None:
    """Refuse a description with no links, or too many."""
    if not 0 < count <= MAX_LINKS:
        raise InputError(f"{file} has {count} links. Give a whole robot of 1 to {MAX_LINKS}.")


def name_words(name: str) -> set[str]:
    """Return the words, in lower case, of a name such as `HeadPitch_link2`."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
