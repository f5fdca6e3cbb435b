"""The one rule for a topic's format, in a bag or in a live graph.

What the user gives replaces what the topic states, unless the rate at which the data come shows
that the topic is right and the user is wrong.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ghrtf_array.audio.pcm import pcm_format
from ghrtf_array.errors import InputError

_UNCOMPRESSED = ("", "wave", "wav", "raw", "pcm")
_FEWEST_MESSAGES = 8
_SHORTEST_SPAN = 0.5
"""Seconds."""


class Format(NamedTuple):
    """What is said of some samples; empty or 0 where nothing is."""

    sample_format: str = ""
    rate: int = 0
    channels: int = 0

    @classmethod
    def given(cls, options: Any) -> Format:
        """Return what the options `raw_format`, `raw_rate` and `raw_channels` say."""
        return cls(options.raw_format or "", options.raw_rate or 0, options.raw_channels or 0)

    @classmethod
    def announced(cls, info: Any, topic: str) -> Format:
        """Return the format in a ros-drivers `AudioInfo`."""
        if not hasattr(info, "coding_format"):
            return cls()
        if info.coding_format.strip().lower() not in _UNCOMPRESSED:
            raise compressed(topic, info.coding_format)
        return cls(info.sample_format, info.sample_rate, info.channels)

    @property
    def frame_bytes(self) -> int:
        """The size of one sample of every channel."""
        return pcm_format(self.sample_format).width * self.channels

    def over(self, other: Format) -> Format:
        """Return this format, with what it lacks taken from `other`."""
        return Format._make(own or lent for own, lent in zip(self, other, strict=True))

    def filled(self, other: Format) -> Format:
        """Like `over`, but with the sample format's standard name: S16LE if neither has one."""
        both = self.over(other)
        return both._replace(sample_format=pcm_format(both.sample_format or "S16LE").name)

    def __str__(self) -> str:
        return f"{self.channels} x {self.sample_format} at {self.rate} Hz"


class DataRate:
    """How fast a topic's bytes came, from its first messages' times (ns) and sizes (bytes)."""

    def __init__(self, arrivals: Sequence[tuple[int, int]] = ()) -> None:
        self.readings: list[float] = []
        """In bytes a second, the overall one first; none if there were too few messages."""
        times = np.array([(time - arrivals[0][0]) / 1e9 for time, _ in arrivals])
        if len(times) < _FEWEST_MESSAGES or times[-1] < _SHORTEST_SPAN:
            return
        # Bursts spoil the readings over few messages, and gaps those over many.
        totals = np.cumsum([size for _, size in arrivals])
        lags = [lag for lag in (len(times) - 1, 64, 8, 1) if lag < len(times)]
        paces = [np.median((times[n:] - times[:-n]) / (totals[n:] - totals[:-n])) for n in lags]
        self.readings = [float(1 / pace) for pace in paces if pace > 0]
        self._tolerance = 0.03 + 0.1 / times[-1]

    def fits(self, format: Format) -> bool:
        """Return whether any reading is that of this format."""
        expected = format.frame_bytes * format.rate
        return any(abs(rate - expected) <= self._tolerance * expected for rate in self.readings)


def chosen_format(stated: Format, given: Format, measured: DataRate) -> Format:
    """Return the format to read with. Its rate or channels are 0 if nobody says them."""
    wanted = given.filled(stated)
    if measured.readings and not measured.fits(wanted) and measured.fits(stated.filled(given)):
        return stated.filled(given)
    return wanted


def compressed(topic: str, coding: str) -> InputError:
    """Return the error for audio that is not PCM."""
    return InputError(
        f"The audio on {topic} is {coding}, not raw samples. Capture it with "
        "audio_capture's format:=wave, or with capture_node."
    )
