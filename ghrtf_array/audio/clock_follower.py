"""Stamps in a time that may be set, stopped or reset, such as ROS time.

Audio is counted on the steady clock, so that nothing another clock does can pass for an overflow.
Its stamps are then moved by that clock's offset from the steady one.
"""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

_log = logging.getLogger(__name__)

# All in seconds.
LONGEST_SLEW = 10.0
"""A system clock that is set back by less is waited for, so that stamps need not go back."""
LONGEST_SIMULATED_SLEW = 0.25
"""A simulator's reset is followed at once, as transforms are good for no longer."""
_STEP = 0.04
_WINDOW = 0.5
_STANDSTILL = 2.0
_TIME_CONSTANT = 0.5
_FASTEST, _MOST_AT_ONCE = 7e-3, 5e-4
"""The limits, as a rate and for a block, on smoothing small steps out. More would be a gap."""


class Reading(NamedTuple):
    """Both clocks at one moment, in nanoseconds."""

    followed_ns: int
    steady_ns: int


def read_clocks(now_ns: Callable[[], int]) -> Reading:
    """Read them in the order in which an interruption can only lessen the offset."""
    return Reading(now_ns(), time.monotonic_ns())


class ClockFollower:
    """`note` the clocks as each block arrives, and `stamp` each block in order."""

    def __init__(self, longest_slew: float = LONGEST_SLEW) -> None:
        self._longest_slew_ns = longest_slew * 1e9
        self._offsets: deque[tuple[int, int]] = deque()
        self._moved = self._newest = Reading(0, 0)
        self._offset_ns: int | None = None
        self._ahead_ns = 0
        self._is_slewing = False

    @property
    def problem(self) -> str | None:
        """Why stamps are not the clock's time, if they are not."""
        if self._newest.steady_ns - self._moved.steady_ns > _STANDSTILL * 1e9:
            return "ROS time stands still, but stamps go on. Publish /clock, or unset use_sim_time."
        if self._ahead_ns > LONGEST_SIMULATED_SLEW * 1e9:
            return "The clock was set back, so stamps are ahead of it. They slow until it agrees."
        return None

    def note(self, reading: Reading) -> None:
        """Take the clocks at a block's arrival."""
        self._newest = reading
        followed_ns, steady_ns = reading
        # A clock that ticks coarsely, or stands, is right only when it has just moved.
        if self._offsets and followed_ns == self._moved.followed_ns:
            return
        if followed_ns < self._moved.followed_ns:
            self._offsets.clear()
        self._moved = reading
        self._offsets.append((steady_ns, followed_ns - steady_ns))
        while self._offsets[0][0] < steady_ns - _WINDOW * 1e9:
            self._offsets.popleft()

    def stamp(self, steady_ns: int, seconds: float) -> int:
        """Return the stamp of a block of `seconds` that began at this steady time."""
        target_ns = max(offset for _, offset in self._offsets)
        ahead_ns = 0 if self._offset_ns is None else self._offset_ns - target_ns
        if ahead_ns > self._longest_slew_ns:
            _log.warning("The clock has gone back by %.1f s, and so do the stamps.", ahead_ns / 1e9)
        if not -_STEP * 1e9 <= ahead_ns <= self._longest_slew_ns:
            ahead_ns = 0
        stamp_ns = steady_ns + target_ns + ahead_ns
        self._is_slewing = ahead_ns > (0 if self._is_slewing else _STEP * 1e9)
        rate = min(abs(ahead_ns) / 1e9 / _TIME_CONSTANT, _FASTEST)
        most_ns = round(
            1e9 * (seconds / 2 if self._is_slewing else min(rate * seconds, _MOST_AT_ONCE))
        )
        self._ahead_ns = ahead_ns - min(max(ahead_ns, -most_ns), most_ns)
        self._offset_ns = target_ns + self._ahead_ns
        return stamp_ns
