"""Levels, faulty channels, and what to tell the user about them."""

import logging
from collections.abc import Sequence

import numpy as np

from ghrtf_array.arrays import Floats, Indices, Mask
from ghrtf_array.listen import channel_faults

_log = logging.getLogger(__name__)

_DEAD = 1e-3
"""A channel is dead if its power is below this share of the median channel's."""
_MOSTLY_DEAD = 1e-4
"""Most channels are dead if the median one stays below this share of the loudest..."""
_MOSTLY_DEAD_SECONDS = 0.25
"""...for longer than a tap on one microphone lasts."""
_HISS = 8.0
"""Hiss has this many times the power of the median of the other channels."""
_LOUD_HISS = 1e-6
"""Quieter hiss, under -60 dB re full scale, is left to the noise whitening."""
_LIFE_SECONDS = 10.0
"""The time constant with which it is forgotten how loud most channels have been."""
_HISS_SECONDS = 0.15
_SILENCE_SECONDS = 1.0
"""Digital silence is a problem after this long. A stream may well begin with less."""
_COPY_CHECK_BLOCKS = 8
"""Copies are looked for in the first so many blocks with sound, and then once in so many."""
_HOLD_SECONDS = 3.0
_LEVEL_SECONDS = 0.5
_SILENT_DB = -200.0

_KINDS = _IS_DEAD, _IS_CLIPPING, _IS_HISS, _IS_COPY = range(4)
_WORDS = (
    ("dead", "Check its wiring"),
    ("clipping", "Lower the gain"),
    ("only loud hiss", "Check its wiring and its power supply"),
)
_OWN_CHANNELS = (
    "Record from the sound card itself, with its own number of channels: a sound server such as "
    "PulseAudio makes up those that it lacks."
)


class ChannelHealth:
    """Watches each channel. Indices count from 0; warnings count from 1."""

    def __init__(self, channels: int, sample_rate: float) -> None:
        self.warns = True
        """Whether each problem is logged, the first time that it is seen."""
        self.usable: Indices = np.arange(channels)
        """The channels to listen with: the healthy ones, and if too few, those that clip."""
        self._sample_rate = sample_rate
        self._power = np.zeros(channels)
        self._seconds, self._sounding_blocks = 0.0, 0
        self._last_sound, self._is_silent = 0.0, False
        self._last_even, self._loudest_middle = 0.0, 0.0
        self._hiss_seconds = np.zeros(channels)
        self._last_fault = np.full((len(_KINDS), channels), -np.inf)
        self._faults = np.zeros((len(_KINDS), channels), bool)
        self._misfit: str | None = None
        self._problems: dict[object, str] = {}
        self._warned: set[object] = set()

    @property
    def levels(self) -> Floats:
        """Each channel's RMS level over the last half second, in dB re full scale."""
        return 10 * np.log10(self._power + 10 ** (_SILENT_DB / 10))

    @property
    def dead(self) -> tuple[int, ...]:
        """The channels that are 30 dB below the living ones, or were in the last 3 s."""
        return tuple(np.flatnonzero(self._faults[_IS_DEAD]).tolist())

    @property
    def clipping(self) -> tuple[int, ...]:
        """The channels whose peaks are cut flat, or were in the last 3 s."""
        return tuple(np.flatnonzero(self._faults[_IS_CLIPPING]).tolist())

    @property
    def problems(self) -> list[str]:
        """Everything that is wrong now, each in whole sentences with its cause and remedy."""
        return list(self._problems.values())

    def report_misfit(self, problem: str | None) -> None:
        """Say how the sound does not fit the array's model, or with None, that it does."""
        if problem != self._misfit:
            self._misfit = problem
            self._describe()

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
        if now.any():
            self._last_sound = self._seconds
            self._find_faults(channels, now, seconds)

        faults = self._last_fault > self._seconds - _HOLD_SECONDS
        is_silent = self._seconds - self._last_sound > _SILENCE_SECONDS
        if faults.tobytes() == self._faults.tobytes() and is_silent == self._is_silent:
            return False
        self._faults, self._is_silent, before = faults, is_silent, self.usable
        self.usable = self._choose()
        self._describe()
        return not np.array_equal(before, self.usable)

    def _find_faults(self, channels: Floats, now: Floats, seconds: float) -> None:
        found = np.zeros_like(self._faults)
        if max(channels.max(), -channels.min()) >= channel_faults.LOWEST_CLIP_LEVEL:
            found[_IS_CLIPPING] = channel_faults.flat_topped(channels)
        hissing = self._hissing(channels, now, seconds) & ~found[_IS_CLIPPING]
        self._hiss_seconds = (self._hiss_seconds + seconds) * hissing
        found[_IS_HISS] = self._hiss_seconds > _HISS_SECONDS
        if now.min() < _DEAD * now.max():
            too_loud = hissing | found[_IS_CLIPPING] | self._faults[[_IS_CLIPPING, _IS_HISS]].any(0)
            found[_IS_DEAD] = self._far_below_the_rest(now, ~too_loud)
        else:
            self._last_even = self._seconds
        self._sounding_blocks += 1
        count = self._sounding_blocks
        if count < _COPY_CHECK_BLOCKS or count % _COPY_CHECK_BLOCKS == 0:
            found[_IS_COPY] = channel_faults.copies(channels, self._faults[_IS_COPY])
            found[_IS_COPY] &= ~(found[_IS_CLIPPING] | found[_IS_DEAD])
        self._last_fault[found] = self._seconds

    def _hissing(self, channels: Floats, now: Floats, seconds: float) -> Mask:
        hissing, ranked = np.zeros(len(now), bool), sorted(now[now > 0].tolist())
        middle = ranked[(len(ranked) - 1) // 2]
        self._loudest_middle = max(middle, self._loudest_middle * (1 - seconds / _LIFE_SECONDS))
        if ranked[-1] > (least := max(_HISS * middle, _LOUD_HISS)):
            # If the others have never come near it, they are dead, and it alone hears a noise.
            is_credible = self._faults[_IS_HISS] | (_DEAD * now < self._loudest_middle)
            suspects = (now > least) & is_credible
            for suspect in np.flatnonzero(suspects).tolist():
                others = (now <= least) & (now > 0)
                hissing[suspect] = channel_faults.is_hiss(channels, suspect, others)
        return hissing

    def _far_below_the_rest(self, now: Floats, trusted: Mask) -> Mask:
        living = trusted & (now > 0)
        if not living.any():
            return now == 0
        middle, loudest = np.median(now[living]), now[living].max()
        if middle > _MOSTLY_DEAD * loudest:
            self._last_even = self._seconds
        if self._seconds - self._last_even > _MOSTLY_DEAD_SECONDS:
            return now < _DEAD * loudest
        # One quiet block is not enough: a sound may have reached only some microphones in it.
        lately = self._power < _DEAD * np.median(self._power[living])
        return (now < _DEAD * middle) & (lately | (now == 0))

    def _choose(self) -> Indices:
        living = ~self._faults[[_IS_DEAD, _IS_HISS, _IS_COPY]].any(axis=0)
        healthy = living & ~self._faults[_IS_CLIPPING]
        # Clipped audio still carries direction, so an overload must not take the array away.
        enough = healthy.sum() >= max(2, 0.6 * living.sum())
        if not living.any():
            return np.arange(len(self._power))
        return np.flatnonzero(healthy if enough else living)

    def _describe(self) -> None:
        problems: dict[object, str] = {}
        faults, count = self._faults.copy(), self._faults.shape[1]
        if self._is_silent:
            faults[:] = False
            problems["silent"] = (
                "All channels are silent. Check that the microphones are connected and not muted, "
                "and that this is the right input."
            )
        if 1 < len(self.dead) > count / 2 and not self._is_silent:
            faults[_IS_DEAD] = False
            problems[self.dead] = (
                f"Channels {_listed(self.dead)} are dead, which is most of the array. Check their "
                "wiring, and that the input has the array's channels."
            )
        for kind, channel in np.argwhere(faults[:_IS_COPY]).tolist():
            fate = "" if channel in self.usable else ", and is left out while that lasts"
            state, remedy = _WORDS[kind]
            problems["fault", kind, channel] = f"Channel {channel + 1} is {state}{fate}. {remedy}."
        if copied := np.flatnonzero(faults[_IS_COPY]).tolist():
            cause = _about_copies(copied, len(self.usable))
            problems[cause] = f"{cause} {_OWN_CHANNELS}"
        if self._misfit:
            problems[self._misfit] = self._misfit
        self._problems = problems
        for key, problem in problems.items():
            if self.warns and key not in self._warned:
                _log.warning("%s", problem)
        self._warned.update(problems)


def _about_copies(copied: Sequence[int], usable: int) -> str:
    if usable < 2:
        return "The channels are copies of one another, so they tell no direction."
    if len(copied) == 1:
        return f"Channel {_listed(copied)} is a copy or a mix of others, and is left out."
    return f"Channels {_listed(copied)} are copies or mixes of others, and are left out."


def _listed(channels: Sequence[int]) -> str:
    """Return indices as people count them: `3`, `2 and 5`, `2 to 4` or `1, 3 and 6`."""
    *first, last = (str(channel + 1) for channel in channels)
    if len(channels) > 2 and channels[-1] - channels[0] == len(first):
        return f"{first[0]} to {last}"
    return f"{', '.join(first)} and {last}" if first else last
