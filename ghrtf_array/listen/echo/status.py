"""What the echo canceller says of itself."""

import math
from dataclasses import dataclass

from ghrtf_array.listen.echo.path import Cancelled
from ghrtf_array.listen.echo.tuning import TUNING

_MEMORY_SECONDS = 2.0
LONGEST_DELAY = 0.5

_NO_MATCH = (
    "The playback does not match what the microphones hear. The loudspeaker may be muted, the "
    "playback may be another device's or channel's, it may come after its echo or over 0.5 s "
    "before it, or the microphones may cancel echo themselves."
)
_TOO_LATE = "The playback comes after its echo, which cannot then be cancelled. Give it earlier."
_TOO_EARLY = "The playback comes over 0.5 s before its echo, which may soon be lost. Give it later."


@dataclass(frozen=True)
class EchoStatus:
    """The numbers are None until an echo has been found."""

    removed: float | None = None
    """Input over output in dB, in the last 2 s of playback. Noise and people lower it."""
    delay: float | None = None
    """Seconds by which the echo's strongest arrival follows the playback."""
    drift: float | None = None
    """In ppm; positive when the delay is growing."""
    warning: str | None = None
    """What is wrong, and its likely causes."""


class EchoMeter:
    """Measures the echo return loss enhancement, and for how long there has been none."""

    def __init__(self, hop_seconds: float) -> None:
        self._hop_seconds = hop_seconds
        self._heard = self._left = self._unmatched = 0.0

    @property
    def is_unmatched(self) -> bool:
        """Whether the playback has long failed to match what is heard."""
        return self._unmatched > TUNING.patience

    def add(self, result: Cancelled | None, *, is_matched: bool) -> None:
        """Count a hop in which there is playback."""
        self._unmatched = 0.0 if is_matched else self._unmatched + self._hop_seconds
        if result:
            kept = 1 - self._hop_seconds / _MEMORY_SECONDS
            self._heard = kept * self._heard + result.heard
            self._left = kept * self._left + result.left

    def status(self, delay: float | None, drift: float | None) -> EchoStatus:
        """Return the status, given the delay in seconds and the drift in ppm."""
        warning = _NO_MATCH if self.is_unmatched else None
        if delay is not None and not self.is_unmatched:
            warning = (
                _TOO_LATE if delay < -TUNING.late else _TOO_EARLY if delay > LONGEST_DELAY else None
            )
        removed = 10 * math.log10(self._heard / self._left) if self._heard * self._left else None
        return EchoStatus(removed, delay, drift, warning)
