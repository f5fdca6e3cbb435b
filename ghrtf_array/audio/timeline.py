"""From the stamps of anyone's audio messages to one line of samples, and back."""

from collections import deque
from dataclasses import dataclass

from ghrtf_array.audio.sample_clock import MAX_DRIFT

# All in seconds.
_JUMP_BACK = 0.1
_REPEAT_MEMORY = 0.25
_LEAST_GAP = 0.001
_LEAST_GAP_IN_JITTER = 0.25
_SMOOTHING = 1.0


@dataclass(frozen=True)
class Placement:
    """Where a block belongs."""

    gap: int = 0
    """The frames that are missing before it."""
    restarts: bool = False
    """Whether it starts a new timeline, at frame 0."""


class Timeline:
    """Counts frames, the missing ones too, and knows the stamp of each recent one.

    Stamps that follow the count of samples are believed to the millisecond. Stamps that jitter, as
    times of publication or arrival do, are smoothed, and show only long gaps.
    """

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self.frames = 0
        """The position of the next block, if it follows at once."""
        self._anchors: deque[tuple[int, int]] = deque(maxlen=512)
        self._recent: deque[tuple[int, int]] = deque(maxlen=64)
        self._was_exact: deque[bool] = deque(maxlen=32)
        self._last_ns = self._last_end_ns = 0

    def is_repeat(self, stamp_ns: int, digest: int) -> bool:
        """Note a block, and return whether the same has only just come."""
        is_recent = stamp_ns > self._last_ns - _REPEAT_MEMORY * 1e9
        if is_recent and (stamp_ns, digest) in self._recent:
            return True
        if not is_recent:
            self._recent.clear()
        self._recent.append((stamp_ns, digest))
        return False

    def place(self, stamp_ns: int, frames: int) -> Placement:
        """Add a block, given the stamp of its first frame."""
        seconds = frames / self._rate
        if not self._anchors or stamp_ns < self._last_ns - _JUMP_BACK * 1e9:
            self._anchors.clear()
            self.frames, placement, believed_ns = 0, Placement(restarts=True), stamp_ns
        else:
            gap, believed_ns = self._follow(stamp_ns, seconds)
            placement = Placement(gap)
        self._anchors.append((self.frames + placement.gap, believed_ns))
        self.frames += placement.gap + frames
        self._last_ns, self._last_end_ns = stamp_ns, stamp_ns + round(seconds * 1e9)
        return placement

    def stamp_ns(self, position: float) -> int:
        """Return the stamp of a recent position, in frames."""
        start, stamp = next(
            (anchor for anchor in reversed(self._anchors) if anchor[0] <= position + 0.5),
            self._anchors[0],
        )
        return stamp + round((position - start) / self._rate * 1e9)

    def _follow(self, stamp_ns: int, seconds: float) -> tuple[int, int]:
        step = (stamp_ns - self._last_end_ns) / 1e9
        tolerance = 1.5 * MAX_DRIFT * seconds + 2e-6
        if self._was_exact:
            is_exact = sum(self._was_exact) >= 0.75 * len(self._was_exact)
        else:
            is_exact = abs(step - round(step / seconds) * seconds) <= tolerance
        self._was_exact.append(abs(step) <= tolerance)

        expected_ns = self.stamp_ns(self.frames)
        error = (stamp_ns - expected_ns) / 1e9
        if min(error, step) > (_LEAST_GAP if is_exact else max(_LEAST_GAP_IN_JITTER, seconds)):
            return round(error * self._rate), stamp_ns
        correction = error if is_exact else error * min(seconds / _SMOOTHING, 1)
        # However the stamps behave, those that are given out keep rising.
        last_length = (self.frames - self._anchors[-1][0]) / self._rate
        return 0, expected_ns + round(max(correction, -last_length / 2) * 1e9)
