"""Levels, and channels that are dead or clipping."""

import logging

import numpy as np

from ghrtf_array.arrays import Floats, Indices

_log = logging.getLogger(__name__)

_DEAD_BELOW_MEDIAN = 1e-3
_CLIPPED_SHARE = 0.02
_LOWEST_CLIP_LEVEL = 0.25
"""Below this, coarse quantisation also makes flat tops."""
_HOLD_SECONDS = 3.0
_LEVEL_SECONDS = 0.5
_SILENT_DB = -200.0


class ChannelHealth:
    """Watches each channel. Indices count from 0; warnings count from 1."""

    def __init__(self, channels: int, sample_rate: float) -> None:
        self.warns = True
        """Whether each fault is logged, the first time that it is seen."""
        self.usable: Indices = np.arange(channels)
        """The channels to listen with: the sound ones, or all that live if too few are sound."""
        self._sample_rate = sample_rate
        self._power = np.zeros(channels)
        self._seconds = 0.0
        # When each channel was last dead (row 0) and last clipping (row 1).
        self._last_fault = np.full((2, channels), -np.inf)
        self._faults = np.zeros((2, channels), bool)
        self._warned = self._faults.copy()

    @property
    def levels(self) -> Floats:
        """Each channel's RMS level over the last half second, in dB re full scale."""
        return 10 * np.log10(self._power + 10 ** (_SILENT_DB / 10))

    @property
    def dead(self) -> tuple[int, ...]:
        """The channels that are 30 dB below most others, or were in the last 3 s."""
        return tuple(np.flatnonzero(self._faults[0]).tolist())

    @property
    def clipping(self) -> tuple[int, ...]:
        """The channels whose peaks are cut flat, or were in the last 3 s."""
        return tuple(np.flatnonzero(self._faults[1]).tolist())

    def update(self, samples: Floats) -> bool:
        """Judge finite samples (frames, channels), best about 0.1 s. Say if `usable` changed."""
        channels = samples.T
        seconds = len(samples) / self._sample_rate
        self._seconds += seconds
        now = channels.var(axis=1)
        self._power += (now - self._power) * min(1, seconds / min(self._seconds, _LEVEL_SECONDS))

        middle = len(now) // 2
        live = np.sort(self._power[self._power > 0])
        dead = now < _DEAD_BELOW_MEDIAN * np.sort(now)[middle]
        if len(live):
            # One block is not enough: a sound may have reached some microphones only.
            dead &= (now == 0) | (self._power < _DEAD_BELOW_MEDIAN * live[len(live) // 2])
            dead |= (self._power == 0) & (self._seconds > _LEVEL_SECONDS)
        self._last_fault[0, dead] = self._seconds
        self._last_fault[1, _flat_topped(channels) & (now > 0)] = self._seconds

        faults = self._last_fault > self._seconds - _HOLD_SECONDS
        if np.array_equal(faults, self._faults):
            return False
        self._faults, before = faults, self.usable
        self.usable = self._choose()
        self._warn()
        return not np.array_equal(before, self.usable)

    def _choose(self) -> Indices:
        living, sound = ~self._faults[0], ~self._faults.any(axis=0)
        # Clipped audio still carries direction, so an overload must not take the array away.
        enough = sound.sum() >= max(2, living.sum() / 2)
        return np.flatnonzero(sound if enough or not living.any() else living)

    def _warn(self) -> None:
        for kind, channel in np.argwhere(self._faults & ~self._warned) if self.warns else ():
            _log.warning(
                "Channel %d is %s%s. %s.",
                channel + 1,
                ("dead", "clipping")[kind],
                "" if channel in self.usable else ", and is left out while that lasts",
                ("Check its wiring", "Lower the gain")[kind],
            )
        self._warned |= self._faults


def _flat_topped(channels: Floats) -> Floats:
    size = np.abs(channels)
    peak = size.max(axis=1, keepdims=True)
    if peak.max() < _LOWEST_CLIP_LEVEL:
        return np.zeros(len(channels), bool)
    at_peak = size >= peak * (1 - 4e-5)
    share = (at_peak[:, 1:] & at_peak[:, :-1]).mean(axis=1)
    return (peak[:, 0] >= _LOWEST_CLIP_LEVEL) & (share > _CLIPPED_SHARE / 2)
