"""Audio as blocks, wherever it comes from."""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from ghrtf_array.errors import InputError
from ghrtf_array.options import Options, option
from ghrtf_array.progress import Progress, no_progress
from ghrtf_array.transforms import Mount

if TYPE_CHECKING:
    from ghrtf_array.arrays import Floats

_log = logging.getLogger(__name__)

MAX_CHANNELS = 1024
SAMPLE_RATES = (1000, 768000)
"""The lowest and the highest, in Hz."""

PLAYBACK_PREFIX = "playback/"
"""Of the topics, beside the microphones', that hold what the robot's loudspeaker is sent."""

IN_ORDER = "ghrtf_array: the channels are in the microphones' order"
"""The comment that marks a simulated audio file."""
SIMULATED_START_NS = 1_700_000_000 * 10**9
"""The stamp of a simulated bag's first sample. It is not 0, which in ROS means no stamp."""

Rotations = Callable[[float], "Floats"]
"""Gives, for a time in seconds, the matrix (3, 3) from the head's frame to any fixed one."""

Stream = TypeVar("Stream", bound="AudioStream")


@dataclass(frozen=True)
class InputOptions(Options):
    """Which part of an input to read, and what it holds if it does not say."""

    channels: tuple[int, ...] = option(
        (),
        "The input's channels, counted from 1, in the order of the array's microphones; "
        "2-5 is a range.",
        limits=(1, MAX_CHANNELS),
        metavar="2,3,4,5",
    )
    topic: str | None = option(
        None,
        "The audio topic, if a bag has several. For a topic per channel, a pattern such as "
        "'/audio/channel*', or their names with commas between.",
    )
    raw_format: str | None = option(
        None, "The sample format of raw PCM, or of a topic; S16LE unless given or stated."
    )
    raw_rate: int | None = option(
        None, "The sample rate, in Hz, of raw PCM or a topic.", limits=SAMPLE_RATES
    )
    raw_channels: int | None = option(
        None, "The channel count of raw PCM or a topic.", limits=(1, MAX_CHANNELS)
    )


@dataclass(frozen=True, eq=False)
class AudioBlock:
    """Consecutive samples. If `time` is later than the end of the last block, there is a gap."""

    time: float
    """Of the first frame, in seconds from the start of the input."""
    samples: Floats
    """(frames, channels) or, if mono, (frames,); float32, with full scale at 1."""


class AudioStream(ABC):
    """An open input, to be read once and closed by a `with` block."""

    sample_rate: int
    """In Hz."""
    channels: int
    duration: float | None = None
    """In seconds, if known."""
    start_ns: int | None = None
    """The stamp of time 0, if the input has stamps."""

    @property
    def is_in_order(self) -> bool:
        """Whether this package made it, so that its channels are already the microphones'."""
        return False

    @abstractmethod
    def blocks(self) -> Iterator[AudioBlock]:
        """Yield the audio in order."""

    def gaps_and_samples(self, progress: Progress = no_progress) -> Iterator[tuple[int, Floats]]:
        """Yield each block's samples, after the count of frames lost before it."""
        expected = 0
        for block in self.blocks():
            gap = max(round(block.time * self.sample_rate) - expected, 0)
            yield gap, block.samples
            expected += gap + len(block.samples)
            if self.duration:
                progress("listening", min(expected / self.sample_rate / self.duration, 1))

    def rotations(
        self, link: str | None, usual: Mount, fixed_frame: str | None
    ) -> Rotations | None:
        """Return the orientation of the head, the frame `link` or else `usual`, if it turns."""
        if fixed_frame:
            raise InputError("Only a bag has tf. Give a bag, or leave out --fixed-frame.")
        return None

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


def check_channels(
    source: object,
    present: int,
    picked: Sequence[int],
    microphones: int | None,
    setting: str = "--channels",
) -> None:
    """Refuse channels, counted from 1, that are not `present` or do not match `microphones`."""
    has = f"{'standard input' if str(source) == '-' else source} has {_count(present, 'channel')}"
    if picked and max(picked) > present:
        raise InputError(f"{has}, so no channel {max(picked)}. Choose from 1 to {present}.")
    if twice := [channel for channel in picked if picked.count(channel) > 1]:
        raise InputError(f"{setting} has {twice[0]} twice. Give each microphone its own channel.")
    if microphones is None or microphones == (len(picked) or present):
        return
    array = f"the array has {_count(microphones, 'microphone')}"
    if present < microphones:
        raise InputError(f"{has}, but {array}. Give audio from this array.")
    if picked:
        raise InputError(f"{setting} picks {len(picked)}, but {array}. Give one for each.")
    example = listed(range(1, microphones + 1))
    raise InputError(f"{has}, but {array}. Choose them, for example {setting} {example}.")


def listed(channels: Sequence[int]) -> str:
    """Return channels as they are typed."""
    return ",".join(map(str, channels))


def mapped_channels(given: Sequence[int], stored: Sequence[int]) -> tuple[int, ...]:
    """Return a device's channels: those that the user gave, or else those that the model stores."""
    if stored and not given:
        _log.info("Using channels %s, as the array's model says.", listed(stored))
    return tuple(given or stored)


def with_loopback(
    source: object,
    present: int,
    picked: Sequence[int],
    loopback: Sequence[int],
    microphones: int | None,
    setting: str = "--channels",
) -> tuple[int, ...]:
    """Return the microphones' channels, then those of the playback, all counted from 1.

    If none are `picked`, the microphones are all those `present` that are not `loopback`.
    """
    if loopback:
        check_channels(source, present, loopback, None, setting)
    if both := set(picked) & set(loopback):
        raise InputError(
            f"Channel {min(both)} is both a microphone and the playback. Correct either, or "
            f"choose the microphones with {setting}."
        )
    if loopback and not picked:
        picked = [channel for channel in range(1, present + 1) if channel not in loopback]
        if microphones and len(picked) != microphones:
            raise InputError(
                f"{source} has {_count(len(picked), 'channel')} besides the playback, but the "
                f"array has {_count(microphones, 'microphone')}. Choose them with {setting}."
            )
    check_channels(source, present, picked, microphones, setting)
    return (*picked, *loopback)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
