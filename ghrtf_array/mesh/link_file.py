"""Which link of a robot is the head, which way up it is, and which shapes move with it."""

import itertools
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.files.robots.robot import Robot, Visual, name_words
from ghrtf_array.mesh.options import HeadOptions
from ghrtf_array.transforms import Mount, axis_vector, nearest_axis

_log = logging.getLogger(__name__)

_MOST_VISUALS = 1000
_MOST_LISTED = 8
_NECK_WORDS = {"link", "pan", "tilt", "yaw", "pitch", "roll"}
_NEAR_HEAD = {"head", "neck", "face", "skull"}
_RIGHT_OF = {"l": "r", "left": "right"}
_LEAST_PAIRS = 2
_MOST_TILT = 20
"""In degrees."""
_NEAR_LINK = 0.6
"""A link whose origin is within so many metres of the head's may reach it."""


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


def other_visuals(robot: Robot, link: str) -> dict[str, Callable[[], list[Visual]]]:
    """Return what gives the shapes of each nearby link that is no part of the head, `link`.

    They are placed in its frame, with every joint at zero.
    """
    carrier = next((c for c in robot.fixed_ancestry(link) if _has_shape(robot, c)), link)
    own, above = robot.rigid_body(carrier), robot.ancestry(link)

    def shapes(name: str, pose: Floats) -> list[Visual]:
        found = robot.visuals(name, "visual") or robot.visuals(name, "collision")
        return [Visual(visual.shape, pose @ visual.pose) for visual in found[:_MOST_VISUALS]]

    return {
        name: partial(shapes, name, pose)
        for name, pose in _poses(robot, link).items()
        if name not in own and (name in above or np.linalg.norm(pose[:3, 3]) < _NEAR_LINK)
    }


def standing_mount(robot: Robot, link: str, options: HeadOptions) -> Mount:
    """Return which way up `link` is: as `options` say, or else as the joints have it."""
    if options.forward and options.up:
        return Mount(link, *options.axes())
    forward, up = _standing_axes(robot, link)
    # One flag that contradicts the joints goes with the other's usual axis.
    clashes = (options.forward or forward)[-1] == (options.up or up)[-1]
    return Mount(link, *(options.axes() if clashes else options.axes(forward, up)))


def state_mount(mount: Mount, options: HeadOptions) -> None:
    """Say which axes were taken, as a warning if results are then in a frame of their own."""
    _log.log(
        logging.WARNING if mount.is_turned else logging.INFO,
        "In %s, forward is %s and up is %s, %s.%s",
        mount.link,
        mount.forward,
        mount.up,
        "as given" if options.forward and options.up else "with the robot's joints at zero",
        f' Results are in the frame {mount.frame}, which is fixed to it at <origin rpy="'
        + " ".join(f"{angle + 0:.7g}" for angle in mount.roll_pitch_yaw)
        + '"/>.'
        if mount.is_turned
        else "",
    )


def _standing_axes(robot: Robot, link: str) -> tuple[str, str]:
    """Return the axes of `link` that point forward and up when every joint is at zero.

    Up is the root's z. Forward is the root's x, unless the left and right limbs say otherwise:
    iCub's root faces backwards, and Poppy's sideways.
    """
    poses = _poses(robot, link)
    forward, _, up = poses[robot.ancestry(link)[-1]][:3, :3].T
    if (left := _leftwards(poses, up)) is not None:
        forward = np.cross(left, up)
    # Halfway between two axes, the link's own z and x win.
    up_axis = nearest_axis(up + 0.02 * axis_vector("z"))
    upright, ahead = axis_vector(up_axis), forward + 0.02 * axis_vector("x")
    forward_axis = nearest_axis(ahead - (ahead @ upright) * upright)
    tilt = np.degrees(np.arccos(min(up @ upright, forward @ axis_vector(forward_axis), 1)))
    if tilt > _MOST_TILT:
        _log.warning(
            "With the joints at zero, %s is turned %.0f degrees from its nearest axes. "
            "Look at the picture from ghrtf mesh, and give --forward and --up if it is wrong.",
            link,
            tilt,
        )
    return forward_axis, up_axis


def _poses(robot: Robot, link: str) -> dict[str, Floats]:
    """Return the (4, 4) pose, in `link`, of every link that joints join to it."""
    root, children = robot.ancestry(link)[-1], defaultdict(list)
    for child, joint in robot.joints.items():
        children[joint.parent].append(child)
    poses, waiting = {root: robot.pose(root, link)}, [root]
    while waiting:
        parent = waiting.pop()
        for child in children[parent]:
            poses[child] = poses[parent] @ robot.joints[child].pose
            waiting.append(child)
    return poses


def _leftwards(poses: dict[str, Floats], up: Floats) -> Floats | None:
    """Return the level direction from links named right to their left twins, if they agree."""
    places = {
        tuple(word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z](?![a-z])|\d+", name)): pose
        for name, pose in poses.items()
    }
    steps = []
    for words, pose in places.items():
        twin = tuple(_RIGHT_OF.get(word, word) for word in words)
        if twin in places:
            step = (pose - places[twin])[:3, 3]
            step -= (step @ up) * up
            if (length := np.linalg.norm(step)) > 0.01:
                steps.append(step / length)
    if len(steps) < _LEAST_PAIRS:
        return None
    mean = np.mean(steps, axis=0)
    return mean / np.linalg.norm(mean) if np.linalg.norm(mean) > 0.7 else None
