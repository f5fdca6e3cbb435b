"""Which link of a robot description is the head, and which shapes move with it."""

import itertools
import logging
from collections import Counter

from ghrtf_array.errors import InputError
from ghrtf_array.files.robots.robot import Robot, Visual, name_words

_log = logging.getLogger(__name__)

_MOST_VISUALS = 1000
_MOST_LISTED = 8
_NECK_WORDS = {"link", "pan", "tilt", "yaw", "pitch", "roll"}
_NEAR_HEAD = {"head", "neck", "face", "skull"}


def head_link(robot: Robot) -> str:
    """Return the link that is plainly the head, or refuse with a list of the likely ones."""
    if len(robot.links) == 1:
        return robot.links[0]
    words = {link: name_words(link) for link in robot.links}
    counts = Counter(word for each in words.values() for word in each)
    prefix = {word for word, count in counts.items() if count > max(len(words) / 2, 2)} - {"head"}
    plain = [link for link in words if words[link] - prefix - _NECK_WORDS == {"head"}]
    if not plain and len(robot.links) == 2:
        plain = [link for link in robot.joints if robot.joints[link].parent == "world"]
    plain = [link for link in plain if _has_shape(robot, link)] or plain
    # Along a neck, such as head_pan and head_tilt, the head is what the last joint turns.
    chain = max(map(robot.ancestry, plain), key=len, default=[])
    if plain and set(plain) <= set(chain):
        return [link for link in robot.fixed_ancestry(chain[0]) if link in plain][-1]
    likely = [link for link in words if words[link] & _NEAR_HEAD or "head" in link.lower()]
    likely.sort(key=lambda link: (link not in plain, "head" not in link.lower()))
    highest = sorted(words, key=lambda link: -robot.pose(link, robot.ancestry(link)[-1])[2, 3])
    raise InputError(
        f"{robot.file} has no link that is plainly the head. Name it with --link: "
        f"{', '.join((likely or highest)[:_MOST_LISTED])}?"
    )


def _has_shape(robot: Robot, link: str) -> bool:
    parts = itertools.product(robot.rigid_body(link), ("visual", "collision"))
    try:
        return any(robot.visuals(*part) for part in parts)
    except InputError:  # It is reported if this link is the one.
        return True


def head_visuals(robot: Robot, link: str) -> list[Visual]:
    """Return the shapes on `link` and all that is fixed to it, placed in its frame.

    A bare frame takes those of the nearest link above it to which it is fixed.
    """
    for carrier in robot.fixed_ancestry(link):
        body, offset = robot.rigid_body(carrier), robot.pose(carrier, link)
        for tag in ("visual", "collision"):
            visuals = [
                Visual(visual.shape, offset @ pose @ visual.pose)
                for name, pose in body.items()
                for visual in robot.visuals(name, tag)
            ]
            if len(visuals) > _MOST_VISUALS:
                raise InputError(
                    f"{robot.file}: {carrier} has over {_MOST_VISUALS} shapes. Merge them."
                )
            if visuals:
                if carrier != link:
                    _log.warning(
                        "%s has no shape, so that of %s, to which it is fixed, is taken.",
                        link,
                        carrier,
                    )
                return visuals
    above = robot.ancestry(link)[1:2]
    raise InputError(
        f"{robot.file}: {link} has no visual or collision shape. Name another with --link"
        + "".join(f", such as {name}" for name in above)
        + "."
    )
