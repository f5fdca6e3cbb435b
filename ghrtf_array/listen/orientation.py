"""Which way the head points. No ROS is needed here."""

import logging

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.transforms import Mount, TransformTree, frame_name

_log = logging.getLogger(__name__)

_MISSES_BEFORE_WARNING = 25
"""At the start, audio may well come before the first transform."""


def array_frame(link: str) -> str:
    """Return the name of the frame at the head's centre, which has the axes of `link`."""
    return f"{frame_name(link)}_array"


class Orientation:
    """Rotations between the head's frame and other frames, from what `tree` has been told."""

    def __init__(self, mount: Mount, fixed_frame: str | None) -> None:
        self.tree = TransformTree()
        self.tree.fix(mount)
        self.mount, self.fixed_frame = mount, fixed_frame
        self._head = frame_name(mount.frame)
        self.problem: str | None = None
        """Which transform is missing, if one is."""
        self._misses: dict[str, int] = {}
        self._to_fixed: Floats = np.eye(3)

    def is_head(self, frame: str) -> bool:
        """Return whether `frame` has the head's own axes, as no frame at all is taken to."""
        return frame_name(frame) in ("", self._head, array_frame(self._head))

    def to_fixed(self, stamp_ns: int) -> Floats:
        """Return the rotation (3, 3) from the head to the fixed frame, or else the last known."""
        rotation = self._to(self.fixed_frame or "", stamp_ns)
        if rotation is not None:
            self._to_fixed = rotation
        return self._to_fixed

    def in_head(self, direction: Floats, frame: str, stamp_ns: int) -> Floats | None:
        """Return a direction in `frame` as the head has it, or None if that is not known."""
        rotation = self._to(frame, stamp_ns)
        return None if rotation is None else direction @ rotation

    def _to(self, frame: str, stamp_ns: int) -> Floats | None:
        if self.is_head(frame):
            return np.eye(3)
        transform = self.tree.lookup(frame, self._head, stamp_ns)
        if transform is not None:
            if self._misses.pop(frame, 0):
                self.problem = None
            return transform.rotation
        self._misses[frame] = self._misses.get(frame, 0) + 1
        if self._misses[frame] == _MISSES_BEFORE_WARNING:
            self.problem = (
                f"There is no recent transform from {self.mount.link} to {frame}. "
                "Publish it on /tf, or set frame to the head's link."
            )
            _log.warning("%s", self.problem)
        return None


class HeldDirection:
    """A look direction that is fixed in some frame, however the head turns."""

    def __init__(self, orientation: Orientation) -> None:
        self._orientation = orientation
        self._held: tuple[Floats, str] | None = None
        self._look: Floats | None = None

    @property
    def is_held(self) -> bool:
        """Whether there is a direction."""
        return self._held is not None

    def hold(self, direction: Floats, frame: str) -> None:
        """Take a vector (3,) in `frame`. A zero vector lets go."""
        length = np.linalg.norm(direction)
        if np.isfinite(length):
            self._held, self._look = (direction, frame) if length else None, None
        else:
            _log.warning("A look direction of %s is ignored. Give finite numbers.", direction)

    def look(self, stamp_ns: int) -> Floats | None:
        """Return the direction in the head's frame at that time, or else the last known, if any."""
        if self._held and (look := self._orientation.in_head(*self._held, stamp_ns)) is not None:
            self._look = look
        return self._look
