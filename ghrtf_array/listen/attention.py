"""Which talker the beam listens to."""

import numpy as np

from ghrtf_array.arrays import Floats

_SAME_TALKER = np.cos(np.radians(20))
_PATIENCE = 0.6
"""For how many seconds the talker must not have been the strongest, before another is taken."""
_PERSISTENCE = 0.15
"""For how many seconds the other must have been the strongest."""
_FORGET = 0.3


class Attention:
    """Stays with one talker until they give way. It needs only the strongest direction."""

    def __init__(self) -> None:
        self._rotation = np.eye(3)
        self.reset()

    def reset(self) -> None:
        """Forget the talker."""
        self._talker: Floats | None = None
        self._rival: Floats | None = None
        self._talker_heard = self._rival_since = self._rival_heard = -np.inf

    def orient(self, rotation: Floats) -> None:
        """Give the head's orientation: a matrix (3, 3) from its frame to a fixed one."""
        self._rotation = np.array(rotation, float)

    @property
    def look(self) -> Floats | None:
        """Where the talker is, in the head's present frame; None until somebody has spoken."""
        return None if self._talker is None else self._talker @ self._rotation

    def hear(self, time: float, direction: Floats) -> None:
        """Note the strongest source at `time`, in seconds: a vector (3,) in the head's frame."""
        length = np.linalg.norm(direction)
        if not 0 < length < np.inf:
            return
        heard = self._rotation @ direction / length
        if time < self._talker_heard:
            self.reset()
        if self._talker is not None and heard @ self._talker < _SAME_TALKER:
            is_new = self._rival is None or heard @ self._rival < _SAME_TALKER
            if is_new or time - self._rival_heard > _FORGET:
                self._rival_since = time
            self._rival, self._rival_heard = heard, time
            if time - self._talker_heard < _PATIENCE or time - self._rival_since < _PERSISTENCE:
                return
        self._talker, self._talker_heard, self._rival = heard, time, None
