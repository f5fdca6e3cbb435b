"""Messages of audio in, the array's samples out: decoded, in order, and never far behind."""

import logging
import time
import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ghrtf_array.arrays import Floats
from ghrtf_array.audio.pcm import PcmFormat, pcm_format
from ghrtf_array.audio.stream import check_audio_format
from ghrtf_array.audio.timeline import Timeline
from ghrtf_array.errors import InputError
from ghrtf_array.nodes.options import FeedOptions, check_channel_map

_log = logging.getLogger(__name__)

_RAW_CODINGS = ("", "wave", "wav", "pcm", "raw")
_MAX_WAITING = 2000
_MAX_WAITING_BYTES = 32_000_000
_LONGEST_PIECE = 0.032
"""In seconds, so that a turning head is followed inside long messages too."""
_SECONDS_BETWEEN_WARNINGS = 2.0


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive samples (frames, microphones)."""

    samples: Floats
    position: int
    """Of the first frame, on the feed's timeline."""
    gap: int
    """The frames that are missing just before."""
    restarts: bool
    """Whether the timeline has started again, perhaps at another rate."""


@dataclass(frozen=True)
class _Format:
    pcm: PcmFormat
    rate: int
    channels: int


class Feed:
    """`add` what has come, then `take` it. Nothing that a publisher does makes it raise."""

    def __init__(self, options: FeedOptions, microphones: int) -> None:
        check_channel_map(options.channels, microphones)
        self.options = options
        self.problem: str | None = None
        """Why the audio cannot be used, if it cannot."""
        self.gaps = self.repeats = self.restarts = 0
        self.missing_seconds = self.dropped_seconds = 0.0
        self._microphones = microphones
        self._waiting: deque[tuple[int | None, Any]] = deque(maxlen=_MAX_WAITING)
        self._format: _Format | None = None
        self._next_warning: dict[str, float] = {}
        self.describe(None)
        if self.problem:
            raise InputError(self.problem)

    @property
    def sample_rate(self) -> int | None:
        """In Hz; None while the format is unknown or unusable."""
        return self._format.rate if self._format else None

    def describe(self, info: Any) -> None:
        """Take an `AudioInfo`, or None if there is none. Parameters replace what it says."""
        try:
            form = self._choose_format(info)
        except InputError as error:
            self._format = None
            self._complain(str(error))
            return
        if form != self._format or not form:
            self.problem = None
        if form and form != self._format:
            _log.info(
                "Audio is %d channels of %s at %d Hz.", form.channels, form.pcm.name, form.rate
            )
            self.timeline = Timeline(form.rate)
        self._format = form

    def add(self, stamp_ns: int | None, data: Any) -> None:
        """Queue a message's bytes. A stamp of 0 or None is no stamp."""
        if len(data) and (self._format or not self.problem):
            self._waiting.append((stamp_ns or None, data))
            while not self._format and len(self._waiting) * len(data) > _MAX_WAITING_BYTES:
                self._waiting.popleft()

    def take(self, now_ns: int) -> Iterator[Piece]:
        """Yield what is waiting, but for what has waited too long. It all arrived by `now_ns`."""
        form = self._format
        if not form:
            return
        frame_bytes = form.pcm.width * form.channels
        behind = sum(len(data) // frame_bytes for _, data in self._waiting)
        gap, restarts = 0, False
        while self._waiting:
            stamp_ns, data = self._waiting.popleft()
            frames = len(data) // frame_bytes
            arrived_ns = now_ns - round(behind / form.rate * 1e9)
            behind -= frames
            if not self._is_usable(stamp_ns, data, form):
                continue
            had_begun = self.timeline.frames > 0
            place = self.timeline.place(stamp_ns or arrived_ns, frames)
            self._count(place.gap / form.rate, place.restarts and had_begun)
            gap, restarts = (0, True) if place.restarts else (gap + place.gap, restarts)
            if behind / form.rate > self.options.max_delay:
                self._drop(frames / form.rate)
                gap += frames
                continue
            samples = self._decode(data, form)
            longest = round(_LONGEST_PIECE * form.rate)
            for start in range(0, frames, longest):
                position = self.timeline.frames - frames + start
                yield Piece(samples[start : start + longest], position, gap, restarts)
                gap, restarts = 0, False

    def _choose_format(self, info: Any) -> _Format | None:
        options = self.options
        if info is None and not options.raw_rate:
            return None
        if info is not None and info.coding_format.strip().lower() not in _RAW_CODINGS:
            raise InputError(
                f"The audio is {info.coding_format}, not raw PCM. "
                "Start audio_capture with format:=wave, or use capture_node."
            )
        name, rate, channels = (
            ("", 0, self._microphones)
            if info is None
            else (info.sample_format, info.sample_rate, info.channels)
        )
        rate, channels = options.raw_rate or rate, options.raw_channels or channels
        check_audio_format("audio_info", rate, channels)
        has = f"The audio has {channels} channel{'s' * (channels != 1)}"
        if options.channels and max(options.channels) > channels:
            raise InputError(f"{has}, so no channel {max(options.channels)}. Correct channels.")
        if not options.channels and channels != self._microphones:
            remedy = "Choose them with channels" if channels > self._microphones else "Capture all"
            raise InputError(f"{has}, but the array has {self._microphones} microphones. {remedy}.")
        return _Format(pcm_format(options.raw_format or name or "S16LE"), rate, channels)

    def _is_usable(self, stamp_ns: int | None, data: Any, form: _Format) -> bool:
        if len(data) % (form.pcm.width * form.channels):
            self._complain(
                f"Messages are not whole frames of {form.channels} channels of {form.pcm.name}. "
                "Correct audio_info or the raw_ parameters, and send raw PCM, not MP3."
            )
            return False
        self.problem = None
        is_repeat = stamp_ns is not None and self.timeline.is_repeat(stamp_ns, zlib.crc32(data))
        self.repeats += is_repeat
        return not is_repeat

    def _decode(self, data: Any, form: _Format) -> Floats:
        samples = form.pcm.decode(data, form.channels)
        picked = self.options.channels
        return samples.take(np.subtract(picked, 1), axis=1) if picked else samples

    def _count(self, missing: float, restarted: bool) -> None:
        if missing:
            self.gaps += 1
            self.missing_seconds += missing
            self._warn("gap", f"The stamps show a gap of {1000 * missing:.0f} ms in the audio.")
        if restarted:
            self.restarts += 1
            self._warn("restart", "Time has jumped back, so listening starts afresh.")

    def _drop(self, seconds: float) -> None:
        self.dropped_seconds += seconds
        self._warn(
            "drop",
            f"More than {self.options.max_delay:g} s of audio is waiting, so the oldest is "
            "dropped. Free some processor time, or raise max_delay.",
        )

    def _complain(self, problem: str) -> None:
        if problem != self.problem and self._may_say(problem):
            _log.error("%s", problem)
        self.problem = problem

    def _warn(self, kind: str, message: str) -> None:
        if self._may_say(kind):
            _log.warning("%s", message)

    def _may_say(self, kind: str) -> bool:
        now = time.monotonic()
        self._next_warning = {key: due for key, due in self._next_warning.items() if due > now}
        if kind in self._next_warning:
            return False
        self._next_warning[kind] = now + _SECONDS_BETWEEN_WARNINGS
        return True
