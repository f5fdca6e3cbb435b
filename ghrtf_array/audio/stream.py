"""Audio as blocks, wherever it comes from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, option

if TYPE_CHECKING:
    from ghrtf_array.arrays import Floats

MAX_CHANNELS = 1024
SAMPLE_RATES = (1000, 768000)
"""The lowest and the highest, in Hz."""

Stream = TypeVar("Stream", bound="AudioStream")


@dataclass(frozen=True)
class InputOptions(Options):
    """Which part of an input to read, and what it holds if it does not say."""

    channels: tuple[int, ...] = option(
        (),
        "The input's channels, counted from 1, in the order of the array's microphones.",
        limits=(1, MAX_CHANNELS),
        metavar="2,3,4,5",
    )
    topic: str | None = option(None, "The audio topic, if a bag has several.")
    raw_format: str | None = option(
        None, "The sample format of audio that does not state it; S16LE unless given."
    )
    raw_rate: int | None = option(
        None, "The sample rate, in Hz, of audio that does not state it.", limits=SAMPLE_RATES
    )
    raw_channels: int | None = option(
        None, "The channel count of audio that does not state it.", limits=(1, MAX_CHANNELS)
    )


@dataclass(frozen=True, eq=False)
class AudioBlock:
    """Consecutive samples. If `time` is later than the end of the last block, there is a gap."""

    time: float
    """Of the first frame, in seconds from the start of the input."""
    samples: Floats
    """(frames, channels) float32, with full scale at 1."""


class AudioStream(ABC):
    """An open input, to be read once and closed by a `with` block."""

    sample_rate: int
    """In Hz."""
    channels: int
    duration: float | None = None
    """In seconds, if known."""
    start_ns: int | None = None
    """The stamp of time 0, if the input has stamps."""

    @abstractmethod
    def blocks(self) -> Iterator[AudioBlock]:
        """Yield the audio in order."""

    @abstractmethod
    def close(self) -> None:
        """Release the input."""

    def __enter__(self: Stream) -> Stream:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def check_audio_format(source: object, sample_rate: float, channels: int) -> None:
    """Refuse a rate or a channel count, as stated by `source`, that is past the limits."""
    low, high = SAMPLE_RATES
    if not (low <= sample_rate <= high and 1 <= channels <= MAX_CHANNELS):
        raise InputError(
            f"{source} states {channels} channels at {sample_rate:g} Hz, but the limits are "
            f"{MAX_CHANNELS} channels and {low} to {high} Hz. Check that it is not damaged."
        )
