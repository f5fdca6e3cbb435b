"""Coordinate frames that move: the arithmetic of tf, in numpy alone."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.options import AXES

_ALIGNED = "_aligned"


@dataclass(frozen=True, eq=False)
class Transform:
    """Takes coordinates in a child frame to its parent. Directions need `rotation` alone."""

    rotation: Floats = field(default_factory=lambda: np.eye(3))
    """(3, 3)."""
    translation: Floats = field(default_factory=lambda: np.zeros(3))
    """(3,): the child's origin, in metres."""

    def __matmul__(self, inner: Transform) -> Transform:
        return Transform(self.rotation @ inner.rotation, self.apply(inner.translation))

    def inverse(self) -> Transform:
        """Return the transform from the parent to the child."""
        return Transform(self.rotation.T, -self.rotation.T @ self.translation)

    def apply(self, points: Floats) -> Floats:
        """Return points (..., 3) in the parent frame."""
        return points @ self.rotation.T + self.translation


@dataclass(frozen=True)
class Mount:
    """How a head's frame, x forward and z up, lies in a robot's link. They share their origin."""

    link: str
    forward: str = "x"
    """The link's axis that points out of the face, such as `z` or `-y`."""
    up: str = "z"

    def __post_init__(self) -> None:
        if not {self.forward, self.up} <= set(AXES) or self.forward[-1] == self.up[-1]:
            raise ValueError(f"{self.forward} and {self.up} are not two axes at right angles")

    @property
    def is_turned(self) -> bool:
        """Whether the link's own axes are not the head's."""
        return (self.forward, self.up) != ("x", "z")

    @property
    def frame(self) -> str:
        """The name of the head's frame."""
        return self.link + _ALIGNED if self.is_turned else self.link

    @property
    def rotation(self) -> Floats:
        """(3, 3): takes the head's coordinates to the link's."""
        forward, up = axis_vector(self.forward), axis_vector(self.up)
        return np.stack([forward, np.cross(up, forward), up], axis=1)

    @property
    def roll_pitch_yaw(self) -> tuple[float, float, float]:
        """`rotation` as the `rpy` of a URDF joint from the link, in radians."""
        turn = self.rotation + 0.0
        if turn[2, 0]:  # Roll and yaw then turn about one axis.
            return np.arctan2(0.0 - turn[1, 2], turn[1, 1]), -np.arcsin(turn[2, 0]), 0.0
        return np.arctan2(turn[2, 1], turn[2, 2]), 0.0, np.arctan2(turn[1, 0], turn[0, 0])

    def on(self, name: str | None) -> Mount:
        """Return the same mount on the link of another `name`, or whose head's frame has it."""
        link = frame_name(name or self.link)
        return replace(self, link=link.removesuffix(_ALIGNED) if self.is_turned else link)


def axis_vector(axis: str) -> Floats:
    """Return the unit vector (3,) of one of `AXES`."""
    return np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1)


def nearest_axis(vector: Floats) -> str:
    """Return the one of `AXES` that points most nearly along `vector` (3,)."""
    return max(AXES, key=lambda axis: float(axis_vector(axis) @ vector))


@dataclass
class _Link:
    parent: str
    static: bool
    stamps: list[int] = field(default_factory=list)
    poses: list[Floats] = field(default_factory=list)
    """Each is x, y, z and a unit quaternion."""

    def at(self, stamp_ns: int, tolerance: float, bridge: float) -> Transform | None:
        if self.static:
            return _transform(self.poses[-1])
        following = bisect.bisect(self.stamps, stamp_ns)
        before, after = max(following - 1, 0), min(following, len(self.stamps) - 1)
        start, end = self.stamps[before], self.stamps[after]
        if start < end <= start + max(2 * tolerance, bridge) * 1e9:
            part = (stamp_ns - start) / (end - start)
            return _transform(_between(self.poses[before], self.poses[after], part))
        nearest = before if stamp_ns - start <= end - stamp_ns else after
        is_near = abs(self.stamps[nearest] - stamp_ns) <= tolerance * 1e9
        return _transform(self.poses[nearest]) if is_near else None


class TransformTree:
    """What `/tf` and `/tf_static` said in the last `history` seconds. It is not thread-safe."""

    def __init__(self, history: float = 10.0) -> None:
        self._history_ns = round(history * 1e9)
        self._links: dict[str, _Link] = {}

    @property
    def frames(self) -> set[str]:
        """Every frame that has been named."""
        return {*self._links, *(link.parent for link in self._links.values())}

    def fix(self, mount: Mount) -> None:
        """Join a head's frame to its link, whether or not anybody publishes that."""
        if mount.is_turned:
            pose = np.r_[0, 0, 0, quaternion(mount.rotation)]
            self._links[frame_name(mount.frame)] = _Link(frame_name(mount.link), True, [0], [pose])

    def add(self, message: Any, *, static: bool = False) -> bool:
        """Take in a `geometry_msgs/TransformStamped`, if it is a rigid motion, and say whether."""
        shift, turn = message.transform.translation, message.transform.rotation
        pose = np.array([shift.x, shift.y, shift.z, turn.x, turn.y, turn.z, turn.w])
        if not np.isfinite(pose).all() or not pose[3:].any():
            return False
        parent, child = frame_name(message.header.frame_id), frame_name(message.child_frame_id)
        stamp, link = stamp_ns(message.header.stamp), self._links.get(child)
        # A stamp from before all that is kept means that the clock has started again.
        is_new = link is None or (link.parent, link.static) != (parent, static)
        if link is None or is_new or static or stamp < link.stamps[-1] - self._history_ns:
            link = self._links[child] = _Link(parent, static)
        place = bisect.bisect(link.stamps, stamp)
        link.stamps.insert(place, stamp)
        link.poses.insert(place, pose)
        expired = bisect.bisect(link.stamps, link.stamps[-1] - self._history_ns) - 1
        if expired > 0:
            del link.stamps[:expired], link.poses[:expired]
        return True

    def forget_after(self, stamp_ns: int) -> None:
        """Drop the motion that is stamped later, which is from before a clock went back."""
        for child, link in list(self._links.items()):
            if not link.static:
                kept = bisect.bisect(link.stamps, stamp_ns)
                del link.stamps[kept:], link.poses[kept:]
                if not kept:
                    del self._links[child]

    def lookup(
        self, target: str, source: str, stamp_ns: int, tolerance: float = 0.25, bridge: float = 0.0
    ) -> Transform | None:
        """Return the transform from `source` to `target` at a time, or None if it is not known.

        Each moving link on the way needs a message within `tolerance` seconds of that time, or
        one on either side of it that are at most `bridge` seconds apart.
        """
        if (path := self._path(target, source)) is None:
            return None
        sides = []
        for links in path:
            side = Transform()
            for link in links:
                if (step := link.at(stamp_ns, tolerance, bridge)) is None:
                    return None
                side = step @ side
            sides.append(side)
        return sides[1].inverse() @ sides[0]

    def newest_stamps(self, target: str, source: str) -> list[int] | None:
        """Return that of each moving link between two frames, or None if nothing joins them."""
        path = self._path(target, source)
        if path is None:
            return None
        return [link.stamps[-1] for side in path for link in side if not link.static]

    def _path(self, target: str, source: str) -> tuple[list[_Link], list[_Link]] | None:
        """Return the links up from `source`, and up from `target`, to where they meet."""
        up, down = self.ancestry(frame_name(source)), self.ancestry(frame_name(target))
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None
        links = [[self._links[f] for f in chain[: chain.index(common)]] for chain in (up, down)]
        return links[0], links[1]

    def ancestry(self, frame: str) -> list[str]:
        """Return a frame, its parent, and so on up to the root."""
        chain = [frame]
        while (link := self._links.get(chain[-1])) and link.parent not in chain:
            chain.append(link.parent)
        return chain


def stamp_ns(stamp: Any) -> int:
    """Return a `builtin_interfaces/Time` in nanoseconds."""
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)


def frame_name(frame_id: str) -> str:
    """Return a frame's name without the leading slash that ROS 1 allowed."""
    return frame_id.lstrip("/")


def quaternion(rotation: Floats) -> Floats:
    """Return x, y, z and w (4,) of a rotation matrix (3, 3), by Bar-Itzhack's method."""
    spin = np.roll((rotation - rotation.T)[[1, 2, 0], [0, 1, 2]], -1)
    trace = np.trace(rotation)
    form = np.block([[rotation + rotation.T - trace * np.eye(3), spin[:, None]], [spin, trace]])
    return np.linalg.eigh(form)[1][:, -1]


def _between(first: Floats, second: Floats, part: float) -> Floats:
    """Return the pose on the way from `first` to `second`, turning at an even speed."""
    start, end = first[3:] / np.linalg.norm(first[3:]), second[3:] / np.linalg.norm(second[3:])
    cosine = float(start @ end)
    half_turns = np.arccos(min(abs(cosine), 1.0)) / np.pi
    weights = [share * np.sinc(share * half_turns) for share in (1 - part, part)]
    turn = weights[0] * start + np.copysign(weights[1], cosine) * end
    return np.concatenate([first[:3] + part * (second[:3] - first[:3]), turn])


def _transform(pose: Floats) -> Transform:
    x, y, z, w = (pose[3:] / np.linalg.norm(pose[3:])).tolist()
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return Transform(np.eye(3) + 2 * w * cross + 2 * cross @ cross, pose[:3])
