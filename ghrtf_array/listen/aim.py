"""Where the beam points."""

from __future__ import annotations

import logging

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.listen.attention import Attention
from ghrtf_array.listen.orientation import Orientation

_log = logging.getLogger(__name__)


class Aim:
    """Where the beam points: where it was told to, or else at the talker."""

    def __init__(self, orientation: Orientation) -> None:
        self._orientation = orientation
        self._attention = Attention()
        self._order: tuple[Floats, str] | None = None

    def hear(self, direction: Floats, frame: str, stamp_ns: int) -> None:
        """Note the strongest source."""
        heard = self._orientation.in_head(direction, frame, stamp_ns)
        if heard is not None:
            self._attention.orient(self._orientation.to_fixed(stamp_ns))
            self._attention.hear(stamp_ns / 1e9, heard)

    def order(self, direction: Floats, frame: str) -> None:
        """Hold a direction that is fixed in `frame`. A zero vector returns to the talker."""
        length = np.linalg.norm(direction)
        if np.isfinite(length):
            self._order = (direction, frame) if length else None
        else:
            _log.warning("A look direction of %s is ignored. Give finite numbers.", direction)

    def look(self, stamp_ns: int) -> Floats | None:
        """Return the direction, in the head's frame at that time, or None if there is none."""
        if self._order:
            return self._orientation.in_head(*self._order, stamp_ns)
        self._attention.orient(self._orientation.to_fixed(stamp_ns))
        return self._attention.look
