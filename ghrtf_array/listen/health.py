"""Levels, and channels that are dead or clipping."""

import logging

import numpy as np

from ghrtf_array.arrays import Floats, Indices, Mask

_log = logging.getLogger(__name__)

_DEAD = 1e-3
"""A channel is dead if its power is below this share of the median channel's."""
_CLIPPED_SHARE = 0.01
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
        """The channels to listen with: the healthy ones or, if too few, all but the dead."""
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
        # Taking the first sample away makes a channel that is stuck at any value exactly zero.
        moving = np.subtract(channels, channels[:, :1], dtype=np.float32)
        means = np.einsum("cn->c", moving) / len(samples)
        now = np.maximum(np.einsum("cn,cn->c", moving, moving) / len(samples) - means**2, 0)
        self._power += (now - self._power) * min(1, seconds / min(self._seconds, _LEVEL_SECONDS))

        if now.min() < _DEAD * now.max():
            self._last_fault[0, self._far_below_the_rest(now)] = self._seconds
        if np.abs(channels).max() >= _LOWEST_CLIP_LEVEL:
            self._last_fault[1, _flat_topped(channels)] = self._seconds
        faults = self._last_fault > self._seconds - _HOLD_SECONDS
        if faults.tobytes() == self._faults.tobytes():
            return False
        self._faults, before = faults, self.usable
        self.usable = self._choose()
        self._warn()
        return not np.array_equal(before, self.usable)

    def _far_below_the_rest(self, now: Floats) -> Mask:
        # One quiet block is not enough: a sound may have reached only some microphones in it.
        lately = self._power < _DEAD * np.median(self._power[self._power > 0])
        return (now < _DEAD * np.median(now[now > 0])) & (lately | (now == 0))

    def _choose(self) -> Indices:
        living, healthy = ~self._faults[0], ~self._faults.any(axis=0)
        # Clipped audio still carries direction, so an overload must not take the array away.
        enough = healthy.sum() >= max(2, 0.6 * living.sum())
        if not living.any():
            return np.arange(len(living))
        return np.flatnonzero(healthy if enough else living)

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


def _flat_topped(channels: Floats) -> Mask:
    size = np.abs(channels)
    peak = size.max(axis=1, keepdims=True)
    at_peak = size >= peak * (1 - 4e-5)
    flat = np.count_nonzero(at_peak[:, 1:] & at_peak[:, :-1], axis=1) / size.shape[1]
    # One long flat stretch is a channel that has just stuck.
    tops = np.count_nonzero(at_peak[:, 1:] & ~at_peak[:, :-1], axis=1)
    return (peak[:, 0] >= _LOWEST_CLIP_LEVEL) & (flat > _CLIPPED_SHARE) & (tops > 2)
