"""Coordinate frames that move: the arithmetic of tf, in numpy alone."""

from __future__ import annotations

import bisect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats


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
