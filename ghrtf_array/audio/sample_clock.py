"""Stamps for captured audio: the count of samples, steered to the system's steady clock.

A block can arrive late but never early. So the least lateness over a second shows how far the
sound card's clock has drifted, and lateness that does not pass shows that samples were lost.
Drivers' own times are not used: some report capture in the future.
"""

from dataclasses import dataclass

from ghrtf_array.arrays import Floats

MAX_DRIFT = 1e-3
"""The most by which stamps run fast or slow, to follow the system's clock."""

# All in seconds.
_SUSPECT = 0.04
_SETTLE = 0.15
_WINDOW = 1.0
_TIME_CONSTANT = 3.0


@dataclass(frozen=True, eq=False)
class StampedBlock:
    """Consecutive samples (frames, channels), and when the first reached the microphones."""

    stamp_ns: int
    samples: Floats
    after_gap: bool = False


class SampleClock:
    """Stamps the blocks of one open stream. No stamp precedes `not_before_ns` or an earlier one.

    Its times are those of a clock that is never set. `ClockFollower` turns them into ROS time.
    """

    def __init__(self, sample_rate: float, not_before_ns: int = 0) -> None:
        self.losses = 0
        """How often samples were lost."""
        self.lost_seconds = 0.0
        self.next_ns = not_before_ns
        """The stamp of the next sample, if none is lost."""
        self._rate = sample_rate
        self._started = False
        self._speed = 1.0
        self._held: list[tuple[int, Floats]] = []
        self._overflowed = False
        self._after_gap = False
        self._window_length = 0.0
        self._window_lateness = float("inf")

    def push(self, samples: Floats, arrival_ns: int, overflow: bool = False) -> list[StampedBlock]:
        """Take a block as it arrives, and return those whose stamps are now certain.

        That is the block itself, but for a moment at the start and after samples may have been
        lost. `overflow` says that the driver lost some just before this block.
        """
        ready = []
        if overflow and self._started:
            # What came before was late, but is whole unless it follows an overflow itself.
            ready = self._release(self._lateness() if self._overflowed else 0.0)
            self._overflowed = True
        self._held.append((arrival_ns, samples))
        lateness = self._lateness()
        if self._started and not self._overflowed and lateness < _SUSPECT:
            return self._release(0.0)
        if arrival_ns - self._held[0][0] < _SETTLE * 1e9 or self._is_catching_up():
            return ready
        return ready + self._release(lateness)

    def _lateness_of_each(self) -> list[float]:
        end, lateness = 0.0, []
        for arrival_ns, samples in self._held:
            end += len(samples) / self._rate
            lateness.append((arrival_ns - self.next_ns) / 1e9 - end)
        return lateness

    def _lateness(self) -> float:
        return min(self._lateness_of_each(), default=0.0)

    def _is_catching_up(self) -> bool:
        """Whether the newest block is still clearly the least late, as in a backlog."""
        *earlier, newest = self._lateness_of_each()
        return newest < min(earlier) - 0.1 * len(self._held[-1][1]) / self._rate

    def _release(self, missing: float) -> list[StampedBlock]:
        if not self._started or self._overflowed or missing:
            self._jump(missing)
        self._started, self._overflowed = True, False
        blocks = []
        for arrival_ns, samples in self._held:
            blocks.append(StampedBlock(self.next_ns, samples, self._after_gap))
            seconds = len(samples) / self._rate
            self.next_ns += round(seconds * self._speed * 1e9)
            self._after_gap = False
            self._window_length += seconds
            self._window_lateness = min(self._window_lateness, (arrival_ns - self.next_ns) / 1e9)
        self._held.clear()
        if self._window_length >= _WINDOW:
            self._steer(self._window_lateness)
        return blocks

    def _jump(self, seconds: float) -> None:
        seconds = max(seconds, 0.0)
        self.next_ns += round(seconds * 1e9)
        self._after_gap = True
        self._window_length, self._window_lateness = 0.0, float("inf")
        if self._started:
            self.losses += 1
            self.lost_seconds += seconds

    def _steer(self, lateness: float) -> None:
        self._window_length, self._window_lateness = 0.0, float("inf")
        self._speed = 1 + min(max(lateness / _TIME_CONSTANT, -MAX_DRIFT), MAX_DRIFT)
