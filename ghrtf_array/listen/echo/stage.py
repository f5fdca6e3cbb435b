"""A `Listener`'s first stage, which passes audio straight on if there is no playback."""

import logging

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.errors import InputError
from ghrtf_array.listen.echo.canceller import EchoCanceller
from ghrtf_array.listen.echo.status import EchoStatus

_log = logging.getLogger(__name__)


class EchoStage:
    """Runs a canceller, if there are `playback_channels`, and logs each of its warnings once."""

    def __init__(self, microphones: int, playback_channels: int, sample_rate: float) -> None:
        self._microphones, self._channels, self._rate = microphones, playback_channels, sample_rate
        self._said: set[str] = set()
        self.reset()

    @property
    def status(self) -> EchoStatus:
        """The echo removed, its delay and drift, and any warning."""
        return self.canceller.status if self.canceller else EchoStatus()

    def reset(self) -> None:
        """Start a new stream, with nothing learned."""
        self.held = 0
        """The frames that have gone in and not yet come out."""
        self.canceller: EchoCanceller | None = None
        if self._channels:
            self.canceller = EchoCanceller(self._microphones, self._channels, self._rate)

    def push(self, samples: Floats, playback: Floats | None) -> Floats:
        """Return cleaned samples (m, microphones). A playback of None is silence."""
        if not self.canceller:
            if playback is not None:
                raise InputError("No playback is expected. Give playback_channels at the start.")
            return samples
        if playback is None:
            playback = np.zeros((len(samples), self._channels), np.float32)
        cleaned = self.canceller.push(
            samples, playback[:, None] if playback.ndim == 1 else playback
        )
        self.held += len(samples) - len(cleaned)
        if (warning := self.status.warning) and warning not in self._said:
            self._said.add(warning)
            _log.warning("%s", warning)
        return cleaned

    def skip(self, frames: int) -> Floats:
        """Pass a gap, and return the rest of the audio from before it."""
        self.held = 0
        if self.canceller:
            return self.canceller.skip(frames)
        return np.zeros((0, self._microphones), np.float32)

    def gains(self, position: int, frames: int) -> Floats | None:
        """Return `EchoCanceller.gains`, if there is a canceller."""
        return self.canceller.gains(position, frames) if self.canceller else None
